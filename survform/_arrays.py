"""Array types, and the few array idioms that every layer uses."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


def sum_by(group: Ints, values: Floats, n_groups: int) -> Floats:
    """Add up the rows of a vector or matrix within groups."""
    if values.ndim == 1:
        return np.bincount(group, values, n_groups).astype(float, copy=False)
    totals = np.empty((n_groups, values.shape[1]))
    for j in range(values.shape[1]):
        totals[:, j] = np.bincount(group, values[:, j], n_groups)
    return totals


def expand_ranges(first: Ints, count: Ints) -> tuple[Ints, Ints]:
    """List every member of the ranges ``first[i], ..., first[i] + count[i] - 1``, with its i."""
    owner = np.repeat(np.arange(len(first)), count)
    return owner, np.arange(len(owner)) + (first - (np.cumsum(count) - count))[owner]


def run_starts(*keys: NDArray[np.generic]) -> Bools:
    """Mark the first row of each run of equal keys."""
    starts = np.ones(len(keys[0]), dtype=bool)
    starts[1:] = np.logical_or.reduce([key[1:] != key[:-1] for key in keys])
    return starts


def run_ends(*keys: NDArray[np.generic]) -> Bools:
    """Mark the last row of each run of equal keys."""
    return np.roll(run_starts(*keys), -1)


def reciprocal(values: Floats) -> Floats:
    """Return 1 / values, with 0 where the value is 0, as for an empty risk set."""
    return np.divide(1.0, values, out=np.zeros_like(values), where=values != 0)


def blocks(length: int, cells_each: int, budget: int = 1 << 22) -> Iterator[slice]:
    """Cut a range into slices of about `budget` cells, to bound memory and let Ctrl-C in."""
    size = max(1, budget // max(1, cells_each))
    return (slice(first, min(first + size, length)) for first in range(0, length, size))


def thin(values: Floats, most: int) -> Floats:
    """Keep at most `most` values, evenly spaced by rank, with the first and last."""
    if len(values) <= most:
        return values
    return values[np.linspace(0, len(values) - 1, most).round().astype(np.intp)]
