"""The four-role formula: its coefficients, its constant-effect test and its bands."""

import numpy as np
import pandas as pd

from validation.harness import markdown
from validation.studies.hazard_bands import KINDS, band_rows, judge
from validation.studies.hazard_coefficients import study

SETTINGS = [
    ("four_roles", 200, {}),
    ("four_roles", 500, {}),
    ("four_roles", 500, {"effect": "fading"}),
]
PATIENT = pd.DataFrame(
    {"visit": [0, 0.5, 1], "cd4": [0, -0.5, 0.25], "trt": 1, "vl": 0.5, "age": 50}
)


def patient_survival(t):
    clock, edges = np.exp(0.25), [*PATIENT.visit, np.inf]
    hazard = 0.003 * 50 * t
    for low, high, cd4 in zip(edges, edges[1:], PATIENT.cd4, strict=False):
        gained = np.log1p(np.clip(t, low, high) * clock) - np.log1p(low * clock)
        hazard = hazard + np.exp(-0.5 * cd4 - 0.5) * gained
    return np.exp(-hazard)


def tests_and_bands(fit, options):
    row = {"rejects": fit.test_constant_effect().pvalue.iloc[0] < 0.05}
    if not options:
        row |= judge("survival along a path", fit.get_prediction(PATIENT), patient_survival, KINDS)
        row |= judge("`tv` effect", fit.get_effect("tv(cd4)"), lambda t: -0.5, KINDS[::2])
    return row


def run(runs):
    text, tables = study(SETTINGS, runs, tests_and_bands)
    bands = [
        row
        for (_, n, _), table in zip(SETTINGS, tables, strict=True)
        for row in band_rows(table, n)
    ]
    return f"{text}\n\n{markdown(bands)}"
