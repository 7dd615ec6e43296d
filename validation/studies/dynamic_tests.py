"""Size and power of the tests of a constant effect, and coverage of the bands.

The larger samples are solved on a coarse grid, which saves time and tests it too.
"""

from functools import partial

import numpy as np

import survform as sf
from survform.datasets._dynamic_designs import EFFECTS
from validation.harness import covers, fit_quietly, markdown, percent, repeat

NULLS = ["mixture", "recurrent", "gap_times", "aalen"]
ALTERNATIVES = [("mixture", "hyperbolic"), ("mixture", "hump")]
SUBJECT = {"z": 1.0, "v": 0.0}
DRAWS = 500


def simulate_and_fit(design, effect, n, generator):
    data = sf.datasets.simulate(design, n, generator, effect=effect)
    grid = None if n <= 200 else 60
    return fit_quietly(sf.dynamic(data.attrs["formula"], data, grid=grid, **data.attrs["keywords"]))


def rejections(fit):
    return {
        kind: fit.test_constant_effect(kind=kind, draws=DRAWS).pvalue.iloc[0] < 0.05
        for kind in ("trend", "supremum")
    }


def null_once(design, generator):
    fit = simulate_and_fit(design, "constant", 200, generator)

    def effect(t):
        return EFFECTS["constant"](t) * (t if design == "aalen" else 1)

    def cumulative(t):
        return t + effect(t) if design == "aalen" else t * np.exp(effect(t))

    curve, predicted = fit.get_effect("tv(z)"), fit.get_prediction(SUBJECT, what="cumhaz")
    row = {"converged": fit.converged, **rejections(fit)}
    if "v" in fit.params:
        row["test of `ph` term"] = fit.test_proportional_hazards().pvalue.iloc[0] < 0.05
    if design != "aalen":
        row["average"] = abs(fit.params["tv(z)"] - 0.5) < 1.959964 * fit.bse["tv(z)"]
    for kind in ("ep", "linear"):
        row[f"effect, {kind}"] = covers(curve.confidence_band(kind=kind, draws=DRAWS), effect)
    for kind in ("ep", "hw"):
        band = predicted.confidence_band(kind=kind, draws=DRAWS)
        row[f"prediction, {kind}"] = covers(band, cumulative)
    return row


def power_once(design, effect, generator):
    return rejections(simulate_and_fit(design, effect, 500, generator))


def run(runs):
    tests, coverage = [], []
    for design in NULLS:
        table = repeat(f"dynamic {design}", partial(null_once, design), runs)
        rates = {name: percent(table[name]) for name in table}
        names = ("trend", "supremum", "test of `ph` term")
        sizes = {name: rates.pop(name) for name in names if name in rates}
        tests.append({"design": design, "effect": "constant", "n": 200, **sizes})
        coverage.append({"design": design, **rates})
    for design, effect in ALTERNATIVES:
        table = repeat(f"dynamic {design} {effect}", partial(power_once, design, effect), runs)
        rates = {name: percent(table[name]) for name in table}
        tests.append({"design": design, "effect": effect, "n": 500, **rates})
    return (
        f"Rejections at the 5% level:\n\n{markdown(tests)}\n\n"
        f"Coverage of 95% intervals for the average, and of 95% bands, n = 200:\n\n"
        f"{markdown(coverage)}"
    )
