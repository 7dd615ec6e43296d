"""Count the time between dates as their reader would."""

from contextlib import suppress

import numpy as np
import pandas as pd

from survform._arrays import Bools, Ints
from survform._design.table import Frame

_NEAR_YEARS = 1000, 2200


def date_columns(frame: Frame) -> Frame:
    return {key: column for key, column in frame.items() if column.dtype.kind == "M"}


def as_calendar_days(frame: Frame) -> Frame | None:
    """Drop the zone from dates that are all midnights in one, else give None.

    A change of the clocks would otherwise put 9 days and 23 hours between dates 10 days apart.
    """
    dates = date_columns(frame)
    zones = {str(column.dt.tz) for column in dates.values()}
    if len(zones) != 1 or zones == {"None"}:
        return None
    with suppress(ValueError, OverflowError, NotImplementedError):  # Zones end before 9999 does.
        local = {key: column.dt.tz_localize(None) for key, column in dates.items()}
        if all(column.dt.normalize().equals(column) for column in local.values()):
            return frame | local
    return None


def years(dates: pd.Series) -> Ints:
    return dates.to_numpy(dtype="M8[us]").astype("M8[Y]").astype(np.intp) + 1970


def far_off(dates: pd.Series) -> Bools:
    """Mark dates such as 9999-12-31 and 0001-01-01, which databases hold in place of none."""
    first, last = (np.datetime64(str(year), "us") for year in _NEAR_YEARS)
    moments = dates.to_numpy(dtype="M8[us]")
    return (moments < first) | (moments >= last)
