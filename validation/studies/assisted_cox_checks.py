"""Size and power of the tests of the event model, and what a wrong one does to the coefficient."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

import survform as sf
from validation.harness import fit_quietly, markdown, percent, repeat

N = 300
TRUTH = -0.5
RIGHT = "log(time) + x + trt"
SETTINGS = {
    "right": (RIGHT, {}),
    "right, 40% missing": (RIGHT, {"missing": True}),
    "right, 100 clusters, weights": (RIGHT, {"cluster": "family", "weights": "w"}),
    "`time` for `log(time)`": ("time + x + trt", {}),
    "no `trt`": ("log(time) + x", {}),
}


def sample(generator, clustered):
    """Draw events at the rate exp(x / 2 - trt / 2) and censorings at the rate 2 t.

    The odds of an event are the ratio of the two, so m is a logit in log(time), x and trt.
    """
    x, trt = generator.standard_normal(N), generator.integers(0, 2, N)
    luck = generator.standard_normal((2, N))
    if clustered:  # A family shares its treatment and half its luck.
        trt = trt[::3].repeat(3)
        luck = (luck + generator.standard_normal((2, N // 3)).repeat(3, axis=1)) / np.sqrt(2)
    unit = -log_ndtr(luck)
    event, limit = unit[0] / np.exp(0.5 * x + TRUTH * trt), np.sqrt(unit[1])
    data = pd.DataFrame({"time": np.minimum(event, limit), "status": 1.0 * (event <= limit)})
    return data.assign(x=x, trt=trt, family=np.arange(N) // 3, w=generator.uniform(0.5, 2, N))


def once(event_model, options, generator):
    keywords = {key: value for key, value in options.items() if key != "missing"}
    data = sample(generator, "cluster" in options)
    if "missing" in options:
        data["status"] = data.status.mask(generator.random(N) < 0.27 + 0.25 * data.time.clip(0, 2))
    formula = "Surv(time, status) ~ x + trt"
    fit = fit_quietly(sf.assisted_cox(formula, data, event_model=event_model, **keywords))
    if not fit.converged:
        return {"converged": False}
    point = fit.get_prediction({"x": 0, "trt": 1}, 0.7).summary_frame().iloc[0]
    return {
        "converged": True,
        "error": fit.params["trt"] - TRUTH,
        "se": fit.bse["trt"],
        "survival": point.lower <= np.exp(-0.7 * np.exp(TRUTH)) <= point.upper,
        "proportional hazards": fit.test_proportional_hazards().pvalue["trt"],
        **fit.goodness_of_fit().pvalue,
    }


def run(runs):
    rows = []
    for label, (event_model, options) in SETTINGS.items():
        table = repeat(f"assisted_cox {label}", partial(once, event_model, options), runs)
        row = {"event model": label, "converged": percent(table.converged)}
        table = table[table.converged]
        row["bias"] = f"{table.error.mean():.3f}"
        row["coverage"] = percent(table.error.abs() < 1.959964 * table.se)
        row["coverage of S(0.7)"] = percent(table.survival)
        for test in (
            "time",
            "linear predictor",
            "omitted terms",
            "overall",
            "proportional hazards",
        ):
            pvalues = table[test].dropna()
            row[test] = percent(pvalues < 0.05) if len(pvalues) else ""
        rows.append(row)
    return markdown(rows)
