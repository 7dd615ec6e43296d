"""Each unit's influence: the derivative of the recursion with respect to the unit's weight.

Units are taken a block at a time, so memory never follows units x times.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import iadd

import numpy as np
from scipy.sparse import csr_array

from survform._arrays import Floats, Ints, blocks
from survform._design.design import Units
from survform._inference.leverage import Leverage
from survform._inference.linear import inverse_or_nan
from survform._models.dynamic.equations import State
from survform._models.dynamic.gradient import Gradient
from survform._models.dynamic.reader import Reader
from survform._models.dynamic.readings import Plan, Readings
from survform._models.dynamic.spells import Spells
from survform._models.dynamic.steps import Steps

_BLOCK_CELLS = 1 << 21
_KEPT_CELLS = 3 << 21
_KEPT_CURVES = 8
_SPARSE = 1 / 8


@dataclass
class _Block:
    """What is read for the units of these ranks, which go across."""

    ranks: slice
    read: Floats

    @cached_property
    def products(self) -> Floats:
        return self.read @ self.read.T


class Influence:
    """The influence of `units`, each of which has some of the `spells`.

    The tests, intervals and band of one curve all read beta in one direction. If the data are
    small, the readings of the last few curves are kept.
    """

    def __init__(self, state: State, steps: Steps, spells: Spells, units: Units) -> None:
        self._state, self._steps, self.count = state, steps, units.count
        self._reader = Reader(state, spells, units)
        self._kept: dict[bytes, _Block] = {}
        self._is_sandwich = units is state.design.units

    @cached_property
    def leverage(self) -> Leverage | None:
        """That of the subjects or clusters, if it is they who are the units."""
        if not self._is_sandwich:
            return None
        state, layout = self._state, self._state.layout
        return Leverage.in_regression(
            state.design, layout.spells.row, layout.columns.T, state.exposure
        )

    @classmethod
    def of_events(cls, state: State, steps: Steps) -> "Influence":
        """Take each event as a unit with no time at risk, as a model-based variance does."""
        design = state.design
        rows = np.flatnonzero(design.event)
        units = Units(np.cumsum(design.event) - 1, design.row_units.scale, len(rows))
        spells = state.layout.row_spells(design, rows)
        return cls(state, steps, replace(spells, entry=spells.exit), units)

    def of(self, gradient: Gradient) -> Floats:
        """Give the influence on these quantities, units down."""
        influence = np.empty((self.count, len(gradient)))
        for ranks, mixed in self._mixed(self._plan(gradient)):
            influence[self._reader.order[ranks]] = mixed.T
        return influence

    def variance(self, gradient: Gradient) -> Floats:
        plan = self._plan(gradient)
        if not plan.has_few_readings:
            return reduce(iadd, (np.einsum("ti,ti->t", m, m) for _, m in self._mixed(plan)))
        variance = np.zeros(len(gradient))
        for half, detail in self._halves(plan):
            variance += 2 * (plan.mix * half).sum(axis=1) + (detail * detail).sum(axis=1)
        return np.maximum(variance, 0)

    def covariance(self, gradient: Gradient) -> Floats:
        plan = self._plan(gradient)
        if not plan.has_few_readings:
            return reduce(iadd, (mixed @ mixed.T for _, mixed in self._mixed(plan)))
        halves, own = np.zeros(plan.mix.shape), csr_array((len(gradient), len(gradient)))
        for half, detail in self._halves(plan):
            halves += half
            own = own + detail @ detail.T
        lopsided = plan.mix @ halves.T
        return lopsided + lopsided.T + own

    @cached_property
    def on_gamma(self) -> Floats:
        influence = self.on_scores(np.ones(len(self._state.layout.timeline)))
        return influence @ inverse_or_nan(self._state.information).T

    def on_scores(self, time_weight: Floats) -> Floats:
        """Give the influence on ``time_weight @ state.scores`` at fixed gamma."""
        return self._reader.read_all(Readings.of_scores(self._state, time_weight))

    def _plan(self, gradient: Gradient) -> Plan:
        return Plan(self._state, self._steps, gradient, self.count, _BLOCK_CELLS)

    def _mixed(self, plan: Plan) -> Iterator[tuple[slice, Floats]]:
        """Give the ranks of some units, and their influence, across."""
        # Unless the readings are kept, the kernel might as well mix them.
        readings = plan.readings if plan.key else plan.readings.mixed(plan.mix)
        for block in self._blocks(plan, readings):
            mixed = plan.mix @ block.read if plan.key else block.read
            if plan.detail_cells:
                effect, places = self._detail(plan, block.ranks)
                np.add.at(mixed, places, effect)
            yield block.ranks, mixed

    def _halves(self, plan: Plan) -> Iterator[tuple[Floats, csr_array]]:
        """Give H and D for some units, whose covariance is mix H' + H mix' + D D'."""
        for block in self._blocks(plan, plan.readings):
            shape = plan.mix.shape[0], block.read.shape[1]
            detail = csr_array(self._detail(plan, block.ranks), shape=shape)
            if detail.nnz > _SPARSE * np.prod(shape):  # As with large clusters, or large cells.
                detail = detail.toarray()
            yield plan.mix @ (block.products / 2) + detail @ block.read.T, detail

    def _blocks(self, plan: Plan, readings: Readings) -> Iterator[_Block]:
        if plan.key is None:
            cells = len(readings) + plan.detail_cells
            yield from (self._read(readings, r) for r in blocks(self.count, cells, _BLOCK_CELLS))
            return
        if (block := self._kept.get(plan.key)) is None:
            block = self._read(readings, slice(0, self.count))
            if len(self._kept) >= min(_KEPT_CELLS // block.read.size, _KEPT_CURVES):
                self._kept.clear()
            self._kept[plan.key] = block
        yield block

    def _read(self, readings: Readings, ranks: slice) -> _Block:
        read = self._reader.read(readings, ranks)
        if self._state.layout.q:
            read += readings.on_gamma @ self.on_gamma[self._reader.order[ranks]].T
        return _Block(ranks, read)

    def _detail(self, plan: Plan, ranks: slice) -> tuple[Floats, tuple[Ints, Ints]]:
        """Give its sizes, with the quantity and the unit that each belongs to."""
        unit, x, moment = self._reader.events(ranks)
        quantity, event, effect = plan.detail(x, moment)
        return effect, (quantity, unit[event])
