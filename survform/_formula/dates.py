"""Count with dates and durations as their reader would."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from survform._arrays import Bools, Floats
from survform._errors import DataError, listing, quoted, rows_at

_DAY = np.timedelta64(1, "D")
_NEAR_YEARS = np.datetime64("1000", "us"), np.datetime64("2200", "us")


def kind_of(value: Any) -> str:
    """Give numpy's letter for the type of a column or of one value, with "i" for unsigned too."""
    if isinstance(value, bool | int):
        return "b" if isinstance(value, bool) else "i"
    if isinstance(value, timedelta):
        return "m"
    return getattr(getattr(value, "dtype", None), "kind", "O").replace("u", "i")


def alike(values: Sequence[Any], as_numbers: bool = False) -> list[Any]:
    """Make values comparable: durations beside a number become days, and a date joins a column.

    numpy would take the number for microseconds, and pandas finds no date equal to a moment.
    """
    leaves = list(_leaves(values))
    moments = next((v for v in leaves if isinstance(v, pd.Series) and v.dtype.kind == "M"), None)

    def convert(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(convert, value))
        if type(value) is date and moments is not None:
            return pd.Timestamp(value).tz_localize(moments.dt.tz)
        return _days(value) if as_numbers and kind_of(value) == "m" else value

    as_numbers = as_numbers or any(map(_is_amount, leaves))
    return [convert(value) for value in values]


def _leaves(values: Sequence[Any]) -> Iterator[Any]:
    for value in values:
        yield from _leaves(value) if type(value) in (list, tuple) else [value]


def _is_amount(value: Any) -> bool:
    if isinstance(value, float):
        return not np.isnan(value)
    return kind_of(value) in "bif" and not isinstance(value, bool)


def _days(duration: Any) -> Any:
    if isinstance(duration, pd.Series):  # pandas 2 would overflow.
        return pd.Series(duration.to_numpy() / _DAY, duration.index)
    return duration / _DAY


def as_calendar_days(values: Sequence[Any]) -> list[Any] | None:
    """Drop the zone from dates that are all midnights in one, else give None.

    A change of the clocks would otherwise put 9 days and 23 hours between dates 10 days apart.
    """
    zones = set(map(str, map(_zone, values)))
    if len(zones) == 1 and zones != {"None"}:
        with suppress(ValueError, OverflowError, NotImplementedError):  # Zones end before 9999.
            local = [pd.Series(value).dt.tz_localize(None) for value in values]
            if all(dates.dt.normalize().equals(dates) for dates in local):
                return [b if np.ndim(a) else b.iloc[0] for a, b in zip(values, local, strict=True)]
    return None


def _zone(value: Any) -> Any:
    return getattr(value.dtype if isinstance(value, pd.Series) else value, "tz", None)


def placeholder_notes(
    evaluate: Callable[[dict[str, pd.Series]], Any],
    columns: Mapping[str, pd.Series],
    labels: pd.Index,
    show: Callable[[str], str],
) -> list[str]:
    """Tell of values counted to or from a date such as 9999-12-31, which stands in for none."""
    notes = []
    for alias, dates in columns.items():
        if dates.dtype.kind != "M":
            continue
        moments = dates.to_numpy(dtype="M8[us]")
        inward = 1 * (moments < _NEAR_YEARS[0]) - 1 * (moments >= _NEAR_YEARS[1])
        if not inward.any():
            continue
        moved = [{**columns, alias: dates + inward * days * _DAY} for days in (0, 400, 800)]
        try:
            counted = _follows(*(_amounts(evaluate(each)) for each in moved)) & (inward != 0)
        except DataError:
            continue
        if counted.any():
            name, years = show(alias), np.unique(moments[counted].astype("M8[Y]").astype(int))
            notes.append(
                f"{name!r} is in the year {listing(years + 1970, 2)} in "
                f"{rows_at(labels[counted])}, and is taken at its word. If it stands for an open "
                f"end, put the last day of follow-up in its place, as {quoted(name)}"
                ".clip(upper=last_day) does; if for an unknown date, make it missing."
            )
    return notes


def _amounts(value: Any) -> Floats:
    cells = np.asarray(alike([value], as_numbers=True)[0])
    if cells.ndim == 0 or cells.dtype.kind not in "biuf":
        raise DataError("Levels show such a date for what it is.")
    return cells.astype(float).reshape(len(cells), -1)


def _follows(at: Floats, near: Floats, nearer: Floats) -> Bools:
    """Mark rows that move evenly with the date, unlike those that cap it or single it out."""
    with np.errstate(all="ignore"):
        ratio = np.abs((near - at) / (nearer - near))
    return np.asarray(((ratio > 0.1) & (ratio < 10)).any(axis=1))
