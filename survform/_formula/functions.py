"""The functions that every formula can call."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS, C, stateful_transform

from survform._errors import listing
from survform._limits import limits


def _factor(data: Any, contrasts: Any = None, *, levels: Iterable[Any] | None = None) -> Any:
    """Mark a factor as formulaic's C does, but never code a stray value as the reference level."""
    values = pd.Series(data)
    if levels is not None:
        levels = list(levels)
        if len(stray := values[values.notna() & ~values.isin(levels)].unique()):
            raise ValueError(f"{listing(stray)} not among the levels {listing(levels)}")
        values = pd.Series(pd.Categorical(values.astype(object), categories=levels))
    return C(values, contrasts)


def _basis(function: Any, **defaults: Any) -> Any:
    """Wrap a spline or polynomial basis, refusing one that is too wide before it is built."""

    @stateful_transform
    def basis(x: Any, *args: Any, _state: Any = None, **options: Any) -> Any:
        sizes = [*args[:1], options.get("df"), options.get("degree")]
        width = max((size for size in sizes if isinstance(size, int | np.integer)), default=0)
        if width > limits.max_columns or width * len(x) > limits.max_cells:
            raise ValueError(f"{width:,} columns pass survform.limits.max_columns or max_cells")
        return function(x, *args, _state=_state, **{**defaults, **options})

    return basis


# lag() is left out: it would reach across subjects.
FUNCTIONS: dict[str, Any] = {
    **{name: function for name, function in TRANSFORMS.items() if name != "lag"},
    **{name: _basis(TRANSFORMS[name]) for name in ("bs", "poly")},
    # These would otherwise add up to 1, as the baseline does.
    **{name: _basis(TRANSFORMS[name], constraints="center") for name in ("cc", "cr", "cs")},
    "C": _factor,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
}
