"""The figures of Zheng's dissertation, and the designs of its simulations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import survform as sf

FORMULA = "Surv(time, status == 2) ~ z + tt(z, 'identity')"


@pytest.fixture(scope="module")
def pbc():
    return sf.datasets.load("pbc").head(312)


def test_edema_in_pbc(pbc):
    fit = sf.cloglog(FORMULA, pbc.assign(z=1 * (pbc.edema > 0))).fit()
    assert_allclose(fit.params, [2.527, -4.864e-4], rtol=2e-4)
    assert_allclose(fit.bse, [0.310, 0.980e-4], rtol=2e-3)
    # Section 5.1.2 prints these intervals.
    assert_allclose(fit.conf_int(), [[1.92, 3.14], [-6.76e-4, -2.91e-4]], rtol=0.012)
    assert fit.test_constant_effect().pvalue.item() < 1e-5


def test_treatment_in_pbc(pbc):
    fit = sf.cloglog(FORMULA, pbc.assign(z=1 * (pbc.trt == 1))).fit()
    assert_allclose(fit.params, [-0.138, 7.30e-5], rtol=1e-3)
    assert_allclose(fit.conf_int(), [[-0.78, 0.50], [-1.26e-4, 2.71e-4]], rtol=0.015)


@pytest.mark.parametrize(
    ("design", "options", "censored"),
    [("log_time", {}, 0.3), ("log_time", {"share": 0.2}, 0.2), ("two_weibulls", {}, 0.2)],
)
def test_a_design_has_its_censoring(design, options, censored):
    data = sf.datasets.simulate(design, 40_000, **options)
    assert_allclose(1 - data.status.mean(), censored, atol=0.01)


@pytest.mark.filterwarnings("ignore:.*depends on the unit of time")
@pytest.mark.parametrize(
    ("beta", "printed"), [(0, [0.063, 0.042]), (0.2, [0.076, 0.051]), (0.5, [0.095, 0.067])]
)
def test_large_samples_give_the_errors_of_table_4_2(beta, printed):
    data = sf.datasets.simulate("log_time", 30_000, beta=beta)
    model = sf.cloglog(data.attrs["formula"], data)
    errors = [model.fit(weight=w).bse.item() for w in (None, lambda t: 1 + 1 / np.log(t))]
    # Its rows for n = 1,500, which are printed to about 1%.
    assert_allclose(np.multiply(errors, np.sqrt(len(data) / 1500)), printed, rtol=0.02)


def test_model_4_2_has_the_printed_survival():
    data = sf.datasets.simulate("log_time", 40_000, share=0.5)
    table = sf.kaplan_meier("Surv(time, status) ~ z", data, [0.5, 1.2, 1.8]).summary_frame()
    printed = [0.779, 0.549, 0.407, 0.838, 0.518, 0.299]
    assert (np.abs(table.estimate - printed) < 4 * table.se).all()


@pytest.mark.filterwarnings("ignore:.*depends on the unit of time")
@pytest.mark.parametrize("design", ["log_time", "two_weibulls", "cumulative_dose"])
def test_a_design_is_seeded_and_its_truth_recovered(design):
    data = sf.datasets.simulate(design, 2000)
    assert data.equals(sf.datasets.simulate(design, 2000))
    fit = sf.cloglog(data.attrs["formula"], data, **data.attrs["keywords"]).fit()
    for name, true in data.attrs["truth"].items():
        assert abs(fit.params[name] - true) < 4 * fit.bse[name]


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        ("log_time", {"beta": -0.6}, "so far below zero"),
        ("log_time", {"share": 1}, "between 0 and 1"),
        ("two_weibulls", {"beta": (1,)}, "two values"),
        ("cumulative_dose", {"n_visits": 0}, "at least 1"),
    ],
)
def test_a_design_refuses_impossible_options(design, options, message):
    with pytest.raises(ValueError, match=message):
        sf.datasets.simulate(design, **options)
