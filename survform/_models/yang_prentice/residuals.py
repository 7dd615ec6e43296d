"""Residuals and concordance."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from survform._arrays import Floats, Ints
from survform._errors import check_choice
from survform._models.yang_prentice.link import Link
from survform._risk.concordance import concordance, timed_concordance
from survform._risk.residuals import KINDS, deviance

if TYPE_CHECKING:
    from survform._models.yang_prentice.fit import YangPrenticeFit


def residuals(fit: "YangPrenticeFit", kind: str) -> pd.Series | pd.DataFrame:
    check_choice("kind", kind, KINDS)
    design, rows = fit.design, fit.nodes.rows
    if kind in ("martingale", "deviance"):
        short, long = fit.layout.log_risks(rows.values, fit.params)
        after, before = Link(short, long, fit.baseline.level[[rows.last, rows.first]]).integral
        values = design.event.astype(float)
        values[rows.source] -= after - before
        values = values if kind == "martingale" else deviance(values, design.event)
        return pd.Series(values, index=design.labels, name=kind)
    if kind in ("score", "dfbeta"):
        scores = np.zeros((len(design), len(fit.params)))
        scores[rows.source] = fit.linear.efficient_scores
        if kind == "dfbeta":
            scores = design.sampling[:, None] * scores @ fit.linear.bread
        return pd.DataFrame(scores, design.labels, [p.name for p in fit.parameters])
    raise ValueError(
        "Schoenfeld residuals are the terms of a partial likelihood's score, which the "
        "Yang-Prentice model lacks. Use test_proportional_hazards() or goodness_of_fit()."
    )


def concordance_of(fit: "YangPrenticeFit") -> float:
    """Rank by the hazard at the time of the event, as the order changes where hazards cross."""
    design, layout, slots = fit.design, fit.layout, fit.nodes.slots
    # Equal rows must tie exactly, which a matrix product does not promise.
    values = design.values - layout.centre
    short, long = ((values * coefficients).sum(axis=1) for coefficients in layout.maps @ fit.params)
    if set(layout.roles) <= {"ph"} or set(layout.roles) == {"po"}:
        return concordance(slots, design.event, design.weight, short)
    level = fit.baseline.level[fit.nodes.jumping]

    def score(rows: Ints, k: int) -> Floats:
        return Link(short[rows], long[rows], level[k]).log_ratio

    return timed_concordance(slots, design.event, design.weight, score)
