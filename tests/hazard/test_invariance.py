"""Changes to the data that must not change the answer."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survform as sf
from tests.support.data import cut_rows, messy_rows

ROWS = messy_rows(150, seed=3)
MODELS = ["x + tv(v, df=3)", "add(a + x)", "tv(x, df=2) + add(a)", "aft(z) + x + add(a)"]


def fit(terms, rows=ROWS, **keywords):
    return sf.hazard(
        f"Surv(start, stop, event) ~ {terms} + strata(g)", rows, id="id", grid=6, **keywords
    ).fit()


def assert_alike(changed, original, unit=1.0):
    rough = any(name.startswith("aft") for name in original.params.index)
    assert (
        np.abs(changed.params * unit - original.params) < (0.1 if rough else 1e-7) * original.bse
    ).all()
    assert_allclose(changed.bse * unit, original.bse, rtol=0.1 if rough else 1e-7)


@pytest.mark.parametrize("terms", MODELS)
@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.sample(frac=1, random_state=0),
        lambda rows: cut_rows(rows, [1.1, 2.5]),
        lambda rows: rows.assign(g=rows.g.map({0: "b", 1: "a"}), id=-rows.id),
        lambda rows: rows.assign(x=rows.x + 1e4, v=rows.v - 50, z=rows.z + 1e3),
    ],
    ids=["order", "splitting", "labels", "shift"],
)
def test_what_makes_no_difference(terms, change):
    assert_alike(fit(terms, change(ROWS)), fit(terms))


@pytest.mark.parametrize("terms", MODELS)
def test_units_of_time_and_covariates(terms):
    original = fit(terms)
    names = original.params.index
    changed = fit(
        terms, ROWS.assign(start=ROWS.start * 365.25, stop=ROWS.stop * 365.25, x=ROWS.x * 1e-7)
    )
    assert_alike(
        changed,
        original,
        365.25 ** names.str.startswith("add") * 1e-7 ** names.str.contains(r"\bx"),
    )
    assert_allclose(
        changed.wald_test(np.eye(len(names))).statistic,
        original.wald_test(np.eye(len(names))).statistic,
        rtol=1e-3,
    )


@pytest.mark.parametrize("terms", MODELS)
def test_frequency_weights_expand_the_data(terms):
    copies = pd.concat([ROWS[ROWS.f > k].assign(id=ROWS.id + 1000 * k) for k in range(3)])
    weighted, expanded = fit(terms, freq_weights="f"), fit(terms, copies)
    assert_alike(weighted, expanded)
    assert (weighted.nobs, weighted.n_events) == (expanded.nobs, expanded.n_events)
    if "aft" not in terms:
        new = ROWS.head(1).drop(columns=["start", "stop"])
        assert_allclose(
            *(r.get_prediction(new, 2).summary_frame().se for r in (weighted, expanded))
        )
        assert_allclose(*(r.goodness_of_fit().statistic for r in (weighted, expanded)), rtol=1e-6)
        assert_allclose(weighted.concordance(), expanded.concordance())


@pytest.mark.parametrize("terms", MODELS)
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_scale_of_sampling_weights(terms, scale):
    assert_alike(fit(terms, weights=ROWS.w * scale), fit(terms, weights="w"))


@pytest.mark.parametrize(
    "terms", ["x + v", "x + offset(o)", "tv(x, df=3) + v", "x + add(a)", "aft(z) + x + add(a)"]
)
@pytest.mark.parametrize("gap", [3e3, 1e7])
def test_strata_far_apart_on_a_covariate(terms, gap):
    far = ROWS.assign(x=ROWS.x + gap * ROWS.g, o=ROWS.o - gap * ROWS.g)

    def everything(rows):
        results, new = fit(terms, rows), rows.groupby("g").head(1).drop(columns=["start", "stop"])
        curve = results.get_prediction(new, [1.5, 3])
        return [
            results.summary_frame()[["estimate", "se"]],
            curve.summary_frame().iloc[:, 1:],
            curve.confidence_band().iloc[:, 1:],
            results.test_proportional_hazards(),
            results.goodness_of_fit(draws=200).statistic,
            results.residuals(),
            results.concordance(),
        ]

    for changed, original in zip(everything(far), everything(ROWS), strict=True):
        assert np.isfinite(np.asarray(original, float)).all()
        assert_allclose(changed, original, rtol=1e-5, atol=1e-7)
