"""Chain rows into spells of unbroken follow-up, to find each row's past."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survform._arrays import Bools, Ints, run_starts
from survform._design.design import Intervals
from survform._risk.slots import Slots


@dataclass(frozen=True)
class Spells:
    """The `rows` that are at risk in some slot, by subject and time.

    `before` is the row whose values the subject had at the slot before a row's `first`. A row that
    `opens` a spell, after entry, a gap or a change of stratum, takes the spell's earliest values.
    `final` is a row's last slot, and `earlier` the one before its first, if it `has_past`.
    """

    rows: Ints
    before: Ints
    opens: Bools
    first: Ints
    final: Ints
    earlier: Ints
    has_past: Bools

    @cached_property
    def entering(self) -> Ints:
        """The rows that have a past."""
        return self.rows[self.has_past]

    @cached_property
    def entered_from(self) -> Ints:
        return self.before[self.has_past]

    @cached_property
    def entry_slot(self) -> Ints:
        return self.first[self.has_past]


def make_spells(intervals: Intervals, slots: Slots) -> Spells:
    order = np.arange(len(intervals))
    if (np.diff(intervals.subject) <= 0).any():
        order = np.lexsort((intervals.start, intervals.subject))
    begins = run_starts(intervals.subject[order], intervals.stratum[order])
    begins[1:] |= intervals.start[order[1:]] != intervals.stop[order[:-1]]
    live = (slots.first < slots.last)[order]
    rows, spell = order[live], (np.cumsum(begins) - 1)[live]
    opens = run_starts(spell)
    before = np.where(opens, order[begins][spell], np.roll(rows, 1))
    first = slots.first[rows]
    has_past = first > slots.bounds[intervals.stratum[rows]]
    return Spells(rows, before, opens, first, slots.last[rows] - 1, first - has_past, has_past)
