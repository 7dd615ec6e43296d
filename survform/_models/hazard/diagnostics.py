"""Tests of the model: each asks whether further estimating equations hold at the estimate."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
import pandas as pd

from survform._arrays import Floats, Ints
from survform._errors import DataError, check_choice
from survform._formula.time_options import TimeFunction
from survform._inference.linear import root_of
from survform._inference.multipliers import draw_suprema, supremum_pvalue
from survform._inference.wald import by_term, chi_square_table, wald
from survform._models.hazard.equations import State
from survform._models.hazard.linearized import ColumnsAt, Linearized
from survform._models.hazard.weights import smooth_weights
from survform._risk.columns import Columns, TimeWeights
from survform._risk.product_limit import pooled_sweep, product_limit

_GROUPS_PER_COLUMN = 4
_CROSSED_COLUMNS = 6
_TIME_POINTS = 10


def _score_test_parts(
    linear: Linearized, columns_at: ColumnsAt, robust: bool
) -> tuple[Floats, Floats]:
    """Give further equations' value and covariance; NaN for those that the model's own imply."""
    state = linear.state
    if state.equations.has_likelihood and not robust:
        columns, slope = columns_at(state), linear.slope(columns_at)
        value, own = state.sweep.score(columns), state.sweep.information(columns, columns)
        covariance, known = own - slope @ linear.bread @ slope.T, np.diag(own)
    else:
        units = state.equations.design.units if robust else None
        value, influence, known = linear.probe(columns_at, units)
        covariance = influence.T @ influence
    return np.where(np.diag(covariance) > 1e-9 * known, value, np.nan), covariance


def proportional_hazards(
    linear: Linearized, robust: bool, transform: str | Callable[[Floats], Floats], overall: bool
) -> pd.DataFrame:
    """Score-test adding x g(t) for each ph term, as Grambsch and Therneau do."""
    parameters = linear.state.equations.layout.expansion.parameters
    tested = np.flatnonzero([parameter.column.term.role == "ph" for parameter in parameters])
    if not len(tested):
        return chi_square_table({})
    weight_at = _time_transform(linear.state, transform)
    value, covariance = _score_test_parts(
        linear, lambda state: state.instruments[tested].times(weight_at(state)), robust
    )
    terms = by_term([parameters[j] for j in tested])
    tests = {name: wald(value, covariance, members) for name, members in terms.items()}
    if overall:
        tests["overall"] = wald(value, covariance)
    return chi_square_table(tests)


def _time_transform(
    state: State, transform: str | Callable[[Floats], Floats]
) -> Callable[[State], TimeWeights]:
    """Fix g on the fitted baseline clock, centred over the events."""
    equations = state.equations
    pieces, frequency = equations.pieces, equations.design.frequency
    function: Callable[[Floats], Floats]
    if callable(transform):
        function = TimeFunction(transform, "transform")
    else:
        check_choice("transform", transform, ("km", "rank", "identity", "log"))
        function = np.log if transform == "log" else np.positive
    if transform == "km":
        start, stop = pieces.start * state.clock, pieces.stop * state.clock
        pooled = pooled_sweep(start, stop, equations.event, frequency[pieces.source])
        failed = 1 - product_limit(pooled)

        def function(times: Floats) -> Floats:
            return failed[np.searchsorted(pooled.slots.time, times)]

    elif transform == "rank":
        stop = equations.design.stop * equations.layout.row_clock(equations.design, state.params)
        order = np.argsort(stop)
        passed = np.append(0.0, np.cumsum(frequency[order]))

        def function(times: Floats) -> Floats:
            below = passed[np.searchsorted(stop[order], times, side="left")]
            return (below + passed[np.searchsorted(stop[order], times, side="right")]) / 2

    with np.errstate(all="ignore"):
        centre = function(state.sweep.slots.time[state.sweep.failing_slot]).mean()
    if not np.isfinite(centre):
        raise DataError(f"transform={transform!r} is not finite at every event time; try 'km'.")
    return lambda at: smooth_weights(lambda times: function(times) - centre, at.sweep)


def goodness_of_fit(linear: Linearized, robust: bool, draws: int, seed: int | None) -> pd.DataFrame:
    """Run both tests of Zheng and Chen's section 3.3."""
    table = chi_square_table({"gill-schumacher": _gill_schumacher(linear, robust)}, index="test")
    statistic, pvalue = _supremum(linear, draws, seed)
    table.loc["supremum"] = statistic, np.nan, pvalue
    return table.loc[["supremum", "gill-schumacher"]]


