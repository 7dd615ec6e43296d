"""Evaluate and check the times on the left side of a formula."""

import re
from contextlib import suppress
from datetime import timedelta
from numbers import Real

import numpy as np
import pandas as pd

from survform._arrays import Bools, Floats
from survform._columns import read_column
from survform._design.dates import as_calendar_days, date_columns, far_off, years
from survform._design.table import Frame, for_expressions, known_rows, take
from survform._design.times import read_times
from survform._errors import DataError, listing, quoted, rows_at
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


def read_time(code: str, scope: Scope, frame: Frame, labels: pd.Index) -> tuple[Floats, bool]:
    """Return the times, NaN where missing, and whether they were durations turned into days."""
    if not (aliases := scope.columns_in(code)):
        return np.full(len(labels), float(code)), False
    if code in frame and is_numeric(frame[code]):
        times = frame[code].values.astype(float)
        refuse_infinite(scope.show(code), times, labels)
        return times, False
    name, frame = scope.show(code), {alias: _unfactored(frame[alias]) for alias in aliases}
    values, known = evaluate(code, scope, frame, len(labels))
    if (by_calendar := as_calendar_days(frame)) is not None:
        with suppress(DataError):  # The expression may hold a date with a zone of its own.
            values, known = evaluate(code, scope, by_calendar, len(labels))
    times = in_place(as_numbers(name, values), known)
    refuse_infinite(name, times, labels)
    return times, values.dtype.kind == "m" and not re.search("[*/]", code)


def _unfactored(column: pd.Series) -> pd.Series:
    """Undo a factor, which is how some files store any column with few values."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return read_column("", column.astype(object))
    return column


def placeholder_notes(code: str, scope: Scope, frame: Frame, labels: pd.Index) -> list[str]:
    """Tell of times that were counted to or from a date such as 9999-12-31."""
    if code in frame:
        return []
    notes, used = [], {alias: _unfactored(frame[alias]) for alias in scope.columns_in(code)}
    for alias, dates in date_columns(used).items():
        if not (far := far_off(dates)).any():
            continue
        # The expression may already cut them off, in which case moving them changes nothing.
        inward = np.sign(2000 - years(dates)) * far * np.timedelta64(400, "D")
        moved = used | {alias: dates + inward}
        before, after = (read_time(code, scope, f, labels)[0] for f in (used, moved))
        if (counted := np.abs(before - after) > 0).any():
            name, year = scope.show(alias), np.unique(years(dates)[counted])
            notes.append(
                f"{name!r} is in the year {listing(year, 2)} in {rows_at(labels[counted])}, and "
                "is taken at its word. If it stands for an open end, put the last day of follow-up "
                f"in its place, as {quoted(name)}.clip(upper=last_day) does; if for an unknown "
                "date, make it missing."
            )
    return notes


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
