"""Do as each message about the data says, and arrive at the fit of the clean data.

Advice that is written as code is taken from the message itself.
"""

import ast
import io
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import survform as sf
from tests.support.families import STUDY

ENTRY = pd.Timestamp("2020-01-01") + pd.to_timedelta(STUDY.id, unit="D")
D = STUDY.assign(entry=ENTRY, exit=ENTRY + pd.to_timedelta(STUDY.time, unit="D"), start=0)
DATES, INTERVALS = "Surv(exit - entry, status)", "Surv(start, time, status)"
STRAY = D[:1].assign(id=999)
TWICE = pd.concat([D.assign(day=0), D.assign(day=0.5)], ignore_index=True)
SUBJECTS, LABS = D.drop(columns="z"), TWICE[["id", "day", "z"]]
VISITS = {"id": "id", "visit_time": "day"}
TWO = {"data": SUBJECTS, "visits": LABS, **VISITS}


def fit(data=D, response="Surv(time, status)", terms="z + g", model=sf.hazard, **keywords):
    return model(f"{response} ~ {terms}", data, **keywords).fit()


CLEAN = fit()


def message(call, *args, **keywords):
    """Give the text of the error or, as they are errors here, of the warning."""
    with pytest.raises((sf.DataError, sf.FormulaError, UserWarning)) as caught:
        call(*args, **keywords)
    return str(caught.value)


def assert_clean(results, expected=CLEAN):
    assert_allclose(results.params, expected.params, rtol=1e-7)
    assert results.n_events == expected.n_events


def plus(data=D, **changes):
    return pd.concat([data, STRAY.assign(**changes)], ignore_index=True)


def coded(no, yes, name="status"):
    return D.assign(**{name: D.status.map({0: no, 1: yes})})


EVENTS = {
    "1/2": (coded(1, 2), "status"),
    "0/1/2": (coded(0, 2).mask((D.status == 0) & (D.site == 1), coded(1, 2)), "status"),
    "words": (coded("Alive", "Dead"), "status"),
    "two spellings": (coded("alive", "Dead").mask(D.site == 1, coded("alive", "dead")), "status"),
    "numbered words": (coded("0:LIVING", "1:DECEASED"), "status"),
    "checkbox": (coded("Unchecked", "Checked"), "status"),
    "letters": (coded("N", "Y"), "status"),
    "flag or blank": (coded("", "Y"), "status"),
    "one or blank": (coded(np.nan, 1), "status"),
    "one or blank, compared": (coded(np.nan, 1), "status == 1"),
    "date or blank": (D.assign(died=D.exit.where(D.status == 1)), "died"),
    "CNSR": (coded(1, 0, "CNSR"), "CNSR"),
    "CNSR with reasons": (D.assign(CNSR=(1 - D.status) * (1 + D.site)), "CNSR"),
    "censored in words": (coded("Yes", "No", "censored"), "censored"),
    "censored checkbox": (coded("Checked", "Unchecked", "censored"), "censored"),
    "censored or blank": (coded("Y", None, "censored"), "censored"),
    "awkward name": (coded("Alive", "Dead", "vital status"), "`vital status`"),
    "expression": (coded(0, 1), "status + 1"),
}


@pytest.mark.parametrize("name", EVENTS)
def test_the_response_that_is_suggested(name):
    data, event = EVENTS[name]
    text = message(fit, data, f"Surv(start, time, {event})")
    assert_clean(fit(data, re.search(r"write (Surv\(.*?\))(;| if|\.$)", text)[1]))


def test_a_censoring_flag_that_does_mark_events():
    data = coded(0, 1, "cens")
    assert_clean(
        fit(data, re.search(r"with (Surv.*)\.", message(fit, data, "Surv(time, cens)"))[1])
    )


def test_codes_that_are_misspelt():
    data = coded("Alive", "Dead")
    meant = re.search(r"mean (.*)\?", message(fit, data, "Surv(time, status == 'dead')"))[1]
    assert_clean(fit(data, f"Surv(time, status == {meant})"))
    data = data.mask(D.site == 1, coded("Alive", "dead "))
    text = message(fit, data, "Surv(time, status == 'Dead')")
    assert_clean(fit(data, f"Surv(time, status{re.search('with (.*).$', text)[1]})"))


