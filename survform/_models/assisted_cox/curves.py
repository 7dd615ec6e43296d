"""One subject's cumulative hazard (Mondal's eq. 3.4), with its errors (eq. 3.7, B.5 to B.9).

It is a Cox curve with more coefficients: those of the event model, which move every jump.
"""

from collections.abc import Callable

import numpy as np

from survform._arrays import Floats, Ints, sum_by
from survform._design.paths import Paths
from survform._models.assisted_cox.indicator import Indicator
from survform._models.hazard.baseline import Baseline
from survform._models.hazard.curves import Errors, HazardProcess, accumulate
from survform._models.hazard.state import State

_MOST_EVENTS = 100_000


class AssistedProcess(HazardProcess):
    """The curve jumps at every observed time, but only the events set its default window."""

    def __init__(
        self,
        state: State,
        baseline: Baseline,
        path: Paths,
        errors: Callable[[], Errors],
        indicator: Indicator,
    ) -> None:
        super().__init__(state, baseline, path, False, errors)
        self._indicator, sweep = indicator, state.sweep
        visited = self._visited(state)[1]
        self._jump_times = np.unique(sweep.slots.time[visited])
        events = indicator.completed * indicator.design.frequency
        counts = np.cumsum(sum_by(sweep.failing_slot, events, len(sweep.slots))[visited])
        # The times at which the expected count of events passes 1/2, 3/2, ...
        total = int(counts.max(initial=0) + 0.5 - 1e-7)
        levels = np.linspace(0.5, total - 0.5, min(total, max(len(events), _MOST_EVENTS)))
        self.event_times = sweep.slots.time[visited][np.searchsorted(counts, levels)]

    @property
    def jump_times(self) -> Floats:
        return self._jump_times

    def _linearize(self, times: Floats) -> tuple[State, Floats, list[tuple[int, Ints]], Floats]:
        state, h, ends, slope = super()._linearize(times)
        sweep = state.sweep
        mass = sum_by(sweep.failing_slot, self._indicator.gradient * sweep.weight[:, None], len(h))
        through_jumps = accumulate(mass * (h * sweep.per_risk)[:, None], ends)
        return state, h, ends, np.hstack([slope, through_jumps])

    def variance(self, times: Floats) -> Floats:
        if not self._errors.events_only or not len(times):
            return super().variance(times)
        own, cross, slope = self._model_based_parts(times)
        return np.maximum(own + 2 * (cross * slope).sum(axis=1), 0)

    def covariance(self, times: Floats) -> Floats:
        if not self._errors.events_only:
            return super().covariance(times)
        own, cross, slope = self._model_based_parts(times)
        shared = cross @ slope.T
        return np.minimum.outer(own, own) + shared + shared.T

    def _model_based_parts(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Give the covariance as own(min(s, t)) + cross(s)'slope(t) + slope(s)'cross(t).

        A row's influence is one step at its own time plus a multiple of `slope`, so running sums
        replace the rows x times array.
        """
        state, h, ends, slope = self._linearize(times)
        sweep, coefficients = state.sweep, self._errors.coefficients
        slot, scale = sweep.failing_slot, self._indicator.design.row_units.scale
        step = scale * sweep.delta * (h * sweep.per_risk)[slot]
        products = step[:, None] * np.column_stack([step, coefficients[: len(step)]])
        running = accumulate(sum_by(slot, products, len(h)), ends)
        return running[:, 0], running[:, 1:] + slope @ (coefficients.T @ coefficients) / 2, slope
