"""Each unit's influence: the derivative of the recursion with respect to the unit's weight.

At fixed gamma, the error psi in the equation of cell g is that of the cell before, carried over,
plus the unit's own x dM. Units are taken a block at a time, so memory never follows units x times.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survform._arrays import Floats, Ints, blocks, expand_ranges, run_starts, sum_by
from survform._design.design import Units
from survform._inference.linear import inverse_or_nan
from survform._models.dynamic import _recursion
from survform._models.dynamic.equations import State
from survform._models.dynamic.spells import Spells
from survform._models.dynamic.steps import Steps

_BLOCK_CELLS = 1 << 18
_MOST_SPELLS = 512


@dataclass(frozen=True)
class Gradient:
    """The slopes of `size` quantities: number `output[r]` has `slope[r]` in (beta[step[r]], gamma).

    In quantities that are `averaged` over time, the detail inside a grid's cells cancels out.
    """

    step: Ints
    slope: Floats
    output: Ints
    size: int
    averaged: bool = False

    @classmethod
    def of_each(cls, step: Ints, slope: Floats) -> "Gradient":
        return cls(step, slope, np.arange(len(step)), len(step))

    @classmethod
    def stacked(cls, parts: list["Gradient"]) -> "Gradient":
        offsets = np.cumsum([0, *(part.size for part in parts)])
        return cls(
            np.concatenate([part.step for part in parts]),
            np.concatenate([part.slope for part in parts]),
            np.concatenate([p.output + offset for p, offset in zip(parts, offsets, strict=False)]),
            int(offsets[-1]),
            all(part.averaged for part in parts),
        )

    def summed(self, weights: Floats) -> "Gradient":
        slope = self.slope * weights[self.output, None]
        return Gradient(self.step, slope, np.zeros_like(self.output), 1, averaged=True)


@dataclass(frozen=True)
class _Readings:
    """Quantity `output[r]` has the slope `load[r]` in beta at the end of `cell[r]`, by cell."""

    cell: Ints
    load: Floats
    output: Ints
    size: int


class Influence:
    """The influence of `units`, whose `spells` lie in their order.

    With `events_only`, a unit's residual is its event alone, as a model-based variance has it.
    """

    def __init__(
        self, state: State, steps: Steps, spells: Spells, units: Units, events_only: bool = False
    ) -> None:
        self._state, self._steps, self._events_only = state, steps, events_only
        self._spells, self._units = spells.sorted_by(units.index[spells.row]), units
        self.count = units.count

    @classmethod
    def of_events(cls, state: State, steps: Steps) -> "Influence":
        design = state.design
        rows = np.flatnonzero(design.event)
        units = Units(np.cumsum(design.event) - 1, design.row_units.scale, len(rows))
        return cls(state, steps, state.layout.row_spells(design, rows), units, True)

    def of(self, gradient: Gradient) -> Floats:
        """Give the influence on these quantities, units down."""
        return self._gathered(self.in_blocks(gradient), gradient.size)

    def in_blocks(self, gradient: Gradient) -> Iterator[tuple[Ints, Floats]]:
        """Give the same for a few units at a time, with their numbers."""
        p = self._state.layout.p
        readings = self._readings(gradient)
        slope = sum_by(gradient.output, gradient.slope[:, p:], gradient.size)
        slope += self._through_beta(readings)
        for units, block in self._by_unit(self._at_fixed_gamma(readings, gradient)):
            yield units, block + self.on_gamma[units] @ slope.T if slope.size else block

    @cached_property
    def on_gamma(self) -> Floats:
        influence = self.on_scores(np.ones(len(self._state.layout.timeline)))
        return influence @ inverse_or_nan(self._state.information).T

    def on_scores(self, time_weight: Floats) -> Floats:
        """Give the influence on ``time_weight @ state.scores`` at fixed gamma."""
        layout, values = self._state.layout, self._state.design.values
        readings = self._score_readings(time_weight)

        def parts() -> Iterator[tuple[Ints, Floats]]:
            for part in self._parts(layout.q):
                rows, residuals = self._spells.row[part], self._residuals(part)
                own = (time_weight @ residuals)[:, None] * layout.v(values[rows])
                yield rows, self._carry(rows, residuals, readings).T + own

        return self._gathered(self._by_unit(parts()), layout.q)

    def score_slope(self, time_weight: Floats) -> Floats:
        """Give the slope of ``time_weight @ state.scores`` in gamma, with beta following it."""
        layout, design = self._state.layout, self._state.design
        slope = self._through_beta(self._score_readings(time_weight))
        for part in self._parts(layout.q):
            rows = self._spells.row[part]
            v, lost = layout.v(design.values[rows]), np.zeros((len(time_weight), len(rows)))
            self._subtract_increments(part, lost)
            slope += (v.T * (design.weight[rows] * (time_weight @ lost))) @ v
        return slope

    def _score_readings(self, time_weight: Floats) -> _Readings:
        loads, q = -self._state.score_loads(time_weight), self._state.layout.q
        cell, output = np.divmod(np.arange(len(loads) * q), q)
        return _Readings(cell, loads[cell, :, output], output, q)

    def _gathered(self, parts: Iterator[tuple[Ints, Floats]], size: int) -> Floats:
        influence = np.zeros((self.count, size))
        for units, block in parts:
            influence[units] = block
        return influence

    def _readings(self, gradient: Gradient) -> _Readings:
        """Pass the slopes from the steps to the ends of their cells, and add up those that meet."""
        steps, size = self._steps, gradient.size
        below, share = steps.below[gradient.step], steps.share[gradient.step]
        cell, part = np.append(below - 1, below), np.append(1 - share, share)
        used = np.flatnonzero((cell >= 0) & (part != 0))
        source = used % len(below)
        keys, place = np.unique(cell[used] * size + gradient.output[source], return_inverse=True)
        loads = gradient.slope[source, : self._state.layout.p] * part[used, None]
        return _Readings(keys // size, sum_by(place, loads, len(keys)), keys % size, size)

    def _through_beta(self, readings: _Readings) -> Floats:
        slopes = np.einsum("ra,raj->rj", readings.load, self._state.beta_slope[readings.cell])
        return sum_by(readings.output, slopes, readings.size)

    def _parts(self, size: int) -> Iterator[slice]:
        cells = max(len(self._state.layout.timeline), size, _BLOCK_CELLS // _MOST_SPELLS)
        return blocks(len(self._spells), min(cells, _BLOCK_CELLS // 16), _BLOCK_CELLS)

    def _events_in(self, part: slice) -> tuple[Ints, Ints]:
        """Give the spell, counted within the part, and the event time of each of its events."""
        spells = self._spells
        events = slice(*np.searchsorted(spells.failing, [part.start, part.stop]))
        return spells.failing[events] - part.start, spells.moment[events]

    def _x(self, rows: Ints) -> Floats:
        return self._state.layout.x(self._state.design.values[rows]).T.copy()

    def _residuals(self, part: slice) -> Floats:
        """Give dM, cells down and these spells across."""
        timeline, (failing, moment) = self._state.layout.timeline, self._events_in(part)
        residuals = np.zeros((len(timeline), part.stop - part.start))
        np.add.at(residuals, (timeline.cell[moment], failing), 1.0)
        if not self._events_only:
            self._subtract_increments(part, residuals)
        return residuals

    def _subtract_increments(self, part: slice, out: Floats) -> None:
        state, spells, rows = self._state, self._spells, self._spells.row[part]
        _recursion.subtract_increments(
            self._x(rows),
            spells.entry[part],
            spells.exit[part],
            state.layout.row_live[rows],
            state.row_risk[rows],
            state.beta,
            state.layout.log_link,
            np.zeros(len(rows)),
            out,
        )

    def _carry(self, rows: Ints, residuals: Floats, readings: _Readings) -> Floats:
        state, out = self._state, np.zeros((readings.size, len(rows)))
        _recursion.carry_residuals(
            state.transfer,
            self._x(rows),
            residuals[: readings.cell.max(initial=-1) + 1],
            readings.cell,
            np.einsum("ra,rab->rb", readings.load, state.inverse[readings.cell]),
            readings.output,
            np.zeros((2, state.layout.p, len(rows))),
            out,
        )
        return out

    def _at_fixed_gamma(
        self, readings: _Readings, gradient: Gradient
    ) -> Iterator[tuple[Ints, Floats]]:
        detailed = not (gradient.averaged or self._state.layout.timeline.exact)
        for part in self._parts(readings.size):
            rows = self._spells.row[part]
            block = self._carry(rows, self._residuals(part), readings)
            if detailed:
                self._add_detail(block, part, gradient)
            yield rows, block.T

    def _add_detail(self, block: Floats, part: slice, gradient: Gradient) -> None:
        """Add each event's effect on the steps inside its own cell, as `Steps` has it."""
        state, steps, timeline = self._state, self._steps, self._state.layout.timeline
        inside = np.flatnonzero(steps.fraction[gradient.step])
        inside = inside[np.argsort(gradient.step[inside], kind="stable")]
        step = gradient.step[inside]
        cell, (failing, moment) = steps.below[step], self._events_in(part)
        slope = gradient.slope[inside, : state.layout.p] * steps.gain[step, None]
        direction = np.einsum("ra,rab->rb", slope, state.inverse[cell])
        first, last = (np.searchsorted(cell, timeline.cell[moment] + more) for more in (0, 1))
        event, r = expand_ranges(first, last - first)
        x = self._x(self._spells.row[part]).T[failing[event]]
        excess = (moment[event] < step[r]) - steps.fraction[step[r]]
        effect = np.einsum("ra,ra->r", direction[r], x) * excess * timeline.relative[moment[event]]
        np.add.at(block, (gradient.output[inside[r]], failing[event]), effect)

    def _by_unit(self, parts: Iterator[tuple[Ints, Floats]]) -> Iterator[tuple[Ints, Floats]]:
        """Weight the spells and add them up within units, which may run on into the next part."""
        waiting: tuple[Ints, Floats] | None = None
        for rows, block in parts:
            units, block = self._units.index[rows], block * self._units.scale[rows, None]
            if not (opens := run_starts(units)).all():
                units, block = units[opens], np.add.reduceat(block, np.flatnonzero(opens))
            if waiting is not None:
                whole = len(waiting[0]) - int(waiting[0][-1] == units[0])
                block[0] += waiting[1][whole:].sum(axis=0)
                yield waiting[0][:whole], waiting[1][:whole]
            waiting = units, block
        if waiting is not None:
            yield waiting
