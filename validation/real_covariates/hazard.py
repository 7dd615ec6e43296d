"""Cox's model, its relatives, and the mixtures."""

import numpy as np
import pandas as pd

import survform as sf


def cox(trial, checks):
    """Simulate hazard(t) = exp(b'(x - patient)) / (1 + t), in which z has no effect."""
    truth = {
        "marker": trial.coefficient("marker", 1.5),
        "group": trial.coefficient("group", 0.5),
        "z": 0.0,
    }
    patient = trial.patient
    risk = np.exp(sum(b * (trial.data[name] - patient[name]) for name, b in truth.items()))
    data = trial.observe(np.expm1(np.minimum(trial.generator.exponential(1 / risk), 300)))
    fit = checks.fit(lambda: sf.hazard("Surv(time, status) ~ marker + group + z", data))
    checks.coefficients(fit, truth)
    curve, middle = fit.get_prediction(patient), data.time[data.status].median()
    checks.band("survival", curve, lambda t: 1 / (1 + t))
    checks.interval("survival", fit.get_prediction(patient, middle).summary_frame, 1 / (1 + middle))
    checks.tests("proportional hazards", fit.test_proportional_hazards)
    checks.tests("fit", lambda: pd.DataFrame(fit.goodness_of_fit(draws=500)))


MODELS = {"`hazard`, Cox": cox}
