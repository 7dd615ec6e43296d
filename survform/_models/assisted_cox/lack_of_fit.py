"""Test the event model, by sums of its residuals that should be near zero.

A wrong m shifts the Cox score by sum (indicator - m) (Z - Zbar(t)). The test over time looks
for the part that goes with Zbar(t), and that of omitted terms for the part that goes with Z.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import chdtrc

from survform._arrays import Floats, Ints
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
        design = indicator.design
        self.rows = rows = np.flatnonzero(design.event_known)
        weight, m = design.weight[rows], indicator.probability[rows]
        # Independent rows have the binomial variance, which is steadier than squared residuals.
        units = (design.units if design.needs_robust else design.row_units).select(rows)
        size = indicator.residual[rows] if design.needs_robust else np.sqrt(m * (1 - m))
        self._by_unit = sparse.csr_array(
            (units.scale * size, (units.index, np.arange(len(rows)))), (units.count, len(rows))
        )
        scores = indicator.columns[rows] * indicator.score_weight[rows, None]
        self._coefficients = self._by_unit @ scores @ indicator.covariance
        self._residual = weight * indicator.residual[rows]
        self._gradient = weight[:, None] * indicator.gradient[rows]
        self.total_variance = float(np.sum((units.scale * size) ** 2))

    def of(self, columns: Any) -> tuple[Floats, Floats]:
        """Give the sum against each of these dense or sparse columns, and their covariance."""
        own, slope = self._by_unit @ columns, columns.T @ self._gradient
        cross = own.T @ self._coefficients @ slope.T
        fitted = slope @ (self._coefficients.T @ self._coefficients) @ slope.T
        return columns.T @ self._residual, own.T @ own + (fitted - cross - cross.T)


def lack_of_fit(indicator: Indicator, draws: int, seed: int | None) -> pd.DataFrame:
    """Run the three tests; "overall" is the least p-value, times the number that could be run."""
    design, sums = indicator.design, _ResidualSums(indicator)
    rows = sums.rows
    omitted = _omitted_columns(design, indicator.columns, rows) * indicator.score_weight[rows, None]
    # A matrix product can give equal rows different last bits, which would break their tie.
    orders = {"time": design.stop, "linear predictor": np.round(indicator.linear_predictor, 9)}
    tests = {}
    for name, order in orders.items():
        statistic, pvalue = _supremum(sums, order[rows], design.frequency[rows], draws, seed)
        tests[name] = statistic, np.nan, pvalue
    statistic, df = wald(*sums.of(omitted))
    tests["omitted terms"] = statistic, df, chdtrc(df, statistic)
    pvalues = [test[2] for test in tests.values() if not np.isnan(test[2])]
    tests["overall"] = np.nan, np.nan, min(1, len(pvalues) * min(pvalues)) if pvalues else np.nan
    index = pd.Index(list(tests), name="test", dtype=object)
    return pd.DataFrame(list(tests.values()), index, ["statistic", "df", "pvalue"])


def _supremum(
    sums: _ResidualSums, order: Floats, frequency: Floats, draws: int, seed: int | None
) -> tuple[float, float]:
    """Cumulate the residuals along `order`; measure the peak in the largest standard error."""
    levels = np.arange(1, _STEPS + 1) / _STEPS
    ends = np.unique(np.quantile(order, levels, weights=frequency, method="inverted_cdf"))
    count = len(order)
    steps = sparse.csr_array(
        (np.ones(count), np.searchsorted(ends, order), np.arange(count + 1)), (count, len(ends))
    )
    value, covariance = sums.of(steps)
    covariance = covariance.cumsum(axis=0).cumsum(axis=1)
    largest = np.diag(covariance).max()
    if not largest > 1e-9 * sums.total_variance:  # The model fits every step by construction.
        return np.nan, np.nan
    informative = np.diag(covariance) > 1e-9 * largest
    root = root_for_draws(covariance[np.ix_(informative, informative)] / largest)
    statistic = float(np.abs(value.cumsum()).max() / np.sqrt(largest))
    return statistic, supremum_pvalue(statistic, draw_suprema(root, draws, seed))


def _omitted_columns(design: Design, included: Floats, rows: Ints) -> Floats:
    """Give a basis for what a constant, the hazard's columns and its strata add to `included`."""
    stratum = design.stratum[rows]
    large = np.flatnonzero(np.bincount(stratum, design.frequency[rows]) >= _SMALLEST_STRATUM)
    strata = stratum[:, None] == (large if len(large) <= MOST_STRATA else large[:0])
    values = np.column_stack([design.values[rows], design.offset[rows], strata])
    values = values[:, np.ptp(values, axis=0) > 1e-11 * np.abs(values).max(axis=0)]
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    left = np.column_stack([np.ones(len(rows)), values])
    basis = np.linalg.qr(included[rows])[0]
    left -= basis @ (basis.T @ left)
    sizes, directions = np.linalg.eigh(left.T @ left / len(rows))
    new = sizes > 1e-9
    return left @ (directions[:, new] / np.sqrt(sizes[new]))
