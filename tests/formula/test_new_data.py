"""A formula means the same for new rows as at the fit, or says that it cannot."""

import pickle

import formulaic  # noqa: F401
import numpy as np
import pandas as pd
import patsy  # noqa: F401
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import survform as sf
from tests.formula.support import DATA, S, assert_columns, assert_predicts_as, cox
from tests.support.families import FAMILIES, having

X = DATA.x
DEPENDS = "depends on the other rows.*Compute it as a column"


def zscore(x):
    return (x - x.mean()) / x.std()


def winsorised(x):
    return x.clip(upper=x.quantile(0.97))


def filled(x):
    return x.where(x < 99, x.median())


def lumped(x):
    return x.where(x.map(x.value_counts()) > 1, 50)


SUMMARIES = {
    "I(x - x.mean())": X - X.mean(),
    "I(x > x.median())": X.median() < X,
    "C(x > np.percentile(x, 75))": X.quantile(0.75) < X,
    "I((x - min(x)) / x[b == 1].std())": (X - X.min()) / X[DATA.b == 1].std(),
    "I(center(x) * center(x))": (X - X.mean()) ** 2,
    "I(center(x).max() * center(x))": ((X.max() - X.mean()) * (X - X.mean())),
    "I(gappy.fillna(gappy.mean()))": DATA.gappy.fillna(DATA.gappy.mean()),
    "np.digitize(x, x.quantile([0.3, 0.6]))": np.digitize(X, X.quantile([0.3, 0.6])),
    "I(x - g.map(x.groupby(g).mean()))": X - X.groupby(DATA.g).transform("mean"),
    "formulaic.transforms.scale(x)": zscore(X),
    "I(stage > 'low')": DATA.stage != "low",
    "I(stage.cat.codes)": DATA.stage.cat.codes,
}
ROW_DEPENDENT = {
    "zscore(x)": zscore(X),
    "stats.zscore(x)": stats.zscore(X),
    "patsy.center(x)": X - X.mean(),
    "winsorised(x)": winsorised(X),
    "filled(x)": filled(X),
    "lumped(x)": lumped(X),
    "x.rank()": X.rank(),
    "x.pipe(center)": X - X.mean(),
    "pd.qcut(x, 2, labels=False)": pd.qcut(X, 2, labels=False),
    "I(pd.factorize(g)[0])": pd.factorize(DATA.g)[0],
    "I(x.groupby(family).transform('first'))": X.groupby(DATA.family).transform("first"),
    "I(x / len(x))": X / len(X),
}


@pytest.mark.parametrize("term", SUMMARIES)
def test_what_an_expression_learns_is_remembered(term):
    fit, ready = sf.hazard(S + term, DATA).fit(), DATA.assign(k=SUMMARIES[term] * 1)
    assert_columns(fit.model, ready.k)
    assert_predicts_as(fit, cox("k", ready).fit(), DATA.astype({"stage": str}), ready)


@pytest.mark.parametrize("term", ROW_DEPENDENT)
def test_other_dependence_on_the_rows_fits_and_is_refused_for_new_ones(term):
    fit, ready = sf.hazard(S + term, DATA).fit(), DATA.assign(k=ROW_DEPENDENT[term])
    for rows in ([1, 3, 8], [5]):
        with pytest.raises(sf.DataError, match=DEPENDS):
            fit.predict(DATA.iloc[rows], 30)
    advised = cox("k", ready).fit()
    assert_allclose(fit.params, advised.params)
    assert_allclose(fit.predict(DATA, 30), advised.predict(ready, 30))


def test_fixed_cuts_stand_for_quantiles():
    with pytest.raises(sf.DataError, match=r"pd.cut\(x, \["):
        sf.hazard(S + "pd.qcut(x, 2)", DATA).fit().predict({"x": [50]}, 30)
    fit = sf.hazard(f"{S}pd.cut(x, [0, {X.median()}, 120])", DATA).fit()
    ready = DATA.assign(k=pd.qcut(X, 2))
    assert_predicts_as(fit, cox("k", ready).fit(), DATA, ready)


PLACES = [
    *((family, "ph({})") for family in FAMILIES),
    *((family, "ph(z) + strata({} > 0)") for family in having("strata")),
    *((family, "ph(z) + offset({} / 100)") for family in having("offset")),
]


@pytest.mark.parametrize(("family", "place"), PLACES, ids=str)
def test_every_model_and_place(family, place):
    def fit(inside, data=DATA):
        return getattr(sf, family.name)(S + place.format(inside), data).fit()

    ready = DATA.assign(k=X - X.median())
    assert_predicts_as(fit("I(x - x.median())"), fit("k", ready), DATA, ready)
    with pytest.raises(sf.DataError, match=DEPENDS):
        fit("zscore(x)").get_prediction(DATA[:2], 30)


def test_the_event_model_may_depend_on_the_rows():
    fit, plain = (
        sf.assisted_cox(S + "z", DATA, event_model=terms).fit()
        for terms in ("zscore(time) + I(x - x.mean())", "time + x")
    )
    assert_predicts_as(fit, plain, DATA, DATA)


