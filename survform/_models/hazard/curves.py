"""One subject's predicted cumulative hazard, with each unit's influence on it.

The error has two parts: that of the baseline at the fitted coefficients, int h dM_i / S0 with h
the subject's own risk, and that of the coefficients, through the curve's slope in them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survform._arrays import Floats, Ints, expand_ranges, reciprocal
from survform._design.design import Units
from survform._design.paths import Paths
from survform._inference.process import Process, Terms
from survform._models.hazard.baseline import Baseline
from survform._models.hazard.state import State, state_at
from survform._risk.risk import MAX_LOG_RISK


@dataclass(frozen=True)
class Errors:
    """How a fit's errors are carried by units.

    `coefficients` is each unit's influence on them. With no `units`, the variance is that of a
    likelihood: slots are independent, and `coefficients` is a root of their covariance.
    `other_rates` move the add parameters alone, along each row of a root of their covariance.
    """

    coefficients: Floats
    units: Units | None
    events_only: bool
    neighbours: list[tuple[Baseline, Baseline]]
    widths: Floats
    other_rates: Sequence[Baseline] = ()


class HazardProcess(Process):
    """The cumulative hazard along one path. `errors` is called only once they are needed."""

    def __init__(
        self,
        state: State,
        baseline: Baseline,
        path: Paths,
        monotone: bool,
        errors: Callable[[], Errors],
    ) -> None:
        self._state, self._baseline, self._path = state, baseline, path
        self._monotone, self._get_errors = monotone, errors
        self._layout = state.equations.layout
        self._pieces = self._layout.pieces(path)
        self._clock = float(self._layout.row_clock(path, state.params).max(initial=0)) or 1.0
        self.span = 0.0, float(baseline.last_times(path)[0])
        sweep = state.sweep
        _, slot = self._visited(state)
        # Dividing by the clock may round down, to just before the jump.
        nudge = 1.0 if self._clock == 1 else 1 + 4 * np.finfo(float).eps
        own_time = sweep.slots.time / self._clock * nudge
        self.knots = np.union1d(own_time[slot], self._pieces.start)
        seen, equations = np.isin(sweep.failing_slot, slot), state.equations
        rows = equations.pieces.source[sweep.failing[seen]]
        self.event_times = equations.design.each_event(own_time[sweep.failing_slot[seen]], rows)

    def _visited(self, state: State) -> tuple[Ints, Ints]:
        """List (piece, slot) for every slot that the path passes through."""
        pieces = self._pieces
        start, stop = pieces.start * self._clock, pieces.stop * self._clock
        slots = state.sweep.slots.for_rows(start, stop, pieces.stratum)
        return expand_ranges(slots.first, slots.last - slots.first)

    @cached_property
    def _errors(self) -> Errors:
        return self._get_errors()

    @property
    def n_units(self) -> int:
        units = self._errors.units
        return (
            len(self._state.sweep.slots) + len(self._state.params) if units is None else units.count
        )

    def value(self, times: Floats) -> Floats:
        return self._baseline.cumulative_hazard(self._path, times, self._monotone)[0]

    def additive_variance(self, times: Floats) -> Floats:
        if not self._state.equations.additive:
            return np.zeros(len(times))
        own, *moved = (
            baseline.cumulative_hazard(self._path, times, False)[0]
            for baseline in (self._baseline, *self._errors.other_rates)
        )
        return ((np.array(moved) - own) ** 2).sum(axis=0)

    def influence(self, times: Floats) -> Floats:
        state, h, ends, slope = self._linearize(times)
        errors, sweep = self._errors, state.sweep
        if errors.units is None:
            slot = np.arange(len(h))[:, None]
            passed = sum((slot >= low) & (slot < high) for low, high in ends)
            own = (h * np.sqrt(sweep.jump_variance))[:, None] * passed
            return np.vstack([own, errors.coefficients @ slope.T])
        influence = np.zeros((errors.units.count, len(times)))
        for low, high in ends:
            in_stratum = np.where(np.arange(len(h)) >= low, h, 0.0)
            sweep.add_baseline_influence(
                influence, errors.units, in_stratum, high, errors.events_only
            )
        np.cumsum(influence, axis=1, out=influence)
        influence += errors.coefficients @ slope.T
        return influence

    def summed_influence(self, times: Floats, weights: Floats) -> Floats:
        state, h, ends, slope = self._linearize(times)
        errors, sweep = self._errors, state.sweep
        remaining = np.zeros(len(h) + 1)
        for low, high in ends:
            remaining[low] += weights.sum()
            np.subtract.at(remaining, high, weights)
        h = h * np.cumsum(remaining)[:-1]
        through_coefficients = errors.coefficients @ (weights @ slope)
        if errors.units is None:
            return np.concatenate([h * np.sqrt(sweep.jump_variance), through_coefficients])
        own = np.zeros((errors.units.count, 1))
        sweep.add_baseline_influence(own, errors.units, h, np.array([len(h)]), errors.events_only)
        return own[:, 0] + through_coefficients

    def variance_of_sum(self, terms: Terms, times: Floats) -> Floats:
        if self._errors.units is not None:
            return super().variance_of_sum(terms, times)
        earlier, later, shared = self._likelihood_parts(terms, times)
        return np.maximum((earlier * later).sum(axis=1), 0) + (shared**2).sum(axis=0)

    def covariance_of_sum(self, terms: Terms, times: Floats) -> Floats:
        if self._errors.units is not None:
            return super().covariance_of_sum(terms, times)
        earlier, later, shared = self._likelihood_parts(terms, times)
        own = np.triu(earlier @ later.T)
        return own + np.triu(own, 1).T + shared.T @ shared

    def _likelihood_parts(self, terms: Terms, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Give Tsiatis' two parts, for a sum of curves.

        The baseline's covariance at s <= t is earlier[s]'later[t]. The coefficients' has the root
        `shared`.
        """
        risks, slope, strata = [], np.zeros(1), dict[int, Ints]()
        for factor, process in terms:
            assert isinstance(process, HazardProcess)
            _, h, ends, own_slope = process._linearize(times)
            risks.append(h)
            slope = slope + factor[:, None] * own_slope
            strata.update(ends)
        # Risks are measured from the lowest, so that like subjects cancel before they are squared.
        h, later = np.array(risks), np.array([factor for factor, _ in terms])
        lowest = h.sum(axis=1).argmin()
        h[np.arange(len(h)) != lowest] -= h[lowest]
        later[lowest] = later.sum(axis=0)
        products = (h[:, None] * h * self._state.sweep.jump_variance).reshape(len(h) ** 2, -1)
        sums = accumulate(products.T, list(strata.items())).reshape(len(times), len(h), len(h))
        return np.einsum("tab,bt->ta", sums, later), later.T, self._errors.coefficients @ slope.T

    def _linearize(self, times: Floats) -> tuple[State, Floats, list[tuple[int, Ints]], Floats]:
        """Give a state, h by slot, each stratum's slots up to each time, and the slope by time."""
        state, layout, pieces = self._state, self._layout, self._pieces
        strata, moved = np.unique(pieces.stratum), times * self._clock
        if state.equations.additive:
            # The drift runs on between events, so slots must also end where the path does.
            edges = np.concatenate([moved, self._clock * np.append(pieces.start, pieces.stop[:-1])])
            extra = np.tile(edges, len(strata)), np.repeat(strata, len(edges))
            state = state_at(state.equations, state.params, extra)
        sweep, slots = state.sweep, state.sweep.slots
        piece, slot = self._visited(state)
        h = np.zeros(len(slots))
        log_risk = layout.risk(pieces, slots, state.params).log_at(piece, slot)
        h[slot] = np.exp(np.minimum(log_risk, MAX_LOG_RISK))
        ends = [(int(slots.bounds[s]), slots.ends(moved, s)) for s in strata]

        change = np.zeros((len(slots), len(state.params)))
        own = layout.columns(pieces.values, slots).at(piece, slot)
        change[slot] = own * sweep.increment[slot, None]
        change[:, layout.ph] -= sweep.mean_increments(state.covariates[layout.ph])
        change *= h[:, None]
        if state.equations.additive:
            rates = sweep.presence.over_risk_sets(state.rates, sweep.weight)
            per_time = -rates * (h * reciprocal(sweep.s0))[:, None]
            per_time[slot] += own[:, layout.add] / self._clock * (sweep.s0[slot, None] > 0)
            change[:, layout.add] = per_time * slots.width[:, None]
        slope = accumulate(change, ends)
        errors = self._errors
        for j, width, pair in zip(layout.aft, errors.widths, errors.neighbours, strict=True):
            below, above = (side.cumulative_hazard(self._path, times, False)[0] for side in pair)
            slope[:, j] = (above - below) / (2 * width)
        return state, h, ends, slope


def accumulate(by_slot: Floats, ends: list[tuple[int, Ints]]) -> Floats:
    """Sum over each stratum's slots up to each time."""
    totals = np.vstack([np.zeros(by_slot.shape[1]), np.cumsum(by_slot, axis=0)])
    return np.sum([totals[high] - totals[low] for low, high in ends], axis=0)
