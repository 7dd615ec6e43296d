"""The functions that every formula can call."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS, C, stateful_transform

from survform._errors import listing


def _factor(data: Any, contrasts: Any = None, *, levels: Iterable[Any] | None = None) -> Any:
    """Mark a factor as formulaic's C does, but never code a stray value as the reference level."""
    values = pd.Series(data)
    if levels is not None:
        levels = list(levels)
        if len(stray := values[values.notna() & ~values.isin(levels)].unique()):
            raise ValueError(f"{listing(stray)} not among the levels {listing(levels)}")
        values = pd.Series(pd.Categorical(values.astype(object), categories=levels))
    return C(values, contrasts)


def _without_intercept(spline: Any) -> Any:
    """Centre a spline basis that would otherwise add up to 1, as the baseline hazard does."""

    @stateful_transform
    def centred(x: Any, *args: Any, _state: Any = None, **options: Any) -> Any:
        return spline(x, *args, _state=_state, **{"constraints": "center", **options})

    return centred


# lag() is left out: it would reach across subjects.
FUNCTIONS: dict[str, Any] = {
    **{name: function for name, function in TRANSFORMS.items() if name != "lag"},
    **{name: _without_intercept(TRANSFORMS[name]) for name in ("cc", "cr", "cs")},
    "C": _factor,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
}
