"""Merge times that differ only by rounding."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from survform._arrays import Floats
from survform._errors import DataError
from survform._formula.values import as_numbers

_OF_SPREAD = 1e-9
_OF_SIZE = 1e-14


def merge_close_times(arrays: Sequence[Floats]) -> tuple[list[Floats], float]:
    """Replace each chain of times within the tolerance by its smallest, or by 0 if it holds 0.

    The tolerance follows the median distance from the earliest time, so that neither the unit,
    a distant origin nor a few huge times change what is merged. Returns it too.
    """
    distinct = np.unique(np.concatenate(arrays))
    distinct = distinct[np.isfinite(distinct)]
    if not len(distinct):
        return list(arrays), 0.0
    origin = max(distinct[0], 0.0)
    middle = abs(distinct[len(distinct) // 2])
    spread = abs(middle - origin) if len(distinct) > 4 else abs(distinct[-1] - origin)
    tolerance = float(_OF_SPREAD * spread + _OF_SIZE * middle)
    distinct = np.union1d(distinct, [0.0])
    apart = np.diff(distinct, prepend=-np.inf) > tolerance
    if apart.all():
        return list(arrays), tolerance
    chain = np.cumsum(apart) - 1
    merged = distinct[apart][chain]
    merged[chain == chain[np.searchsorted(distinct, 0.0)]] = 0.0
    moved = merged != distinct
    return [snap(times, distinct[moved], 0.0, merged[moved]) for times in arrays], tolerance


def snap(times: Floats, known: Floats, tolerance: float, onto: Floats | None = None) -> Floats:
    """Move times within `tolerance` of a sorted `known` time to it, or to its partner in `onto`."""
    if not len(known):
        return times
    at = np.minimum(np.searchsorted(known, times - tolerance), len(known) - 1)
    close = np.abs(known[at] - times) <= tolerance
    return np.where(close, (known if onto is None else onto)[at], times)


def read_times(times: Any, name: str = "times") -> Floats:
    """Read times that a user asks about."""
    if np.ndim(times) > 1:
        raise DataError(f"{name} must be one number or a flat list of them.")
    values = as_numbers(name, [times] if np.ndim(times) == 0 else times)
    if not len(values) or np.isnan(values).any() or (values < 0).any():
        raise DataError(f"{name} must hold times that are known and not negative; got {times!r}.")
    return values


def read_window(window: Any) -> tuple[float, float]:
    ends = read_times(window, "window")
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise DataError(f"window must be (first, last) with first < last; got {window!r}.")
    return float(ends[0]), float(ends[1])
