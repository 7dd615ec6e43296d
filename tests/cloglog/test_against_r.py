"""With nothing varying in time the model is Cox's: R's stored answers under Breslow's rule."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survform as sf
from tests.hazard.test_against_r import WEIGHTS, case_name, split_at
from tests.support.data import load, reference

STORED = reference("hazard")
# In heart, transplant changes within subjects, and the two models part.
FITS = [
    case
    for case in STORED["cox"]
    if (case["effect"], case["ties"]) == ("ph", "breslow") and case["data"] != "heart"
]
CURVES = [
    case
    for case in reference("curves")["cox"]
    if case["ties"] == "breslow" and "+ transplant" not in case["formula"]
]


@pytest.mark.parametrize("case", FITS, ids=case_name)
def test_coefficients_and_errors(case):
    study, data = STORED["studies"][case["data"]], load(case["data"])
    response = ", ".join(study[key] for key in ("start", "stop", "event") if key in study)
    if case["split"]:
        data, response = split_at(data, study, 50), "begin, end, failed"
    terms = f"{study['x']} + {study['rest']}" + " + strata(site)" * case["stratified"]
    keywords = {"cluster": "family" if case["clustered"] else None, **WEIGHTS[case["weighting"]]}
    fit = sf.cloglog(f"Surv({response}) ~ {terms}", data, id="subject", **keywords).fit()
    assert fit.cov_type == ("robust" if case["robust"] else "nonrobust")
    assert_allclose(fit.params, case["coef"], rtol=1e-7, atol=1e-10)
    assert_allclose(fit.bse, case["se"], rtol=1e-7)


@pytest.fixture(scope="module", params=CURVES, ids=lambda case: case["data"])
def case(request):
    return request.param


@pytest.fixture(scope="module")
def fit(case):
    return sf.cloglog(case["formula"], load(case["data"]), id="subject").fit()


def test_curves_and_their_variance(case, fit):
    new = pd.DataFrame(case["new"])
    for number, stored in enumerate(case["curves"]):
        rows = new if "id" in new else new.iloc[[number]]
        curve = fit.get_prediction(rows, stored["time"], "cumhaz").summary_frame()
        assert_allclose(curve.estimate, stored["cumhaz"], rtol=1e-7)
        assert_allclose(curve.se, stored["delta_se"] or stored["cumhaz_se"], rtol=1e-7)
        survival = fit.predict(new, stored["time"]).iloc[:, number]
        assert_allclose(survival, stored["survival"], rtol=1e-7)


def test_residuals_tests_and_concordance(case, fit):
    for kind, stored in case["residuals"].items():
        assert_allclose(fit.residuals(kind), stored, rtol=1e-6, atol=1e-9, err_msg=kind)
    for transform, stored in case["zph"].items():
        table = fit.test_proportional_hazards(transform=transform, overall=True)
        assert_allclose(table, stored, rtol=1e-6, err_msg=transform)
    assert_allclose(fit.concordance(), case["concordance"], rtol=1e-9)


@pytest.mark.parametrize("keywords", [{}, {"weights": "w", "cluster": "family"}])
def test_everything_else_is_as_in_the_hazard_model(keywords):
    formula, data = "Surv(time, status) ~ karno + age + strata(trt)", load("veteran")
    a, b = {"karno": 40, "age": 50, "trt": 1}, {"karno": 80, "age": 60, "trt": 2}

    def numbers(fit):
        curve, contrast = fit.get_prediction(a), fit.get_contrast(a, b)
        tables = [curve.summary_frame(), curve.confidence_band(kind="hw"), curve.rmst(300)]
        # A contrast's limits pass through zero, where a relative tolerance means nothing.
        band = contrast.confidence_band().eval("upper - lower").to_frame()
        tables += [contrast.summary_frame(), band, contrast.rmst(300), fit.goodness_of_fit()]
        return np.concatenate(
            [t.drop(columns="label", errors="ignore").values.ravel() for t in tables]
        )

    cox = sf.hazard(formula, data, ties="breslow", **keywords).fit()
    own = sf.cloglog(formula, data, **keywords).fit()
    assert_allclose(numbers(own), numbers(cox), rtol=1e-7, atol=1e-9)
