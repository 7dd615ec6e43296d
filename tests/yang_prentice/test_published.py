"""The gastric cancer trial of Diao, Zeng and Yang's section 5.2, and Cox's model from R."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import survform as sf
from tests.support.data import load, reference, unshipped
from tests.yang_prentice.direct import Direct


def gastric(term, **keywords):
    model = sf.yang_prentice(f"Surv(time, status) ~ {term}", unshipped("gastric"), **keywords)
    return model.fit(inference="wald")  # As in the paper.


def test_gastric():
    fit = gastric("trt")
    assert fit.params.index.tolist() == ["short(trt)", "long(trt)"]
    assert_allclose(fit.params, [1.7590, -1.5886], atol=5e-5)
    assert_allclose(fit.bse, [0.5824, 0.5089], atol=5e-5)
    assert_allclose(fit.llf, -379.7724, atol=5e-5)
    assert_allclose(fit.test_proportional_hazards().pvalue, 5.9e-4, atol=5e-6)
    assert_allclose(fit.conf_int(), [[0.62, 2.90], [-2.59, -0.59]], atol=5e-3)


def test_gastric_submodels():
    cox, odds = gastric("ph(trt)"), gastric("po(trt)")
    assert_allclose([*cox.params, *cox.bse], [0.10589, 0.22335], atol=5e-6)
    assert_allclose([*odds.params, *odds.bse], [0.7632, 0.3787], atol=5e-5)


def test_gastric_uncentred_is_another_model():
    data = unshipped("gastric").assign(start=0, id=range(90))
    direct = Direct(data.assign(stop=data.time, event=data.status), {"trt": "yp"}, center=False)
    fit = gastric("trt", center=False)
    assert_allclose(fit.params, direct.maximum()[:2], atol=1e-6)
    assert_allclose(fit.params, [1.816, -1.001], atol=5e-4)


def test_gastric_curves_cross_near_1000_days_and_only_this_model_fits():
    crossing = gastric("trt").crossing_time({"trt": 1}, {"trt": 0}).iloc[0]
    assert crossing.lower < 900 < crossing.estimate < 1100 < crossing.upper
    assert gastric("ph(trt)").goodness_of_fit().pvalue["overall"] < 0.01
    assert gastric("trt").goodness_of_fit().pvalue["overall"] > 0.2


@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize("case", reference("yang_prentice")["cases"], ids=lambda c: c["terms"])
def test_all_ph_is_cox_with_breslow_ties(case, center):
    terms = case["terms"].split(" + ")
    keywords = {"id": "subject", "center": center}
    keywords |= {"weights": "w"} if case["weighted"] else {}
    keywords |= {"cluster": "family"} if case["clustered"] else {}
    fit, null = (
        sf.yang_prentice(
            f"{case['response']} ~ {' + '.join(part)}", load(case["data"]), **keywords
        ).fit()
        for part in (
            [term if "strata" in term else f"ph({term})" for term in terms],
            ["1", *(term for term in terms if "strata" in term)],
        )
    )
    close = {"rtol": 1e-8, "atol": 1e-10}
    assert_allclose(fit.params, case["coef"], **close)
    assert_allclose(fit.cov_params(), case["var"], **close)
    assert_allclose(fit.llf - null.llf, case["gain"], **close)
    assert_allclose(fit.residuals(), case["martingale"], **close)
    assert_allclose(fit.residuals("score"), case["score"], **close)
    assert_allclose(fit.concordance(), case["concordance"], **close)
    curve = fit.get_prediction(case["patient"], case["times"]).summary_frame()
    assert_allclose(curve.estimate, case["survival"], **close)
    if not case["weighted"]:  # R's curve has only half of the sandwich.
        assert_allclose(curve.se, case["se"], **close)


@pytest.mark.parametrize("cov_type", ["robust", "bootstrap"])
def test_all_ph_has_the_hazard_models_curves(cov_type):
    arguments = "Surv(time, status) ~ ph(karno) + ph(trt)", load("veteran")
    ours, cox = (
        model.fit(cov_type, n_boot=10)
        for model in (sf.yang_prentice(*arguments), sf.hazard(*arguments, ties="breslow"))
    )
    a, b = {"karno": 50, "trt": 1}, {"karno": 80, "trt": 2}
    for use in (
        lambda fit: fit.get_contrast(a, b, [20, 200]).summary_frame(),
        lambda fit: fit.get_prediction(a).rmst(300),
        lambda fit: fit.get_effect("ph(trt)", [0, 50]).summary_frame(),
        lambda fit: fit.residuals("dfbeta"),
        lambda fit: fit.residuals("deviance").to_frame(),
    ):
        assert_allclose(*(use(fit).select_dtypes(np.number) for fit in (ours, cox)), atol=1e-8)
