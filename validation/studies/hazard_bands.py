"""Coverage of simultaneous bands, and of pointwise intervals along a path."""

from functools import partial

import numpy as np
import pandas as pd

import survform as sf
from validation.harness import covers, fit_quietly, markdown, percent, repeat

KINDS = ("ep", "hw", "linear")
PATIENT = pd.DataFrame(
    {"visit": [0, 0.5, 1], "cd4": [0, -0.5, 0.25], "trt": 1, "vl": 0.5, "age": 50}
)
SWITCH = pd.DataFrame({"start": [0, 0.5], "stop": [0.5, 9], "x": [1, -1], "z": 1})


def cox_sample(generator, n, fading=False):
    """Draw from hazard(t) = exp(0.5 x + b(t) z), with b(t) = -0.5 or 0.5 - t / 2."""
    x, z = generator.standard_normal(n), generator.integers(0, 2, n)
    time = generator.exponential(size=n) / np.exp(0.5 * x + (0.5 if fading else -0.5) * z)
    if fading:
        with np.errstate(divide="ignore"):
            time = np.where(z == 1, -2 * np.log(np.maximum(1 - time / 2, 0)), time)
    limit = np.minimum(generator.exponential(4, n), 3)
    data = {"start": 0, "stop": np.minimum(time, limit), "event": time <= limit, "x": x, "z": z}
    return pd.DataFrame(data)


def patient_survival(t):
    clock, edges = np.exp(0.25), [*PATIENT.visit, np.inf]
    hazard = 0.003 * 50 * t
    for low, high, cd4 in zip(edges, edges[1:], PATIENT.cd4, strict=False):
        gained = np.log1p(np.clip(t, low, high) * clock) - np.log1p(low * clock)
        hazard = hazard + np.exp(-0.5 * cd4 - 0.5) * gained
    return np.exp(-hazard)


def judge(name, curve, truth, kinds):
    return {(name, kind): covers(curve.confidence_band(kind=kind), truth) for kind in kinds}


def cox_once(n, generator):
    data = cox_sample(generator, n)
    fit = sf.hazard("Surv(start, stop, event) ~ x + z", data).fit()
    treated, untreated = {"x": 0.5, "z": 1}, {"x": 0.5, "z": 0}

    def survival(t, z=1):
        return np.exp(-t * np.exp(0.25 - 0.5 * z))

    row = judge("Cox, survival", fit.get_prediction(treated), survival, KINDS)
    contrast = fit.get_contrast(treated, untreated)
    row |= judge("Cox, contrast", contrast, lambda t: survival(t) - survival(t, 0), KINDS[::2])
    true = np.exp(-0.5 - 0.5 * np.exp(-1))
    point = fit.get_prediction(SWITCH, 1.0).summary_frame().iloc[0]
    row["Cox, survival along a path", "pointwise"] = point.lower <= true <= point.upper
    curve = sf.kaplan_meier(
        "Surv(start, stop, event) ~ 1", data.assign(**exponential(generator, n))
    )
    row |= judge("Kaplan-Meier", curve, lambda t: np.exp(-t), KINDS)

    fit = fit_quietly(sf.hazard("Surv(stop, event) ~ x + tv(z)", cox_sample(generator, n, True)))
    if fit.converged:
        row |= judge("Cox, `tv` effect", fit.get_effect("tv(z)"), lambda t: 0.5 - t / 2, KINDS[::2])
    return row


def exponential(generator, n):
    time, limit = generator.exponential(1, n), generator.exponential(3, n)
    return {"stop": np.minimum(time, limit), "event": time <= limit}


def mixture_once(n, generator):
    data = sf.datasets.simulate("four_roles", n, generator)
    fit = fit_quietly(sf.hazard(data.attrs["formula"], data, **data.attrs["keywords"]))
    row = {("four roles", "converged"): fit.converged}
    if fit.converged:
        row |= judge(
            "four roles, survival along a path",
            fit.get_prediction(PATIENT),
            patient_survival,
            KINDS,
        )
        row |= judge(
            "four roles, `tv` effect", fit.get_effect("tv(cd4)"), lambda t: -0.5, KINDS[::2]
        )
    return row


def run(runs):
    rows = {}
    for n in (200, 500):
        for name, once in (("cox", cox_once), ("mixture", mixture_once)):
            table = repeat(f"bands {name} {n}", partial(once, n), runs)
            for curve, kind in table.columns:
                rows.setdefault((curve, n), {"curve": curve, "n": n})[kind] = percent(
                    table[curve, kind]
                )
    return markdown([rows[key] for key in sorted(rows)])
