"""The Yang-Prentice model with all three roles, changing values, delayed entry and clusters."""

from functools import partial

import numpy as np
import pandas as pd

import survform as sf
from validation.harness import covers, fit_quietly, markdown, percent, repeat

N = 400
SWITCH = 0.5
PATH = pd.DataFrame({"start": [0, SWITCH], "stop": [SWITCH, 9], "x": [0.5, -0.5], "z": 0, "u": 0.5})


def survival(times):
    """Give the true curve along PATH."""

    def integral(x, t):
        short, long = x - 0.35, -0.5 * x
        return np.exp(long) * np.log1p(np.exp(short - long) * np.expm1(t))

    later = integral(-0.5, np.maximum(times, SWITCH)) - integral(-0.5, SWITCH)
    return np.exp(-integral(0.5, np.minimum(times, SWITCH)) - later)


def once(clustered, generator):
    data = sf.datasets.simulate("crossing_paths", N, generator, clustered=clustered)
    model = sf.yang_prentice(data.attrs["formula"], data, **data.attrs["keywords"])
    fit = fit_quietly(model)
    row = {"converged": fit.converged}
    if not fit.converged:
        return row
    for name, true in data.attrs["truth"].items():
        row |= {f"{name} error": fit.params[name] - true, f"{name} se": fit.bse[name]}
    if not clustered:  # The other studies have the model-based bands and tests.
        return row
    row["band along a path"] = covers(
        fit.get_prediction(PATH).confidence_band(draws=1000), survival
    )
    hazards, odds = fit.test_proportional_hazards("score"), fit.test_proportional_odds("score")
    row["score test rejects `ph(z)`"] = hazards.pvalue["ph(z)"] < 0.05
    row["score test rejects `po(u)`"] = odds.pvalue["po(u)"] < 0.05
    row["fit rejected"] = fit.goodness_of_fit(draws=500).pvalue["overall"] < 0.05
    return row


def run(runs):
    coefficients, rates = [], []
    for clustered in (False, True):
        label = "families of 4" if clustered else "independent"
        table = repeat(f"yang_prentice paths {label}", partial(once, clustered), runs)
        for name, true in sf.datasets.simulate("crossing_paths", 1).attrs["truth"].items():
            error, se = (table.pop(f"{name} {part}").dropna() for part in ("error", "se"))
            summary = {"bias": f"{error.mean():.3f}", "SD": error.std(), "mean SE": se.mean()}
            summary["coverage"] = percent(error.abs() < 1.959964 * se)
            coefficients.append(
                {"subjects": label, "parameter": f"`{name}`", "true": true} | summary
            )
        rates.append({"subjects": label} | {name: percent(table[name]) for name in table})
    return f"{markdown(coefficients)}\n\n{markdown(rates)}"
