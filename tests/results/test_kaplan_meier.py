import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survform as sf
from tests.support.data import load, reference


@pytest.mark.parametrize("case", reference("curves")["km"], ids=lambda case: case["data"])
def test_against_survfit(case):
    curve = sf.kaplan_meier(case["formula"], load(case["data"]), **dict(case["keywords"]))
    keys = list(zip(case["group"], case["time"], strict=True))
    table = curve.summary_frame().set_index(["label", "time"]).loc[keys]
    assert_allclose(table.estimate, case["survival"], rtol=1e-9, atol=1e-12)
    alive = table.estimate.to_numpy() > 0
    for column in ("se", "lower", "upper"):
        stored = np.array(case[column], dtype=float)
        assert_allclose(table[column][alive], stored[alive], rtol=1e-8)
        assert table[column][~alive].isna().all()
    assert_allclose(curve.rmst(300).estimate, case["rmst"], rtol=1e-9)
    if not case["keywords"]:  # R's error of the mean ignores sampling weights and clusters.
        assert_allclose(curve.rmst(300).se, case["rmst_se"], rtol=1e-9)


def test_six_rows_by_hand():
    data = pd.DataFrame({"t": [1, 2, 2, 3, 4, 5], "d": [1, 1, 0, 1, 0, 0]})
    table = sf.kaplan_meier("Surv(t, d) ~ 1", data, [0, 1, 2.5, 3, 5, 6]).summary_frame()
    assert_allclose(table.estimate, [1, 5 / 6, 2 / 3, 4 / 9, 4 / 9, np.nan])
    assert_allclose(table.se[2], 2 / 3 * np.sqrt(1 / 30 + 1 / 20))


def test_frequency_weights_expand_the_data():
    data = load("veteran")
    expanded = sf.kaplan_meier("Surv(time, status) ~ trt", data.loc[data.index.repeat(data.f)])
    weighted = sf.kaplan_meier("Surv(time, status) ~ trt", data, freq_weights="f")
    pd.testing.assert_frame_equal(weighted.summary_frame(), expanded.summary_frame())


def test_jackknife_mean_of_single_subjects_is_greenwoods():
    data = load("lung")
    plain = sf.kaplan_meier("Surv(time, status == 2) ~ sex", data)
    robust = sf.kaplan_meier("Surv(time, status == 2) ~ sex", data, cluster="subject")
    assert_allclose(robust.rmst(500), plain.rmst(500))
    assert_allclose(robust.confidence_band().lower, plain.confidence_band().lower, rtol=1e-5)


def test_a_group_without_events_stays_at_one():
    data = pd.DataFrame({"t": [1, 2, 3, 4], "d": [1, 1, 0, 0], "g": list("aabb")})
    table = sf.kaplan_meier("Surv(t, d) ~ g", data).summary_frame()
    assert table[table.label == "g=b"].estimate.tolist() == [1, 1]
