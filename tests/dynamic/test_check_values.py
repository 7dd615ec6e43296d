"""The bladder and veteran analyses of Soh (2019), against a direct solution and the paper."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

import survform as sf
from tests.dynamic.samples import bladder

TERMS = ("tv(treatment)", "tv(number)", "tv(size)")
CHECKS = {
    "Recur": {
        "window": (5, 53),
        "at 10": [0.1769, -0.4154, 0.1983, 0.0990],
        "average": [0.0463, -0.4909, 0.1923, 0.0358],
        "paper's p": [0.960, 0.691, 0.105, 0.030],
    },
    "Gap": {
        "window": (1, 20),
        "at 10": [0.0206, -0.5109, 0.2651, 0.0689],
        "average": [-0.0338, -0.3421, 0.2419, 0.0673],
        "paper's p": [0.473, 0.031, 0.827, 0.753],
    },
}


def by_column(table):
    return pd.concat([table(term) for term in TERMS])


@pytest.fixture(scope="module", params=list(CHECKS))
def case(request):
    model = bladder(request.param)
    return model.fit(), model.fit("bootstrap", n_boot=300), CHECKS[request.param]


def test_bladder_estimates(case):
    fit, _, check = case
    assert (fit.nobs, fit.n_events) == (116, 189)
    at_ten = by_column(lambda term: fit.get_effect(term, 10).summary_frame())
    assert_allclose(at_ten.estimate, check["at 10"], atol=5.1e-5)
    averages = by_column(lambda term: fit.get_effect(term).average(check["window"]))
    assert_allclose(averages.estimate, check["average"], atol=5.1e-5)


def test_bladder_trend_tests_agree_with_the_papers_bootstrap(case):
    *fits, check = case
    # On the scale of z, a standard error from 500 replicates is good to about 10%, and the
    # paper's two smallest statistics differ from a direct solution's by up to 0.07.
    paper = np.sqrt(chi2.isf(check["paper's p"], 1))
    for fit in fits:
        tests = by_column(
            lambda term, fit=fit: fit.test_constant_effect(check["window"], term=term)
        )
        assert_allclose(np.sqrt(tests.statistic), paper, rtol=0.12, atol=0.07)


def test_bootstrap_errors_agree_with_the_analytic_ones(case):
    fit, resampled, _ = case
    assert resampled.n_boot_failed == 0
    assert_allclose(resampled.bse, fit.bse, rtol=0.15)  # 300 replicates give 4% each.
    patient = {"treatment": "thiotepa", "number": 2, "size": 1}
    errors = [f.get_prediction(patient, [10, 20]).summary_frame().se for f in (fit, resampled)]
    assert_allclose(*errors, rtol=0.15)


def test_bladder_errors_of_the_averages():
    fit = bladder("Recur").fit()
    averages = by_column(lambda term: fit.get_effect(term).average((5, 53)))
    assert_allclose(averages.se, [0.30, 0.25, 0.051, 0.065], rtol=0.06)


def test_veteran_mixture():
    formula = "Surv(time, status) ~ tv(karno) + C(celltype, Treatment('large'))"
    fit = sf.dynamic(formula, sf.datasets.load("veteran"), tau=400).fit()
    assert_allclose(fit.params.iloc[1:], [0.8090, 0.5746, -0.2864], atol=5.1e-5)
    effect = fit.get_effect("tv(karno)", [30, 90, 180]).summary_frame()
    assert_allclose(effect.estimate, [-0.04762, -0.04528, -0.01714], atol=5.1e-6)
    assert fit.window == (1, 400)
