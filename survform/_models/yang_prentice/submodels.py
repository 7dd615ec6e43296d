"""Wald, score and likelihood ratio tests of proportional hazards and of proportional odds.

Each compares two fits that differ only in the tested columns: ``yp`` in the larger, and ``ph``
or ``po`` in the smaller. One of them is usually the user's own.
"""

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from survform._arrays import Floats, Ints
from survform._caller import warn
from survform._design.design import Design
from survform._errors import DataError
from survform._inference.linear import quadratic_form
from survform._inference.solution import Control
from survform._inference.wald import chi_square_table, wald
from survform._models.yang_prentice.estimable import check_estimable
from survform._models.yang_prentice.layout import LONG, Layout
from survform._models.yang_prentice.likelihood import Baseline
from survform._models.yang_prentice.linearized import Linearized, positive_inverse
from survform._models.yang_prentice.solve import Summit, solve

METHODS = ("wald", "lr", "score")


class _UntestableError(Exception):
    """A fit that the test needs is not to be had."""


def columns_by_term(design: Design, *roles: str) -> dict[str, Ints]:
    tested = design.in_roles(*roles)
    names = np.array([design.columns[j].term.name for j in tested], dtype=object)
    return {name: tested[names == name] for name in dict.fromkeys(names)}


def wald_test(
    layout: Layout, params: Floats, covariance: Floats, columns: Ints, role: str
) -> tuple[float, int]:
    contrasts = layout.restrictions(columns, role)
    return wald(contrasts @ params, contrasts @ covariance @ contrasts.T)


def submodel_tests(
    fit: Summit, covariance: Floats, robust: bool, role: str, method: str, overall: bool
) -> pd.DataFrame:
    """Test that each ``yp`` term could have this role, and that each term that has it should."""
    design = fit.linear.design
    groups = columns_by_term(design, "yp", role)
    if overall and groups:
        groups["overall"] = design.in_roles("yp", role)
    statistics: dict[tuple[int, ...], float] = {}
    tests = {}
    for name, columns in groups.items():
        if (key := tuple(columns)) not in statistics:
            try:
                statistics[key] = _statistic(fit, covariance, robust, columns, role, method)
            except (_UntestableError, DataError) as error:
                category = UserWarning if isinstance(error, DataError) else ConvergenceWarning
                warn(f"The test of {name!r} is NaN: {error}", category)
                statistics[key] = np.nan
        tests[name] = statistics[key], len(columns)
    return chi_square_table(tests)


def _statistic(
    fit: Summit, covariance: Floats, robust: bool, columns: Ints, role: str, method: str
) -> float:
    own = fit.linear
    larger, smaller = (own.layout.with_role(columns, each) for each in ("yp", role))
    if method == "score":
        check_estimable(own.design, own.nodes, larger)
        return _score(_fit_of(fit, smaller, role).linear, larger, columns, robust)
    solved, linear = _fit_of(fit, larger, "yp")
    if method == "wald":
        covariance = covariance if linear is own else linear.covariance(robust)
        return wald_test(larger, solved.params, covariance, columns, role)[0]
    gain = solved.llf - _fit_of(fit, smaller, role).solved.llf
    if gain < -1e-9 * (1 + abs(solved.llf)):
        raise _UntestableError(
            f"the fit with {role}() has the higher likelihood, so the one with yp() is only a "
            "local maximum. Try other start_params."
        )
    return max(2 * gain, 0.0)


def _fit_of(fit: Summit, layout: Layout, role: str) -> Summit:
    """Fit the same rows with other roles, as a new model with those terms would."""
    own, other = fit.linear, fit
    if layout.roles != own.layout.roles:
        other = solve(own.design, own.nodes.about(own.design, layout.centre), layout, Control())
    if not other.solved.converged:
        advice = " method='score' does not need that fit." * (role == "yp")
        raise _UntestableError(
            f"the fit with {role}() did not converge: {other.solved.failure}.{advice}"
        )
    return other


def seen_in(null: Linearized, larger: Layout) -> Linearized:
    """Expand a larger model's likelihood about this estimate."""
    # Only Cox's model can have another centre, and it moves the baseline by a factor.
    shift = null.layout.log_risks(larger.centre - null.layout.centre, null.params)[0]
    baseline = Baseline(
        null.nodes.about(null.design, larger.centre), null.baseline.log_jumps + shift
    )
    return Linearized(null.design, larger, larger.embed(null.layout) @ null.params, baseline)


def _score(null: Linearized, larger: Layout, columns: Ints, robust: bool) -> float:
    """Test the long-term coefficients' scores, less what the smaller fit accounts for."""
    kept, linear = larger.embed(null.layout), seen_in(null, larger)
    freed = np.eye(len(larger))[:, np.isin(larger.column, columns) & (larger.reach == LONG)]
    information = linear.information
    freed -= kept @ positive_inverse(kept.T @ information @ kept) @ kept.T @ information @ freed
    # The observed information would serve as the variance, but at the smaller fit it is often not
    # positive when follow-up is short. Under the model, the events' squares estimate it too.
    parts = linear.units.totals(linear.efficient_scores) if robust else linear.event_scores()
    parts = parts @ freed
    return quadratic_form(linear.sums.score @ freed, parts.T @ parts)
