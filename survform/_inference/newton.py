"""Maximise a concave objective by Newton's method, and notice when it has no maximum."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np
from numpy.linalg import LinAlgError

from survform._arrays import Floats
from survform._inference.solution import Control, Solution

SEPARATION = (
    "the estimate runs off to infinity, as when a group has no events or a covariate orders the "
    "events perfectly (separation)"
)
_TOLERANCE = 1e-10
_HALVINGS = 40
_LONGEST_STEP = 10.0


class Candidate(Protocol):
    """An objective at one point."""

    @property
    def value(self) -> float: ...

    def newton(self) -> tuple[Floats, float]:
        """Give the step I^-1 U and the decrement U'I^-1 U; raise LinAlgError if I is singular."""


C = TypeVar("C", bound=Candidate)


def maximize(
    evaluate: Callable[[Floats], C],
    start: Floats,
    spread: Floats,
    control: Control,
    scale: float = 1.0,
    negligible: float = 1e-11,
) -> tuple[Solution, C]:
    """Climb from `start`, halving any step that does not help.

    `spread[j]` is how much parameter j moves the log risk per unit, between typical rows, and
    `scale` what one event adds to the objective's weight. Near a maximum the steps vanish with
    the decrement; on the way to infinity they stay about one spread long. The last step is
    left out if it would move the log risk by a `negligible` amount.
    """
    tolerance = (_TOLERANCE if control.tol is None else control.tol) * scale
    with np.errstate(all="ignore"):
        params, point, step = start, evaluate(start), np.zeros_like(start)

        def stop(iterations: int, failure: str | None, moving: Floats) -> tuple[Solution, C]:
            distance = np.abs(moving) * spread
            culprits = np.flatnonzero(distance >= 0.1 * distance.max(initial=0)).tolist()
            return Solution(params, iterations, failure, tuple(culprits) if failure else ()), point

        for iteration in range(control.maxiter + 1):
            try:
                step, decrement = point.newton()
            except LinAlgError:
                reason = SEPARATION if iteration else "the starting values are too far off"
                return stop(iteration, reason, step if iteration else params)
            longest = (np.abs(step) * spread).max(initial=0)
            flat = abs(decrement) <= tolerance
            if flat and longest > 0.01 and abs(decrement) <= _TOLERANCE * scale:
                return stop(iteration, SEPARATION, step)
            if flat and (longest < negligible or iteration == control.maxiter):
                return stop(iteration, None, step)
            if iteration == control.maxiter:
                break
            trial_step = step * min(1.0, _LONGEST_STEP / longest) if longest else step
            for _ in range(_HALVINGS):
                trial = evaluate(params + trial_step)
                slack = 1e-12 * (abs(point.value) + scale)
                if np.isfinite(trial.value) and trial.value >= point.value - slack:
                    break
                trial_step = trial_step / 2
            else:
                reason = SEPARATION if iteration else "the starting values are too far off"
                return stop(iteration, reason, step)
            params, point = params + trial_step, trial
            if flat and longest <= 0.01:
                return stop(iteration + 1, None, step)
        far = np.max(np.abs(params - start) * spread, initial=0) > 15
        reason = SEPARATION if far else f"maxiter={control.maxiter} was reached"
        return stop(control.maxiter, reason, step)
