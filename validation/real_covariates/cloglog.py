"""The complementary log-log model, with one effect that is constant and one that is not."""

from functools import partial
from types import SimpleNamespace

import numpy as np

import survform as sf
from validation.real_covariates.dynamic import FEWER_TIMES
from validation.real_covariates.hazard import SIZES, check_curves

FORMULA = "Surv(time, status) ~ tv(marker) + group + z + tt(z, 'log')"


@FEWER_TIMES
def cloglog(trial, checks):
    """Simulate log(-log S(t)) = log t + b'(x - patient) + c (z - patient) log t."""
    slopes, patient = {c: trial.coefficient(c, SIZES[c]) for c in SIZES}, trial.patient
    drift = trial.generator.choice([-0.4, 0.4]) / np.ptp(trial.cohort.z)

    def level(rows):
        return sum(slope * (rows[c] - patient[c]) for c, slope in slopes.items())

    def power(rows):
        return 1 + drift * (rows["z"] - patient["z"])

    def survival(rows, t):
        return np.exp(-np.exp(level(rows)) * t ** power(rows))

    luck = trial.generator.exponential(np.exp(-level(trial.data)))
    data = trial.observe(luck ** (1 / power(trial.data).to_numpy()))
    fit = checks.fit(lambda: sf.cloglog(FORMULA, data))
    truth = {"tv(marker)": slopes["marker"], "group": slopes["group"], "z": slopes["z"]}
    checks.coefficients(fit, truth | {"tt(z, log)": drift})
    middle = data.time[data.status].median()
    check_curves(
        fit, SimpleNamespace(patient=patient, survival=survival), data.time[data.status], checks
    )
    effect = fit.get_effect("tv(marker)", middle * np.geomspace(0.02, 8, 60))
    checks.band("effect", effect, lambda t: slopes["marker"])
    checks.tests("constant effect", lambda: fit.test_constant_effect().head(1))
    checks.tests("proportional hazards", fit.test_proportional_hazards)
    checks.tests("fit", partial(fit.goodness_of_fit, draws=500))


MODELS = {"`cloglog`": cloglog}
