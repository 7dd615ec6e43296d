"""The assisted Cox model, with its default event model, which is right."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

import survform as sf
from validation.real_covariates.dynamic import FEWER_TIMES
from validation.real_covariates.hazard import SIZES, check_curves

MISSING = 0.25


def sample(trial):
    """Give the coefficients and the data. In half the runs some indicators are missing.

    The censoring hazard is c exp(g t), so the log odds of an event are linear in time and the
    covariates. The level c is the one that yields the events wanted.
    """
    generator, truth = trial.generator, {c: trial.coefficient(c, SIZES[c]) for c in SIZES}
    away = (trial.data - pd.Series(trial.patient))[list(truth)]
    times = generator.exponential(np.exp(-away @ pd.Series(truth)))
    growth, luck = -1 / np.log1p(-trial.events / trial.n), generator.exponential(size=trial.n)
    seen_below = np.sort(luck / np.expm1(np.minimum(growth * times, 300)))
    level = seen_below[-trial.events - 1 :][:2].mean()
    limit = np.log1p(luck / level) / growth
    hidden = generator.random(trial.n) < MISSING * generator.integers(2)
    status = np.where(hidden, np.nan, times <= limit)
    return truth, trial.data.assign(time=np.minimum(times, limit), status=status)


def assisted(trial, checks):
    truth, data = sample(trial)
    fit = checks.fit(lambda: sf.assisted_cox("Surv(time, status) ~ marker + group + z", data))
    checks.coefficients(fit, truth)
    patient, event_times = trial.patient, data.time[data.status == 1]

    def survival(subject, t):
        return np.exp(-t * np.exp(sum(b * (subject[c] - patient[c]) for c, b in truth.items())))

    with FEWER_TIMES:
        check_curves(fit, SimpleNamespace(patient=patient, survival=survival), event_times, checks)
    checks.tests("proportional hazards", fit.test_proportional_hazards)
    checks.tests("event model", fit.goodness_of_fit)


MODELS = {"`assisted_cox`": assisted}
