"""Read columns from any kind of data frame into a few plain dtypes, never changing the source."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from survform._arrays import Bools, Ints
from survform._design.headers import absent_column
from survform._errors import DataError, FormulaError

Frame = dict[str, pd.Series]

_PLAIN = frozenset(map(np.dtype, (bool, np.int64, np.float64)))


class Table:
    """A pandas, polars or Arrow table. Columns come out indexed by position."""

    def __init__(self, data: Any, name: str = "the data") -> None:
        self.name = name
        if isinstance(data, pd.Series):
            data = data.to_frame().T.infer_objects()
        elif isinstance(data, Mapping):
            data = _from_mapping(data, name)
        if isinstance(data, pd.DataFrame):
            self.labels = data.index
        else:
            try:
                data = nw.from_native(data, eager_only=True)
            except TypeError:
                raise DataError(
                    f"Expected a pandas, polars or Arrow data frame for {name}, but got a "
                    f"{type(data).__name__}. Collect a lazy frame first."
                ) from None
            self.labels = pd.RangeIndex(len(data))
        self._data = data
        self._headers = list(np.asarray(data.columns, dtype=object))
        self.columns = [str(header) for header in self._headers]

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, column: str) -> pd.Series:
        if column not in self.columns:
            raise FormulaError(explain_absence([self], column))
        if self.columns.count(column) > 1:
            raise DataError(f"Several columns of {self.name} are called {column!r}; rename them.")
        if isinstance(self._data, pd.DataFrame):
            position = self.columns.index(column)
            by_name = isinstance(self._headers[position], str) and self._data.columns.is_unique
            return _plain(self._data[column] if by_name else self._data.iloc[:, position])
        return _plain(_from_narwhals(self._data[column]))

    def top_cells(self) -> list[str]:
        """List the text in the first rows, where a header lands if a title took its place."""
        if not isinstance(self._data, pd.DataFrame):
            cells = [cell for row in self._data.head(10).rows() for cell in row]
        else:
            top = self._data.head(10)
            cells = [*top.to_numpy().ravel(), *top.index.to_frame().to_numpy().ravel()]
        return [cell for cell in cells if isinstance(cell, str)]

    def resolve(self, keyword: str, given: Any) -> pd.Series:
        """Read an argument that is a column's name, or else one value for each row."""
        if isinstance(given, str):
            return self[given]
        if np.shape(given) != (len(self),):
            raise DataError(
                f"{keyword}= must name a column or hold one value for each of the "
                f"{len(self):,} rows of {self.name}."
            )
        if isinstance(given, pd.Series) and not given.index.equals(self.labels):
            if not given.index.is_unique or not self.labels.isin(given.index).all():
                raise DataError(
                    f"The index of {keyword}= is not that of {self.name}. Make it a column and "
                    "pass its name."
                )
            given = given.reindex(self.labels)
        return _plain(given if isinstance(given, pd.Series) else pd.Series(np.asarray(given)))


def explain_absence(tables: Sequence[Table], column: str) -> str:
    columns = [name for table in tables for name in table.columns]
    cells = [cell for table in tables for cell in table.top_cells()]
    return absent_column(column, columns, " or ".join(table.name for table in tables), cells)


def take(frame: Frame, rows: Ints | Bools) -> Frame:
    if rows.dtype == bool and rows.all():
        return frame
    return {
        key: pd.Series(column.values[rows], dtype=column.dtype) for key, column in frame.items()
    }


def known_rows(frame: Frame, keys: Iterable[str], n_rows: int) -> Bools:
    known = np.ones(n_rows, dtype=bool)
    for key in keys:
        known &= ~missing_in(frame[key])
    return known


def missing_in(column: pd.Series) -> Bools:
    values = column.values
    return np.isnan(values) if values.dtype in _PLAIN else pd.isna(values)


def _from_mapping(data: Mapping[Any, Any], name: str) -> pd.DataFrame:
    try:
        scalars = all(np.ndim(value) == 0 for value in data.values())
        return pd.DataFrame([data] if scalars else dict(data))
    except ValueError as error:
        raise DataError(f"Cannot make a table of {name}: {error}") from None


def _from_narwhals(column: Any) -> pd.Series:
    if column.dtype == nw.Enum:
        levels = column.cat.get_categories().to_list()
        return pd.Series(pd.Categorical(column.to_list(), categories=levels))
    if column.dtype.is_numeric() and column.dtype != nw.Decimal:
        return pd.Series(column.to_numpy())
    return pd.Series(column.to_list(), dtype=object)


def _plain(column: pd.Series) -> pd.Series:
    """Reduce to bool, int64, float64, datetime, timedelta, category or object."""
    dtype, index = column.dtype, column.index
    if dtype in _PLAIN and isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1):
        return column
    if isinstance(dtype, pd.CategoricalDtype):
        return pd.Series(column.array)
    if dtype.kind in "biuf":
        # Narrow integers would wrap around in expressions such as I(age ** 2).
        wide = {"b": bool, "i": np.int64, "u": np.int64}.get(dtype.kind, float)
        if isinstance(dtype, np.dtype) or not column.hasnans:
            return pd.Series(column.to_numpy(dtype=wide), copy=False)
        return pd.Series(column.to_numpy(dtype=float, na_value=np.nan), copy=False)
    if dtype.kind in "mM" and isinstance(dtype, np.dtype):
        return pd.Series(column.to_numpy())
    return _from_objects(pd.Series(column.to_numpy(dtype=object), dtype=object))


def _from_objects(column: pd.Series) -> pd.Series:
    try:
        blanks = [
            value for value in column.unique() if isinstance(value, str) and not value.strip()
        ]
    except TypeError:
        raise DataError(
            "A column holds lists or other containers; each cell needs one value."
        ) from None
    column = column.where(column.notna() & ~column.isin(blanks), np.nan)
    if any(blanks):  # Cells of spaces are what made read_csv take these numbers for text.
        with suppress(ValueError, TypeError):
            return pd.to_numeric(column).astype(float)
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind in ("boolean", "integer") and not column.hasnans:
        return column.infer_objects()
    if kind in ("boolean", "integer", "floating", "mixed-integer-float", "decimal", "empty"):
        return column.astype(float)
    if kind in ("date", "datetime", "datetime64"):
        return pd.to_datetime(column, utc=True).dt.tz_localize(None)
    if kind in ("timedelta", "timedelta64"):
        return pd.to_timedelta(column)
    return column
