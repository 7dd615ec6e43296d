"""The baseline R at fixed coefficients, and sums of the fitted increments.

    dLambda_ik = R_k B_ik - R_{k-1} C_ik,        R_k = (d_k + R_{k-1} Q_k) / P_k,

where C_ik is the subject's B at the slot before, and P and Q add up B and C over the risk set.

Within a row C_ik = B_{i,k-1}. So one Risk operator, over the slots in which a row `stays` for the
next, gives both; what is left is B in each row's final slot and C in its first.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from survform._arrays import Floats, Ints, sum_by
from survform._design.design import Units
from survform._models.cloglog import _recursion
from survform._models.cloglog.spells import Spells
from survform._risk.risk import Risk
from survform._risk.slots import Slots


def staying(slots: Slots) -> Slots:
    """Leave out each row's final slot."""
    return replace(slots, last=np.maximum(slots.last - 1, slots.first))


def lagged(by_slot: Floats) -> Floats:
    """Give each slot the entries of the one before, and zero to the first."""
    return np.concatenate([np.zeros_like(by_slot[:1]), by_slot[:-1]])


class Recursion:
    """R for given risks, with `events` d_k by slot.

    Attributes
    ----------
    total
        P_k.
    kept
        Q_k / P_k, the share of R_{k-1} that passes to R_k; Zheng's D_k is the running product of
        its reciprocal. It is zero where a stratum begins.
    now, past
        The weighted sums of B_ik and of C_ik times each column of `values`, for each slot.
    """

    def __init__(
        self, stays: Risk, spells: Spells, weight: Floats, events: Floats, values: Floats
    ) -> None:
        self.stays, self.spells, self.weight, self.events = stays, spells, weight, events
        self._closing = np.exp(stays.log_at(spells.rows, spells.final))
        late = spells.has_past
        self._entering, self._entry_slot = spells.rows[late], spells.first[late]
        self._before = spells.before[late]
        self._opening = np.exp(stays.log_at(self._before, self._entry_slot - 1))
        self._values = values
        now, past = self.sums(np.column_stack([np.ones(len(values)), values]))
        self.total, self.kept = now[:, 0], past[:, 0] / now[:, 0]
        self.now, self.past = now[:, 1:], past[:, 1:]
        self.baseline = self.forward((events / self.total)[:, None])[:, 0]

    def sums(self, values: Floats) -> tuple[Floats, Floats]:
        """Give sum_i w_i B_ik values[i] and sum_i w_i C_ik values[i], for each slot."""
        spells, stayed = self.spells, self.stays.over_risk_sets(values, self.weight)
        closing = (self.weight[spells.rows] * self._closing)[:, None] * values[spells.rows]
        now = stayed + sum_by(spells.final, closing, len(stayed))
        return now, lagged(stayed) + self._entries(values[self._entering])

    def _entries(self, values: Floats) -> Floats:
        opening = (self.weight[self._entering] * self._opening)[:, None] * values
        return sum_by(self._entry_slot, opening, len(self.events))

    @cached_property
    def past_of_earlier_values(self) -> Floats:
        """`past`, with the values that each subject had at the slot before."""
        return self.past + self._entries(self._values[self._before] - self._values[self._entering])

    def forward(self, inputs: Floats) -> Floats:
        """Give sum_{j <= k} (D_j / D_k) inputs[j] within each stratum."""
        carried = np.array(inputs, order="C")
        _recursion.carry_forward(self.kept, carried)
        return carried

    def back(self, inputs: Floats) -> Floats:
        """Give sum_{j >= k} (D_k / D_j) inputs[j] within each stratum."""
        carried = np.array(inputs, order="C")
        _recursion.carry_back(self.kept, carried)
        return carried

    def by_slot(self, now: Floats, past: Floats) -> Floats:
        """Turn `sums` into sum_i w_i values[i] dLambda_ik."""
        return self.baseline[:, None] * now - lagged(self.baseline)[:, None] * past

    def by_row(self, h: Floats) -> Floats:
        """Give sum_k h[k] dLambda_ik, for each row and each column of h."""
        own, entry = self._by_parts(h, self.baseline[:, None])
        own[self._entering] -= entry
        return own

    def cross_slope(self, left: Floats, h: Floats, f: Floats, right: Floats) -> list[Floats]:
        """Give, for each column of h and f, the slope at fixed R of sum w left h dLambda.

        The slope is in the coefficients of the columns `right` times f.
        """
        own, entry = self._by_parts(h, self.baseline[:, None] * f)
        weighted = left * self.weight[:, None]
        entering, earlier = weighted[self._entering], right[self._before]
        return [
            (weighted * own[:, [j]]).T @ right - (entering * entry[:, [j]]).T @ earlier
            for j in range(h.shape[1])
        ]

    def _by_parts(self, h: Floats, level: Floats) -> tuple[Floats, Floats]:
        """Give sum_k h_k (L_k B_ik - L_{k-1} C_ik) by row, with the first C's term apart.

        Summed by parts, it takes no difference between the large and all but equal L B and L C.
        """
        spells = self.spells
        own = self.stays.over_follow_up(level * -np.diff(h, axis=0, append=h[-1:]))
        own[spells.rows] += self._closing[:, None] * (h * level)[spells.final]
        return own, self._opening[:, None] * h[self._entry_slot] * level[self._entry_slot - 1]

    def add_running(self, out: Floats, units: Units, h: Floats, ends: Ints) -> None:
        """Add to ``out[unit, t]`` its sum of h_k dLambda_ik in ``ends[t - 1]:ends[t]``."""
        spells, baseline = self.spells, self.baseline
        self.stays.add_running(out, units, h * baseline, ends)
        self.stays.add_running(out, units, -np.append(h[1:], 0) * baseline, ends - 1)
        closing = self._closing * (h * baseline)[spells.final]
        opening = self._opening * (h * lagged(baseline))[self._entry_slot]
        add_at_slots(out, units.select(spells.rows), spells.final, closing, ends)
        add_at_slots(out, units.select(self._entering), self._entry_slot, -opening, ends)


def add_at_slots(out: Floats, units: Units, slots: Ints, amounts: Floats, ends: Ints) -> None:
    """Add each amount to ``out[unit, t]``, where its slot is in ``ends[t - 1]:ends[t]``."""
    column = np.searchsorted(ends, slots, side="right")
    seen = column < len(ends)
    np.add.at(out, (units.index[seen], column[seen]), (units.scale * amounts)[seen])
