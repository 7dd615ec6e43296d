"""Invariances, refusals and warnings that are this model's own; tests/inputs has the others."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import survform as sf
from tests.support.data import load, messy_rows, pbcseq

FORMULA = "Surv(start, stop, event) ~ x + tv(z, df=3) + strata(g)"
NEW = {"x": 0.5, "z": 0.5, "g": 1}
messy = pytest.mark.filterwarnings("ignore:.*cumulative hazards fall")


def numbers(rows, cov_type="nonrobust", new=NEW, unit=1, **keywords):
    fit = sf.cloglog(FORMULA, rows, id="id", **keywords).fit(cov_type, weight="optimal")
    curve = fit.get_prediction(new, unit * np.array([1, 2.5, 4])).summary_frame()
    window = np.divide(fit.get_prediction(new).confidence_band(draws=20).attrs["window"][0], unit)
    return np.concatenate([fit.tvalues, curve.estimate, curve.se, window, [fit.concordance()]])


@messy
@pytest.mark.parametrize("cov_type", ["nonrobust", "robust"])
def test_the_optimal_weight_and_the_curves_errors_are_invariant(cov_type):
    rows = messy_rows()
    expected = numbers(rows, cov_type)

    def check(changed, **options):
        assert_allclose(numbers(changed, cov_type, **options), expected, rtol=1e-7)

    check(rows.sample(frac=1, random_state=0))  # Each row must find the one before it.
    middle = (rows.start + rows.stop) / 2
    check(pd.concat([rows.assign(stop=middle, event=0), rows.assign(start=middle)]))
    check(rows.assign(start=rows.start * 365.25, stop=rows.stop * 365.25), unit=365.25)
    check(rows.assign(z=rows.z * 1e3 + 1e6), new=NEW | {"z": 1e6 + 500})


@messy
@pytest.mark.parametrize("cov_type", ["nonrobust", "robust"])
def test_frequency_weights_are_repeated_subjects(cov_type):
    rows = messy_rows()
    copies = pd.concat(
        [rows[rows.f > k].assign(id=lambda d, k=k: d.id + 100 * k) for k in range(3)]
    )
    assert_allclose(numbers(rows, cov_type, freq_weights="f"), numbers(copies, cov_type), rtol=1e-7)


def test_frequency_weights_count_in_the_tests_of_fit():
    data = load("veteran").assign(f=lambda d: 1 + 3 * (d.age > 62))
    formula = "Surv(time, status) ~ age + tv(karno, df=2)"
    counted = sf.cloglog(formula, data, freq_weights="f").fit()
    copied = sf.cloglog(formula, data.loc[data.index.repeat(data.f)]).fit()
    assert_allclose(counted.goodness_of_fit().statistic, copied.goodness_of_fit().statistic)


@messy
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_sampling_weights_have_no_scale(scale):
    rows = messy_rows()
    scaled = numbers(rows, None, weights=rows.w * scale)
    assert_allclose(scaled, numbers(rows, None, weights="w"), rtol=1e-7)


def test_the_summary_names_the_covariates_that_change():
    data = sf.datasets.simulate("cumulative_dose", 150, n_visits=8)
    fit = sf.cloglog(data.attrs["formula"], data, **data.attrs["keywords"]).fit()
    assert "values of dose change within subjects" in fit.summary().as_text()


def test_start_stop_rows_need_an_id():
    heart = load("heart")
    with pytest.raises(sf.DataError, match=r"needs id=.*id=range\(len\(data\)\)"):
        sf.cloglog("Surv(start, stop, event) ~ age", heart)
    assert sf.cloglog("Surv(start, stop, event) ~ age", heart, id=range(len(heart))).fit().converged


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("age + tt(age, lambda t: 0 * t + 2)", "cannot be estimated"),
        ("tv(age, df=60) + tv(karno, df=60) + tv(trt, df=60)", "knots|more param"),
    ],
)
def test_what_cannot_be_estimated_is_refused(terms, message):
    with pytest.raises(sf.DataError, match=message):
        sf.cloglog(f"Surv(time, status) ~ {terms}", load("veteran")).fit()


@pytest.mark.parametrize("options", [{}, {"tol": 0.01}, {"weight": "km", "cov_type": "robust"}])
@pytest.mark.parametrize(
    "terms", ["tv(karno) + spared", "spared + tt(spared, 'log')", "age + order"]
)
def test_separation_is_reported(terms, options):
    data = load("veteran").assign(spared=lambda d: 1 - d.status, order=lambda d: -d.time)
    with pytest.warns(ConvergenceWarning, match="in .*(spared|order).*separation"):
        fit = sf.cloglog(f"Surv(time, status) ~ {terms}", data).fit(**options)
    assert not fit.converged


def test_a_group_without_early_events_has_no_early_effect():
    data = load("veteran").assign(late=lambda d: (d.time > 30) & (d.trt == 1))
    with pytest.warns(ConvergenceWarning, match="late.*separation"):
        sf.cloglog("Surv(time, status) ~ tv(late, cuts=[30])", data).fit()


def test_the_solvers_settings():
    model = sf.cloglog("Surv(time, status) ~ karno + tt(karno, 'log')", load("veteran"))
    fit = model.fit()
    assert_allclose(model.fit(start_params=[0.05, -0.02]).params, fit.params, rtol=1e-7)
    assert (np.abs(model.fit(tol=1e-4).params - fit.params) < 0.02 * fit.bse).all()
    with pytest.warns(ConvergenceWarning, match="starting values"):
        model.fit(start_params=[50, 0])


def test_a_covariate_that_steps_both_ways_is_warned_of():
    formula = "Surv(futime, status == 2) ~ log(bili) + age"
    with pytest.warns(UserWarning, match=r"fall.*through log\(bili\)\. .*survform\.hazard"):
        fit = sf.cloglog(formula, pbcseq(), id="id", visit_time="day").fit()
    assert "cumulative hazards fall" in fit.summary().as_text()
    with pytest.raises(ValueError, match="expected number of events is negative"):
        fit.residuals("deviance")


@messy
def test_the_events_stand_in_for_a_variance_that_negative_hazards_destroy():
    # A few survivors drop to almost no risk, just as their x becomes extreme.
    data = load("veteran").assign(start=0, o=0.0, x=lambda d: (d.age - 58) / 10)
    few = data[data.time > 300].head(6)
    later = few.assign(start=300, status=0, o=-9.0, x=[9, -9] * 3)
    rows = pd.concat([data.drop(few.index), few.assign(time=300, status=0), later])
    model = sf.cloglog("Surv(start, time, status) ~ x + offset(o)", rows, id="subject")
    with pytest.warns(UserWarning, match="observed events stand in"):
        fit = model.fit()
    cox = sf.hazard("Surv(time, status) ~ x", data).fit()
    assert_allclose(fit.bse, cox.bse, rtol=0.3)


def test_follow_up_that_begins_late_is_warned_of():
    data = load("veteran").assign(start=100, stop=lambda d: d.time + 100)
    assert sf.cloglog("Surv(start, stop, status) ~ karno", data, id="subject").fit().converged
    with pytest.warns(UserWarning, match="Nobody is at risk before the time 100,"):
        sf.cloglog("Surv(start, stop, status) ~ tv(karno)", data, id="subject").fit()


def test_a_stratum_without_events_and_an_event_at_zero():
    data = load("veteran").assign(time=lambda d: d.time - 1)
    idle = data.head(5).assign(site=2, status=0, time=50)
    formula = "Surv(time, status) ~ karno + tt(karno, 'sqrt') + strata(site)"
    fits = [sf.cloglog(formula, d).fit(weight="optimal") for d in (data, pd.concat([idle, data]))]
    assert_allclose(fits[1].params, fits[0].params, rtol=1e-7)
    assert_allclose(fits[1].predict({"karno": 50, "site": 2}, [10, 60]).squeeze(), [1, np.nan])
    assert fits[1].predict({"karno": 50, "site": [0, 1]}, 0).min(axis=None) < 1
