"""Read how a ``tv`` or ``tt`` term depends on time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from survform._arrays import Floats
from survform._columns import read_column
from survform._errors import DataError, FormulaError, listing, nearest
from survform._formula.parse import Block
from survform._formula.row_dependence import (
    agree,
    changed_since_the_fit,
    depends_on_other_rows,
    telling_rows,
)
from survform._formula.scope import Scope
from survform._formula.values import as_numbers

_NAMED: dict[str, Callable[[Floats], Floats]] = {
    "identity": np.positive,
    "log": np.log,
    "sqrt": np.sqrt,
}


class TimeFunction:
    """A user's function of time, made safe to call on arrays and to pickle."""

    def __init__(self, function: Callable[[Any], Any], name: str) -> None:
        self.function, self.name = function, name

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (cloudpickle.dumps(self.function), self.name)

    def __call__(self, times: Floats) -> Floats:
        with np.errstate(all="ignore"):
            try:
                values = np.asarray(self.function(times.copy()), dtype=float)
                return np.broadcast_to(values, times.shape).copy()
            except Exception:
                return self._one_by_one(times)

    def fitted_to(self, event_times: Floats) -> Callable[[Floats], Floats]:
        own = isinstance(self.function, np.ufunc)
        return self if own else FittedTimeFunction(self, event_times)

    def _one_by_one(self, times: Floats) -> Floats:
        """Serve functions written for one number, such as ``math.log``."""
        try:
            return np.array([float(self.function(t)) for t in times.tolist()])
        except Exception as error:
            raise DataError(
                f"{self.name} must give one number for each time, but failed: {error}"
            ) from error


class FittedTimeFunction:
    """The function of a ``tt`` term, held to the values that it gave the event times."""

    def __init__(self, function: TimeFunction, times: Floats) -> None:
        self._function, self._times, self._values = function, times, function(times)
        columns, cells = {"time": pd.Series(times)}, self._values[:, None]
        self._is_pointwise = not depends_on_other_rows(
            lambda rows: function(rows["time"].to_numpy()), columns, cells
        )
        if self._is_pointwise:
            rows = telling_rows(columns, cells)
            self._times, self._values = times[rows], self._values[rows]

    def __call__(self, times: Floats) -> Floats:
        name = self._function.name
        if self._is_pointwise:
            if not agree(self._values, self._function(self._times)):
                raise changed_since_the_fit(name, "lambda t: f(t, cutoff)")
            return self._function(times)
        at = np.minimum(np.searchsorted(self._times, times), len(self._times) - 1)
        if (self._times[at] != times).any():
            raise DataError(
                f"{name} gives a time a value that depends on the other times, so it is defined "
                "only at the event times. Write it with fixed numbers, as lambda t: t - 90."
            )
        return self._values[at]


def _restore(function: bytes, name: str) -> TimeFunction:
    return TimeFunction(cloudpickle.loads(function), name)


@dataclass(frozen=True)
class TimeOptions:
    """The options of a term as written: at most one is set."""

    df: int | None = None
    cuts: tuple[float, ...] | None = None
    function: TimeFunction | None = None

    @property
    def function_name(self) -> str | None:
        return self.function.name if self.function else None


def read_time_options(block: Block, scope: Scope) -> TimeOptions:
    if "f" in block.options:
        return TimeOptions(function=_read_function(block, scope))
    if "df" in block.options:
        df = scope.constant(block.options["df"])
        if isinstance(df, bool) or not isinstance(df, int | np.integer) or not 1 <= df <= 100:
            raise FormulaError(f"df in {block.text} must be a whole number from 1 to 100.")
        return TimeOptions(df=int(df))
    if "cuts" in block.options:
        return TimeOptions(cuts=_read_cuts(block, scope))
    return TimeOptions()


def _read_function(block: Block, scope: Scope) -> TimeFunction:
    written = " ".join(block.options["f"].split())
    function = written if written in _NAMED else scope.constant(written)
    if isinstance(function, str) and function in _NAMED:
        return TimeFunction(_NAMED[function], function)
    if not callable(function):
        raise FormulaError(
            f"The function of time in {block.text} must be {listing(_NAMED)} or a function."
            + nearest(str(function), _NAMED)
        )
    return TimeFunction(function, written)


def _read_cuts(block: Block, scope: Scope) -> tuple[float, ...]:
    given = scope.constant(block.options["cuts"])
    try:
        cuts = np.sort(as_numbers("cuts", read_column("cuts", np.ravel(given))))
    except (TypeError, ValueError):
        cuts = np.empty(0)
    if not len(cuts) or not np.isfinite(cuts).all() or (np.diff(cuts, prepend=0) <= 0).any():
        raise FormulaError(f"cuts in {block.text} must be distinct positive times, as [90, 180].")
    return tuple(cuts.tolist())
