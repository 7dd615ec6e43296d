"""Dates: zones, far-off placeholders, and visits that are recorded by date."""

import datetime as dt
import pickle
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import survform as sf
from tests.support.families import STUDY, WITH_VISITS

DATES = "Surv(exit - entry, status) ~ "
ENTRY = pd.Timestamp("2020-01-01") + pd.to_timedelta(STUDY.id, unit="D")
DATED = STUDY.assign(entry=ENTRY, exit=ENTRY + pd.to_timedelta(STUDY.time, unit="D"))
TABLES = [
    pd.DataFrame,
    pl.from_pandas,
    pa.Table.from_pandas,
    lambda data: data.astype(object),
    lambda data: data.convert_dtypes(dtype_backend="pyarrow"),
]
in_each_table = pytest.mark.parametrize(
    "table", TABLES, ids=["pandas", "polars", "arrow", "objects", "arrow in pandas"]
)


def zoned(zone, *names):
    return DATED.assign(**{name: DATED[name].dt.tz_localize(zone) for name in names})


@in_each_table
def test_a_change_of_the_clocks_does_not_shorten_a_day(table):
    rows = sf.to_long(DATES + "x", table(zoned("Europe/Berlin", "entry", "exit")))
    assert rows.stop.tolist() == STUDY.time.tolist()


@in_each_table
def test_moments_in_two_zones_are_apart_by_the_time_elapsed(table):
    data = zoned("UTC", "entry", "exit")
    data = data.assign(exit=data.exit.dt.tz_convert("America/New_York"))
    assert sf.to_long(DATES + "x", table(data)).stop.tolist() == STUDY.time.tolist()


@in_each_table
def test_a_date_keeps_its_local_day(table):
    data = zoned("Asia/Tokyo", "entry").assign(x=STUDY.x.mask(STUDY.id == 3))
    terms = "x + I(entry.dt.day) + I(entry >= '2020-03-01')"
    rows = sf.hazard("Surv(time, status) ~ " + terms, table(data)).design_frame()
    assert_allclose(
        rows.iloc[:, -2:].to_numpy(float).T, [ENTRY.drop(3).dt.day, STUDY.id.drop(3) >= 60]
    )


@in_each_table
@pytest.mark.parametrize("formula", [DATES + "x", "Surv(time, status) ~ I(exit > entry)"])
def test_a_date_without_a_zone_is_not_mixed_with_one_that_has(table, formula):
    with pytest.raises(sf.DataError, match=r"time zone.*'exit' has one"):
        sf.to_long(formula, table(zoned("Asia/Tokyo", "exit")))


def test_offsets_that_differ_within_a_column():
    moments = ["2020-03-28T12:00+01:00", "2020-03-30T13:00+02:00"]
    data = {"exit": list(map(dt.datetime.fromisoformat, moments)), "status": 1}
    entry = dt.datetime(2020, 3, 27, 11, tzinfo=ZoneInfo("UTC"))
    assert sf.to_long(DATES + "1", data | {"entry": entry}).stop.tolist() == [1, 3]


OPEN = [dt.date(2020, 1, 11), dt.date(9999, 12, 31), None]
OPEN_ENDS = {
    "objects": lambda: pd.Series(OPEN),
    "seconds": lambda: np.array(OPEN, dtype="M8[s]"),
    "polars": lambda: pl.Series(OPEN),
    "arrow": lambda: pa.array(OPEN, pa.date64()),
    "arrow in pandas": lambda: pd.Series(OPEN, dtype="date32[pyarrow]"),
}


@pytest.mark.parametrize("name", OPEN_ENDS)
def test_the_year_9999(name):
    entry = np.array(["2020-01-01"] * 3, dtype="M8[ns]")
    data = {"entry": entry, "exit": OPEN_ENDS[name](), "status": [1, 0, 0]}
    with pytest.warns(UserWarning, match=r"year 9999 in row 1.*exit.clip\(upper=last_day\)"):
        rows = sf.to_long(DATES + "1", data)
    assert rows.stop.tolist() == [10, (OPEN[1] - dt.date(2020, 1, 1)).days]
    last_day = pd.Timestamp("2020-01-31")  # noqa: F841
    rows = sf.to_long("Surv(exit.clip(upper=last_day) - entry, status) ~ 1", data)
    assert rows.stop.tolist() == [10, 30]


FAR = DATED.assign(born=ENTRY - pd.to_timedelta(365 * STUDY.x, "D")).astype({"born": "M8[s]"})
FAR = FAR.assign(born=FAR.born.mask(FAR.id == 3, np.datetime64("9999-12-31", "s")))


@pytest.mark.parametrize(
    "terms",
    [
        "I((entry - born) / 365.25)",
        "born.dt.year + I(born.dt.year ** 2)",
        "cr((entry - born).dt.days, df=2)",
        "z + offset((entry - born) / 1e9)",
    ],
)
def test_a_placeholder_in_a_covariate(terms):
    with pytest.warns(UserWarning, match="'born' is in the year 9999 in row 3") as caught:
        model = sf.hazard(DATES + terms, FAR)
    assert len(caught) == 1
    assert model._design.notes == (str(caught[0].message),)


