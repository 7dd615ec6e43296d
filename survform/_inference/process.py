"""An estimated function of time with its errors: all that a Curve needs from a family."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from survform._arrays import Floats, blocks
from survform._inference.leverage import Leverage

Terms = list[tuple[Floats, "Process"]]

_INFLUENCE_CELLS = 1 << 25
_FEWEST_TIMES = 32  # Each call for a block of phi also takes a pass over the units.
_HELD_BLOCKS = 4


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
    is_lopsided
        Whether the errors of a difference between two such curves are too skewed for even limits.
    reaches_zero, error_at_zero
        Whether it is a cumulative hazard that ends its span infinite, so that survival is 0 ever
        after; and the standard error of that 0.
    """

    span: tuple[float, float]
    knots: Floats
    event_times: Floats
    is_additive = False
    is_lopsided = False
    reaches_zero = False
    error_at_zero = np.nan

    @property
    def jump_times(self) -> Floats:
        """The distinct times at which it can jump."""
        return np.unique(self.event_times)

    @property
    def leverage(self) -> Leverage | None:
        """That of the units, if bands and tests are to allow for it."""
        return None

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

    def additive_variance(self, times: Floats) -> Floats:
        """Give the variance that is owed to additive effects; inf stands for all of it."""
        return np.full(len(times), np.inf if self.is_additive else 0.0)

    def skewed_errors(self, times: Floats, draws: int, seed: int) -> Floats | None:
        """Draw the error, draws down, if it is too far from normal for a band; else give None."""
        return None

    def terms(self, times: Floats) -> Terms:
        """Write phi as a sum over a family's own processes, each with a factor at each time."""
        return [(np.ones(len(times)), self)]

    def variance(self, times: Floats) -> Floats:
        if not len(times):
            return np.empty(0)
        terms = self.terms(times)
        return terms[0][1].variance_of_sum(terms, times)

    def covariance(self, times: Floats) -> Floats:
        """Give phi'phi."""
        terms = self.terms(times)
        return terms[0][1].covariance_of_sum(terms, times)

    def variance_of_sum(self, terms: Terms, times: Floats) -> Floats:
        """Give `variance` for terms of this kind. Override it where phi can be avoided."""
        parts = (_influence_of(terms, times, part) for part in self._parts(times))
        return np.concatenate([np.einsum("it,it->t", part, part) for part in parts])

    def covariance_of_sum(self, terms: Terms, times: Floats) -> Floats:
        """Give `covariance` for terms of this kind. Override it where phi can be avoided.

        A few blocks of phi are held at once, or a quarter of them if that is more. No block is
        then found more than four times, however many units there are.
        """
        covariance, waiting = np.empty((len(times), len(times))), self._parts(times)
        room = max(_HELD_BLOCKS, -(-len(waiting) // 4))
        while waiting:
            held: list[tuple[slice, Floats]] = []
            for part in waiting:
                influence = _influence_of(terms, times, part)
                if len(held) < room:
                    held.append((part, influence))
                for other, block in held:
                    covariance[other, part] = product = block.T @ influence
                    covariance[part, other] = product.T
            waiting = waiting[room:]
        return covariance

    @property
    @abstractmethod
    def n_units(self) -> int:
        """The number of rows of phi, or a bound on it."""

    def _parts(self, times: Floats) -> list[slice]:
        budget = max(_INFLUENCE_CELLS, _FEWEST_TIMES * self.n_units)
        return list(blocks(len(times), self.n_units, budget))


def _influence_of(terms: Terms, times: Floats, part: slice) -> Floats:
    (factor, process), *others = terms
    total = process.influence(times[part])
    if others or (factor != 1).any():
        total = total * factor[part]
    for factor, process in others:
        total += process.influence(times[part]) * factor[part]
    return total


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
    """``weights(t) @ params``, where ``root.T @ root`` is the covariance of the parameters.

    `skew`, if given, turns normal draws of the parameters' errors into ones nearer the truth.
    """

    def __init__(
        self,
        weights: Callable[[Floats], Floats],
        params: Floats,
        root: Callable[[], Floats],
        span: tuple[float, float],
        knots: Floats,
        event_times: Floats,
        skew: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self._weights, self._params, self._root, self._skew = weights, params, root, skew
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

    def skewed_errors(self, times: Floats, draws: int, seed: int) -> Floats | None:
        if self._skew is None:
            return None
        normals = np.random.default_rng(seed).standard_normal((draws, len(self._params)))
        return self._skew(normals @ self._root()) @ self._weights(times).T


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

    @property
    def leverage(self) -> Leverage | None:
        return self._hazard.leverage

    def value(self, times: Floats) -> Floats:
        return np.exp(-self._hazard.value(times))

    def influence(self, times: Floats) -> Floats:
        return self._hazard.influence(times) * -self.value(times)

    def summed_influence(self, times: Floats, weights: Floats) -> Floats:
        return self._hazard.summed_influence(times, -weights * self.value(times))

    def terms(self, times: Floats) -> Terms:
        slope = -self.value(times)
        return [(slope * factor, process) for factor, process in self._hazard.terms(times)]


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

    @property
    def leverage(self) -> Leverage | None:
        return self._terms[0][1].leverage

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

    def skewed_errors(self, times: Floats, draws: int, seed: int) -> Floats | None:
        total = np.zeros((draws, len(times)))
        for weight, process in self._terms:
            if (errors := process.skewed_errors(times, draws, seed)) is None:
                return None
            total += weight * errors
        return total

    def terms(self, times: Floats) -> Terms:
        return [
            (weight * factor, own)
            for weight, process in self._terms
            for factor, own in process.terms(times)
        ]
