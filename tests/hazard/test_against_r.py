"""Coefficients, errors and likelihoods against coxph and timereg's aalen."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survform as sf
from tests.support.data import load, reference

STORED = reference("hazard")
WEIGHTS = {"none": {}, "sampling": {"weights": "w"}, "frequency": {"freq_weights": "f"}}


def case_name(case):
    flags = [flag for flag in ("stratified", "clustered", "split") if case[flag]]
    return "-".join([case["data"], case["effect"], case["ties"], case["weighting"], *flags])


def split_at(data, study, time):
    data = data.assign(begin=0, end=data[study["stop"]], failed=data.eval(study["event"]))
    early = data.assign(end=data.end.clip(upper=time), failed=data.failed & (data.end <= time))
    return pd.concat([early, data[data.end > time].assign(begin=time)])


@pytest.mark.parametrize("case", STORED["cox"], ids=case_name)
def test_cox(case):
    study, data = STORED["studies"][case["data"]], load(case["data"])
    response = ", ".join(study[key] for key in ("start", "stop", "event") if key in study)
    if case["split"]:
        data, response = split_at(data, study, 50), "begin, end, failed"
    x, cuts = study["x"], study["cuts"]
    lead = {"ph": x, "tt": f"{x} + tt({x}, 'log')", "steps": f"tv({x}, cuts={cuts})"}
    formula = f"Surv({response}) ~ {lead[case['effect']]} + {study['rest']}"
    fit = sf.hazard(
        formula + " + strata(site)" * case["stratified"],
        data,
        id="subject",
        ties=case["ties"],
        cluster="family" if case["clustered"] else None,
        **WEIGHTS[case["weighting"]],
    ).fit()

    coef, se = fit.params.to_numpy(copy=True), fit.bse.to_numpy(copy=True)
    if case["effect"] == "steps":
        steps = fit.get_effect(f"tv({x})", times=[*cuts, cuts[-1] + 1]).summary_frame()
        coef[:3], se[:3] = steps.estimate, steps.se
    assert fit.converged
    assert fit.cov_type == ("robust" if case["robust"] else "nonrobust")
    assert_allclose(coef, case["coef"], rtol=1e-7, atol=1e-10)
    assert_allclose(se, case["se"], rtol=1e-7)
    assert_allclose(fit.llf, case["llf"], rtol=0, atol=1e-7)


@pytest.mark.parametrize("case", STORED["additive"], ids=lambda case: case["data"])
def test_lin_ying(case):
    study, data = STORED["studies"][case["data"]], load(case["data"])
    start = data[study["start"]] if "start" in study else 0 * data.subject
    data = data.assign(
        begin=start + (start > 0) * data.subject / 1000,
        end=data[study["stop"]] + data.subject / 1000,
    )
    formula = f"Surv(begin, end, {study['event']}) ~ add({' + '.join(case['terms'])})"
    model = sf.hazard(formula, data, id="subject")
    fit = model.fit()
    assert_allclose(fit.params, case["coef"], rtol=1e-7)
    assert_allclose(fit.bse, case["robust_se"], rtol=1e-7)
    assert_allclose(model.fit("nonrobust").bse, case["se"], rtol=1e-7)

    origin = dict.fromkeys(case["terms"], 0.0)
    baseline = fit.get_prediction(origin, case["time"], "cumhaz", monotone=False).summary_frame()
    assert_allclose(baseline.estimate, case["baseline"], rtol=1e-7, atol=1e-10)
    assert_allclose(baseline.se, case["baseline_se"], rtol=1e-6, atol=1e-10)
    assert np.isnan(fit.llf)
