"""Zheng's estimating equations (eq. 3.3 and section 3.3), with their slope and variance.

    U = sum_k sum_i w_i W_ik dM_ik,        dM_ik = dN_ik - dLambda_ik.

A change in dM_ik also moves R_k and every later R. All told it moves U by xi_ik = W_ik - mu_k
(Theorem 3.2.1), where mu comes from running the recursion backwards.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survform._arrays import Floats, Ints, sum_by
from survform._design.design import Design
from survform._models.cloglog.layout import Layout
from survform._models.cloglog.recursion import Recursion, lagged, staying
from survform._models.cloglog.spells import make_spells
from survform._models.cloglog.weights import Weights
from survform._risk.columns import Columns, TimeWeights
from survform._risk.risk import ConstantRisk, Risk
from survform._risk.slots import make_slots
from survform._risk.timed.risk import TimedRisk


class Equations:
    """All that does not depend on the coefficients: `covariates` are Z, and `instruments` W."""

    def __init__(self, design: Design, layout: Layout, weights: Weights) -> None:
        self.design, self.layout, self.weights = design, layout, weights
        self.slots = slots = make_slots(
            design.start, design.stop, design.stratum, design.n_strata, design.event
        )
        self.spells, self._staying = make_spells(design, slots), staying(slots)
        self.failing = np.flatnonzero(design.event)
        self.failing_slot = slots.last[self.failing] - 1
        self.events = sum_by(self.failing_slot, design.weight[self.failing], len(slots))
        expansion = layout.expansion
        time = TimeWeights.stepwise(expansion.functions(slots.time))
        self.covariates = Columns(
            layout.centred(design), time, expansion.value_of, expansion.function_of
        )
        self.instruments = weights.apply(self.covariates, design, slots.time)

    def at(self, params: Floats) -> "State":
        design, values = self.design, self.covariates.values
        eta, x, g = self.layout.log_risk(values, design.offset, self.covariates.time.at, params)
        stays: Risk = (
            TimedRisk(self._staying, eta, x, g) if g.any() else ConstantRisk(self._staying, eta)
        )
        return State(
            self, params, Recursion(stays, self.spells, design.weight, self.events, values)
        )


def _times(columns: Columns) -> Floats:
    return columns.time.at[:, columns.function_of]


@dataclass(frozen=True)
class State:
    """The model at one value of the coefficients."""

    equations: Equations
    params: Floats
    recursion: Recursion

    @cached_property
    def total_slope(self) -> Floats:
        """The slope of sum_i w_i dLambda_ik in the coefficients at fixed R, for each slot."""
        recursion, covariates = self.recursion, self.equations.covariates
        level = recursion.baseline[:, None] * _times(covariates)
        past = covariates.pick(recursion.past_of_earlier_values)
        return level * covariates.pick(recursion.now) - lagged(level) * past

    @cached_property
    def baseline_slope(self) -> Floats:
        """The slope of R in the coefficients."""
        return -self.recursion.forward(self.total_slope / self.recursion.total[:, None])

    def observed(self, h: Floats) -> Floats:
        """Give sum_k h[k] dN_ik, for each row and each column of h."""
        equations = self.equations
        observed = np.zeros((len(equations.design), h.shape[1]))
        observed[equations.failing] = h[equations.failing_slot]
        return observed

    def martingales(self, h: Floats) -> Floats:
        """Give sum_k h[k] dM_ik, for each row and each column of h."""
        return self.observed(h) - self.recursion.by_row(h)


class Moments:
    """The equations of any columns W, at one state."""

    def __init__(self, state: State, columns: Columns) -> None:
        self.state, self.columns = state, columns
        recursion, equations = state.recursion, state.equations
        known = columns.values is equations.covariates.values
        sums = (recursion.now, recursion.past) if known else recursion.sums(columns.values)
        self._now, self._past = (columns.pick(part) * _times(columns) for part in sums)
        self.at_events = columns.at(equations.failing, equations.failing_slot)
        self.expected = recursion.by_slot(self._now, self._past)
        self.score = equations.design.weight[equations.failing] @ self.at_events
        self.score -= self.expected.sum(axis=0)

    @cached_property
    def centre(self) -> Floats:
        """Each slot's mu. With fixed covariates it is Cox's mean over the risk set."""
        recursion = self.state.recursion
        # Nothing has a past in a stratum's first slot, so the roll mixes no strata.
        through_baseline = self._now - np.roll(self._past, -1, axis=0)
        return recursion.back(through_baseline) / recursion.total[:, None]

    @cached_property
    def slope(self) -> Floats:
        """Minus the slope of the equations in the coefficients, R's own change included."""
        state, left, right = self.state, self.columns, self.state.equations.covariates
        h, f = _pairs(left, right)
        blocks = state.recursion.cross_slope(
            left.values, left.time.at[:, h], right.time.at[:, f], right.values
        )
        return _assemble(left, right, blocks) - self.centre.T @ state.total_slope

    @cached_property
    def residuals(self) -> Floats:
        """Each row's sum_k xi_ik dM_ik: the slope of the equations in its weight."""
        columns, functions = self.columns, self.columns.time.at
        martingales = self.state.martingales(np.hstack([functions, self.centre]))
        own = columns.pick(columns.values) * martingales[:, columns.function_of]
        return own - martingales[:, functions.shape[1] :]

    def expected_squares(self) -> Floats:
        """Give sum_k sum_i w_i W_ik W_ik' dLambda_ik."""
        columns, recursion = self.columns, self.state.recursion
        h, f = _pairs(columns, columns)
        mass = recursion.by_row(columns.time.at[:, h] * columns.time.at[:, f])
        mass *= recursion.weight[:, None]
        blocks = [(columns.values * one[:, None]).T @ columns.values for one in mass.T]
        return _assemble(columns, columns, blocks)


def _pairs(left: Columns, right: Columns) -> tuple[Ints, Ints]:
    """List every pair of a function of time in use on the left and one on the right."""
    h, f = np.unique(left.function_of), np.unique(right.function_of)
    return np.repeat(h, len(f)), np.tile(f, len(h))


def _assemble(left: Columns, right: Columns, blocks: list[Floats]) -> Floats:
    """Pick each pair of columns from its functions' block, which has all pairs of row values."""
    matrix = np.zeros((len(left), len(right)))
    for h, f, block in zip(*_pairs(left, right), blocks, strict=True):
        i, j = np.flatnonzero(left.function_of == h), np.flatnonzero(right.function_of == f)
        matrix[np.ix_(i, j)] = block[np.ix_(left.value_of[i], right.value_of[j])]
    return matrix
