"""Tests, and the intervals that invert them, from a likelihood maximised with parameters held."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from survform._arrays import Floats, Ints
from survform._inference.newton import SEPARATION, C, maximize
from survform._inference.solution import Control

# In standard errors: how near a limit is found, and how much better another maximum must fit.
_NEAR, _BETTER = 1e-6, 1e-2
# In log risk between typical rows: a profile that is flat beyond _FAR stays so, and none is
# followed beyond _ENDLESS.
_FIRST_STEP, _FAR, _ENDLESS = 2.0, 10.0, 200.0
_FLAT = 1e-4
_MOST_STEPS, _MOST_FAILURES = 40, 4


class Peak(NamedTuple):
    """Where a climb ended. `position` holds the parameters, and then any of the baseline's."""

    position: Floats
    llf: float
    statistic: float = 0.0


def climb(
    evaluate: Callable[[Floats], C], start: Floats, spread: Floats, scale: float
) -> Peak | None:
    """Maximise as `maximize` does, content with a height that is reached only at infinity."""
    control = Control(tol=1e-8)
    found, point = maximize(evaluate, start, spread, control, scale, np.inf)
    reached = found.failure in (None, SEPARATION) and found.iterations < control.maxiter
    return Peak(found.params, point.value) if reached and np.isfinite(point.value) else None


class _LostError(Exception):
    """The likelihood could not be maximised at a value that the search needs."""


class Profile(ABC):
    """A likelihood about its summit. No answer depends on what was asked before.

    Parameters
    ----------
    summit
        The estimate; None if the fit stopped short of it, so that every answer is NaN.
    errors
        Rough standard errors, for the first step.
    spread
        How much each parameter moves the log risk per unit, between typical rows.
    infinite
        The parameters that ran off to infinity.
    """

    def __init__(
        self, summit: Peak | None, errors: Floats, spread: Floats, infinite: Sequence[int] = ()
    ) -> None:
        self.summit, self._errors, self.spread, self.infinite = summit, errors, spread, infinite
        self._nulls: dict[tuple[int, ...], Peak | None] = {}
        self._limits: dict[tuple[int, float], tuple[float, float]] = {}

    @abstractmethod
    def hold(self, start: Floats, held: Ints) -> Peak | None:
        """Maximise over all but the `held` parameters, which keep their values; None on failure."""

    def other_starts(self) -> Sequence[Floats]:
        """Give positions that may lead to other maxima; none if the likelihood is concave."""
        return ()

    def dispersion(self, peak: Peak, held: Ints) -> float:
        """Give Rao and Scott's divisor, which makes the likelihood ratio chi-square again."""
        return 1.0

    def statistic(self, peak: Peak, held: Ints) -> float:
        """Test the values at which these parameters were held, by the likelihood ratio."""
        assert self.summit is not None
        return np.maximum(2 * (self.summit.llf - peak.llf), 0) / self.dispersion(peak, held)

    def test(self, held: Ints) -> float:
        """Give the chi-square statistic for these parameters all being zero."""
        null = self._null(held)
        return np.nan if null is None else null.statistic

    def interval(self, j: int, alpha: float) -> tuple[float, float]:
        """Give the least and greatest values of a parameter that the test does not reject."""
        if (j, alpha) not in self._limits:
            lower, upper = (self._limit(j, side, -ndtri(alpha / 2)) for side in (-1, 1))
            self._limits[j, alpha] = lower, upper
        return self._limits[j, alpha]

    @np.errstate(all="ignore")
    def _best(self, starts: Iterable[Floats], held: Ints, value: float) -> Peak | None:
        """Climb from each start with these parameters at this value, and test the highest end."""
        peaks = []
        for start in map(np.copy, starts):
            start[held] = value
            peaks.append(self.hold(start, held))
        best = max(filter(None, peaks), key=lambda peak: peak.llf, default=None)
        if best is None or not 0 <= (statistic := self.statistic(best, held)) < np.inf:
            return None
        return best._replace(statistic=statistic)

    def _null(self, held: Ints) -> Peak | None:
        if self.summit is None:
            return None
        if (key := tuple(held)) not in self._nulls:
            self._nulls[key] = self._best([self.summit.position, *self.other_starts()], held, 0.0)
        return self._nulls[key]

    def _limit(self, j: int, side: int, cutoff: float) -> float:
        if self.summit is None:
            return np.nan
        if j in self.infinite and side * self.summit.position[j] > 0:
            return side * np.inf
        held, others, known = np.array([j]), self.other_starts(), [self.summit]
        # The values that the test accepts may lie in several pieces. Begin in the outermost.
        for start in others:
            if side * (start[j] - self.summit.position[j]) > 0:
                peak = self._best([start], held, start[j]) if start[j] else self._null(held)
                known += [peak] if peak and peak.statistic < cutoff**2 else []
        inside = max(known, key=lambda peak: side * peak.position[j])
        for _ in range(_MOST_STEPS):
            try:
                if (edge := self._follow(j, side, cutoff, inside)) is None:
                    return side * np.inf
            except _LostError:
                break
            other = self._best(others, held, edge.position[j])
            if not (other and other.llf > edge.llf and other.statistic < (cutoff - _BETTER) ** 2):
                return edge.position[j]
            inside = other
        return np.nan

    def _follow(self, j: int, side: int, cutoff: float, inside: Peak) -> Peak | None:
        """Follow one ridge outward until the statistic's root reaches the cutoff; None if never."""
        held, spread, here = np.array([j]), self.spread[j], inside.position[j]
        ridge = {here: inside}

        def excess(value: float) -> float:
            if value not in ridge:
                near = sorted(ridge, key=lambda known: abs(known - value))[:2]
                starts = [ridge[near[0]].position]
                if len(near) == 2:
                    share = (value - near[0]) / (near[1] - near[0])
                    starts.insert(0, starts[0] + share * (ridge[near[1]].position - starts[0]))
                peaks = (self._best([start], held, value) for start in starts)
                if (peak := next(filter(None, peaks), None)) is None:
                    raise _LostError
                ridge[value] = peak
            gap = np.sqrt(ridge[value].statistic) - cutoff
            return 0.0 if abs(gap) < _NEAR else gap

        step = np.fmin(cutoff * self._errors[j] or np.inf, _FIRST_STEP / spread)
        failures = 0
        for _ in range(_MOST_STEPS):
            there = here + side * step
            try:
                before, after = excess(here), excess(there)
            except _LostError:
                step, failures = step / 4, failures + 1
                if failures > _MOST_FAILURES:
                    raise
                continue
            if after >= 0:
                return ridge[brentq(excess, here, there, xtol=_NEAR * step)]
            distance, rise = side * here * spread, after - before
            if distance > _ENDLESS or (distance > _FAR and abs(rise) < _FLAT * step * spread):
                return None
            # The statistic's root is nearly straight, so aim just past where it would arrive.
            here, step = there, step * (min(-1.2 * after / rise, 2) if rise > 0 else 2)
        raise _LostError
