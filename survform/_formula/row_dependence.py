"""Find out whether a row's value depends on the other rows, by evaluating some on their own."""

import hashlib
import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from survform._arrays import Ints
from survform._errors import DataError
from survform._formula.evaluation import Frame

_SAMPLE = 500
_RAREST = 4


def as_cells(value: Any) -> np.ndarray:
    """Give any value of an expression as a matrix of floats, or else of objects."""
    if isinstance(value, dict):
        value = pd.DataFrame(dict(value))
    cells = np.atleast_1d(np.asarray(value))
    cells = cells.reshape(len(cells), math.prod(cells.shape[1:]))
    if cells.dtype.kind == "f":
        return cells
    return cells.astype(float if cells.dtype.kind in "biu" else object)


def agree(a: np.ndarray, b: np.ndarray) -> bool:
    if a.shape != b.shape or (pd.isna(a) != pd.isna(b)).any():
        return False
    a, b = a[~pd.isna(a)], b[~pd.isna(b)]
    if object in (a.dtype, b.dtype):
        return bool((a == b).all())
    sizes = np.abs(a[np.isfinite(a)])
    # Matrix products round differently for other numbers of rows.
    rounding = 1e-9 if a.dtype == float else 1e-5
    return np.allclose(a, b, rounding, rounding * np.median(sizes) if len(sizes) else 0)


def select(columns: Frame, rows: Ints) -> Frame:
    return {alias: column.take(rows).reset_index(drop=True) for alias, column in columns.items()}


def depends_on_other_rows(
    evaluate: Callable[[Frame], Any], columns: Frame, cells: np.ndarray, subject: str | None = None
) -> bool:
    """Say whether parts of the rows, on their own, get other values than the `cells` of all.

    The rows that share a value of the column `subject` are kept together.
    """

    def differs(rows: Ints) -> bool:
        rows = _with_their_subjects(rows, columns, subject)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return not agree(cells[rows], as_cells(evaluate(select(columns, rows))))

    sample = _spread(columns, len(cells), subject)
    if len(sample) < 2:
        return False
    for row in _extremes(columns, cells):
        with suppress(DataError):  # Many a function cannot take rows that are all alike.
            if differs(np.array([row, row])):
                return True
    first = cells[sample, 0]
    ranked = sample[np.argsort(pd.factorize(first)[0] if first.dtype == object else first)]
    half = len(sample) // 2
    try:
        return any(map(differs, (sample[::2], sample[1::2][::-1], ranked[:half], ranked[half:])))
    except DataError:
        return True


def telling_rows(columns: Frame, cells: np.ndarray, subject: str | None = None) -> Ints:
    """Pick rows from all over the data, and those at the ends of each column."""
    rows = np.union1d(_spread(columns, len(cells), subject), _extremes(columns, cells))
    return _with_their_subjects(rows, columns, subject)


def _spread(columns: Frame, n_rows: int, subject: str | None) -> Ints:
    rows = np.flatnonzero(~columns[subject].duplicated()) if subject else np.arange(n_rows)
    return rows[:: max(-(-len(rows) // _SAMPLE), 1)]


def _with_their_subjects(rows: Ints, columns: Frame, subject: str | None) -> Ints:
    return np.flatnonzero(columns[subject].isin(columns[subject].take(rows))) if subject else rows


def _extremes(columns: Frame, cells: np.ndarray) -> list[int]:
    """Pick the rows that capping, filling or merging would change: ends, gaps and rare levels."""
    rows = {0, len(cells) - 1}
    for values in (cells[:, 0], *(np.asarray(column) for column in columns.values())):
        gaps = pd.isna(values)
        rows.add(int(gaps.argmax()))
        if values.dtype.kind not in "biuf":
            codes = pd.factorize(values)[0]
            rarest = np.argsort(np.bincount(codes[~gaps]))[:_RAREST]
            rows.update(int((codes == code).argmax()) for code in rarest)
        elif not gaps.all():
            rows.update((int(np.nanargmin(values)), int(np.nanargmax(values))))
    return sorted(rows)


def changed_since_the_fit(name: str, example: str) -> DataError:
    return DataError(
        f"{name} no longer gives the values it gave at the fit: something that it uses has "
        f"changed. Fit again, and name such values in the formula, as in {example}, where they "
        "are kept as they were."
    )


def fingerprint(columns: Frame, cells: np.ndarray) -> str:
    """Digest rows and their values, so as to know them again without keeping them."""
    digest = hashlib.sha256()
    for values in (*cells.T, *(as_cells(column)[:, 0] for column in columns.values())):
        digest.update(pd.util.hash_array(values).tobytes())
    return digest.hexdigest()
