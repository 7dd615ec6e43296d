"""The estimates, against the dissertation's examples and against R's glm and coxph."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import survform as sf
from tests.assisted_cox.support import FORMULA, LAWS, PATIENT, TIMES, fit, lung
from tests.support.data import reference, unshipped

CASES = {
    **{link: {"link": link} for link in LAWS},
    "weights": {"weights": "w"},
    "freq_weights": {"freq_weights": "f"},
    "strata": {"formula": f"{FORMULA} + strata(sex)"},
    "offset": {"formula": "Surv(time, dead) ~ age + offset(ph.ecog / 2)"},
    "entry": {"formula": "Surv(entry, time, dead) ~ age + ph.ecog"},
}


@pytest.mark.parametrize("case", CASES)
def test_against_r(case):
    ours, theirs = fit(**CASES[case]), reference("assisted_cox")[case]
    assert_allclose(ours.params, theirs["coef"], rtol=1e-7)
    assert_allclose(ours.predict(PATIENT, TIMES, "cumhaz")[0], theirs["cumhaz"], rtol=1e-7)
    assert_allclose(ours.event_model.params, theirs["theta"], rtol=1e-6)
    if case != "weights":  # R reads sampling weights as counts.
        assert_allclose(ours.event_model.bse, theirs["theta_se"], rtol=1e-6)
        assert_allclose(ours.event_model.aic, theirs["aic"], rtol=1e-10)
    if case not in ("weights", "offset"):
        omitted = ours.goodness_of_fit().loc["omitted terms"]
        assert_allclose([omitted.statistic, omitted.df], [theirs["rao"], 1], rtol=1e-6)


def test_auto_takes_the_link_with_the_least_aic():
    aic = {link: reference("assisted_cox")[link]["aic"] for link in LAWS}
    best, auto = min(aic, key=aic.get), fit(link="auto")
    assert best == "probit"
    assert_allclose(auto.params, reference("assisted_cox")[best]["coef"], rtol=1e-7)
    text = " ".join(auto.summary().as_text().split())
    assert "probit, by AIC" in text
    assert all(f"{link} {value:.1f}" in text for link, value in aic.items())


def test_links_that_tie_give_the_logit():
    assert "logit, by AIC" in fit(event_model="sex", link="auto").summary().as_text()


def test_stanford():
    data = sf.datasets.load("stanford2").eval("a = age - 41.7")
    model = sf.assisted_cox("Surv(time, status) ~ a + I(a**2)", data, event_model="time + a")
    with pytest.warns(UserWarning, match="drift over time"):
        results = model.fit()
    assert results.params.round(5).tolist() == [0.04242, 0.00168]
    assert [round(results.bse.iloc[0], 4), round(results.bse.iloc[1], 5)] == [0.0111, 0.00061]


def test_rossi_gives_the_published_numbers_and_warns():
    formula = "Surv(week, arrest) ~ fin + age + prio"
    model = sf.assisted_cox(formula, unshipped("rossi"), event_model="0 + age + prio")
    with pytest.warns(UserWarning, match="event model does not fit.*drift over time"):
        results = model.fit()
    assert results.params.round(4).tolist() == [-0.1038, -0.0642, 0.1153]
    text = results.summary().as_text()
    assert "WARNING: The event model does not fit" in text
    assert "leaves out fin." in text
    assert results.compare_with_cox()["shift"].iloc[0] > 1


def test_an_event_model_saturated_in_time_and_covariates_gives_cox():
    rng = np.random.default_rng(0)
    data = {"time": rng.integers(1, 4, 200), "z": rng.integers(0, 2, 200)}
    data["dead"] = rng.random(200) < 0.4 + 0.2 * data["z"]
    formula = "Surv(time, dead) ~ z"
    ours = fit(data, formula, "robust", event_model="C(time) * z")
    cox = sf.hazard(formula, data, ties="breslow").fit("robust")
    assert_allclose([ours.params, ours.bse], [cox.params, cox.bse], rtol=1e-8)
    curves = (one.get_prediction({"z": 1}).summary_frame() for one in (ours, cox))
    assert_allclose(*(curve[["estimate", "se"]] for curve in curves), rtol=1e-8)
    assert ours.goodness_of_fit().pvalue.isna().all()


def test_the_default_event_model_is_a_spline_and_the_hazards_terms():
    formula = "Surv(time, dead) ~ ph(age) + strata(sex) + offset(ph.ecog / 2)"
    default = fit(formula=formula, event_model=None)
    written = fit(formula=formula, event_model="cr(time, df=3) + age + sex + ph.ecog")
    assert_allclose([default.params, default.bse], [written.params, written.bse], rtol=1e-8)
    assert "1 + spline(time) + ph(age) + offset + sex=2." in default.summary().as_text()


def test_the_default_event_model_shrinks_to_what_the_data_can_carry():
    veteran = sf.datasets.load("veteran")  # Nine are censored.
    results = fit(veteran, "Surv(time, status) ~ karno + offset(karno / 100)", event_model=None)
    assert results.event_model.params.index.tolist() == ["Intercept", "time", "karno"]


@pytest.mark.parametrize(
    ("event_model", "names"),
    [
        ("~ time", ["Intercept", "time"]),
        ("0 + time", ["time"]),
        ("time - 1", ["time"]),
        ("0 + time + 1", ["Intercept", "time"]),
        ("1", ["Intercept"]),
        ("0 + C(sex)", ["Intercept", "C(sex)[T.2]"]),
    ],
)
def test_intercept(event_model, names):
    glm = fit(event_model=event_model).event_model
    assert glm.params.index.tolist() == names
    assert_allclose(glm.params, glm.model.fit(tol=1e-13).params, rtol=1e-7)


def test_missing_indicators_are_kept_and_counted():
    data, results = lung(), fit(missing="raise")
    assert (results.nobs, results.n_events) == (len(data), data.dead.sum())
    assert results.event_model.fittedvalues.index.equals(data.dead.dropna().index)
    assert results.model.design_frame().event.isna().equals(data.dead.isna())
    assert f"Missing indicators {data.dead.isna().sum()}" in " ".join(
        str(results.summary()).split()
    )


@pytest.mark.parametrize("design", ["logit_indicator", "uniform_censoring"])
def test_simulators(design):
    data = sf.datasets.simulate(design, 20_000, censoring=0.3, missing=0.4)
    whole = sf.datasets.simulate(design, 20_000, censoring=0.3)
    assert_allclose([data.status.isna().mean(), 1 - whole.status.mean()], [0.4, 0.3], atol=0.015)
    results = fit(data, data.attrs["formula"], **data.attrs["keywords"])
    for name, true in data.attrs["truth"].items():
        assert abs(results.params[name] - true) < 3 * results.bse[name]
    with pytest.raises(ValueError, match="censoring lies in"):
        sf.datasets.simulate(design, censoring=1)
