"""The risk operator of a model with smooth functions of time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from survform._arrays import Floats, Ints, blocks
from survform._design.design import Units
from survform._risk.slots import Slots
from survform._risk.timed import _kernel


def _dense(values: Floats) -> Floats:
    return np.ascontiguousarray(values, dtype=float)


@dataclass(frozen=True)
class TimedRisk:
    """r_ik = exp(eta_i + x_i'g_k), summed pair by pair in linear memory."""

    slots: Slots
    eta: Floats
    x: Floats
    g: Floats

    def _blocks(self) -> Iterator[tuple[slice, tuple[Ints, Ints, Floats, Floats, Floats]]]:
        first, last, x, g = self.slots.first, self.slots.last, _dense(self.x), _dense(self.g)
        for rows in blocks(len(first), len(self.slots)):
            yield rows, (first[rows], last[rows], self.eta[rows], x[rows], g)

    def over_risk_sets(self, values: Floats, weight: Floats) -> Floats:
        out = np.zeros((len(self.slots), values.shape[1]))
        for rows, risk in self._blocks():
            _kernel.timed_risk_set_sums(*risk, _dense(values[rows] * weight[rows, None]), out)
        return out

    def over_follow_up(self, increments: Floats) -> Floats:
        out, increments = np.zeros((len(self.eta), increments.shape[1])), _dense(increments)
        for rows, risk in self._blocks():
            _kernel.timed_follow_up_sums(*risk, increments, out[rows])
        return out

    def add_running(self, out: Floats, units: Units, increments: Floats, ends: Ints) -> None:
        for rows, risk in self._blocks():
            scale, index = units.scale[rows], units.index[rows]
            _kernel.timed_running_differences(*risk, scale, index, _dense(increments), ends, out)

    def log_at(self, rows: Ints, slots: Ints) -> Floats:
        return self.eta[rows] + (self.x[rows] * self.g[slots]).sum(axis=1)
