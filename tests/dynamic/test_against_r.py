"""The special cases that R has: Aalen, Cox-Aalen, Cox, proportional means and Nelson-Aalen."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survform as sf
from tests.support.data import load, reference

R = reference("dynamic")


@pytest.fixture(scope="module")
def veteran():
    data = load("veteran")
    return data.assign(untied=data.time + data.subject / 1000)


def cumulative(fit, times, names):
    """Give Aalen's curves and their variances, with the intercept first."""
    times = np.array(times) + 1e-7
    zero = dict.fromkeys(["karno", "trt", "age", "surgery"], 0)
    curves = [fit.get_prediction(zero, times, "cumhaz", monotone=False)]
    frames = [c.summary_frame() for c in curves + [fit.get_effect(n, times) for n in names]]
    return np.transpose([f.estimate for f in frames]), np.transpose([f.se**2 for f in frames])


@pytest.mark.parametrize(
    ("case", "cov_type", "stored", "cluster"),
    [
        ("aalen", "robust", "robust", None),
        ("aalen", "nonrobust", "variance", None),
        ("aalen_clustered", "robust", "robust", "family"),
    ],
)
def test_aalen(veteran, case, cov_type, stored, cluster):
    formula = "Surv(untied, status) ~ tv(karno + trt)"
    fit = sf.dynamic(formula, veteran, link="identity", cluster=cluster).fit(cov_type)
    estimate, variance = cumulative(fit, R[case]["time"], ["karno", "trt"])
    assert_allclose(estimate, R[case]["estimate"], rtol=1e-8, atol=1e-12)
    assert_allclose(variance, R[case][stored], rtol=1e-8)


def test_aalen_on_start_stop_rows():
    heart = load("heart")
    untied = heart.stop + (heart.index + 1) / 1e4
    heart = heart.assign(untied=untied, begin=untied.shift().where(heart.start > 0, 0))
    formula = "Surv(begin, untied, event) ~ tv(age + surgery)"
    with pytest.warns(UserWarning, match="skewness of 'tv.surgery.'"):  # A rare group.
        fit = sf.dynamic(formula, heart, id="id", link="identity").fit()
    estimate, variance = cumulative(fit, R["aalen_intervals"]["time"], ["age", "surgery"])
    assert_allclose(estimate, R["aalen_intervals"]["estimate"], rtol=1e-8, atol=1e-12)
    assert_allclose(variance, R["aalen_intervals"]["robust"], rtol=1e-8)


def test_aalen_with_ties(veteran):
    stored = pd.DataFrame(R["aalen_tied"]["estimate"]).groupby(R["aalen_tied"]["time"]).last()
    fit = sf.dynamic("Surv(time, status) ~ tv(karno + trt)", veteran, link="identity").fit()
    assert_allclose(cumulative(fit, stored.index, ["karno", "trt"])[0], stored, rtol=1e-8)


def test_cox_aalen(veteran):
    formula, stored = "Surv(untied, status) ~ tv(trt) + karno + age", R["cox_aalen"]
    with pytest.warns(UserWarning, match="a subject with 0 for"):
        fit = sf.dynamic(formula, veteran, link="identity", tau=300).fit()
    assert_allclose(fit.params.iloc[1:], stored["coef"], rtol=1e-7)
    assert_allclose(cumulative(fit, stored["time"], ["trt"])[0], stored["estimate"], rtol=1e-6)


@pytest.mark.parametrize("link", ["log", "identity"])
@pytest.mark.parametrize(
    ("case", "keywords"), [("cox", {}), ("cox_weighted", {"weights": "w", "cluster": "family"})]
)
def test_without_tv_terms_it_is_cox_with_breslow_ties(veteran, case, keywords, link):
    fit = sf.dynamic("Surv(time, status) ~ karno + celltype", veteran, link=link, **keywords).fit()
    assert_allclose(fit.params, R[case]["coef"], rtol=1e-8)
    assert_allclose(fit.cov_params(), R[case]["covariance"], rtol=1e-7)
    assert_allclose(fit.residuals(), R[case]["martingale"], atol=1e-8)
    assert_allclose(fit.residuals("dfbeta"), R[case]["dfbeta"], atol=1e-9)
    assert fit.concordance() == pytest.approx(R[case]["concordance"])


def test_without_tv_terms_recur_is_the_proportional_means_model():
    formula = "Recur(stop, status == 1) ~ treatment + number + size"
    fit = sf.dynamic(formula, load("bladder1"), id="id").fit()
    assert_allclose(fit.params, R["means"]["coef"], rtol=1e-8)
    assert_allclose(fit.cov_params(), R["means"]["covariance"], rtol=1e-7)
    assert_allclose(fit.residuals(), R["means"]["martingale"], atol=1e-8)


@pytest.mark.parametrize("link", ["log", "identity"])
def test_one_binary_term_gives_each_groups_nelson_aalen_curve(veteran, link):
    fit = sf.dynamic("Surv(time, status) ~ tv(trt)", veteran, link=link).fit()
    assert fit.window[1] == veteran.groupby("trt").time.max().min()
    for trt, stored in pd.DataFrame(R["groups"]).query("time <= 553").groupby("trt"):
        curve = fit.get_prediction({"trt": trt}, stored.time, "cumhaz").summary_frame()
        assert_allclose(curve.estimate, stored.cumhaz, rtol=1e-9)
        assert_allclose(curve.se, stored.se, rtol=1e-8)


def test_without_tv_terms_the_rest_is_the_hazard_models(veteran):
    formula, patient = "Surv(time, status) ~ karno + celltype", {"karno": 60, "celltype": "large"}
    ours = sf.dynamic(formula, veteran).fit()
    cox = sf.hazard(formula, veteran, ties="breslow").fit("robust")
    for table in (
        lambda fit: fit.test_proportional_hazards(overall=True),
        lambda fit: fit.get_prediction(patient).summary_frame(),
        lambda fit: fit.get_prediction(patient).rmst(365),
        lambda fit: fit.residuals("deviance").to_frame(),
    ):
        pd.testing.assert_frame_equal(table(ours), table(cox), rtol=1e-6)
