"""Maximise the event model's likelihood (Mondal's eq. 2.11).

The shared Newton solver climbs it, because that halves bad steps and names the terms behind a
separation.
"""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from survform._arrays import Floats, blocks
from survform._design.design import Design
from survform._errors import DataError, listing
from survform._inference.linear import inverse
from survform._inference.newton import SEPARATION, maximize
from survform._inference.solution import Control, Solution
from survform._models.assisted_cox.links import LINKS
from survform._models.assisted_cox.regressors import Regressors

_CELLS = 1 << 17


@dataclass(frozen=True)
class IndicatorSolution(Solution):
    """Coefficients of the standardised columns, and the AIC of each link that was tried."""

    link: str = "logit"
    aic: dict[str, float] = field(default_factory=dict)


class BinaryLikelihood:
    """The log-likelihood at one point, with its score and its observed information.

    `counts` holds each row's weight as an event and as a censoring, rows across.
    """

    def __init__(self, columns: Floats, counts: Floats, link: str, params: Floats) -> None:
        self._columns, self._counts, self._link, self._params = columns, counts, link, params
        self.value, self.score = 0.0, np.zeros(len(params))
        self.information = np.zeros((len(params), len(params)))
        for part in blocks(len(columns), len(params) + 16, _CELLS):
            x, (events, censorings) = columns[part], counts[:, part]
            log_event, log_censored, rise, fall, bend = LINKS[link](x @ params)
            up, down = events * rise, censorings * fall
            self.value += float(events @ log_event + censorings @ log_censored)
            self.score += (up - down) @ x
            self.information += (x.T * (up * (rise - bend) + down * (fall + bend))) @ x

    def newton(self) -> tuple[Floats, float]:
        information = self.information
        # The cauchit likelihood is not concave. Where it curves upward, Fisher scoring climbs.
        if not np.linalg.eigvalsh(information)[0] > 0:
            tails = LINKS[self._link](self._columns @ self._params)
            expected = self._counts.sum(axis=0) * tails.rise * tails.fall
            information = (self._columns.T * expected) @ self._columns
        step = inverse(information) @ self.score
        return step, float(step @ self.score)


def known_counts(design: Design) -> Floats:
    """Give `BinaryLikelihood`'s counts, which are both zero where the indicator is missing."""
    return np.array([design.event, design.event_known & ~design.event]) * design.weight


def mean_weight(design: Design) -> float:
    """Give the mean sampling weight of the known rows."""
    return float(design.weight @ design.event_known / (design.frequency @ design.event_known))


def solve_indicator(
    design: Design, regressors: Regressors, columns: Floats, link: str
) -> IndicatorSolution:
    """Fit the link, or for "auto" all of them, and keep the one with the least AIC."""
    counts = known_counts(design) / mean_weight(design)
    if not counts[1].any():
        raise DataError("No row is known to be censored, so the event model cannot be fitted.")
    logit = _climb(columns, counts, "logit")
    # Separation is a property of the data, and the logit's tails show it most reliably.
    if not logit.converged:
        return replace(logit, failure=_explain(logit, regressors))
    wanted = list(LINKS) if link == "auto" else [link]
    fits = {name: logit if name == "logit" else _climb(columns, counts, name) for name in wanted}
    aic = {name: fit.aic[name] for name, fit in fits.items()}
    if not any(fit.converged for fit in fits.values()):
        failure = f"the event model's {link} link found no maximum; try link='logit'"
        return replace(fits[link], failure=failure)
    # In a saturated model the links tie, and rounding must not choose among them.
    least = np.nanmin(list(aic.values()))
    return replace(fits[next(name for name in aic if aic[name] <= least + 1e-6)], aic=aic)


def _climb(columns: Floats, counts: Floats, link: str) -> IndicatorSolution:
    width, evaluate = columns.shape[1], partial(BinaryLikelihood, columns, counts, link)
    found, top = maximize(evaluate, np.zeros(width), np.ones(width), Control())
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
