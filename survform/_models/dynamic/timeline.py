"""The event times, and the cells of them at whose ends the equations are solved."""

from typing import Any

import numpy as np

from survform._arrays import Floats, Ints, sum_by
from survform._design.design import Design
from survform._design.times import read_times
from survform._errors import check_choice, check_count

MOST_EXACT_WORK = 5_000_000
DEFAULT_CELLS = 200


class Timeline:
    """Step s of a curve holds once s event times have passed; cell g ends at step `ends[g + 1]`.

    Without a grid each event time is a cell. With one, `position[s]` is the number of cells passed,
    the last of them in proportion to the pooled Nelson-Aalen curve. A model without covariates is
    then fitted exactly. `relative[k]` is the size of its cell's mean risk set, in units of that at
    event time k.
    """

    def __init__(self, design: Design, grid: Any) -> None:
        self.times = design.event_times
        self.first, self.last = self.entry_steps(design.start), self.steps(design.stop)
        self.ends = np.append(0, self._cell_ends(design, grid))
        self.cell: Ints = np.repeat(np.arange(len(self)), np.diff(self.ends))
        events, at_risk = self.counts(design, design.weight)
        jumps = events / np.maximum(at_risk, events)
        total = sum_by(self.cell, jumps, len(self))[self.cell]
        self.position: Floats = np.append(0.0, np.cumsum(jumps / total))
        self.position[self.ends] = np.arange(len(self.ends))
        self.relative: Floats = sum_by(self.cell, events, len(self))[self.cell] / total
        self.relative *= jumps / events

    def __len__(self) -> int:
        return len(self.ends) - 1

    @property
    def exact(self) -> bool:
        return len(self) == len(self.times)

    def steps(self, times: Floats) -> Ints:
        return np.searchsorted(self.times, times, side="right")

    def entry_steps(self, start: Floats) -> Ints:
        """Count the event times missed by entering; those who start at 0 are at risk at 0."""
        return np.where(start > 0, self.steps(start), 0)

    def end_time(self, cell: int) -> float:
        return float(self.times[self.ends[cell + 1] - 1])

    def counts(self, design: Design, weight: Floats) -> tuple[Floats, Floats]:
        """Give the weight that fails, and that is at risk, at each event time."""
        size = len(self.times) + 1
        leaving = sum_by(self.last, weight, size) - sum_by(self.first, weight, size)
        events = sum_by(self.last[design.event], weight[design.event], size)
        return events[1:], np.cumsum(leaving[::-1])[::-1][1:]

    def _cell_ends(self, design: Design, grid: Any) -> Ints:
        count = len(self.times)
        if grid is None:
            grid = DEFAULT_CELLS if len(design.subjects) * count > MOST_EXACT_WORK else count
        elif isinstance(grid, str):
            check_choice("grid", grid, ("exact",))
            grid = count
        elif np.ndim(grid):
            ends = np.union1d(self.steps(design.snap(read_times(grid, "grid"))), [count])
            return ends[ends > 0]
        else:
            check_count("grid", grid, 2)
        if grid >= count:
            return np.arange(1, count + 1)
        return _even_cells(*self.counts(design, design.frequency), int(grid))


def _even_cells(events: Floats, at_risk: Floats, cells: int) -> Ints:
    """Make cells over which the events so far and the risk set change by like proportions.

    That is what the error of a cell depends on. The first and last event times get a cell each.
    """
    change = events / np.cumsum(events) + np.abs(np.diff(np.log(at_risk), prepend=np.inf))
    ordered = np.sort(change)
    # No event time can take up more than one cell: find the size of a cell that allows for that.
    whole = np.arange(cells)
    sizes = np.cumsum(ordered)[len(ordered) - 1 - whole] / (cells - whole)
    size = sizes[np.argmax(np.isfinite(sizes) & (ordered[len(ordered) - 1 - whole] <= sizes))]
    passed = np.cumsum(np.minimum(change / size, 1))
    return np.union1d(np.searchsorted(passed, np.arange(1, cells) - 1e-6) + 1, [len(events)])
