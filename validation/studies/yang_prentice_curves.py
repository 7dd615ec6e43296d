"""Coverage of the Yang-Prentice model's bands and crossing times, and its test of fit."""

from functools import partial

import numpy as np
from scipy.optimize import brentq

import survform as sf
from validation.harness import covers, fit_quietly, markdown, percent, repeat

SETTINGS = [(200, "uniform", -0.5, 0.5), (200, "binary", 1.0, -2.0)]
A, B = {"x": 0.5}, {"x": -0.5}


def survival(short, long, x, times):
    return (1 + np.exp((short - long) * x) * np.expm1(times)) ** -np.exp(long * x)


def contrast(short, long, times):
    return survival(short, long, 0.5, times) - survival(short, long, -0.5, times)


def effect(covariate, short, long, times):
    alive = np.exp(-times)
    if covariate == "uniform":
        return short * alive + long * (1 - alive)
    high, low = (alive / np.exp(short * x) + (1 - alive) / np.exp(long * x) for x in (0.5, -0.5))
    return np.log(low / high)


def once(n, covariate, short, long, generator):
    data = sf.datasets.simulate(
        "crossing", n, generator, short=short, long=long, covariate=covariate
    )
    fit = fit_quietly(sf.yang_prentice(data.attrs["formula"], data))
    row = {"converged": fit.converged}
    if not fit.converged:
        return row
    curve = fit.get_prediction(A)
    for kind in ("ep", "hw"):
        band = curve.confidence_band(kind=kind)
        row[f"survival, `{kind}`"] = covers(band, partial(survival, short, long, 0.5))
    band = fit.get_effect("x").confidence_band()
    row["log hazard ratio"] = covers(band, partial(effect, covariate, short, long))
    row["contrast"] = covers(
        fit.get_contrast(A, B).confidence_band(), partial(contrast, short, long)
    )
    crossing = fit.crossing_time(A, B).iloc[0]
    true = brentq(partial(contrast, short, long), 0.01, 10)
    row["crossing time"] = crossing.lower <= true <= crossing.upper
    row["its interval is bounded"] = crossing.lower > 0 and crossing.upper < np.inf
    row["fit rejected"] = fit.goodness_of_fit(draws=500).pvalue["overall"] < 0.05
    cox = fit_quietly(sf.yang_prentice("Surv(time, status) ~ ph(x)", data))
    row["fit of `ph(x)` rejected"] = cox.goodness_of_fit(draws=500).pvalue["overall"] < 0.05
    return row


def run(runs):
    rows = {}
    for n, covariate, short, long in SETTINGS:
        label = f"{covariate} x; short {short:g}, long {long:g}"
        table = repeat(f"yang_prentice {label}", partial(once, n, covariate, short, long), runs)
        for name in table:
            rows.setdefault(name, {"": name})[label] = percent(table[name])
    return markdown(list(rows.values()))