def _gill_schumacher(linear: Linearized, robust: bool) -> tuple[float, int]:
    """Ask whether the equations under a second weight hold at the first's root (their eq. 19).

    Terms that already vary in time are left out: their own equations all but imply these.
    """
    equations = linear.state.equations
    parameters = equations.layout.expansion.parameters
    varying = {parameter.column.text for parameter in parameters if parameter.varies}
    tested = np.flatnonzero([parameter.column.text not in varying for parameter in parameters])
    if not len(tested):
        return np.nan, 0
    other = "gehan" if equations.time_weight == "logrank" else "logrank"
    return wald(
        *_score_test_parts(
            linear, lambda state: state.unweighted[tested].times(state.weighted_by(other)), robust
        )
    )


def _supremum(linear: Linearized, draws: int, seed: int | None) -> tuple[float, float]:
    """Compare nonparametric and fitted cumulative hazards in groups of like covariates (eq. 13).

    Weighted by the number at risk, that difference is the group's sum of martingale residuals.
    """
    state = linear.state
    design = state.equations.design
    groups = _covariate_groups(design.values, np.flatnonzero(design.event))
    groups = groups[state.equations.pieces.source]
    event_times = state.sweep.slots.time[state.sweep.failing_slot]
    levels = np.arange(1, _TIME_POINTS + 1) / _TIME_POINTS
    counts = design.frequency[state.equations.pieces.source[state.sweep.failing]]
    ends = np.unique(np.quantile(event_times, levels, weights=counts, method="inverted_cdf"))

    def until(end: float) -> ColumnsAt:
        return lambda at: Columns.plain(
            groups, TimeWeights.stepwise((at.sweep.slots.time[:, None] <= end).astype(float))
        )

    if not groups.shape[1]:
        return np.nan, np.nan
    values, influences, known = zip(
        *(linear.probe(until(e), design.units) for e in ends), strict=True
    )
    influence = np.hstack(influences)
    covariance = influence.T @ influence
    # Each group is measured in its own largest standard error, so that small groups count too.
    largest = np.diag(covariance).reshape(len(ends), -1).max(axis=0)
    if not (informative := largest > 1e-9 * np.max(known, axis=0)).any():
        return np.nan, np.nan
    scale = np.tile(informative / np.sqrt(np.where(informative, largest, 1)), len(ends))
    statistic = float(np.abs(np.concatenate(values) * scale).max())
    return statistic, supremum_pvalue(
        statistic, draw_suprema(root_of(covariance) * scale, draws, seed)
    )


def _covariate_groups(values: Floats, failing: Ints) -> Floats:
    """Indicate each column's quarters and upper half among the events, and pairs of halves."""
    groups, halves = [], []
    for column in np.unique(values, axis=1).T if values.size else []:
        levels = np.arange(1, _GROUPS_PER_COLUMN) / _GROUPS_PER_COLUMN
        cuts = np.quantile(column[failing], levels, method="inverted_cdf")
        if len(distinct := np.unique(column)) <= _GROUPS_PER_COLUMN:
            cuts = distinct
        cuts = np.unique(cuts[cuts < distinct[-1]]) if cuts[0] < distinct[-1] else distinct[-2:-1]
        group = np.searchsorted(cuts, column)
        groups += [group == j for j in range(len(cuts) == 1, len(cuts) + 1)]
        halves.append(group > len(cuts) // 2)
        groups += halves[-1:] * (len(cuts) > 2)
    groups += [a & b for a, b in combinations(halves[:_CROSSED_COLUMNS], 2)]
    return np.array(groups, dtype=float).reshape(-1, len(values)).T.copy()
