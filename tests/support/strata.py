"""Yearly intakes, whose dates lie as far apart as wanted."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

_KINDS = ("martingale", "score", "dfbeta", "schoenfeld")


def intakes(apart, n=180):
    """Give three strata, `year`, with this distance between their dates and their offsets."""
    rng = np.random.default_rng(0)
    year, day, age = np.arange(n) % 3, rng.random(n), rng.normal(60, 10, n)
    o = rng.normal(0, 0.2, n)
    time, limit = rng.exponential(np.exp(0.5 - day - (age - 60) / 30 - o)), rng.exponential(2, n)
    columns = {"year": year, "date": day + apart * year, "age": age, "o": o + apart * year}
    return pd.DataFrame(columns | {"time": np.minimum(time, limit), "status": 1 * (time <= limit)})


def _reported(fit, data):
    assert fit.converged
    subjects = data.drop(columns=["time", "status"]).head(3)
    curve = fit.get_prediction(subjects, [0.3, 1])
    contrast = fit.get_contrast(subjects[:1], subjects[2:], [0.3, 1])
    tables = [fit.summary_frame(), fit.predict(subjects), curve.summary_frame(), curve.rmst(1)]
    tables += [each.confidence_band(draws=200) for each in (curve, contrast)]
    tables += [fit.test_proportional_hazards(), fit.test_constant_effect()]
    tables += [fit.goodness_of_fit(200), *(pd.DataFrame(fit.residuals(kind)) for kind in _KINDS)]
    return [*(table.select_dtypes("number") for table in tables), fit.concordance()]


def assert_shifts_change_nothing(fit):
    """Compare all that `fit(data)` reports, with the strata together and far apart."""
    near, far = (_reported(fit(data), data) for data in map(intakes, (0, -1e6)))
    for ours, expected in zip(far, near, strict=True):
        assert_allclose(ours, expected, rtol=1e-5, atol=1e-7)
