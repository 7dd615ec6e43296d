"""Each error about a formula says what to write, and that gives the fit which was meant."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survform as sf
from tests.formula.support import DATA, S

TABLE = DATA.assign(**{"my x": DATA.x, "one": "a", "tied": DATA.x.clip(lower=70)})
vector, other = DATA.x.to_numpy(), DATA.sort_index()


def joined(z):
    return z * DATA.x


def product(z, x):
    return z * x


def columns(**values):
    """Give a formula of ready-made columns, with its table."""
    return " + ".join(values), TABLE.assign(**values)


X, Z, OLD = DATA.x, DATA.z, DATA.x > 60
LARGE = columns(k=DATA.g == "large", m=DATA.g == "éclair")

# What was written: what the message says, what that leads to (by default, itself), what was meant.
ADVICE = {
    "x / 10": ("I(x / 10)", None, columns(k=X / 10)),
    "2 * x": ("I(2 * x)", None, columns(k=2 * X)),
    "ph(z + x^2)": ("ph(z + I(x**2))", None, columns(z=Z, k=X**2)),
    "z * x^2": ("z*I(x**2)", None, columns(z=Z, k=X**2, m=Z * X**2)),
    "z:x / 10": ("z:I(x / 10)", None, columns(k=Z * X / 10)),
    "ph(z + x > 60)": ("ph(z + I(x > 60))", None, columns(z=Z, k=OLD)),
    "tv(`my x` / 10, df=1)": ("tv(I(`my x` / 10), df=1)", None, columns(k=X / 10)),
    "x - z": ("I(x - z)", None, columns(k=X - Z)),
    "ph(x - z)": ("ph(I(x - z))", None, columns(k=X - Z)),
    "-x": ("I(-x)", None, columns(k=-X)),
    "I(x^2)": ("A power is **", "I(x**2)", columns(k=X**2)),
    "I(x > 60 & flag)": ("in brackets", "I((x > 60) & flag)", columns(k=OLD & DATA.flag)),
    "I(flag | b == 1)": ("in brackets", "I(flag | (b == 1))", columns(k=DATA.flag | (DATA.b > 0))),
    "I(30 < x < 61)": ("& (b > 0)", "I((30 < x) & (x < 61))", columns(k=X.between(31, 60))),
    "I(!flag)": ("~ for 'not'", "I(~flag)", columns(k=~DATA.flag)),
    "I(~x)": ("take conditions", "I(~(x > 60))", columns(k=~OLD)),
    "I(b in [1])": ("x.isin([1, 2])", "b.isin([1])", columns(k=DATA.b)),
    "max(x, 60)": ("np.maximum(a, b)", "np.maximum(x, 60)", columns(k=X.clip(lower=60))),
    "np.log(x, z)": ("takes 1 argument", "np.log(x)", columns(k=np.log(X))),
    "I(flag == TRUE)": ("write True", "I(flag == True)", columns(k=DATA.flag)),
    "my x": ("in backticks", "`my x`", columns(k=X)),
    "z + strata(my x)": ("in backticks", "z + strata(`my x`)", "z + strata(x)"),
    "factor(b)": ("Write C(x)", "C(b)", columns(k=DATA.b)),
    "as.factor(b)": ("write C(x)", "C(b)", columns(k=DATA.b)),
    "is.na(gappy)": ("x.isna()", "gappy.isna()", columns(k=DATA.gappy.isna())),
    "relevel(g, 'small')": ("C(x, contr.treatment('a'))", "C(g, contr.treatment('small'))", LARGE),
    "C(g, ref='small')": ("C(x, contr.treatment('a'))", "C(g, contr.treatment('small'))", LARGE),
    "C(g, 'small')": ("'large', 'small', 'éclair'", "C(g, contr.treatment('small'))", LARGE),
    "C(g, Treatment('Small'))": ("'small'", "C(g, contr.treatment('small'))", LARGE),
    "C(g, [[1], [2]])": ("a row for each", "C(g, [[1, 0], [0, 0], [0, 1]])", LARGE),
    "C(g, levels=['small'])": ("every level", "C(g, levels=['small', 'large', 'éclair'])", LARGE),
    "ifelse(x > 60, 1, 0)": ("np.where(", "np.where(x > 60, 1, 0)", columns(k=OLD)),
    "pmax(x, 60)": ("np.maximum(a, b)", "np.maximum(x, 60)", columns(k=X.clip(lower=60))),
    "cut(x, [0, 60, 120])": ("pd.cut(", "pd.cut(x, [0, 60, 120])", columns(k=OLD)),
    "I(x - mean(x))": ("x.mean()", "I(x - x.mean())", columns(k=X)),
    "b.isin(c(1))": ("a list", "b.isin([1])", columns(k=DATA.b)),
    "ns(x, df=1)": ("cr(x, df=4)", "cr(x, df=1)", "cr(x, 1)"),
    "lgo(x)": ("Did you mean 'log'", "log(x)", columns(k=np.log(X))),
    "log(Flag + 1)": ("mean 'flag'", "log(flag + 1)", columns(k=np.log(DATA.flag + 1))),
    "bs(x, df=2)": ("at least 3", "bs(x, df=3)", "bs(x)"),
    "bs(x, df=4, knots=[50])": ("not both", "bs(x, knots=[50])", "bs(x, knots=50)"),
    "bs(x, knots=[10, 50, 99])": ("Leave the others out", "bs(x, knots=[50])", "bs(x, knots=50)"),
    "bs(tied, df=4)": ("Use cr()", "cr(tied, df=2)", "cr(x.clip(lower=70), df=2)"),
    "cr(x)": ("df=3", "cr(x, df=3)", "cs(x, 3)"),
    "poly(b, 2)": ("distinct values, 2", "poly(b, 1)", "poly(b)"),
    "poly(x, z)": ("poly(a, 2) * poly(b, 2)", "poly(x, 1) * poly(z, 1)", "poly(x) * poly(z)"),
    "log(b)": ("log1p(x)", "log1p(b)", columns(k=np.log(1 + DATA.b))),
    "x + one": ("Leave it out", "x", columns(k=X)),
    "x + offset(0)": ("Leave it out", "x", columns(k=X)),
    "x + strata(bs(z))": ("a term of its own", "x + bs(z)", "x + bs(z, df=3)"),
    "pd.concat([g, stage], axis=1)": ("each factor as a term", "g + stage", "C(g) + C(stage)"),
    "I(other.x * z)": ("write x", "I(x * z)", columns(k=X * Z)),
    "joined(z)": ("as an argument", "product(z, x)", columns(k=X * Z)),
    "ph(x):z": ("ph(a * b)", "ph(x:z)", columns(k=X * Z)),
    "ph(x, z)": ("ph(a + b)", "ph(x + z)", columns(x=X, z=Z)),
    "I(x * strata(b))": ("x * strata(g)", "x * strata(b)", "x + x:b + strata(b)"),
    "x * strata()": ("x * strata(g)", "x * strata(b)", "x + x:b + strata(b)"),
    "x + z - ph(z)": ("leave it out", "x", columns(k=X)),
    "x + ph(x)": ("Keep one", "x", columns(k=X)),
    "x + aft(x)": ("Keep it in one", "x", columns(k=X)),
    "z + tt(z)": ("tt(x, 'log')", "z + tt(z, 'log')", "z + tt(z, np.log)"),
    "z + tt(z, 'lg')": ("Did you mean 'log'", "z + tt(z, 'log')", "z + tt(z, np.log)"),
    "z + tt(z, lambda t: 'a')": ("one number", "z + tt(z, lambda t: t)", "z + tt(z, 'identity')"),
    "tv(x, df=0)": ("from 1 to 100", "tv(x, df=1)", columns(k=X)),
    "tv(x, cuts=[0, 90])": ("positive times", "tv(x, cuts=[90])", "tv(x, cuts=90)"),
    ".": ("list them", "x + z", columns(x=X, z=Z)),
}


def fit(terms, data=TABLE):
    return sf.hazard(S + terms, data).fit()


def refusal(call, *arguments, **keywords):
    with pytest.raises((sf.FormulaError, sf.DataError)) as caught:
        call(*arguments, **keywords)
    return str(caught.value)


@pytest.mark.parametrize("written", ADVICE)
def test_the_advice_leads_to_the_fit_that_was_meant(written):
    says, corrected, meant = ADVICE[written]
    assert says in refusal(fit, written)
    meant = fit(meant) if isinstance(meant, str) else fit(*meant)
    assert_allclose(fit(corrected or says).params, meant.params, rtol=1e-7)


@pytest.mark.parametrize(
    "term", ["I(vector * z)", "I(z * list(vector))", "np.maximum(vector, 60 * z)", "z.mul(vector)"]
)
@pytest.mark.parametrize("also", ["", "gappy + "])
def test_a_vector_outside_the_data_is_made_a_column(term, also):
    assert "Make it a column" in refusal(fit, also + term)
    term = term.replace("list(vector)", "vector")
    advised = fit(also + term, TABLE.assign(vector=vector))
    assert_allclose(advised.params, fit(also + term.replace("vector", "x")).params)


def test_a_vector_outside_the_data_in_the_response():
    for time in ("other.time", "time.mul(other.x)"):
        assert "outside the data" in refusal(sf.hazard, f"Surv({time}, status) ~ z", TABLE)


def test_a_lag_is_made_a_column():
    assert "data.groupby(id)[x].shift()" in refusal(fit, "lag(x)")
    lagged = TABLE.assign(k=TABLE.groupby("family")["x"].shift())
    assert fit("k", lagged).nobs == len(TABLE) - TABLE.family.nunique()


def test_a_term_goes_to_a_model_that_has_it():
    for model, term in [
        (sf.hazard, "yp(z)"),
        (sf.dynamic, "z * strata(b)"),
        (sf.cloglog, "add(z)"),
    ]:
        owners = refusal(model, S + term, TABLE).rstrip(".").split("survform.")[1:]
        for owner in owners:
            assert getattr(sf, owner.removesuffix(" or "))(S + term, TABLE).exog_names
        assert owners


def test_clusters_and_identifiers_go_in_keywords(monkeypatch):
    assert "pass cluster='family'" in refusal(fit, "x + cluster(family)")
    monkeypatch.setattr(sf.limits, "max_columns", 20)
    assert "id= or cluster=, or use strata()" in refusal(fit, "x + C(family)")
    clustered = sf.hazard(S + "x", TABLE, cluster="family").fit()
    assert_allclose(clustered.params, fit("x").params)
    assert len(fit("x + strata(family)").params) == 1


@pytest.mark.parametrize(
    ("limit", "terms"),
    [
        ("max_formula_length", "x + z"),
        ("max_formula_depth", "I((x))"),
        ("max_columns", "x * z"),
        ("max_columns", "bs(x, df=4)"),
    ],
)
def test_a_limit_that_is_named_can_be_raised(monkeypatch, limit, terms):
    with monkeypatch.context() as patch:
        patch.setattr(sf.limits, limit, 1)
        assert f"survform.limits.{limit}" in refusal(fit, terms)
    assert fit(terms).converged


@pytest.mark.parametrize(
    ("formula", "says"),
    [
        ("time ~ x", "Surv(time, event)"),
        ("Surv(time, status) x", "'Surv(time, status) ~ age'"),
        ("Surv(time, status, type='right') ~ x", "Surv(time, event)"),
        ("Surv(time, status) ~ x +", "lacks a term"),
        ("Surv(time, status ~ x", "')' is missing"),
        ("Surv(time, status) ~ `x", "never closed"),
        (pd.DataFrame(), "'Surv(time, status) ~ age'"),
    ],
    ids=range(7),
)
def test_a_malformed_formula_is_shown_the_form(formula, says):
    assert says in refusal(sf.hazard, formula, TABLE)
