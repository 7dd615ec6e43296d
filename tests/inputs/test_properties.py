"""Invariances on random data, and random formulas on degenerate data."""

import os
import traceback
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import survform as sf
from tests.support.families import FAMILIES, STUDY, WITH_VISITS

# Set this to search further than the quick, repeatable run does.
EFFORT = int(os.environ.get("SURVFORM_EFFORT", "1"))
SEEDS = st.integers(0, 2**32 - 1)


def seeded(examples):
    return settings(
        max_examples=examples * EFFORT,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )


def quietly(fit, *args, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        results = fit(*args, **keywords)
    assume(results.converged)
    return results


def terms_of(family):
    return family.own("x") + " + ph(z)" + " + strata(site)" * ("strata" in family.roles)


def assert_alike(changed, original, unit=1.0):
    assert (np.abs(changed.params * unit - original.params) < 1e-5 * original.bse).all()
    assert_allclose(changed.bse * unit, original.bse, rtol=1e-5)


@pytest.mark.parametrize("family", FAMILIES, ids=repr)
@seeded(6)
@given(SEEDS, st.floats(-8, 8), st.floats(-6, 6), st.floats(-1e4, 1e4))
def test_order_labels_units_and_shifts(family, seed, log_unit, log_scale, shift):
    data = STUDY.sample(130, random_state=seed)
    unit, scale = 10**log_unit, 10**log_scale
    changed = data.sample(frac=1, random_state=seed).set_axis(np.arange(130) % 7)
    changed = changed.assign(
        time=changed.time * unit,
        x=changed.x * scale,
        z=changed.z + shift,
        site=changed.site.map({0: "b", 1: "a"}),
    )
    original, other = (quietly(family.fit, rows, terms_of(family)) for rows in (data, changed))
    names = original.params.index
    assert_alike(
        other, original, scale ** names.str.contains("x") * unit ** names.str.startswith("add")
    )
    new = changed.head(2)
    before = new.assign(x=new.x / scale, z=new.z - shift, site=new.site.map({"b": 0, "a": 1}))
    assert_allclose(
        other.predict(new, [20 * unit, 61 * unit]), original.predict(before, [20, 61]), rtol=1e-5
    )


@pytest.mark.parametrize("family", FAMILIES[:4], ids=repr)
@seeded(5)
@given(SEEDS)
def test_splitting_rows(family, seed):
    data = STUDY.sample(130, random_state=seed).assign(start=0)
    cut = np.floor(data.time * np.random.default_rng(seed).random(130))
    split = pd.concat([data.assign(time=cut, status=0), data.assign(start=cut)])
    keywords = {"terms": terms_of(family), "response": "Surv(start, time, status)", "id": "id"}
    assert_alike(quietly(family.fit, split, **keywords), quietly(family.fit, data, **keywords))


@pytest.mark.parametrize("family", WITH_VISITS, ids=repr)
@seeded(5)
@given(SEEDS)
def test_three_shapes_give_one_fit(family, seed):
    rng, subjects = np.random.default_rng(seed), STUDY.drop(columns="z")
    labs = pd.DataFrame(
        {"id": np.repeat(STUDY.id, 3), "day": rng.integers(-30, 60, 480), "z": rng.normal(size=480)}
    )
    labs = labs.drop_duplicates(["id", "day"]).assign(
        z=lambda d: d.z.mask(rng.random(len(d)) < 0.2)
    )
    visits = subjects.merge(labs).sort_values(["id", "day"])
    rows = visits.assign(z=visits.groupby("id").z.ffill()).dropna()
    stop = rows.groupby("id").day.shift(-1).fillna(np.inf).clip(upper=rows.time)
    rows = rows.assign(
        start=rows.day.clip(lower=0), stop=stop, event=rows.status * (stop == rows.time)
    )
    terms, by_visit = terms_of(family), {"id": "id", "visit_time": "day"}
    first = quietly(
        family.fit, rows.query("start < stop"), terms, "Surv(start, stop, event)", id="id"
    )
    assert_alike(quietly(family.fit, visits, terms, **by_visit), first)
    assert_alike(quietly(family.fit, subjects, terms, visits=labs, **by_visit), first)


@st.composite
def small_frames(draw):
    rng = np.random.default_rng(draw(SEEDS))
    n = draw(st.sampled_from([1, 2, 3, 6, 12, 12, 30, 30]))
    data = STUDY.sample(n, random_state=rng).assign(start=0, f=rng.integers(0, 3, n))
    damages = {
        "one event": {"status": (np.arange(n) == 0).astype(int)},
        "no censoring": {"status": 1},
        "all tied": {"time": 3},
        "few times": {"time": rng.integers(0, 3, n)},
        "a stratum without events": {"status": data.status * data.site},
        "a gap": {"start": 1000 * data.site, "time": data.time + 1000 * data.site},
        "late entry": {"start": np.floor(data.time * rng.random(n))},
        "missing values": {"z": data.z.mask(rng.random(n) < 0.5)},
        "an outlier": {"x": data.x.mask(np.arange(n) == 0, 1e9)},
        "separation": {"z": data.time},
    }
    for name in draw(st.lists(st.sampled_from(sorted(damages)), max_size=2)):
        data = data.assign(**damages[name])
    return data


INSIDES = [
    "x",
    "z",
    "site",
    "g",
    "x + z",
    "x * site",
    "g:z",
    "log(x)",
    "bs(x, df=3)",
    "C(site)",
    "0 + g",
    "scale(z)",
]
FORMS = {
    "tv": ["tv({})", "tv({}, df=2)", "tv({}, cuts=[40])"],
    "tt": ["tt({}, 'log')", "tt({}, 'identity')"],
}


@st.composite
def formulas(draw, family):
    forms = ["{}"] + [form for role in family.roles for form in FORMS.get(role, [role + "({})"])]
    terms = st.builds(str.format, st.sampled_from(forms), st.sampled_from(INSIDES))
    return " + ".join(draw(st.lists(terms, max_size=2))) or "1"


KEYWORDS = [{}, {}, {"weights": "w"}, {"freq_weights": "f"}, {"cluster": "g"}]
OWN_KEYWORDS = {
    "hazard": [{"ties": "breslow"}, {"additive_weight": "plain"}],
    "dynamic": [{"link": "identity"}, {"grid": 3}],
    "yang_prentice": [{"center": False}],
    "cloglog": [],
    "assisted_cox": [{"link": "auto"}, {"event_model": "1"}, {"event_model": "log(time) + g"}],
}


def ours(call):
    """Give the call's result, or None for an error or refusal that the package raises itself."""
    try:
        return call()
    except (sf.DataError, sf.FormulaError):
        return None
    except (ValueError, NotImplementedError) as error:
        frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
        line = traceback.extract_tb(error.__traceback__)[-1].line
        if "survform" not in frames[-1].f_globals["__name__"] or not line.startswith("raise"):
            raise
        return None


@pytest.mark.parametrize("family", FAMILIES, ids=repr)
@seeded(60)
@given(data=st.data())
def test_degenerate_data_ends_in_a_result_or_one_of_our_errors(family, data):
    frame, terms = data.draw(small_frames()), data.draw(formulas(family))
    keywords = data.draw(st.sampled_from(KEYWORDS)) | data.draw(
        st.sampled_from([{}, *OWN_KEYWORDS[family.name]])
    )
    response = "Surv(start, time, status)" if frame.start.any() else "Surv(time, status)"
    if family.name == "dynamic" and not frame.start.any():
        response = data.draw(st.sampled_from(["Surv", "Recur", "Gap"])) + "(time, status)"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            fit = family.fit(frame, terms, response, id="id", **keywords)
        except (sf.DataError, sf.FormulaError):
            return
        assert caught or (
            fit.converged and np.isfinite([*fit.params, *fit.bse]).all() and (fit.bse > 0).all()
        )
        assert fit.converged or "did not converge" in str(fit.summary())
        new = frame.drop(columns=["start", "time"]).head(2)
        for call in (
            fit.summary,
            fit.wald_test_terms,
            lambda: fit.predict(new),
            lambda: fit.get_prediction(new).summary_frame(),
            lambda: fit.get_prediction(new).confidence_band(draws=50),
            lambda: fit.get_contrast(new, new[::-1]).average(),
            lambda: (
                fit.get_effect(fit.summary_frame().term.iloc[0]).confidence_band(draws=50)
                if len(fit.params)
                else None
            ),
            fit.test_proportional_hazards,
            lambda: fit.goodness_of_fit(draws=50),
            fit.residuals,
            fit.concordance,
        ):
            ours(call)


TOKENS = [
    *"xzg()+-*:^/~,=`'\"[]{}.01% ",
    "ph(",
    "tv(",
    "tt(",
    "strata(",
    "offset(",
    "I(",
    "C(",
    "log(",
    "df=",
    "time",
    "lambda",
    "é",
    "\\",
    "\0",
]


@seeded(400)
@given(st.lists(st.sampled_from(TOKENS), max_size=9).map("".join), st.booleans())
def test_any_text_is_a_model_or_one_of_our_errors(text, on_the_left):
    formula = f"Surv({text}) ~ x" if on_the_left else f"Surv(time, status) ~ {text}"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            model = sf.hazard(formula, STUDY)
        except (sf.DataError, sf.FormulaError) as error:
            message = str(error)
        else:
            message = " ".join(model.exog_names)
    assert "_column" not in message
