"""Cut time into slots, so that each row is at risk over one run of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survform._arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Slots:
    """Slot k ends at `time[k]`. Stratum s has the slots ``bounds[s]:bounds[s + 1]``.

    Row i is at risk in the slots ``first[i]:last[i]``.
    """

    time: Floats
    bounds: Ints
    first: Ints
    last: Ints

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def stratum(self) -> Ints:
        return np.repeat(np.arange(len(self.bounds) - 1), np.diff(self.bounds))

    @cached_property
    def width(self) -> Floats:
        width = np.diff(self.time, prepend=0.0)
        opening = self.bounds[:-1][np.diff(self.bounds) > 0]
        width[opening] = self.time[opening]
        return width

    def ends(self, times: Floats, stratum: int) -> Ints:
        """Give, for each time, one past the stratum's last slot that has ended by then."""
        low, high = self.bounds[stratum : stratum + 2]
        return low + np.searchsorted(self.time[low:high], times, side="right")

    def for_rows(self, start: Floats, stop: Floats, stratum: Ints) -> "Slots":
        """Place other rows, such as those of new data, in these slots."""
        distinct = np.unique(self.time)
        stride = len(distinct) + 1
        keys = self.stratum * stride + np.searchsorted(distinct, self.time)
        first, last = (
            np.searchsorted(keys, stratum * stride + np.searchsorted(distinct, t, side="right"))
            for t in (np.where(start > 0, start, -1.0), stop)
        )
        return Slots(self.time, self.bounds, first, last)


def make_slots(
    start: Floats,
    stop: Floats,
    stratum: Ints,
    n_strata: int,
    event: Bools | None,
    extra: tuple[Floats, Ints] | None = None,
) -> Slots:
    """End a slot at each event time or, if `event` is None, wherever a risk set changes.

    In the second case `extra` adds further (times, strata).
    """
    n = len(stop)
    late = np.flatnonzero(start > 0)
    # Most rows start where the one before stopped, which saves sorting that time twice.
    follows = (late > 0) & (start[late] == stop[late - 1]) & (stratum[late] == stratum[late - 1])
    entering, following = late[~follows], late[follows]
    more_times, more_strata = extra or (np.empty(0), np.empty(0, dtype=np.intp))
    time, rank = np.unique(np.concatenate([stop, start[entering], more_times]), return_inverse=True)
    stratum_of = np.zeros(len(time), dtype=np.intp)
    if n_strata > 1:
        strata = np.concatenate([stratum, stratum[entering], more_strata])
        keys, rank = np.unique(strata * len(time) + rank, return_inverse=True)
        stratum_of, time = keys // len(time), time[keys % len(time)]
    if event is None:
        ended = rank + 1
    else:
        marked = np.zeros(len(time), dtype=bool)
        marked[rank[:n][event]] = True
        ended, time, stratum_of = np.cumsum(marked)[rank], time[marked], stratum_of[marked]
    bounds = np.searchsorted(stratum_of, np.arange(n_strata + 1))
    first = bounds[stratum]
    first[entering] = ended[n : n + len(entering)]
    first[following] = ended[following - 1]
    return Slots(time, bounds, first, ended[:n])
