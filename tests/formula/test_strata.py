"""An interaction with strata() stratifies, and gives each stratum its own effect."""

import pytest
from numpy.testing import assert_allclose

import survform as sf
from tests.formula.support import DATA, S, assert_predicts_as, cox
from tests.support.families import having

READY = DATA.assign(x0=DATA.x * (1 - DATA.site), x1=DATA.x * DATA.site)


@pytest.mark.parametrize("family", having("strata"), ids=repr)
@pytest.mark.parametrize(
    ("terms", "by_hand"), [("x * strata(site)", "x + x1"), ("x:strata(site)", "x0 + x1")]
)
def test_every_family(family, terms, by_hand):
    fit, reference = family.fit(DATA, terms), family.fit(READY, by_hand + " + strata(site)")
    assert_allclose(fit.params, reference.params, rtol=1e-7)
    assert_allclose(fit.bse, reference.bse, rtol=1e-7)
    assert_predicts_as(fit, reference, DATA, READY)


def test_it_equals_a_fit_in_each_stratum():
    fit = cox("(x + g):strata(site, flag)").fit()
    apart = {key: cox("x + g", rows).fit() for key, rows in DATA.groupby(["site", "flag"])}
    assert_allclose(fit.llf, sum(part.llf for part in apart.values()))
    for (site, flag), part in apart.items():
        names = [f"{name}:strata(site, flag)[{site}, {flag}]" for name in part.params.index]
        assert_allclose(fit.params[names], part.params, rtol=1e-6)
        new = {"x": 50, "g": "small", "site": float(site), "flag": flag}
        assert_allclose(fit.predict(new, 30), part.predict(new, 30), rtol=1e-6)


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("x * strata(site)", ["x", "x:strata(site)[T.1]"]),
        ("x + strata(site) + x:strata(site)", ["x", "x:strata(site)[T.1]"]),
        ("x * strata(C(site, Treatment(1)))", ["x", "x:strata(C(site, Treatment(1)))[T.0]"]),
        ("strata(site) / x", ["strata(site)[0]:x", "strata(site)[1]:x"]),
        ("aft(x * strata(site))", ["aft(x)", "aft(x:strata(site)[T.1])"]),
        ("tv(x:strata(site), df=1)", ["tv(x:strata(site)[0])", "tv(x:strata(site)[1])"]),
        ("x * strata(site) - x:strata(site)", ["x"]),
    ],
)
def test_names(terms, names):
    model = cox(terms)
    assert model.exog_names == names
    assert model.design_frame().strata.nunique() == 2


def test_an_unseen_combination_is_refused():
    fit = cox("x * strata(site + b)", DATA.query("site + b < 2")).fit()
    with pytest.raises(sf.DataError, match="never saw"):
        fit.predict({"x": 50, "site": 1, "b": 1}, 30)


@pytest.mark.parametrize(("inside", "count"), [("x + 10 * b > 60", 2), ("x // 50 * 50", 2)])
def test_arithmetic_in_strata_is_not_crossing(inside, count):
    assert cox(f"z + strata({inside})").design_frame().strata.nunique() == count


@pytest.mark.parametrize("terms", ["site * strata(b)", "(site + b)", "0 + site:b", "site + b - 1"])
def test_groups_of_kaplan_meier(terms):
    curve, plain = (sf.kaplan_meier(S + right, DATA, 30) for right in (terms, "site + b"))
    assert curve.summary_frame().equals(plain.summary_frame())


def test_to_long_keeps_the_columns():
    assert sf.to_long(S + "x * strata(site)", DATA).columns[-2:].tolist() == ["x", "site"]
