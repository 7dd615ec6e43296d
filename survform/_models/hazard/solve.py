"""Solve in stages: Cox, then with the aft terms, then with the add terms from zero."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survform._arrays import Floats, Ints
from survform._design.checks import check_information
from survform._inference.linear import inverse
from survform._inference.newton import maximize
from survform._inference.roots import Root, System, find_root
from survform._inference.solution import Control
from survform._models.hazard.equations import Equations, State


@dataclass(frozen=True)
class Solved(Root):
    """A root, with the parameters that fixed the scale s of the additive equations."""

    scale_params: Floats | None = None


@dataclass(frozen=True)
class _Stage:
    """A state seen through the parameters that one stage solves for; the others stay at zero."""

    state: State
    free: Ints

    @property
    def score(self) -> Floats:
        return self.state.score[self.free]

    @property
    def admissible(self) -> bool:
        return self.state.admissible

    def variance(self) -> Floats:
        # By subject even with clusters, so that the estimate does not depend on them.
        units = self.state.equations.design.subject_units
        scores = self.state.unit_scores(self.state.instruments[self.free], units)
        return scores.T @ scores

    def slope(self, widths: Floats) -> Floats:
        state = self.state
        slope = state.slope(lambda at: at.instruments[self.free], state.neighbours(widths))
        return slope[:, self.free]

    @cached_property
    def value(self) -> float:
        return self.state.sweep.log_likelihood(self.state.time_weight.at[:, 0])

    @cached_property
    def information(self) -> Floats:
        return self.slope(np.empty(0))

    def newton(self) -> tuple[Floats, float]:
        step = inverse(self.information) @ self.score
        return step, float(step @ self.score)


def _embed(equations: Equations, free: Ints, values: Floats) -> Floats:
    params = np.zeros(len(equations.layout.spread))
    params[free] = values
    return params


def _stage(equations: Equations, free: Ints, values: Floats) -> _Stage:
    return _Stage(equations.at(_embed(equations, free, values)), free)


def system_of(equations: Equations, free: Ints) -> System:
    layout = equations.layout
    spread = layout.spread.copy()
    spread[layout.add] = 0
    rough = np.flatnonzero(np.isin(free, layout.aft))
    return System(lambda values: _stage(equations, free, values), rough, spread[free])


def solve(equations: Equations, scaled: bool, control: Control) -> Solved:
    layout = equations.layout
    origin = equations.at(np.zeros(len(layout.spread)))
    widths = _first_widths(equations)
    _check_estimable(origin)
    if layout.is_cox:
        return _solve_cox(origin, control)

    # The earlier stages only find starting values and s, so the user's settings skip them.
    start = cox = _solve_cox(origin, Control())
    if len(layout.aft) and len(layout.add) and cox.converged:
        staged = _solve_root(
            equations, np.union1d(layout.aft, layout.ph), cox.params, widths, Control()
        )
        if staged.converged and staged.widths is not None:
            start, widths = staged, staged.widths
    scale_params = start.params if scaled and len(layout.add) else None
    if len(layout.add):
        equations.include_additive(scale_params)
    if not cox.converged:
        return replace(cox, widths=widths, scale_params=scale_params)
    first = start.params if control.start is None else control.start
    root = _solve_root(equations, np.arange(len(first)), first, widths, control)
    return replace(root, scale_params=scale_params)


def _check_estimable(origin: State) -> None:
    """Check that the columns vary, and differ, within risk sets."""
    layout, sweep, columns = origin.equations.layout, origin.sweep, origin.covariates
    names = [parameter.name for parameter in layout.expansion.parameters]
    size = sweep.events.sum() * layout.spread**2
    check_information(sweep.information(columns, columns), size, names)


def _solve_cox(origin: State, control: Control) -> Solved:
    equations = origin.equations
    layout, sweep = equations.layout, origin.sweep
    free = layout.ph

    def evaluate(values: Floats) -> _Stage:
        return _stage(equations, free, values) if values.any() else _Stage(origin, free)

    start = np.zeros(len(free)) if control.start is None else control.start
    per_event = float(sweep.events @ origin.time_weight.at[:, 0]) / equations.design.n_events
    solution, _ = maximize(evaluate, start, layout.spread[free], control, per_event)
    params, culprits = _embed(equations, free, solution.params), free[list(solution.culprits)]
    return Solved(
        params, solution.iterations, solution.failure, tuple(culprits), widths=np.empty(0)
    )


def _solve_root(
    equations: Equations, free: Ints, start: Floats, widths: Floats, control: Control
) -> Solved:
    root = find_root(system_of(equations, free), start[free], widths, control)
    params, culprits = _embed(equations, free, root.params), tuple(free[list(root.culprits)])
    return Solved(params, root.iterations, root.failure, culprits, root.norm, root.widths)


def _first_widths(equations: Equations) -> Floats:
    """Guess the aft errors as those of a least-squares fit to the log event times."""
    design, layout = equations.design, equations.layout
    if not len(layout.aft):
        return np.empty(0)
    quartiles = design.event_quantiles(np.array([0.25, 0.75]))
    deviation = np.log(quartiles[1] / quartiles[0]) / 1.35 if quartiles[0] > 0 else 1.0
    return max(deviation, 1e-3) / (layout.spread[layout.aft] * np.sqrt(design.n_events))
