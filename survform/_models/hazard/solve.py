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
        return _solve_cox(origin, layout.ph, control)

    # The earlier stages only find starting values and s, so the user's settings skip them.
    if not len(layout.add):
        return _solve_multiplicative(origin, widths, control)
    start = _solve_multiplicative(origin, widths, Control())
    if not start.converged:
        start = replace(_solve_cox(origin, layout.ph, Control()), widths=widths)
    scale_params = start.params if scaled else None
    equations.include_additive(scale_params)
    if start.converged and start.widths is not None:
        first = start.params if control.start is None else control.start
        start = _solve_root(equations, np.arange(len(first)), first, start.widths, control)
    return replace(start, scale_params=scale_params)


def _solve_multiplicative(origin: State, widths: Floats, control: Control) -> Solved:
    """Solve for all but the add terms, from one start after another until one leads to a root."""
    equations = origin.equations
    layout = equations.layout
    if not len(layout.aft):
        return _solve_cox(origin, layout.ph, control)
    free = np.union1d(layout.aft, layout.ph)
    if control.start is not None:
        return _solve_root(equations, free, control.start, widths, control)

    def from_cox() -> Solved:
        cox = replace(_solve_cox(origin, layout.ph, Control()), widths=widths)
        return _solve_root(equations, free, cox.params, widths, control) if cox.converged else cox

    steady = free[layout.expansion.function_of[free] == 0]

    def from_constant_effects() -> Solved:
        cox = _solve_cox(origin, np.intersect1d(steady, layout.ph), Control())
        constant = _solve_root(equations, steady, cox.params, widths, Control())
        if not (cox.converged and constant.converged) or constant.widths is None:
            return replace(cox if constant.converged else constant, widths=widths)
        return _solve_root(equations, free, constant.params, constant.widths, control)

    routes = [from_cox] + [from_constant_effects] * (len(steady) < len(free))
    # In Cox's model the baseline absorbs b(t) mean(x). Beside aft terms it no longer does, so
    # where that mean is large Cox's b(t) is a poor start.
    if layout.far_from_zero:
        routes.reverse()
    outcomes = []
    for route in routes:
        outcomes.append(route())
        if outcomes[-1].converged:
            return outcomes[-1]
    return outcomes[0]


def _check_estimable(origin: State) -> None:
    """Check that the columns vary, and differ, within risk sets."""
    layout, sweep, columns = origin.equations.layout, origin.sweep, origin.covariates
    names = [parameter.name for parameter in layout.expansion.parameters]
    size = sweep.events @ origin.time_weight.at[:, 0] * layout.spread**2
    check_information(sweep.information(origin.instruments, columns), size, names)


def _solve_cox(origin: State, free: Ints, control: Control) -> Solved:
    equations = origin.equations
    layout, sweep = equations.layout, origin.sweep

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
    system = system_of(equations, free)
    root = find_root(system, start[free], widths, control)
    if not root.converged and len(widths) and root.iterations < control.maxiter:
        # With delayed entry a long step can part the groups' risk sets, and U is then flat.
        careful = find_root(replace(system, reach=3 * widths), start[free], widths, control)
        root = careful if careful.converged else root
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