def test_levels_that_are_spelt_in_several_ways():
    spelt = np.resize(["large", "Large", "large.", "lar ge", "large\u200b", "large\x1a"], 160)
    data = D.assign(g=pd.Categorical(D.g.mask(D.g == "large", spelt)))
    method = re.search("them with (.*).$", message(fit, data))[1]
    assert_clean(fit(data.assign(g=eval("data.g" + method))))


def csv(data=D, **options):
    return data.to_csv(index=False, **options)


def written(form):
    """Write z, times 1000, in this form."""
    return csv(D.assign(z=[form(round(z * 1000)) for z in D.z]))


FILES = {
    "semicolons": csv(sep=";"),
    "semicolons and commas": csv(sep=";", decimal=","),
    "tabs": csv(sep="\t"),
    "title": "Trial 7\n" + csv(),
    "padded header": csv().replace(",status", ", status"),
    "markers": csv(pd.concat([plus(z="."), STRAY.assign(z="not done")])),
    "spaces": written(lambda n: f"{n:,}".replace(",", " ")),
    "hard spaces": written(lambda n: f"{n:,}".replace(",", "\u202f")),
    "apostrophes": written(lambda n: f"{n:,}".replace(",", "'")),
    "commas and a point": written(lambda n: f"{n:,.1f}"),
    "points and a comma": written(lambda n: f"{n:_.1f}".replace(".", ",").replace("_", ".")),
    "typeset minus": written(lambda n: str(n).replace("-", "\u2212")),
    "accounts": written(lambda n: f"(${-n:,.2f})" if n < 0 else f"${n:,.2f}"),
    "last minus": written(lambda n: f"{-n}-" if n < 0 else n),
    "per cent": written(lambda n: f"{n},0 %"),
    "wide digits": written(lambda n: str(n).replace("1", "\uff11")),
}


@pytest.mark.parametrize("name", FILES)
def test_the_options_and_methods_that_are_suggested(name):
    options, data = {}, pd.read_csv(io.StringIO(FILES[name]))
    text = message(fit, data)
    for key, value in re.findall(r"""(\w+)=('.*?'|".*?"|\[.*?\])""", text.split("perhaps")[0]):
        options.setdefault(key, ast.literal_eval(value))
    options |= {"skiprows": 1} if "skiprows=" in text else {}
    options |= {"decimal": ","} if name == "semicolons and commas" and "decimal=','" in text else {}
    data = pd.read_csv(io.StringIO(FILES[name]), **options)
    if rename := re.search(r"data\.rename\(.*\)", text):
        data = eval(rename[0])
    if methods := re.findall(r"(\.(?:str|map).*?\)) (?:for|if) ", text):
        data["z"] = pd.to_numeric(eval("data.z" + "".join(methods)))
    assert_clean(fit(data.assign(z=data.z / (1000 if data.z.max() > 100 else 1))))


@pytest.mark.parametrize(
    ("saved", "read"),
    [("utf-8-sig", "cp1252"), ("utf-16", "latin-1"), ("utf-8", "cp1252"), ("cp1252", "utf-8")],
)
def test_the_encoding_that_is_suggested(saved, read):
    name = "time" if saved in ("utf-8-sig", "utf-16") else "durée"
    content = csv(D[["time", "status", "z", "g"]]).replace("time", name).encode(saved)
    data = pd.read_csv(io.BytesIO(content), encoding=read, encoding_errors="replace")
    encoding = re.search("encoding='(.*)'", message(fit, data, f"Surv({name}, status)"))[1]
    assert_clean(fit(pd.read_csv(io.BytesIO(content), encoding=encoding), f"Surv({name}, status)"))


def test_a_redcap_export():
    baseline, outcome = D[["id", "z", "g"]], D[["id", "time", "status"]]
    export = pd.concat([baseline, outcome], ignore_index=True).rename(columns={"id": "record_id"})
    partly = pd.concat([export[export.record_id > 9], D[:10].rename(columns={"id": "record_id"})])
    for data, keywords in (
        (export, {}),
        (export, {"id": "record_id"}),
        (partly, {"id": "record_id"}),
    ):
        remedy = re.search(
            r"separate rows.*(data\.groupby.*first\(\))", message(fit, data, **keywords)
        )
        assert_clean(fit(eval(remedy[1], {"data": data}), **keywords))


