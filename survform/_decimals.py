"""Read narrow floats as the decimals that they print, so that a float32 0.1 is 0.1."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from survform._arrays import Floats, blocks

_POWERS = np.array([float(10**k) for k in range(23)])  # All that are exact.
_WHOLE = 2.0**24


def is_narrow(dtype: Any) -> bool:
    return getattr(dtype, "kind", None) == "f" and np.dtype(dtype.type).itemsize < 8


def as_printed(narrow: NDArray[np.floating]) -> Floats:
    """Widen to the shortest decimals that round to these numbers."""
    wide, found = narrow.astype(float), ~np.isfinite(narrow)
    if narrow.dtype == np.float32:
        for part in blocks(len(wide), 1, 1 << 14):
            found[part] |= _shorten(wide[part], narrow[part])
    if not found.all():  # Printing is exact, but a hundred times slower.
        distinct, position = np.unique(narrow[~found], return_inverse=True)
        wide[~found] = distinct.astype(str).astype(float)[position]
    return wide


def _shorten(wide: Floats, narrow: NDArray[np.floating]) -> NDArray[np.bool_]:
    """Round in place to the fewest digits that will do, and mark where that was possible."""
    size = np.abs(narrow)
    small = size < _WHOLE
    left = small & (narrow != np.rint(narrow))
    places = 5 - np.floor(np.log10(np.where(left, size, 1).astype(float))).astype(np.intp)
    for more in range(4):  # Six digits always survive a float32, and nine identify it.
        if not left.any():
            break
        scale = _POWERS.take(places + more, mode="clip")
        rounded = np.rint(wide * scale) / scale
        fits = left & (rounded.astype(np.float32) == narrow)
        wide[:] = np.where(fits, rounded, wide)
        left ^= fits
    return small & ~left


def undo_widening(values: Floats) -> Floats:
    """Give the decimals back to float32 fractions that were widened, as ``tolist`` does."""
    with np.errstate(over="ignore"):
        narrow = values.astype(np.float32)
    if not (widened := (narrow == values) & (values != np.rint(values))).any():
        return values
    values = values.copy()
    values[widened] = as_printed(narrow[widened])
    return values
