"""Effects and predictions as processes: functions of beta(t) and gamma, with their slopes."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from survform._arrays import Floats, blocks
from survform._design.paths import Paths
from survform._inference.leverage import Leverage
from survform._inference.process import Process, Terms
from survform._models.dynamic.gradient import Gradient
from survform._models.dynamic.influence import Influence
from survform._models.dynamic.layout import Layout
from survform._models.dynamic.predict import Predictions

_TIMES_AT_ONCE = 4096


class StepProcess(Process):
    """A curve that steps at the event times. `errors` is called only once they are needed."""

    def __init__(
        self, layout: Layout, span: tuple[float, float], errors: Callable[[], Influence]
    ) -> None:
        self._layout, self._errors = layout, errors
        self.span = span if span[0] <= span[1] else (np.inf, -np.inf)
        self.knots, self.event_times = layout.timeline.times, layout.event_times

    @property
    def jump_times(self) -> Floats:
        return self.knots

    @abstractmethod
    def gradient(self, times: Floats) -> Gradient: ...

    @property
    def n_units(self) -> int:
        return self._errors().count

    @property
    def leverage(self) -> Leverage | None:
        return self._errors().leverage

    def influence(self, times: Floats) -> Floats:
        return self._errors().of(self.gradient(times))

    def summed_influence(self, times: Floats, weights: Floats) -> Floats:
        return self._errors().of(self.gradient(times).summed(weights))[:, 0]

    def variance_of_sum(self, terms: Terms, times: Floats) -> Floats:
        parts = blocks(len(times), 1, _TIMES_AT_ONCE)
        return np.concatenate(
            [self._errors().variance(_gradient_of(terms, times, part)) for part in parts]
        )

    def covariance_of_sum(self, terms: Terms, times: Floats) -> Floats:
        return self._errors().covariance(_gradient_of(terms, times, slice(None)))


def _gradient_of(terms: Terms, times: Floats, part: slice) -> Gradient:
    gradients = []
    for factor, process in terms:
        assert isinstance(process, StepProcess)
        gradients.append(process.gradient(times[part]).scaled(factor[part]))
    return Gradient.added(gradients)


class EffectProcess(StepProcess):
    """The coefficient of the design's column j."""

    def __init__(
        self, layout: Layout, beta: Floats, gamma: Floats, j: int, errors: Callable[[], Influence]
    ) -> None:
        super().__init__(layout, layout.span, errors)
        self._beta, self._gamma = beta, gamma
        self._on_beta = np.append(0.0, layout.tv == j) / layout.spread[j]
        self._on_gamma = (layout.ph == j).astype(float)
        # An additive effect is multiplied by exp(gamma'v), so it is given where ph columns are 0.
        self._anchor = np.zeros(layout.q)
        if not layout.log_link and j in layout.tv:
            self._anchor = -layout.centre[layout.ph]
            with np.errstate(all="ignore"):
                self._on_beta *= np.exp(self._anchor @ gamma - layout.offset_centre)

    def value(self, times: Floats) -> Floats:
        steps = self._layout.timeline.steps(times)
        return self._beta[steps] @ self._on_beta + self._gamma @ self._on_gamma

    def gradient(self, times: Floats) -> Gradient:
        on_gamma = self._on_gamma + np.outer(self.value(times), self._anchor)
        steps = self._layout.timeline.steps(times)[None]
        return Gradient.in_direction(self._on_beta, steps, np.ones(steps.shape), on_gamma)


class HazardProcess(StepProcess):
    """One subject's cumulative hazard, or mean number of events, since its entry.

    A monotone curve takes the errors of the raw one at the same time: relative errors under the
    log link, and absolute ones under the identity.
    """

    def __init__(
        self, predictions: Predictions, path: Paths, monotone: bool, errors: Callable[[], Influence]
    ) -> None:
        first, last = predictions.span(path)
        super().__init__(predictions.layout, (float(first[0]), float(last[0])), errors)
        self._predictions, self._path, self._monotone = predictions, path, monotone
        self.is_additive = not self._layout.log_link
        self.is_lopsided = self._layout.log_link and len(self._layout.tv) > 0
        self._entry = self._layout.timeline.entry_steps(path.start[:1])
        self.event_times = self.event_times[self.event_times >= path.start[0]]

    def value(self, times: Floats) -> Floats:
        return self._predictions.since_entry(self._path, times, self._monotone)[0]

    def gradient(self, times: Floats) -> Gradient:
        layout, path, predictions = self._layout, self._path, self._predictions
        steps = np.maximum(layout.timeline.steps(times), self._entry)
        x, v = layout.x(path.values[:1]), layout.v(path.values[:1])
        risk, monotone = predictions.risk(path)[0], self._monotone and layout.log_link
        now, before = (
            risk * predictions.levels(x, at[None], monotone)[0] for at in (steps, self._entry)
        )
        slopes = np.broadcast_arrays(now, -before) if layout.log_link else [[risk], [-risk]]
        begun = steps > self._entry
        return Gradient.in_direction(
            x[0],
            np.array(np.broadcast_arrays(steps, self._entry)),
            np.where(begun, slopes, 0),
            np.outer(np.where(begun, now - before, 0), v),
        )


def averaging(process: Process, window: tuple[float, float]) -> tuple[Floats, Floats]:
    """Give the times at which the curve steps in the window, and the share that each one holds."""
    first, last = window
    times = np.append(first, process.knots[(process.knots > first) & (process.knots < last)])
    return times, np.diff(times, append=last) / (last - first) if last > first else np.ones(1)
