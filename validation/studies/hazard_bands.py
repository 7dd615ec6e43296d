"""Coverage of simultaneous bands, and of pointwise intervals along a path."""

from functools import partial

import numpy as np
import pandas as pd

import survform as sf
from validation.harness import covers, fit_quietly, markdown, percent, repeat

KINDS = ("ep", "hw", "linear")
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


def band_rows(table, n):
    """Turn columns named (curve, kind) into a row for each curve."""
    rows = {}
    for curve, kind in (column for column in table.columns if isinstance(column, tuple)):
        rows.setdefault(curve, {"curve": curve, "n": n})[kind] = percent(table[curve, kind])
    return list(rows.values())


def run(runs):
    rows = [
        row
        for n in (200, 500)
        for row in band_rows(repeat(f"bands cox {n}", partial(cox_once, n), runs), n)
    ]
    return markdown(sorted(rows, key=lambda row: row["curve"]))
