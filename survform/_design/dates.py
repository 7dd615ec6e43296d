"""Count the time between dates as their reader would."""

from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from survform._arrays import Bools
from survform._design.table import Frame

_FAR_YEAR = 2200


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


def without_zone(dates: pd.Series) -> NDArray[np.datetime64]:
    return dates.to_numpy(dtype="M8[us]")


def far_off(dates: pd.Series) -> Bools:
    """Mark dates such as 9999-12-31, which stand for an end that has not come."""
    return without_zone(dates) >= np.datetime64(str(_FAR_YEAR), "us")