def test_a_placeholder_in_new_data():
    fit = sf.hazard(DATES + "I(entry - born)", FAR.assign(born=FAR.born.mask(FAR.id == 3))).fit()
    with pytest.warns(UserWarning, match="year 9999 in row 3"):
        fit.predict(FAR[:5], 30)


@pytest.mark.parametrize(
    "term",
    [
        "I(born < '1960-01-01')",
        "I(born.dt.year == 9999)",
        "I(entry - born.clip(upper='2020-01-01'))",
        "I(entry - born.where(born != dt.date(9999, 12, 31), entry))",
    ],
)
def test_a_placeholder_that_the_term_looks_after(term):
    assert len(sf.to_long(DATES + term, FAR)) == len(FAR)


def test_a_placeholder_in_a_start_or_a_visit():
    first = [dt.date.min, dt.date(2020, 1, 3)]
    data = {"id": [1, 2], "first": first, "entry": dt.date(2020, 1, 1), "time": 9, "status": 1}
    with pytest.warns(UserWarning, match="'first' is in the year 1 in row 0"):
        sf.to_long("Surv(time, status) ~ 1", data, id="id", visit_time="first - entry")
    with pytest.warns(UserWarning, match="'first' is in the year 1 in row 0"):
        sf.to_long("Surv((entry - first).clip(lower=0) / 1e6, time, status) ~ 1", data)


DAYS = [
    "t + 1",
    "(t + 1) / 30.4375",
    "x + t / 365.25",
    "np.minimum(t, 60)",
    "np.maximum(t, 0) / 7",
    "t.clip(upper=60)",
    "np.clip(t, 10, 60)",
    "np.where(status, t, 365)",
    "t.where(status == 1, 365)",
    "np.select([t < 30], [t], 99)",
    "t // 7 + t % 7",
    "round(t / 7) + (t / 30).round(1) + np.ceil(t / 7)",
    "1 + (t > 30) + (t == 12) + t.isin([5, 6]) + t.between(40, 50)",
    "1 + np.digitize(t, [30, 90]) + pd.cut(t, [0, 30, 9000], labels=False)",
    "np.log(t + 1) + t**2 + t * t + 1 / t",
]


@pytest.mark.parametrize("time", DAYS)
def test_a_duration_beside_a_number_is_days(time):
    data = DATED.assign(t=DATED.exit - DATED.entry)
    expected = eval(time, None, dict(STUDY.assign(t=STUDY.time)))
    assert_allclose(sf.to_long(f"Surv({time}, status) ~ 1", data).stop, expected, rtol=1e-9)


