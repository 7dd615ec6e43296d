"""Limits that neither leap nor point the wrong way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import survform as sf
from survform._results.bands import PREDICTIONS, Pointwise
from tests.support.data import PBC_FORMULA, load, pbcseq


@pytest.fixture(scope="module")
def mixture():
    return sf.hazard(PBC_FORMULA, pbcseq(), id="id", visit_time="year").fit()


@pytest.mark.parametrize("additive", [0.3, 1, np.inf])
def test_additive_limits_are_continuous_in_the_estimate(additive):
    value = np.linspace(-2, 200, 20201)
    at = Pointwise(value, value, np.ones_like(value), np.full_like(value, additive))
    lower, upper = PREDICTIONS["cumhaz"].interval(value, 1.96 * at.variance, at.log_base)
    for limit in (lower, upper):
        assert np.abs(np.diff(limit)).max() < 2 * 0.01
    assert_allclose(np.log(upper[-1] / 200), np.log(200 / lower[-1]), rtol=1e-4)


@pytest.mark.parametrize("patient", [2, 4, 5, 8])
@pytest.mark.parametrize("what", ["survival", "cumhaz"])
def test_a_band_moves_one_way_and_holds_the_intervals(mixture, patient, what):
    curve = mixture.get_prediction(pbcseq().query(f"id == {patient}"), what=what)
    frame = curve.summary_frame().set_index("time")
    if what == "survival":
        assert frame.upper.diff().max() < 0.03
    for kind in ("hw", "linear", "ep"):
        band = curve.confidence_band(kind=kind).set_index("time")[["lower", "upper"]]
        steps = band.diff().iloc[1:] * (1 if what == "cumhaz" else -1)
        assert (steps >= 0).all(axis=None)
    inside = frame.loc[band.index]
    assert ((band.lower <= inside.lower) & (inside.upper <= band.upper)).all()


def test_a_band_does_not_depend_on_the_times_asked_for(mixture):
    patient = pbcseq().query("id == 2")
    whole = mixture.get_prediction(patient).confidence_band().iloc[::15]
    some = mixture.get_prediction(patient, whole.time).confidence_band()
    assert_allclose(some[["lower", "upper"]], whole[["lower", "upper"]], atol=2e-3)


def test_restricted_means_stay_below_their_horizon():
    curve = sf.kaplan_meier("Surv(time, status) ~ 1", load("veteran"))
    estimate, se, lower, upper = curve.rmst(2).iloc[0]
    plain = curve.rmst(2, transform=None).iloc[0]
    assert plain.upper == pytest.approx(estimate + 1.959964 * se)
    assert upper < 2 < plain.upper
    mean = estimate / 2
    factor = np.exp(1.959964 * se / 2 / (mean * -np.log(mean)))
    assert_allclose([lower, upper], [2 * mean**factor, 2 * mean ** (1 / factor)])
