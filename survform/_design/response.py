"""Evaluate and check the times on the left side of a formula."""

import re
from contextlib import suppress
from datetime import timedelta
from numbers import Real

import numpy as np
import pandas as pd

from survform._arrays import Bools, Floats
from survform._columns import read_column
from survform._design.table import Frame, for_expressions, known_rows, take
from survform._design.times import read_times
from survform._errors import DataError, rows_at
from survform._formula.dates import as_calendar_days, placeholder_notes
from survform._formula.scope import Scope
from survform._formula.values import as_numbers, explain_failure, is_numeric


def bind_entry(text: str, scope: Scope) -> str:
    """Bind the start of a response, which may be one time for all."""
    code = scope.resolve(scope.bind(text), needs_column=False)
    if scope.columns_in(code):
        return code
    value = scope.constant(text)
    if not isinstance(value, Real | timedelta) or isinstance(value, bool):
        scope.resolve(code)  # Raises, as the name was meant for a column.
    return repr(float(read_times(value, text)[0]))


def evaluate(code: str, scope: Scope, frame: Frame, n_rows: int) -> tuple[pd.Series, Bools]:
    """Evaluate on the rows whose inputs are known, lest ``NaN == 2`` pass for a censoring."""
    known = known_rows(frame, scope.required_in(code), n_rows)
    used = for_expressions(take({alias: frame[alias] for alias in scope.columns_in(code)}, known))
    try:
        values = scope.evaluate(code, used)
    except DataError as error:
        explain_failure({scope.show(a): c for a, c in used.items()}, error, may_be_factor=False)
        raise
    if np.shape(values) != (np.count_nonzero(known),):
        raise DataError(f"{scope.show(code)} must give one value for each row.")
    return values if type(values) is pd.Series else pd.Series(values), known


def in_place(values: Floats, known: Bools) -> Floats:
    """Give a value for every row, NaN where it is not known."""
    if len(values) == len(known):
        return values.copy()
    filled = np.full(len(known), np.nan)
    filled[known] = values
    return filled


def read_time(
    code: str, scope: Scope, frame: Frame, labels: pd.Index, notes: list[str] | None = None
) -> tuple[Floats, bool]:
    """Return the times, NaN where missing, and whether they were durations turned into days.

    Any warnings are added to `notes`.
    """
    if not (aliases := scope.columns_in(code)):
        return np.full(len(labels), float(code)), False
    if code in frame and is_numeric(frame[code]):
        times = frame[code].values.astype(float)
        refuse_infinite(scope.show(code), times, labels)
        return times, False
    name, frame = scope.show(code), {alias: unfactored(frame[alias]) for alias in aliases}
    values, known = _by_the_calendar(code, scope, frame, len(labels))
    times = in_place(as_numbers(name, values), known)
    refuse_infinite(name, times, labels)
    if notes is not None:
        notes += placeholder_notes(
            lambda moved: read_time(code, scope, moved, labels)[0], frame, labels, scope.show
        )
    return times, values.dtype.kind == "m" and not re.search("[*/]", code)


def _by_the_calendar(code: str, scope: Scope, frame: Frame, n_rows: int) -> tuple[pd.Series, Bools]:
    dates = {alias: column for alias, column in frame.items() if column.dtype.kind == "M"}
    if (local := as_calendar_days(list(dates.values()))) is not None:
        with suppress(DataError):  # The expression may hold a date with a zone of its own.
            return evaluate(code, scope, frame | dict(zip(dates, local, strict=True)), n_rows)
    return evaluate(code, scope, frame, n_rows)


def unfactored(column: pd.Series) -> pd.Series:
    """Undo a factor, which is how some files store any column with few values."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return read_column("", column.astype(object))
    return column


def refuse_infinite(name: str, values: Floats, labels: pd.Index) -> None:
    if (infinite := np.isinf(values)).any():
        raise DataError(
            f"{name!r} is infinite in {rows_at(labels[infinite])}. Correct or drop those rows."
        )


def check_order(names: tuple[str, str], start: Floats, stop: Floats, labels: pd.Index) -> None:
    for name, times in zip(names, (start, stop), strict=True):
        if (negative := times < 0).any():
            raise DataError(
                f"{name!r} is negative in {rows_at(labels[negative])}. Correct or drop those "
                "rows, or count time from an origin at or before every subject's entry."
            )
    if (backward := stop < start).any():
        raise DataError(
            f"The stop time {names[1]!r} is before the start time {names[0]!r} in "
            f"{rows_at(labels[backward])}. The order is Surv(start, stop, event). If follow-up "
            f"ended before entry, keep only the rows where {names[1]} > {names[0]}."
        )
