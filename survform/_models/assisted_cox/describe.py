"""The assisted model's words for the summary."""

import numpy as np
import pandas as pd

from survform._inference.fit import Description, Scale
from survform._models.assisted_cox.indicator import Indicator

LEVEL = 0.05
NO_CENSORING = (
    "No time is censored, so an event model has nothing to add. This is the ordinary Cox fit with "
    "Breslow ties, and event_model is None."
)


def describe(indicator: Indicator, tests: pd.DataFrame | None) -> Description:
    design, solution, regressors = indicator.design, indicator.solution, indicator.regressors
    chosen, missing = len(solution.aic) > 1, int(design.frequency[~design.event_known].sum())
    facts = {"Ties": "Breslow", "Link": solution.link + ", by AIC" * chosen}
    facts["Missing indicators"] = f"{missing:,}"
    terms = dict.fromkeys(regressors.terms[regressors.intercept :])
    notes = [f"Event model: {' + '.join([str(int(regressors.intercept)), *terms])}."]
    recipe = design.recipe
    absent = [alias for alias in recipe.encoder.uses if alias not in recipe.event_encoder.uses]
    if absent and not regressors.default:
        notes.append(
            f"The event model leaves out {', '.join(map(recipe.scope.show, absent))}. That "
            "assumes the same effect on censoring as on the event; if it is not so, the "
            "estimates are biased and their errors too small."
        )
    if chosen:
        shown = (
            f"{link} {'failed' if np.isnan(aic) else f'{aic:.1f}'}"
            for link, aic in solution.aic.items()
        )
        notes.append(f"AIC by link: {', '.join(shown)}.")
    if missing:
        expected = design.frequency @ indicator.completed
        notes.append(
            "Missing indicators are taken to be missing at random, given the terms of the event "
            f"model. Events counts the known ones; about {expected:,.0f} are expected in all."
        )
    offset = " + offset" * bool(recipe.encoder.offsets)
    return Description(
        "Model-assisted Cox model",
        f"hazard(t) = h0(t) exp(ph{offset})",
        {"ph": Scale("Constant multiplicative effects: hazard ratios", "hazard ratio")},
        facts,
        notes,
        {} if tests is None else {"Tests of the event model's fit": tests},
    )


def poor_fit(tests: pd.DataFrame) -> str:
    remedies = {
        "time": "its residuals drift over time; give it a term in time, or a more "
        "flexible one such as cr(time, df=3)",
        "linear predictor": "its residuals drift with its linear predictor; try link='auto', "
        "splines or interactions",
        "omitted terms": "it omits an intercept, or terms or strata of the hazard's formula, "
        "that predict the indicator; add them",
    }
    pvalue = tests.pvalue["overall"]
    shown = "< 0.001" if pvalue < 0.001 else f"= {pvalue:.3f}"
    return (
        f"The event model does not fit (p {shown}): {remedies[tests.pvalue[:-1].idxmin()]}. A "
        "wrong event model biases the coefficients while shrinking their standard errors; see "
        "compare_with_cox()."
    )
