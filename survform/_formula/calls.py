"""Give numpy's and pandas' functions the meaning that the operators have in a formula."""

import ast
from typing import Any

import numpy as np
import pandas as pd

from survform._caller import warn
from survform._formula.dates import alike, kind_of
from survform._formula.operators import counted

_OPERATORS = {"add": ast.Add, "sub": ast.Sub, "subtract": ast.Sub}
_WITH_CONDITION = {"mask", "select", "where"}
# Their arguments, after any condition, are amounts in the unit of the column.
_WITH_AMOUNTS = {
    *_WITH_CONDITION,
    *("between", "clip", "cut", "digitize", "fillna", "interp", "isin", "replace"),
    *("eq", "ge", "gt", "le", "lt", "ne"),
}
_SCALING = {"divide", "multiply"}
_ROUNDING = {"around", "round"}
_CASTS = {"array", "asarray", "astype", "to_numeric", "to_numpy", "view"}


class Call:
    """A function with its arguments. One of the caller's own is left as it is."""

    def __init__(self, function: Any, arguments: list[Any], options: dict[str, Any]) -> None:
        self._function, self._arguments, self._options = function, arguments, options
        owner = getattr(function, "__self__", None)
        self._owner = [owner] if isinstance(owner, pd.Series | np.ndarray) else []
        library = str(getattr(function, "__module__", "")).partition(".")[0]
        known = self._owner or isinstance(function, np.ufunc) or function is round
        self._name = (
            getattr(function, "__name__", "") if known or library in ("numpy", "pandas") else ""
        )

    def as_operation(self) -> tuple[Any, ...] | None:
        """Give the operator and operands of a call such as ``a.add(b)``."""
        operands = [*self._owner, *self._arguments]
        is_plain = len(operands) == 2 and not self._options and isinstance(operands[0], pd.Series)
        if self._name in _OPERATORS and is_plain:
            return _OPERATORS[self._name], *operands
        return None

    def prepared(self) -> tuple[Any, list[Any], dict[str, Any]]:
        """Count conditions as numbers, and durations as days, where the function needs that."""
        function, arguments, name = self._function, self._arguments, self._name
        as_numbers, with_amounts = name in _ROUNDING, name in _WITH_AMOUNTS
        if isinstance(function, np.ufunc):
            if len(arguments) > function.nin:  # numpy would write the result into that column.
                raise TypeError(f"np.{name} takes {function.nin} argument(s)")
            if not name.startswith(("logical", "bitwise", "invert")):
                arguments = list(map(counted, arguments))
            as_numbers = not any("m" in types for types in function.types)
            with_amounts = name not in _SCALING
        if not (as_numbers or with_amounts):
            return function, arguments, self._options
        skipped = int(name in _WITH_CONDITION)
        owner, rest, options = alike(
            [self._owner, arguments[skipped:], list(self._options.values())], as_numbers
        )
        return (
            getattr(owner[0], name) if owner and owner[0] is not self._owner[0] else function,
            [*arguments[:skipped], *rest],
            dict(zip(self._options, options, strict=True)),
        )

    def warn_of_microseconds(self, result: Any) -> None:
        given = [*self._owner, *self._arguments][:1]
        if self._name in _CASTS and kind_of(result) in "if" and given and kind_of(given[0]) in "mM":
            warn(
                f"{self._name} turns dates or durations into microseconds. For days, write "
                "(exit - entry).dt.days, or leave the duration as it is."
            )
