"""Solve estimating equations U = 0 that are step functions of some `rough` parameters.

Distance from a root is the norm U'V^-1 U, with V the variance of U: about the squared distance
in standard errors. The slope in a rough parameter is a central difference over its `width`.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import Generic, Protocol, TypeVar

import numpy as np
from numpy.linalg import LinAlgError
from scipy.optimize import nnls

from survform._arrays import Floats, Ints
from survform._inference.linear import inverse, root_of
from survform._inference.solution import Control, Solution

_SMOOTH_TOLERANCE = 1e-16
_ROUGH_TOLERANCE = 1e-3
_NEAR_ENOUGH = 0.05
_LONGEST_STEP = 1.0
_NO_ROOT = "no root of the estimating equations was found"
_FLAT = "the estimating equations carry no information there, as when a group has no events"
_TIED = (
    "the estimating equations jump across zero by more than their own standard error, as when "
    "the times are too coarsely tied for an aft term"
)


class Point(Protocol):
    """The equations at one value of the parameters."""

    @property
    def score(self) -> Floats: ...

    @property
    def admissible(self) -> bool:
        """Whether the parameters describe a possible model; a root elsewhere is an artefact."""

    def variance(self) -> Floats: ...

    def slope(self, widths: Floats) -> Floats:
        """Give -dU/db, stepping each rough parameter by its width either way."""


P = TypeVar("P", bound=Point)


@dataclass(frozen=True)
class System(Generic[P]):
    """Equations to solve. `spread` is as for `maximize`, and 0 for a linear parameter.

    `reach`, if given, is the longest step for each rough parameter.
    """

    at: Callable[[Floats], P]
    rough: Ints
    spread: Floats
    reach: Floats | None = None


@dataclass(frozen=True)
class Root(Solution):
    """A solution, with its norm and the widths that suit it."""

    norm: float = np.nan
    widths: Floats | None = None


@dataclass(frozen=True)
class _Local:
    """The linear picture of the equations around one point."""

    params: Floats
    score: Floats
    slope: Floats
    inverse_slope: Floats
    precision: Floats
    covariance: Floats
    widths: Floats

    @property
    def errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    def norm(self, score: Floats) -> float:
        value = float(score @ self.precision @ score)
        return value if np.isfinite(value) else np.inf


def _linearize(system: System, params: Floats, point: Point, widths: Floats) -> _Local:
    variance = point.variance()
    precision, widest = inverse(variance), _LONGEST_STEP / system.spread[system.rough]
    while True:
        slope = point.slope(widths)
        # Between two steps of U a narrow difference sees no slope at all.
        blind = np.abs(np.diag(slope)[system.rough]) * widths < (
            0.02 * np.sqrt(np.diag(variance)[system.rough])
        )
        if not (blind & (widths < widest)).any():
            break
        widths = np.where(blind, np.minimum(3 * widths, widest), widths)
    bread = inverse(slope)
    return _Local(params, point.score, slope, bread, precision, bread @ variance @ bread.T, widths)


def _next_widths(system: System, local: _Local) -> Floats:
    wanted = np.clip(local.errors[system.rough], local.widths / 3, local.widths * 3)
    return np.minimum(wanted, _LONGEST_STEP / system.spread[system.rough])


def _capped(system: System, step: Floats) -> Floats:
    excess = np.max(np.abs(step) * system.spread) / _LONGEST_STEP
    if system.reach is not None:
        excess = max(excess, np.max(np.abs(step[system.rough]) / system.reach))
    return step / max(1.0, excess)


def approach(system: System[P], start: Floats, slope: Floats, variance: Floats) -> tuple[P, bool]:
    """Near a root by Broyden's method, from rough values of -dU/db and V and then U alone.

    Gives the best point, and whether it is within the default tolerance.
    """
    precision, bread = inverse(variance), inverse(slope)
    tolerance = (_ROUGH_TOLERANCE if len(system.rough) else _SMOOTH_TOLERANCE) / 2
    params, point = start, system.at(start)
    while (norm := point.score @ precision @ point.score) > tolerance:
        step = _capped(system, bread @ point.score)
        moved = system.at(params + step)
        if not moved.score @ precision @ moved.score < 0.7 * norm:
            break
        fall = point.score - moved.score
        direction = precision @ fall
        bread = bread + np.outer(step - bread @ fall, direction) / (direction @ fall)
        params, point = params + step, moved
    return point, bool(norm <= tolerance)


def find_root(
    system: System[P], start: Floats, widths: Floats, control: Control, first: P | None = None
) -> tuple[Root, P]:
    """Take Newton steps, halved until the norm falls; where steps of U block them, straddle.

    `first` is the equations at the start, if they are at hand. Gives them at the end too.
    """
    rough = bool(len(system.rough))
    tolerance = control.tol or (_ROUGH_TOLERANCE if rough else _SMOOTH_TOLERANCE)
    params, local, straddles, iteration = start, None, 0, 0
    with np.errstate(all="ignore"):
        point = system.at(params) if first is None else first
        try:
            for iteration in range(control.maxiter + 1):
                local = _linearize(system, params, point, widths)
                widths, norm = _next_widths(system, local), local.norm(local.score)
                if norm <= tolerance:
                    return _settle(system, local, point, iteration), point
                if iteration == control.maxiter:
                    failure = f"maxiter={control.maxiter} was reached"
                    return _failed(local, iteration, failure), point
                if (moved := _line_search(system, local, norm)) is not None:
                    params, point = moved
                elif not rough and norm < 1e-10:  # Rounding, not the lack of a root.
                    return _settle(system, local, point, iteration), point
                elif not rough or (straddles := straddles + 1) > 3:
                    break
                else:
                    params, point, crossed = _straddle(system, local, tolerance)
                    if crossed:
                        local = _linearize(system, params, point, widths)
                        return _settle(system, local, point, iteration + 1), point
            assert local is not None
            return _failed(local, iteration, _NO_ROOT), point
        except LinAlgError:
            travelled = np.abs(params - start) * system.spread
            culprits = np.flatnonzero(travelled >= 0.5 * travelled.max())
            return Root(params, iteration, _FLAT, tuple(culprits), widths=widths), point


def _failed(local: _Local, iterations: int, failure: str) -> Root:
    unsolved = np.abs(local.score) / np.sqrt(np.diag(inverse(local.precision)))
    culprits = tuple(np.flatnonzero(unsolved >= 0.5 * unsolved.max()).tolist())
    return Root(local.params, iterations, failure, culprits, local.norm(local.score), local.widths)


def _line_search(system: System[P], local: _Local, norm: float) -> tuple[Floats, P] | None:
    step = _capped(system, local.inverse_slope @ local.score)
    # Small gains near a root of rough equations are luck, and straddling gets there sooner.
    halvings, gain = (20, 1e-4) if not len(system.rough) else (3, 0.3) if norm < 1 else (8, 0.01)
    for _ in range(halvings):
        point = system.at(local.params + step)
        if local.norm(point.score) < (1 - gain) * norm:
            return local.params + step, point
        step = step / 2
    return None


def _straddle(system: System[P], local: _Local, tolerance: float) -> tuple[Floats, P, bool]:
    """Step on with a fixed slope, uphill too, halving the rough steps at each turn.

    This closes in on a place where U changes sign, which is the root of a step function.
    """
    rough, errors = system.rough, local.errors
    smooth = np.setdiff1d(np.arange(len(errors)), rough)
    smooth_inverse = inverse(local.slope[np.ix_(smooth, smooth)])
    params, score, gain = local.params, local.score, 1.0
    visited, direction = [(params, score)], np.zeros(len(rough))
    for _ in range(40):
        step = local.inverse_slope @ score
        previous, direction = direction, step[rough] / errors[rough]
        gain *= 0.5 if direction @ previous < 0 else 1.0 if gain < 1 else 1.2
        step[rough] *= min(gain, 2.0)
        left = score[smooth] - local.slope[np.ix_(smooth, rough)] @ step[rough]
        step[smooth] = smooth_inverse @ left
        params = params + _capped(system, step)
        point = system.at(params)
        score = point.score
        if local.norm(score) <= tolerance:
            return params, point, True
        if not np.isfinite(score).all():
            break
        visited.append((params, score))
        if gain < 1 and np.max(np.abs(step[rough]) / errors[rough]) < 2e-3:
            break
    best = min(visited, key=lambda visit: local.norm(visit[1]))
    crossed = local.norm(best[1]) < _NEAR_ENOUGH
    near = [
        v for v in visited if np.max(np.abs(v[0] - visited[-1][0])[rough] / errors[rough]) < 0.05
    ]
    if not crossed and _surrounds_zero(np.array([u for _, u in near]), local.precision):
        best, crossed = min(near, key=lambda visit: local.norm(visit[1])), True
    return best[0], system.at(best[0]), crossed


def _surrounds_zero(scores: Floats, precision: Floats) -> bool:
    """Say whether some average of these values of U is as good as zero."""
    standard = root_of(precision) @ scores.T
    heavy = 1e3 * (1 + np.abs(standard).max())  # Forces the weights to add up to 1.
    matrix = np.vstack([standard, np.full(len(scores), heavy)])
    _, distance = nnls(matrix, np.append(np.zeros(len(standard)), heavy), maxiter=1000)
    return bool(distance**2 < _NEAR_ENOUGH)


def _settle(system: System, local: _Local, point: Point, iterations: int) -> Root:
    """Bring each width to about one standard error."""
    for attempt in range(6):
        widths = _next_widths(system, local)
        if np.allclose(widths, local.widths, rtol=0.15, atol=0):
            break
        if attempt:  # Go half way, or the width can swing back and forth across one step of U.
            widths = np.sqrt(widths * local.widths)
        local = _linearize(system, local.params, point, widths)
    root = Root(local.params, iterations, norm=local.norm(local.score), widths=local.widths)
    # On one large step of U the slope grows, and the error shrinks, as fast as the width does.
    collapsed = local.errors[system.rough] < 0.6 * local.widths
    if collapsed.any() or (len(system.rough) and root.norm > 1):
        culprits = system.rough[collapsed] if collapsed.any() else system.rough
        return replace(root, failure=_TIED, culprits=tuple(culprits))
    return root


def other_roots(
    system: System, root: Root, bread: Floats, covariance: Floats, axes: Ints
) -> list[Floats]:
    """Look 4 and 10 standard errors either way along each axis for a second root.

    Far from a lone root a Newton step still leads back to it. Where it does not, solve from there.
    """
    assert root.widths is not None
    errors, found = np.sqrt(np.diag(covariance)), [root.params]

    def is_known(params: Floats) -> bool:
        return any(np.max(np.abs(params - known) / errors) < 2 for known in found)

    with np.errstate(all="ignore"):
        for j, sign in product(axes, (-1, 1)):
            for distance in (4, 10):
                shift = sign * distance * covariance[j] / errors[j]
                if np.max(np.abs(shift) * system.spread) > 3 * _LONGEST_STEP:
                    break
                point = system.at(root.params + shift)
                if point.admissible and sign * bread[j] @ point.score > 0:
                    other = _descend(system, root.params + shift, point, root.widths, is_known)
                    found += [] if other is None else [other]
                    break
    return found[1:]


def _descend(
    system: System, params: Floats, point: Point, widths: Floats, is_known: Callable[[Floats], bool]
) -> Floats | None:
    """Take a few Newton steps toward a new root, giving up once they slow or lead elsewhere."""
    with suppress(LinAlgError):
        for _ in range(8):
            local = _linearize(system, params, point, widths)
            if (norm := local.norm(local.score)) < _NEAR_ENOUGH:
                return params
            params = params + _capped(system, local.inverse_slope @ local.score)
            point, widths = system.at(params), _next_widths(system, local)
            if is_known(params) or not point.admissible or local.norm(point.score) > 0.7 * norm:
                break
    return None
