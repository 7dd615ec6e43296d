"""The event model: a binary regression for m = P(event | observed time, covariates).

The likelihood, its score and the links are statsmodels' GLM. The shared Newton solver climbs
it, because that halves bad steps and names the terms behind a separation.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod.families import Binomial, links
from statsmodels.genmod.generalized_linear_model import GLM

from survform._arrays import Floats
from survform._design.design import Design, Units
from survform._errors import DataError, listing
from survform._inference.linear import inverse, inverse_or_nan, root_of
from survform._inference.newton import SEPARATION, maximize
from survform._inference.solution import Control, Solution
from survform._models.assisted_cox.regressors import Regressors

LINKS = {
    "logit": links.Logit,
    "probit": links.Probit,
    "cloglog": links.CLogLog,
    "cauchit": links.Cauchy,
}
# Every row must count as failing a little, or it would drop out of the sweep's events.
_LEAST_PROBABILITY = 1e-100
_EPSILON = np.finfo(float).eps


@dataclass(frozen=True)
class IndicatorSolution(Solution):
    """Coefficients of the standardised columns, and the AIC of each link that was tried."""

    link: str = "logit"
    aic: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class _Point:
    glm: Any
    params: Floats

    @cached_property
    def value(self) -> float:
        return float(self.glm.loglike(self.params))

    def newton(self) -> tuple[Floats, float]:
        information, score = (
            _observed_information(self.glm, self.params),
            self.glm.score(self.params),
        )
        # The cauchit likelihood is not concave. Where it curves upward, Fisher scoring climbs.
        if not np.linalg.eigvalsh(information)[0] > 0:
            information = -self.glm.hessian(self.params, observed=False)
        step = inverse(information) @ score
        return step, float(step @ score)


def _observed_information(glm: Any, params: Floats) -> Floats:
    """Give minus the Hessian. GLM's own is wrong, or NaN, once some m rounds to 0 or 1."""
    m = np.clip(glm.predict(params), _EPSILON, 1 - _EPSILON)
    link, variance = glm.family.link, m * (1 - m)
    density = 1 / link.deriv(m)
    bend = (glm.endog - m) * (link.deriv2(m) * density + (1 - 2 * m) / variance)
    return (glm.exog.T * (glm.freq_weights * density**2 / variance * (1 + bend))) @ glm.exog


def _mean_weight(design: Design) -> float:
    known = design.event_known
    return float(design.weight[known].sum() / design.frequency[known].sum())


def _glm(design: Design, columns: Floats, link: str) -> Any:
    """Set up the regression on the known rows, with sampling weights that average 1."""
    known = design.event_known
    weight = design.weight[known] / _mean_weight(design)
    family = Binomial(LINKS[link]())
    return GLM(design.event[known] * 1.0, columns[known], family, freq_weights=weight, hasconst=0)


def solve_indicator(design: Design, regressors: Regressors, link: str) -> IndicatorSolution:
    """Fit the link, or for "auto" all of them, and keep the one with the least AIC."""
    if design.event[design.event_known].all():
        raise DataError("No row is known to be censored, so the event model cannot be fitted.")
    columns = regressors.columns(design)
    logit = _climb(design, columns, "logit")
    # Separation is a property of the data, and the logit's tails show it most reliably.
    if not logit.converged:
        return replace(logit, failure=_explain(logit, regressors))
    wanted = list(LINKS) if link == "auto" else [link]
    fits = {name: logit if name == "logit" else _climb(design, columns, name) for name in wanted}
    aic = {name: fit.aic[name] for name, fit in fits.items()}
    if not any(fit.converged for fit in fits.values()):
        failure = f"the event model's {link} link found no maximum; try link='logit'"
        return replace(fits[link], failure=failure)
    # In a saturated model the links tie, and rounding must not choose among them.
    least = np.nanmin(list(aic.values()))
    return replace(fits[next(name for name in aic if aic[name] <= least + 1e-6)], aic=aic)


def _climb(design: Design, columns: Floats, link: str) -> IndicatorSolution:
    glm, width = _glm(design, columns, link), columns.shape[1]
    found, top = maximize(lambda at: _Point(glm, at), np.zeros(width), np.ones(width), Control())
    aic = 2 * (width - top.value) if found.converged else np.nan
    return IndicatorSolution(**vars(found), link=link, aic={link: aic})