def test_visits_by_date():
    keywords = TWO | {"response": DATES, "visits": LABS.assign(day=ENTRY[LABS.id].to_numpy())}
    keywords["visit_time"] = re.search("visit_time='(.*)'", message(fit, **keywords))[1]
    assert_clean(fit(**keywords))


def as_text(form):
    return D.assign(entry=D.entry.dt.strftime(form), exit=D.exit.dt.strftime(form))


def parsed(form):
    text = as_text(form)
    return D.assign(**{c: pd.to_datetime(text[c], format=form) for c in ("entry", "exit")})


TOKYO = D.assign(exit=D.exit.dt.tz_localize("Asia/Tokyo"))
HALF_ZONED = D.assign(exit=D.exit.astype(object).mask(D.site == 1, TOKYO.exit.astype(object)))
DEATHS = D.assign(death=D.exit.where(D.status == 1))
LATE = plus(start=5, time=3)
INSTANT = plus(start=3, time=3, status=1)
BLANK_BASELINE = pd.concat([D[["id", "z", "g"]], D[["id", "time", "status"]].assign(day=9)])
CHANGES = LABS.assign(z=LABS.z.where(LABS.id % 2 == 0)).dropna()
SERIAL = LABS.assign(day=LABS.day + 21915)
LONG_IDS = csv(plus(D.assign(id=(2**60 + D.id).astype(object)), id=None))

