"""Effects and predictions as processes: functions of beta(t) and gamma, with their slopes."""

from abc import abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from survform._arrays import Floats
from survform._design.paths import Paths
from survform._inference.process import Process
from survform._models.dynamic.influence import Gradient, Influence
from survform._models.dynamic.layout import Layout
from survform._models.dynamic.predict import Predictions


class StepProcess(Process):
    """A curve that steps at the event times. `errors` is called only once they are needed."""

    def __init__(
        self, layout: Layout, span: tuple[float, float], errors: Callable[[], Influence]
    ) -> None:
        self._layout, self._errors = layout, errors
        self.span = span if span[0] <= span[1] else (np.inf, -np.inf)
        self.knots, self.event_times = layout.timeline.times, layout.event_times

    @abstractmethod
    def gradient(self, times: Floats) -> Gradient: ...

    @property
    def n_units(self) -> int:
        return self._errors().count

    def influence(self, times: Floats) -> Floats:
        return self._errors().of(self.gradient(times))

    def summed_influence(self, times: Floats, weights: Floats) -> Floats:
        return self._errors().of(self.gradient(times).summed(weights))[:, 0]

    def _blocks(self, times: Floats) -> Iterator[Floats]:
        return (block for _, block in self._errors().in_blocks(self.gradient(times)))

    def variance(self, times: Floats) -> Floats:
        variance = np.zeros(len(times))
        for block in self._blocks(times):
            variance += np.einsum("it,it->t", block, block)
        return variance

    def covariance(self, times: Floats) -> Floats:
        covariance = np.zeros((len(times), len(times)))
        for block in self._blocks(times):
            covariance += block.T @ block
        return covariance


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
        slope = np.hstack([np.tile(self._on_beta, (len(times), 1)), on_gamma])
        return Gradient.of_each(self._layout.timeline.steps(times), slope)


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
        self._entry = self._layout.timeline.entry_steps(path.start[:1])
        self.event_times = self.event_times[self.event_times >= path.start[0]]

    def value(self, times: Floats) -> Floats:
        return self._predictions.since_entry(self._path, times, self._monotone)[0]

    def gradient(self, times: Floats) -> Gradient:
        layout, path, predictions = self._layout, self._path, self._predictions
        steps = np.maximum(layout.timeline.steps(times), self._entry)
        steps = np.append(steps, np.repeat(self._entry, len(times)))
        x, v = layout.x(path.values[:1]), layout.v(path.values[:1])
        risk = predictions.risk(path)[0]
        mu = risk * predictions.levels(x, steps, self._monotone).T
        slope = np.hstack([(mu if layout.log_link else np.full_like(mu, risk)) * x, mu * v])
        slope[len(times) :] *= -1
        slope[np.tile(steps[: len(times)] == self._entry, 2)] = 0
        return Gradient(steps, slope, np.tile(np.arange(len(times)), 2), len(times))