def _explain(failed: Solution, regressors: Regressors) -> str:
    if failed.failure != SEPARATION:
        return "the event model found no maximum; give event_model= fewer or less skewed terms"
    culprits = [j for j in failed.culprits if j or not regressors.intercept] or [0]
    terms = dict.fromkeys(regressors.terms[j] for j in culprits)
    return (
        "the event model tells some events from censorings perfectly by "
        f"{listing(terms, 10)} (separation), as when a group "
        "has no censoring or no events, or all censoring is at the end of the study. Use "
        "ordinary Cox regression, survform.hazard, or a coarser event_model="
    )


class Indicator:
    """The fitted event model, on all the rows of a design."""

    def __init__(self, design: Design, regressors: Regressors, solution: IndicatorSolution) -> None:
        self.design, self.regressors, self.solution = design, regressors, solution
        self.columns = regressors.columns(design)
        self.linear_predictor = self.columns @ solution.params
        self._family = Binomial(LINKS[solution.link]())
        with np.errstate(over="ignore"):
            fitted = self._family.link.inverse(self.linear_predictor)
        self.probability = np.maximum(fitted, _LEAST_PROBABILITY)

    @cached_property
    def residual(self) -> Floats:
        """The indicator minus m; zero where it is missing."""
        return (self.design.event - self.probability) * self.design.event_known

    @cached_property
    def completed(self) -> Floats:
        """The indicator, with m where it is missing."""
        return np.where(self.design.event_known, self.design.event, self.probability)

    @cached_property
    def _density(self) -> Floats:
        return 1 / self._family.link.deriv(self.probability)

    @cached_property
    def gradient(self) -> Floats:
        """The slope of each row's m in the coefficients."""
        return self.columns * self._density[:, None]

    @cached_property
    def score_weight(self) -> Floats:
        """M' / (m (1 - m)): a row's score is this times its residual and its columns."""
        return self._density / self._family.variance(self.probability)

    @cached_property
    def covariance(self) -> Floats:
        """The inverse of the expected information (eq. A.1, A.2)."""
        weight = self.design.weight * self.design.event_known * self.score_weight
        return inverse_or_nan((self.columns.T * weight) @ self.gradient)

    @cached_property
    def _observed_bread(self) -> Floats:
        glm = _glm(self.design, self.columns, self.solution.link)
        with np.errstate(all="ignore"):
            information = _observed_information(glm, self.solution.params)
        return inverse_or_nan(information * _mean_weight(self.design))

    def influence(self, units: Units | None) -> Floats:
        """Give each unit's influence on the coefficients or, for None, a root of `covariance`."""
        if units is None:
            return root_of(self.covariance)
        scores = self.columns * (self.score_weight * self.residual)[:, None]
        return units.totals(scores) @ self._observed_bread

    def as_statsmodels(self, robust: bool) -> Any:
        """Give the fit as statsmodels' GLM results, in the units and names that were written."""
        design, regressors, solution = self.design, self.regressors, self.solution
        known, to_raw = design.event_known, regressors.to_raw
        labels = design.labels[known]
        glm = GLM(
            pd.Series(design.event[known] * 1.0, labels, name=design.recipe.formula.response.event),
            pd.DataFrame(regressors.raw(design)[known], labels, regressors.names),
            Binomial(LINKS[solution.link]()),
            freq_weights=design.frequency[known],
            var_weights=design.sampling[known] / _mean_weight(design),
        )
        with np.errstate(all="ignore"):
            wrapped = glm.fit(start_params=to_raw @ solution.params, maxiter=0)
        influence, results = self.influence(design.units if robust else None), wrapped._results
        results.normalized_cov_params = to_raw @ influence.T @ influence @ to_raw.T
        if robust:
            results.cov_type = "HC0" if design.cluster is None else "cluster"
            results.cov_kwds = {"description": "Standard errors are from the sandwich."}
        results.method, results.converged = "Newton", solution.converged
        results.fit_history["iteration"] = solution.iterations
        return wrapped