# A phrase of the advice, the input that draws it, and what following it changes.
STEPS = [
    ("Did you mean 'time'", {"response": "Surv(tmie, status)"}, {"response": "Surv(time, status)"}),
    ("Did you mean 'id'", {"cluster": "ID"}, {"cluster": "id"}),
    ("Collect a lazy", {"data": pl.from_pandas(D).lazy()}, {"data": pl.from_pandas(D)}),
    (
        "to pd.DataFrame",
        {"data": D.to_numpy()},
        {"data": pd.DataFrame(D.to_numpy(), None, D.columns)},
    ),
    ("one value for each row, or one", {"data": {**D, "w": [1, 2]}}, {"data": {**D, "w": 1}}),
    ("rename them", {"data": pd.concat([D, D.z], axis=1)}, {"data": D.assign(z2=D.z)}),
    ("each cell needs one value", {"data": D.assign(z=[[z] for z in D.z])}, {"data": D}),
    ("one value for each of the 160", {"weights": [1, 1]}, {"weights": [1] * 160}),
    (
        "Make it a column",
        {"cluster": D.id.set_axis(D.id + 1)},
        {"data": D.assign(k=D.id), "cluster": "k"},
    ),
    (
        "Use pd.to_numeric",
        {"data": D.astype({"z": str})},
        {"data": D.assign(z=pd.to_numeric(D.z.astype(str)))},
    ),
    (
        "number of your choice",
        {"data": D.assign(z=D.z.astype(str).mask(D.z == D.z.min(), "<-2"))},
        {"data": D},
    ),
    (
        r"write C\(g\)",
        {"data": D.assign(g=D.g.rank(method="dense").astype(str))},
        {"terms": "z + C(g)"},
    ),
    ("map those to numbers", {"response": "Surv(g, status)"}, {"response": "Surv(time, status)"}),
    ("exit - entry_date", {"response": "Surv(exit, status)"}, {"response": DATES}),
    (
        r"put that in I\(\)",
        {"data": D.assign(z=ENTRY + pd.to_timedelta(D.z, unit="D"))},
        {"terms": "I(z - entry) + g"},
    ),
    ("format=", {"data": as_text("%d/%m/%Y"), "response": DATES}, {"data": parsed("%d/%m/%Y")}),
    ("format=", {"data": as_text("%d%b%Y"), "response": DATES}, {"data": parsed("%d%b%Y")}),
    (
        r"tz_localize\(zone\)",
        {"data": TOKYO, "response": DATES},
        {"data": TOKYO.assign(entry=ENTRY.dt.tz_localize("Asia/Tokyo"))},
    ),
    (
        r"tz_localize\(None\)",
        {"data": TOKYO, "response": DATES},
        {"response": "Surv(exit.dt.tz_localize(None) - entry, status)"},
    ),
    (
        r"replace\(tzinfo=None\)",
        {"data": HALF_ZONED, "response": DATES},
        {"data": D.assign(exit=HALF_ZONED.exit.map(lambda date: date.replace(tzinfo=None)))},
    ),
    (
        r"fillna\(last_contact\)",
        {"data": DEATHS, "response": "Surv(death - entry, status)"},
        {"response": "Surv(death.fillna(exit) - entry, status)"},
    ),
    ("event comes last", {"response": "Surv(status, time)"}, {"response": "Surv(time, status)"}),
    ("one value for each row", {"response": "Surv(time.max(), status)"}, {"response": DATES}),
    ("infinite in row 160. Correct or drop", {"data": plus(time=np.inf)}, {"data": D}),
    ("negative in row 160. Correct or drop", {"data": plus(time=-1)}, {"data": D}),
    ("The order is", {"response": "Surv(time, start, status)"}, {"response": INTERVALS}),
    (
        "where time > start",
        {"data": LATE, "response": INTERVALS},
        {"data": LATE.query("time > start")},
    ),
    (
        "where time > start",
        {"data": INSTANT, "response": INTERVALS},
        {"data": INSTANT.query("time > start")},
    ),
    ("or 0 to drop", {"data": plus(), "weights": [1] * 160 + [-1]}, {"weights": [1] * 160 + [0]}),
    ("as weights=", {"freq_weights": [0.5] * 160}, {"freq_weights": None, "weights": [0.5] * 160}),
    ("missing='drop'", {"data": plus(z=np.nan), "missing": "raise"}, {"missing": "drop"}),
    ("leave out 'x'", {"data": D.assign(x=np.nan), "terms": "x + z + g"}, {"terms": "z + g"}),
    ("undefined. Correct it", {"terms": "log(-x) + g"}, {"terms": "z + g"}),
    ("pass visit_time=", {"data": TWICE, "id": "id"}, {"visit_time": "day"}),
    ("as cluster= and not id=", {"id": "x"}, {"id": None, "cluster": "x"}),
    ("needs id=", {"data": TWICE, "visit_time": "day"}, {"id": "id"}),
    ("needs visit_time=", TWO | {"visit_time": None}, {"visit_time": "day"}),
    ("must name a column of both", TWO | {"id": D.id}, {"id": "id"}),
    ("Drop or rename it", TWO | {"data": D}, {"data": SUBJECTS}),
    (
        "same type in both",
        TWO | {"visits": LABS.astype({"id": str})},
        {"data": SUBJECTS.astype({"id": str})},
    ),
    (
        "one value for each subject",
        TWO | {"data": TWICE, "visits": None, "cluster": "day"},
        {"cluster": "id"},
    ),
    (
        "average them",
        TWO | {"visits": LABS.assign(day=0, z=LABS.z + LABS.day - 0.25)},
        {
            "visits": LABS.assign(day=0, z=LABS.z + LABS.day - 0.25)
            .groupby(["id", "day"], as_index=False)
            .mean()
        },
    ),
    (
        "leave visit_time= out",
        {
            "data": TWICE.assign(
                time=TWICE.time.mask(TWICE.day == 0, 0.5), status=TWICE.status * (TWICE.day > 0)
            ),
            **VISITS,
        },
        {"response": "Surv(day, time, status)", "visit_time": None},
    ),
    (
        "visit_time= uses.*one value for each subject",
        {
            "data": TWICE.assign(
                entry=TWICE.entry.mask(TWICE.index == 0, ENTRY[1]), drawn=TWICE.entry
            ),
            "response": DATES,
            "id": "id",
            "visit_time": "drawn - entry",
        },
        {"data": TWICE.assign(drawn=TWICE.entry)},
    ),
    (
        "day / 365.25",
        TWO | {"response": "Surv(time / 36525, status)"},
        {"visit_time": "day / 36525"},
    ),
    ("counts from its origin", TWO | {"visits": SERIAL}, {"visit_time": "day - 21915"}),
    (
        "baseline rows the time 0",
        {"data": BLANK_BASELINE, **VISITS},
        {"visit_time": "day.fillna(0)"},
    ),
    (
        "add a row at time 0",
        TWO | {"visits": CHANGES},
        {"visits": pd.concat([CHANGES, D[["id", "z"]][1::2].assign(day=0)])},
    ),
    (
        "dtype={'id': str}",
        {"data": pd.read_csv(io.StringIO(LONG_IDS)), "cluster": "id"},
        {"data": pd.read_csv(io.StringIO(LONG_IDS), dtype={"id": str})},
    ),
    ("Check which code", {"response": "Surv(time, start)"}, {"response": DATES}),
    ("Use fewer terms", {"terms": "z + g + C(id)"}, {"terms": "z + g"}),
    ("Leave it out", {"terms": "z + g + start"}, {"terms": "z + g"}),
    ("Leave one of them out", {"terms": "z + g + I(2 * z)"}, {"terms": "z + g"}),
]