def test_such_days_still_serve_as_a_duration():
    for time in ("((exit - entry) // 7).dt.days", "(exit - entry) // 7 / pd.Timedelta(days=1)"):
        rows = sf.to_long(f"Surv({time} + 1, status) ~ 1", DATED)
        assert_allclose(rows.stop, STUDY.time // 7 + 1)


@pytest.mark.parametrize("end", ["death.combine_first(exit)", "np.fmin(death, exit)"])
def test_the_first_known_of_two_dates(end):
    data = DATED.assign(death=DATED.exit.where(STUDY.status == 1))
    rows = sf.to_long(f"Surv({end} - entry, ~np.isnat(death)) ~ 1", data)
    assert_allclose(rows[["stop", "event"]], STUDY[["time", "status"]])


def test_a_choice_between_dates_with_a_zone():
    formula = "Surv(np.where(status, exit, entry + pd.Timedelta(days=200)) - entry, status) ~ 1"
    rows = sf.to_long(formula, zoned("Europe/Berlin", "entry", "exit"))
    assert rows.stop.tolist() == STUDY.time.where(STUDY.status == 1, 200).tolist()


def test_a_cast_of_a_duration_is_warned_of():
    with pytest.warns(UserWarning, match="into microseconds"):
        sf.to_long("Surv((exit - entry).astype('int64'), status) ~ 1", DATED)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("as_date", [True, False])
def test_follow_up_cut_off_at_a_date(zone, as_date):
    last = dt.date(2020, 7, 1) if as_date else pd.Timestamp("2020-07-01", tz=zone)  # noqa: F841
    formula = "Surv(exit.clip(upper=last) - entry, status & (exit <= last)) ~ I(last - entry)"
    rows = sf.hazard(formula, zoned(zone, "entry", "exit")).design_frame()
    left = 182 - STUDY.id
    assert rows.stop.tolist() == np.minimum(STUDY.time, left).tolist()
    assert rows.event.tolist() == (STUDY.status * (STUDY.time <= left)).tolist()
    assert rows.iloc[:, -1].tolist() == left.tolist()


def test_the_year_1():
    data = {"entry": [dt.date.min, dt.date(2020, 1, 1)], "exit": OPEN[0], "status": 1}
    with pytest.warns(UserWarning, match="'entry' is in the year 1 in row 0"):
        assert sf.to_long(DATES + "1", data).stop[1] == 10


def test_cuts_as_durations_are_days():
    cuts = np.array([30 * 24], dtype="m8[h]")  # noqa: F841
    by_duration = sf.hazard(DATES + "tv(x, cuts=cuts)", DATED).fit()
    assert_allclose(by_duration.params, sf.hazard(DATES + "tv(x, cuts=[30])", DATED).fit().params)


def test_a_duration_that_is_divided_is_exact_and_no_longer_in_days():
    data = DATED.assign(entry=ENTRY.dt.date, exit=DATED.exit.astype("M8[s]"))
    model = sf.hazard("Surv((exit - entry) / 365.25, status) ~ x", data)
    assert_allclose(model.design_frame().stop, STUDY.time / 365.25, rtol=1e-8)
    assert "days" not in str(model.fit().summary())


def test_dates_stored_as_a_factor():
    data = DATED.astype({"entry": "category", "exit": "category"})
    assert sf.to_long(DATES + "x", data).stop.tolist() == STUDY.time.tolist()


LABS = pd.DataFrame({"id": np.repeat(STUDY.id, 3), "day": np.tile([-2, 10, 40], 160)})
LABS = LABS.assign(y=np.random.default_rng(0).normal(size=480), drawn=ENTRY)
LABS = LABS.assign(drawn=LABS.drawn + pd.to_timedelta(LABS.day, unit="D")).reset_index(drop=True)
BY_DATE = {"id": "id", "visit_time": "drawn - entry"}


@pytest.mark.parametrize("family", WITH_VISITS, ids=repr)
def test_visits_by_date_in_fitting_and_in_prediction(family):
    terms, subjects, labs = "ph(x + y)", DATED[::-1], LABS.drop(columns="day")
    expected = family.fit(STUDY, terms, id="id", visit_time="day", visits=LABS)
    want = expected.predict(STUDY[:2], [20, 60], visits=LABS)
    for data, visits in ((subjects, labs), (subjects.merge(labs), None)):
        fit = family.fit(data, terms, "Surv(exit - entry, status)", visits=visits, **BY_DATE)
        assert_allclose(fit.params, expected.params, rtol=1e-7)
        fit, new = pickle.loads(pickle.dumps(fit)), DATED[:2][["id", "entry", "x"]]
        assert_allclose(fit.predict(new, [20, 60], visits=labs), want, rtol=1e-7)
        assert_allclose(fit.predict(new.merge(labs), [20, 60]), want, rtol=1e-7)
        assert fit.predict(new.assign(y=0), 20).shape == (1, 2)
        with pytest.raises(sf.DataError, match="no column 'entry'"):
            fit.predict(new.merge(labs).drop(columns="entry"), 20)


def long(data=DATED, visits=LABS, response="Surv(time, status)", **keywords):
    rows = sf.to_long(response + " ~ y", data, visits=visits, **BY_DATE | keywords)
    return rows.to_numpy(dtype=float)


def test_other_ways_to_time_visits():
    expected = long(visit_time="day")
    assert_allclose(long(pl.from_pandas(DATED), pa.Table.from_pandas(LABS)), expected)
    assert_allclose(long(visit_time="(drawn - entry).dt.days"), expected)
    assert_allclose(long(visit_time=pl.Series(LABS.day.to_numpy())), expected)
    named = LABS.rename(columns={"day": "day-1 (d)", "drawn": "lab date"})
    assert_allclose(long(visits=named, visit_time="day-1 (d)"), expected)
    assert_allclose(long(visits=named, visit_time="`lab date` - entry"), expected)
    weeks = long(response="Surv(time / 7, status)", visit_time="day / 7")
    assert_allclose(weeks * [1, 7, 7, 1, 1], expected)
    strays = pd.concat([LABS, LABS[:2].assign(id=[999, np.nan])])
    assert_allclose(long(visits=strays), expected)


@pytest.mark.parametrize("dates", ["M8[us]", "category"])
@pytest.mark.parametrize(
    "time", ["(exit - entry) / 7", "(exit.clip(upper='2030') - entry).dt.days / 7"]
)
def test_the_advice_for_visits_by_date_keeps_the_unit(time, dates):
    labs, response = LABS.astype({"drawn": dates}), f"Surv({time}, status)"
    with pytest.raises(sf.DataError, match="holds dates") as error:
        long(visits=labs, response=response, visit_time="drawn")
    advised = str(error.value).partition("visit_time=")[2].strip("'.")
    weeks = long(visits=labs, response=response, visit_time=advised)
    assert_allclose(weeks * [1, 7, 7, 1, 1], long(visit_time="day"))


def test_an_origin_on_one_of_a_subjects_rows_serves_them_all():
    rows = DATED.merge(LABS)
    rows = rows.assign(entry=rows.entry.where(rows.day < 0))
    assert_allclose(long(rows, None, "Surv(exit - entry, status)"), long(visit_time="day"))