def test_a_summary_in_the_response_is_remembered():
    data = DATA.assign(entry=1000 + DATA.id % 9, exit=lambda d: d.entry + d.time)
    fit = sf.hazard("Surv(entry - entry.min(), exit - entry.min(), status) ~ z", data).fit()
    plain = sf.hazard("Surv(entry - 1000, exit - 1000, status) ~ z", data).fit()
    assert_predicts_as(fit, plain, data, data)


def test_dependence_that_only_the_new_rows_show():
    def imputed(x):
        return x.where(x > 0, x.median())

    fit = sf.hazard(S + "imputed(x)", DATA).fit()
    assert_predicts_as(fit, cox("x").fit(), DATA, DATA)
    for x in ([-1.0], [-1, 40, 60]):
        with pytest.raises(sf.DataError, match=DEPENDS):
            fit.predict({"x": x}, 30)


def test_rounding_is_not_dependence():
    def network(x):
        return np.float32(x / 100) * np.float32(1 + 1e-7 * (len(x) % 3))

    assert_predicts_as(sf.hazard(S + "network(x)", DATA).fit(), cox("x").fit(), DATA, DATA)


def test_a_subjects_rows_may_depend_on_each_other():
    visits = sf.datasets.load("pbcseq").query("id <= 40")
    ready = visits.assign(k=visits.groupby("id").bili.transform("first"))
    fit, reference, across = (
        sf.hazard(f"Surv(futime, status == 2) ~ {term}", ready, id="id", visit_time="day").fit()
        for term in ("I(bili.groupby(id).transform('first'))", "k", "zscore(bili + 0 * id)")
    )
    new = ready.query("id in (2, 4)")
    assert_allclose(fit.predict(new, 2000), reference.predict(new, 2000))
    with pytest.raises(sf.DataError, match=DEPENDS):
        across.predict(new, 2000)


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("x.diff()", X.diff()),
        ("I(x.groupby(family).shift())", X.groupby(DATA.family).shift()),
        ("log(center(x))", np.log((X - X.mean()).where(X.mean() < X))),
    ],
)
def test_dropping_undefined_rows_does_not_make_more(term, values):
    with pytest.warns(UserWarning, match="is undefined in") as caught:
        model = cox(term)
    assert len(caught) == 1
    assert_columns(model, values.dropna())


def test_the_callers_values_are_kept_as_they_were():
    cutoff, scores = 60, {"large": 1, "small": 2, "éclair": 4}
    fit = sf.hazard(S + "I(x > cutoff) + g.map(scores)", DATA).fit()
    before = fit.predict(DATA, 30)
    cutoff, scores["large"] = cutoff + 10, 9
    assert fit.predict(DATA, 30).equals(before)


def test_a_function_that_has_changed_is_noticed():
    def past(x, at=None):
        return x > (cutoff if at is None else at)

    cutoff = 60
    terms = ["past(x{})", "z + tt(z, lambda t: past(t{}))"]
    changing, advised = (
        [sf.hazard(S + term.format(more), DATA).fit() for term in terms]
        for more in ("", ", cutoff")
    )
    cutoff = 65
    expected = [cox(term.format(" > 60")).fit() for term in ("I(x{})", "z + tt(z, lambda t: t{})")]
    with pytest.raises(sf.DataError, match=r"no longer gives.*f\(x, cutoff\)"):
        changing[0].predict(DATA, 90)
    with pytest.raises(sf.DataError, match=r"no longer gives.*f\(t, cutoff\)"):
        changing[1].get_effect("z", 62).summary_frame()
    for fit, plain in zip(advised, expected, strict=True):
        assert_allclose(fit.predict(DATA[:2], 90), plain.predict(DATA[:2], 90))


def test_a_function_of_all_the_times_holds_at_the_event_times():
    times = np.unique(DATA.time[DATA.status == 1])
    fit = cox("z + tt(z, lambda t: t - t.mean())").fit()
    fixed = cox(f"z + tt(z, lambda t: t - {times.mean()})").fit()
    assert_allclose(*(f.get_effect("z", times[:2]).summary_frame().estimate for f in (fit, fixed)))
    assert_predicts_as(fit, fixed, DATA, DATA)
    with pytest.raises(sf.DataError, match=r"depends on the other times.*fixed numbers"):
        fit.get_effect("z", 5.5).summary_frame()


def test_a_column_keeps_its_type_and_levels():
    data = DATA.assign(code=DATA.b.astype(str))
    fit = cox("I(code == '1') + I(stage > 'low')", data).fit()
    new = pd.DataFrame({"code": [1], "stage": pd.Categorical(["high"])})
    with pytest.raises(sf.DataError, match=r"'code' held text.*astype\(str\)"):
        fit.predict(new, 30)
    same = data.query("b == 1 and stage == 'high'")[:1]
    assert_allclose(fit.predict(new.astype({"code": str}), 30), fit.predict(same, 30))
    with pytest.raises(sf.DataError, match="'High' in row 0, which the fit never saw"):
        fit.predict({"code": "1", "stage": "High"}, 30)


def test_what_is_remembered_survives_a_pickle():
    fit = sf.hazard(S + "I(x - x.mean()) + formulaic.transforms.scale(z) + DATA.w", DATA).fit()
    again = pickle.loads(pickle.dumps(fit))
    assert again.predict(DATA[:2], 30).equals(fit.predict(DATA[:2], 30))