@pytest.mark.parametrize(("advice", "given", "change"), STEPS, ids=[step[0] for step in STEPS])
def test_advice_in_words(advice, given, change):
    assert re.search(advice, message(fit, **given))
    assert_clean(fit(**given | change))


def test_recurrent_events():
    assert "takes id=" in message(sf.to_long, "Recur(time, status) ~ z", D)
    assert sf.to_long("Recur(time, status) ~ z", D, id="id").stop.tolist() == D.time.tolist()
    gaps = pd.DataFrame({"id": 1, "time": [3, 3, 2], "status": [1, 1, 0]})
    assert "from the subject's origin" in message(
        sf.to_long, "Recur(time, status) ~ 1", gaps, id="id"
    )
    rows = sf.to_long("Recur(time, status) ~ 1", gaps.assign(time=gaps.time.cumsum()), id="id")
    assert (rows.stop - rows.start).tolist() == [3, 3, 2]


@pytest.mark.parametrize(
    ("advice", "data", "given", "instead"),
    [
        ("np.log1p", D.assign(time=D.time - 1), "z + tt(z, 'log')", "z + tt(z, np.log1p)"),
        ("remove a cut", D, "tv(z, cuts=[50, 5000])", "tv(z, cuts=[50])"),
        ("smaller df=", D.assign(time=D.time // 100 + 1), "tv(z, df=6)", "tv(z, df=1)"),
        ("Add", D, "tt(z, 'log')", "z + tt(z, 'log')"),
        ("one", D, "ph(z) + aft(I(2 * z))", "ph(z)"),
        ("baseline value", TWICE, "aft(I(z + day))", "aft(z)"),
        ("part of the baseline hazard", TWICE, "z + day", "z"),
    ],
)
def test_advice_on_terms(advice, data, given, instead):
    keywords = VISITS if data is TWICE else {}
    assert advice.lower() in message(fit, data, terms=given, **keywords).lower()
    assert fit(data, terms=instead, **keywords).converged


NEW = D[:2][["id", "z", "g"]]
PATHS = NEW.assign(start=0, time=99)
WITH_INTERVALS, WITH_VISITS = {"response": INTERVALS}, TWO
PREDICTIONS = [
    ("Pass newdata", {}, {"newdata": None}, {"newdata": NEW}),
    ("Did you mean 'Z'", {}, {"newdata": NEW.rename(columns={"z": "Z"})}, {"newdata": NEW}),
    ("no rows", {}, {"newdata": NEW[:0]}, {"newdata": NEW}),
    ("flat list", {}, {"times": [[50]]}, {"times": [50]}),
    ("not negative", {}, {"times": [50, np.nan]}, {"times": [50]}),
    ("Fill it in", WITH_INTERVALS, {"newdata": PATHS.assign(id=[1, None])}, {"newdata": PATHS}),
    (
        "leave the id out",
        WITH_INTERVALS,
        {"newdata": PATHS.assign(id=1)},
        {"newdata": PATHS.drop(columns="id")},
    ),
    ("shape of the fitted data", {}, {"visits": LABS}, {"visits": None}),
    (
        "one row for each 'id'",
        WITH_VISITS,
        {"newdata": SUBJECTS.loc[[0, 1, 1]], "visits": LABS},
        {"newdata": SUBJECTS[:2]},
    ),
]


@pytest.mark.parametrize(
    ("advice", "model", "given", "change"), PREDICTIONS, ids=[p[0] for p in PREDICTIONS]
)
def test_advice_in_prediction(advice, model, given, change):
    results, given = fit(**model), {"newdata": NEW, "times": 50} | given
    assert advice in message(results.predict, **given)
    assert_allclose(results.predict(**given | change), CLEAN.predict(NEW, 50), rtol=1e-7)


def test_a_window_back_to_front():
    curve = CLEAN.get_effect("z")
    assert "first < last" in message(curve.average, (60, 20))
    assert_allclose(curve.average((20, 60)).estimate, CLEAN.params["z"])
