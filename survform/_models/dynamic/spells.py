"""Stretches of time at risk, each with its events."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survform._arrays import Floats, Ints, run_ends, run_starts
from survform._design.design import Design
from survform._models.dynamic.timeline import Timeline


@dataclass(frozen=True)
class Spells:
    """Spell i is at risk from position `entry[i]` to `exit[i]` of the timeline.

    It ends with the design's row `row[i]`, whose covariates and weight it has. Event e happens to
    spell `failing[e]` at the event time numbered `moment[e]`; events come in the order of spells.
    """

    row: Ints
    entry: Floats
    exit: Floats
    failing: Ints
    moment: Ints

    def __len__(self) -> int:
        return len(self.row)

    @cached_property
    def first(self) -> Ints:
        return np.floor(self.entry).astype(np.intp)

    @cached_property
    def last(self) -> Ints:
        """One past the last cell at risk; `first` for a spell that meets no event time."""
        return np.where(self.exit > self.entry, np.ceil(self.exit).astype(np.intp), self.first)

    def sorted_by(self, key: Floats | Ints) -> "Spells":
        order = np.argsort(key, kind="stable")
        place = np.empty_like(order)
        place[order] = np.arange(len(order))
        failing = place[self.failing]
        events = np.argsort(failing, kind="stable")
        return Spells(
            self.row[order],
            self.entry[order],
            self.exit[order],
            failing[events],
            self.moment[events],
        )


def joined_spells(design: Design, timeline: Timeline) -> tuple[Spells, Ints]:
    """Join the rows that continue each other. Also give, for each row, the last one of its spell."""
    order = np.lexsort((design.stop, design.subject))
    start = design.start[order]
    opens = run_starts(design.subject[order], design.sampling[order])
    opens |= (start != np.roll(design.stop[order], 1)) | (start == 0)
    spell = np.cumsum(opens) - 1
    row, event = order[run_ends(spell)], design.event[order]
    closing = np.empty_like(order)
    closing[order] = row[spell]
    entry, exit = (timeline.position[s] for s in (timeline.first[order[opens]], timeline.last[row]))
    return Spells(row, entry, exit, spell[event], timeline.last[order[event]] - 1), closing


def row_spells(design: Design, timeline: Timeline, rows: Ints) -> Spells:
    """Make a spell of each of these rows."""
    first, last = timeline.first[rows], timeline.last[rows]
    failing = np.flatnonzero(design.event[rows])
    position = timeline.position
    return Spells(rows, position[first], position[last], failing, last[failing] - 1)
