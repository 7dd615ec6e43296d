"""Test the event model, by sums of its residuals that should be near zero.

A wrong m shifts the Cox score by sum (indicator - m) (Z - Zbar(t)). The test over time looks
for the part that goes with Zbar(t), and that of omitted terms for the part that goes with Z.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import chdtrc

from survform._arrays import Floats, Ints, sum_by
from survform._design.design import Design
from survform._inference.linear import root_for_draws
from survform._inference.multipliers import draw_suprema, supremum_pvalue
from survform._inference.wald import wald
from survform._models.assisted_cox.default import MOST_STRATA
from survform._models.assisted_cox.indicator import Indicator

_STEPS = 50
_SMALLEST_STRATUM = 10


class _ResidualSums:
    """Weighted sums of the residuals over the known rows, allowing for the fitted coefficients."""

    def __init__(self, indicator: Indicator) -> None:
        design, m = indicator.design, indicator.probability
        self._indicator, self._weight = indicator, design.weight * design.event_known
        # Independent rows have the binomial variance, which is steadier than squared residuals.
        units = design.units if design.needs_robust else design.row_units
        size = indicator.residual if design.needs_robust else np.sqrt(m * (1 - m))
        self._units = units = replace(units, scale=units.scale * size * design.event_known)
        scores = units.totals(indicator.columns * indicator.score_weight[:, None])
        self._scores, self._score_variance = scores.T.take(units.index, axis=1), scores.T @ scores
        self.total_variance = float(units.scale @ units.scale)

    def against(self, columns: Floats) -> tuple[Floats, Floats]:
        """Give the sum against each column, and their covariance."""
        own = self._units.totals(columns)
        return self._allowing_for_fit(lambda values: values @ columns, own.T @ own)

    def within(self, group: Ints, count: int) -> tuple[Floats, Floats]:
        """Give the sum within each group of rows, and their covariance."""
        units = self._units
        if units.count == len(group):
            variance = np.diag(sum_by(group, units.scale**2, count))
        else:
            own = sparse.csr_array((units.scale, (units.index, group)), (units.count, count))
            variance = (own.T @ own).toarray()
        return self._allowing_for_fit(lambda values: sum_by(group, values.T, count).T, variance)

    def _allowing_for_fit(
        self, total: Callable[[Floats], Floats], variance: Floats
    ) -> tuple[Floats, Floats]:
        """`total` sums values that have the rows across; `variance` takes m to be known."""
        indicator = self._indicator
        moved = indicator.covariance @ total(indicator.gradient.T * self._weight)
        cross = moved.T @ total(self._scores * self._units.scale)
        fitted = moved.T @ self._score_variance @ moved
        return total(self._weight * indicator.residual), variance + (fitted - cross - cross.T)


def lack_of_fit(indicator: Indicator, draws: int, seed: int | None) -> pd.DataFrame:
    """Run the three tests; "overall" is the least p-value, times the number that could be run."""
    design, sums = indicator.design, _ResidualSums(indicator)
    # A matrix product can give equal rows different last bits, which would break their tie.
    orders = {"time": design.stop, "linear predictor": np.round(indicator.linear_predictor, 9)}
    tests = {}
    for name, order in orders.items():
        statistic, pvalue = _supremum(sums, *_steps(design, order), draws, seed)
        tests[name] = statistic, np.nan, pvalue
    statistic, df = np.nan, 0
    if not indicator.regressors.default:  # That one omits nothing.
        omitted = _omitted_columns(design, indicator.columns)
        statistic, df = wald(*sums.against(omitted * indicator.score_weight[:, None]))
    tests["omitted terms"] = statistic, df, chdtrc(df, statistic)
    pvalues = [test[2] for test in tests.values() if not np.isnan(test[2])]
    tests["overall"] = np.nan, np.nan, min(1, len(pvalues) * min(pvalues)) if pvalues else np.nan
    index = pd.Index(list(tests), name="test", dtype=object)
    return pd.DataFrame(list(tests.values()), index, ["statistic", "df", "pvalue"])


def _steps(design: Design, order: Floats) -> tuple[Ints, int]:
    """Cut the rows at quantiles of `order` among the known ones; give their steps and the count."""
    by_order = np.argsort(order)
    ordered, known = order[by_order], np.cumsum((design.frequency * design.event_known)[by_order])
    ends = np.unique(ordered[np.searchsorted(known * _STEPS, np.arange(1, _STEPS + 1) * known[-1])])
    edges = np.searchsorted(ordered, ends[:-1], side="right")
    step = np.empty(len(order), dtype=np.intp)
    step[by_order] = np.repeat(np.arange(len(ends)), np.diff([0, *edges, len(order)]))
    return step, len(ends)


def _supremum(
    sums: _ResidualSums, step: Ints, count: int, draws: int, seed: int | None
) -> tuple[float, float]:
    """Cumulate the residuals over the steps; measure the peak in the largest standard error."""
    value, covariance = sums.within(step, count)
    covariance = covariance.cumsum(axis=0).cumsum(axis=1)
    largest = np.diag(covariance).max()
    if not largest > 1e-9 * sums.total_variance:  # The model fits every step by construction.
        return np.nan, np.nan
    informative = np.diag(covariance) > 1e-9 * largest
    root = root_for_draws(covariance[np.ix_(informative, informative)] / largest)
    statistic = float(np.abs(value.cumsum()).max() / np.sqrt(largest))
    return statistic, supremum_pvalue(statistic, draw_suprema(root, draws, seed))


def _omitted_columns(design: Design, included: Floats) -> Floats:
    """Give a basis for what a constant, the hazard's columns and its strata add to `included`."""
    rows = np.flatnonzero(design.event_known)
    stratum = design.stratum[rows]
    large = np.flatnonzero(np.bincount(stratum, design.frequency[rows]) >= _SMALLEST_STRATUM)
    strata = stratum[:, None] == (large if len(large) <= MOST_STRATA else large[:0])
    raw = np.column_stack([design.values, design.offset])
    # Cox's score sees only the differences within a stratum.
    values = (raw - design.stratum_means(raw)[design.stratum])[rows]
    values = values[:, np.ptp(values, axis=0) > 1e-11 * np.abs(raw).max(axis=0)]
    values = np.asfortranarray(np.column_stack([values, strata[:, np.ptp(1 * strata, axis=0) > 0]]))
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    left = np.column_stack([np.ones(len(rows)), values])
    basis = np.linalg.qr(included[rows])[0]
    left -= basis @ (basis.T @ left)
    sizes, directions = np.linalg.eigh(left.T @ left / len(rows))
    new = sizes > 1e-9
    omitted = np.zeros((len(design), new.sum()))
    omitted[rows] = left @ (directions[:, new] / np.sqrt(sizes[new]))
    return omitted
