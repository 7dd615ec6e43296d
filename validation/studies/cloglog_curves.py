"""Zheng's Table 4.4, survival at z = 1 under model 4.2; the size of its test; band coverage."""

from functools import partial

import numpy as np

import survform as sf
from validation.harness import covers, fit_quietly, markdown, percent, repeat
from validation.studies.cloglog_coefficients import beside, true_model

TIMES = np.array([0.5, 1.2, 1.8])
SMALL = "<0.001"
# (share with z = 1, n): bias, SD, mean SE and coverage at each time.
PAPER = {
    (0.2, 200): [
        (0.003, 0.031, 0.031, 93.8),
        (0.002, 0.038, 0.037, 94.8),
        (0.003, 0.051, 0.051, 94.5),
    ],
    (0.2, 500): [
        (0.002, 0.019, 0.020, 93.8),
        (0.001, 0.024, 0.024, 95.2),
        (0.002, 0.033, 0.032, 94.8),
    ],
    (0.5, 200): [
        (SMALL, 0.026, 0.027, 95.0),
        (0.002, 0.034, 0.036, 95.2),
        (0.004, 0.038, 0.039, 95.1),
    ],
    (0.5, 500): [
        (0.001, 0.017, 0.017, 94.8),
        (SMALL, 0.023, 0.023, 94.9),
        (0.001, 0.025, 0.025, 94.8),
    ],
    (0.8, 200): [
        (SMALL, 0.025, 0.026, 95.2),
        (SMALL, 0.034, 0.036, 95.8),
        (0.001, 0.034, 0.035, 96.5),
    ],
    (0.8, 500): [
        (SMALL, 0.017, 0.016, 94.9),
        (SMALL, 0.023, 0.023, 94.5),
        (0.001, 0.023, 0.022, 94.4),
    ],
}
# A band must hold between events too, where the estimate is flat and the truth is not.
GRID = np.linspace(0.005, 3, 600)
BANDS = {"ep": "nonrobust", "hw": "nonrobust", "robust ep": "robust"}


def survival(times):
    return np.exp(-0.5 * times**1.5)


def once(share, n, generator):
    model = true_model(sf.datasets.simulate("log_time", n, generator, share=share))
    if not (fit := fit_quietly(model)).converged:
        return {}
    row = {}
    for test in fit.test_survival({"z": 1}, TIMES, survival(TIMES)).itertuples():
        row[f"{test.time} error"], row[f"{test.time} se"] = test.estimate - test.value, test.se
        row[f"{test.time} rejects"] = test.pvalue < 0.05
    if share == 0.5:
        fits = {"nonrobust": fit, "robust": fit_quietly(model, cov_type="robust")}
        curves = {kind: one.get_prediction({"z": 1}, GRID) for kind, one in fits.items()}
        for name, cov_type in BANDS.items():
            band = curves[cov_type].confidence_band(kind=name[-2:], draws=1000, seed=0)
            row[name] = covers(band, survival)
    return row


def run(runs):
    points, bands, failed = [], [], 0
    for (share, n), published in PAPER.items():
        table = repeat(f"cloglog table 4.4 {share} {n}", partial(once, share, n), runs)
        failed += runs - len(table := table.dropna())
        for time, paper in zip(TIMES, published, strict=True):
            figures = beside(table[f"{time} error"], table[f"{time} se"], paper)
            size = percent(table[f"{time} rejects"])
            points.append({"share": share, "n": n, "t": time, **figures, "test rejects": size})
        if "ep" in table:
            coverage = {f"{name} band covers": percent(table[name]) for name in BANDS}
            bands.append({"share": share, "n": n, **coverage})
    lost = f"{failed} of {runs * len(PAPER):,} runs gave no estimate."
    return f"{markdown(points)}\n\n{markdown(bands)}\n\n{lost}"
