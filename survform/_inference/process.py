"""An estimated function of time with its errors: all that a Curve needs from a family."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from survform._arrays import Floats, blocks

_INFLUENCE_CELLS = 1 << 25


class Process(ABC):
    """A function of time whose error is sum_i G_i phi_i(t), for independent standard normal G_i.

    All processes of one fit number their units i alike, so they can be combined.
    Methods take distinct times in order, within `span`.

    Attributes
    ----------
    span
        The first and last times at which the function is estimable.
    knots
        Times between which it is smooth.
    event_times
        The events that inform it, in order, on its own time axis; they set the default window.
        ``Design.each_event`` repeats them by their frequency.
    is_additive
        Whether it is a cumulative hazard whose errors do not shrink to 0 with it.
    """

    span: tuple[float, float]
    knots: Floats
    event_times: Floats
    is_additive = False

    @property
    def jump_times(self) -> Floats:
        """The distinct times at which it can jump."""
        return np.unique(self.event_times)

    @abstractmethod
    def value(self, times: Floats) -> Floats:
        """Give the estimate."""

    @abstractmethod
    def influence(self, times: Floats) -> Floats:
        """Give phi, units down and times across."""

    def summed_influence(self, times: Floats, weights: Floats) -> Floats:
        """Give phi @ weights. Override it where that is cheaper than finding phi."""
        return np.sum(
            [self.influence(times[part]) @ weights[part] for part in self._parts(times)], axis=0
        )

    def variance(self, times: Floats) -> Floats:
        parts = (self.influence(times[part]) for part in self._parts(times))
        return np.concatenate([np.empty(0), *(np.einsum("it,it->t", p, p) for p in parts)])

    def covariance(self, times: Floats) -> Floats:
        """Give phi'phi, holding only two blocks of phi at once."""
        covariance, parts = np.empty((len(times), len(times))), self._parts(times)
        for count, left in enumerate(parts):
            influence = self.influence(times[left])
            covariance[left, left] = influence.T @ influence
            for right in parts[:count]:
                covariance[left, right] = influence.T @ self.influence(times[right])
                covariance[right, left] = covariance[left, right].T
        return covariance

    @property
    @abstractmethod
    def n_units(self) -> int:
        """The number of rows of phi, or a bound on it."""

    def _parts(self, times: Floats) -> list[slice]:
        return list(blocks(len(times), self.n_units, _INFLUENCE_CELLS))


class Unknown(Process):
    """A curve that is nowhere estimable, as for a subject with missing values."""

    span, knots, event_times = (np.inf, -np.inf), np.empty(0), np.empty(0)

    @property
    def n_units(self) -> int:
        return 1

    def value(self, times: Floats) -> Floats:
        return np.full(len(times), np.nan)

    def influence(self, times: Floats) -> Floats:
        return self.value(times)[None]


class LinearProcess(Process):
    """``weights(t) @ params``, where ``root.T @ root`` is the covariance of the parameters."""

    def __init__(
        self,
        weights: Callable[[Floats], Floats],
        params: Floats,
        root: Callable[[], Floats],
        span: tuple[float, float],
        knots: Floats,
        event_times: Floats,
    ) -> None:
        self._weights, self._params, self._root = weights, params, root
        self.span, self.knots, self.event_times = span, knots, event_times

    @property
    def n_units(self) -> int:
        return len(self._params)

    def value(self, times: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return self._weights(times) @ self._params

    def influence(self, times: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return self._root() @ self._weights(times).T


class Survival(Process):
    """exp(-Lambda), for a cumulative hazard Lambda."""

    def __init__(self, hazard: Process) -> None:
        self._hazard = hazard
        self.span, self.knots, self.event_times = hazard.span, hazard.knots, hazard.event_times

    @property
    def n_units(self) -> int:
        return self._hazard.n_units

    @property
    def jump_times(self) -> Floats:
        return self._hazard.jump_times

    def value(self, times: Floats) -> Floats:
        return np.exp(-self._hazard.value(times))

    def influence(self, times: Floats) -> Floats:
        return self._hazard.influence(times) * -self.value(times)

    def summed_influence(self, times: Floats, weights: Floats) -> Floats:
        return self._hazard.summed_influence(times, -weights * self.value(times))


class Combination(Process):
    """A weighted sum of processes of one fit, estimable where all of them are."""

    def __init__(self, terms: Sequence[tuple[float, Process]]) -> None:
        self._terms = terms
        processes = [process for _, process in terms]
        self.span = max(p.span[0] for p in processes), min(p.span[1] for p in processes)
        self.knots = np.unique(np.concatenate([p.knots for p in processes]))
        times = np.sort(np.concatenate([p.event_times for p in processes]))
        self.event_times = times[:: len(processes)]

    @property
    def n_units(self) -> int:
        return self._terms[0][1].n_units

    @property
    def jump_times(self) -> Floats:
        return np.unique(np.concatenate([process.jump_times for _, process in self._terms]))

    def _add(self, part: Callable[[Process], Floats]) -> Floats:
        total = self._terms[0][0] * part(self._terms[0][1])
        for weight, process in self._terms[1:]:
            total += weight * part(process)
        return total

    def value(self, times: Floats) -> Floats:
        return self._add(lambda process: process.value(times))

    def influence(self, times: Floats) -> Floats:
        return self._add(lambda process: process.influence(times))

    def summed_influence(self, times: Floats, weights: Floats) -> Floats:
        return self._add(lambda process: process.summed_influence(times, weights))
