"""A shuffled table with many kinds of column, and ways to compare what formulas make of it."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import survform as sf
from tests.support.families import STUDY

S = "Surv(time, status) ~ "
STAGES = ["low", "mid", "high"]
DATA = STUDY.assign(
    flag=STUDY.w > 1.2,
    b=STUDY.id % 3 // 2,
    gappy=STUDY.x.mask(STUDY.id % 7 == 0),
    stage=pd.Categorical.from_codes(STUDY.id // 2 % 3, STAGES, ordered=True),
    family=STUDY.id // 4,
    wait=pd.to_timedelta(STUDY.x, "D"),
).sample(frac=1, random_state=0)


def coded(model):
    """Give a model's coded columns, a row for each fitted row."""
    return model.design_frame()[model.exog_names].to_numpy(dtype=float)


def assert_columns(model, *expected):
    assert_allclose(coded(model), np.column_stack(expected).astype(float), rtol=1e-10, atol=1e-12)


def assert_predicts_as(fit, reference, new, new_for_reference):
    """Check a prediction of a few rows, and of one, against a fit with ready-made columns."""
    for rows in ([1, 3, 8], [5]):
        expected = reference.predict(new_for_reference.iloc[rows], 30)
        assert np.isfinite(expected.to_numpy()).all()
        assert_allclose(fit.predict(new.iloc[rows], 30), expected, rtol=1e-6)


def cox(terms, data=DATA):
    """Build a Cox model; of the caller's names, its formula sees only this module's."""
    return sf.hazard(S + terms, data)
