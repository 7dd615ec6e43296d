"""Evaluate and check the left side of a formula."""

from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from survform._arrays import Bools, Floats
from survform._design.table import Frame, known_rows, take
from survform._design.times import read_times
from survform._errors import DataError, listing, rows_at
from survform._formula.scope import Scope
from survform._formula.values import as_numbers, is_numeric, is_text, refuse_numbers_as_text

_EVENT_WORDS = {"true": 1, "yes": 1, "1": 1, "1.0": 1, "false": 0, "no": 0, "0": 0, "0.0": 0}


def bind_entry(text: str, scope: Scope) -> str:
    """Bind the start of a response, which may be one time for all."""
    code = scope.bind(text)
    scope.resolve(code, needs_column=False)
    if scope.columns_in(code):
        return code
    value = scope.constant(text)
    if not isinstance(value, Real | timedelta) or isinstance(value, bool):
        scope.resolve(code)  # Raises, as the name was meant for a column.
    return repr(float(read_times(value, text)[0]))


def _evaluate(code: str, scope: Scope, frame: Frame, n_rows: int) -> tuple[pd.Series, Bools]:
    """Evaluate on the rows whose inputs are known, lest ``NaN == 2`` pass for a censoring."""
    known = known_rows(frame, scope.required_in(code), n_rows)
    used = take({alias: frame[alias] for alias in scope.columns_in(code)}, known)
    try:
        values = scope.evaluate(code, used)
    except DataError:
        for alias, column in used.items():
            if is_text(column):
                refuse_numbers_as_text(scope.show(alias), column, may_be_factor=False)
        raise
    if np.shape(values) != (np.count_nonzero(known),):
        raise DataError(f"{scope.show(code)} must give one value for each row.")
    return values if type(values) is pd.Series else pd.Series(values), known


def _in_place(values: Floats, known: Bools) -> Floats:
    """Give a value for every row, NaN where it is not known."""
    if len(values) == len(known):
        return values.copy()
    filled = np.full(len(known), np.nan)
    filled[known] = values
    return filled


def read_time(code: str, scope: Scope, frame: Frame, labels: pd.Index) -> tuple[Floats, bool]:
    """Return the times, NaN where missing, and whether they were durations turned into days."""
    if not scope.columns_in(code):
        return np.full(len(labels), float(code)), False
    values, known = _evaluate(code, scope, frame, len(labels))
    times = _in_place(as_numbers(scope.show(code), values), known)
    refuse_infinite(scope.show(code), times, labels)
    return times, values.dtype.kind == "m"


def refuse_infinite(name: str, values: Floats, labels: pd.Index) -> None:
    if (infinite := np.isinf(values)).any():
        raise DataError(
            f"{name!r} is infinite in {rows_at(labels[infinite])}. Correct or drop those rows."
        )


def check_order(names: tuple[str, str], start: Floats, stop: Floats, labels: pd.Index) -> None:
    for name, times in zip(names, (start, stop), strict=True):
        if (negative := times < 0).any():
            raise DataError(
                f"{name!r} is negative in {rows_at(labels[negative])}. Count time from an origin "
                "at or before every subject's entry."
            )
    if (backward := stop < start).any():
        raise DataError(
            f"The stop time {names[1]!r} is before the start time {names[0]!r} in "
            f"{rows_at(labels[backward])}. The order is Surv(start, stop, event)."
        )


def read_event(code: str | None, scope: Scope, frame: Frame, labels: pd.Index) -> Floats:
    """Return 1 for an event, 0 for none and NaN where it is not known."""
    if code is None:
        return np.ones(len(labels))
    values, known = _evaluate(code, scope, frame, len(labels))
    if is_numeric(values) and ((flags := values.values) == (flags != 0)).all():
        return _in_place(flags.astype(float), known)
    codes, found = pd.factorize(values)
    meanings = np.array([*map(_meaning, found), np.nan])
    if (meanings < 0).any():
        name, found = scope.show(code), sorted(found.tolist(), key=str)
        example = next((c for c in found if c == 2 or str(c).lower() == "dead"), found[-1])
        odd = labels[known][meanings[codes] < 0]
        raise DataError(
            f"The event {name!r} must be 0/1, true/false or yes/no, but its codes are "
            f"{listing(found, 8)}, as in {rows_at(odd)}. Say which code is the event, for "
            f"example Surv(time, {name} == {2 if example == 2 else example!r})."
        )
    return _in_place(meanings[codes], known)


def _meaning(code: Any) -> float:
    return _EVENT_WORDS.get(str(code).strip().lower(), -1)
