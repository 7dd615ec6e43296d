"""Outcomes as registries and trials code them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survform as sf
from tests.support.families import STUDY, WITH_VISITS

STATE = STUDY.status.map({0: "Alive", 1: "Dead"})
CODED = STUDY.assign(state=STATE, code=STUDY.status + 1, cause=STUDY.status * (STUDY.site + 1))


def events(event, data=CODED):
    return sf.to_long(f"Surv(time, {event}) ~ x", data).event.tolist()


def test_every_model_warns_of_a_censoring_flag_and_repeats_it(family):
    with pytest.warns(UserWarning, match=r"Surv\(time, CNSR == 0\)"):
        model = family.model(STUDY.assign(CNSR=STUDY.status), "ph(x)", "Surv(time, CNSR)")
    assert "CNSR == 0" in " ".join(str(model.fit().summary()).split())


@pytest.mark.parametrize(
    "name", ["cnsr", "OSCNSR", "cens", "PFS_CENS", "censor", "isCensored", "os.censoring", "alive"]
)
def test_names_that_say_censoring(name):
    with pytest.warns(UserWarning, match="name suggests the opposite"):
        sf.kaplan_meier(f"Surv(time, {name}) ~ 1", STUDY.rename(columns={"status": name}))


DIED = STUDY.status == 1
REGISTRY = STUDY.assign(
    cause=STUDY.id.mod(2).map({0: "I21", 1: "C50"}).where(DIED, ""),
    death=(pd.Timestamp("2020-01-01") + pd.to_timedelta(STUDY.id % 2, "D")).where(DIED),
)


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize(
    "event",
    [
        "cause == 'I21'",
        "cause.str.startswith('I')",
        "(status == 1) & cause.isin(['I21'])",
        "death <= '2020-01-01'",
    ],
)
def test_a_cause_or_date_that_survivors_lack(event, dtype):
    data = REGISTRY.astype({"cause": dtype})
    with pytest.warns(UserWarning, match=f"is blank in {(~DIED).sum()} rows") as caught:
        events(event, data)
    advised = str(caught[0].message).partition("write Surv(time, ")[2].removesuffix(").")
    assert events(advised, data) == (DIED & (STUDY.id % 2 == 0)).tolist()


def test_a_blank_cause_is_unknown_where_survivors_have_a_code():
    data = REGISTRY.assign(cause=REGISTRY.cause.replace("", "Alive").mask(STUDY.id < 5))
    assert len(events("cause == 'I21'", data)) == 155


@pytest.mark.parametrize("event", ["CNSR.astype(bool)", "CNSR.fillna(1).astype(int)"])
def test_a_censoring_flag_that_is_only_converted(event):
    data = STUDY.assign(CNSR=1 - STUDY.status)
    with pytest.warns(UserWarning, match="name suggests the opposite"):
        events(event, data)
    assert events(f"({event}) == 0", data) == STUDY.status.tolist()


@pytest.mark.parametrize(
    ("order", "advised"), [(["patient", "x"], "patient"), (["x", "patient"], "id")]
)
def test_separate_rows_are_never_to_be_joined_by_a_covariate(order, advised):
    data = STUDY.rename(columns={"id": "patient"})
    rows = pd.concat([data[order], data[["patient", "time", "status"]]])
    with pytest.raises(sf.DataError, match=rf"groupby\('{advised}'"):
        events("status", rows)


@pytest.mark.parametrize(
    "name", ["uncensored", "not_censored", "notCensored", "census", "licensure", "discharged_alive"]
)
def test_names_that_do_not(name):
    assert events(name, STUDY.rename(columns={"status": name})) == STUDY.status.tolist()


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("CNSR", [1, 2]),
        ("status", [1, 4]),
        ("status", [0, 1, 2, 3]),
        ("status", ["Alive", "Lost"]),
        ("status", ["A", "D"]),
        ("status", ["Not dead", "Relapse"]),
    ],
)
def test_no_code_is_guessed_without_a_reason(name, codes):
    with pytest.raises(sf.DataError, match=f"{name} == code"):
        events(name, STUDY.assign(**{name: np.resize(codes, 160)}))


def test_nor_is_one_for_an_expression_of_a_censoring_flag():
    with pytest.raises(sf.DataError, match=r"\(1 - CNSR\) == code"):
        events("1 - CNSR", STUDY.assign(CNSR=STUDY.id % 3))


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ("state == 'dead'", "looks for 'dead'.*'Alive', 'Dead'. Did you mean 'Dead'"),
        ("state != 'alive'", "looks for 'alive'"),
        ("'Died' == state", "looks for 'Died'"),
        ("state == 1", "looks for 1.*'Alive', 'Dead'"),
        ("code == '2'", "looks for '2'.*are 1, 2"),
        ("code != 0", "looks for 0"),
        ("status == 2", "looks for 2.*are 0, 1"),
        ("code.eq(3)", "looks for 3"),
        ("code.isin([3, 4])", "looks for 3, 4"),
        ("np.isin(code, [3, 4])", "looks for 3, 4"),
        ("(state == 'Dead') & (g == 'Large')", "looks for 'Large'"),
        ("g.isin(['large', 'smal'])", "looks for 'smal'.*Did you mean 'small'"),
        ("code > 2", "holds in no row.*are 1, 2"),
        ("state.str.contains('dead')", "holds in no row"),
    ],
)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_a_code_that_no_row_has(event, message, dtype):
    with pytest.raises(sf.DataError, match=message):
        sf.kaplan_meier(f"Surv(time, {event}) ~ 1", CODED.astype({"state": dtype}))


def test_every_model_refuses_such_a_code(family):
    with pytest.raises(sf.DataError, match="'Alive', 'Dead'"):
        family.model(CODED, response="Surv(time, state != 'alive')")


def test_a_code_in_a_variable():
    wanted = "dead"  # noqa: F841
    with pytest.raises(sf.DataError, match="looks for 'dead'"):
        sf.to_long("Surv(time, state == wanted) ~ x", CODED)


def test_spare_codes_and_absent_events_are_no_fault():
    for event in (
        "cause.isin([1, 2, 3])",
        "(code == 2) | (code == 5)",
        "state.isin(['Dead', 'X'])",
    ):
        assert events(event) == STUDY.status.tolist()
    for event in ("status", "status == 1", "status > 0"):
        assert not any(events(event, STUDY.assign(status=0)))
    assert all(events("1"))
    for codes in (["C50", "C53", "C51"], ["Stage III", "Stage I", "Stage IV"]):
        data = STUDY.assign(cause=np.where(STUDY.status, *codes[:2]))
        assert events(f"cause.isin({codes[::2]})", data) == STUDY.status.tolist()


def test_one_entry_time_for_all(family):
    data = STUDY[STUDY.time > 20].assign(entry=20)
    column, number = (
        family.model(data, "ph(x)", f"Surv({entry}, time, status)", id=id)
        for entry, id in (("entry", "id"), (20, None))
    )
    pd.testing.assert_frame_equal(number.design_frame(), column.design_frame())


def test_an_entry_time_in_a_variable_and_in_prediction():
    data, landmark = STUDY[STUDY.time > 20], pd.Timedelta(days=20)  # noqa: F841
    fit = sf.hazard("Surv(landmark, time, status) ~ aft(x)", data).fit()
    expected = sf.hazard("Surv(entry, time, status) ~ aft(x)", data.assign(entry=20)).fit()
    want = expected.predict(STUDY[["x"]].assign(entry=20), [10, 50])
    assert_allclose(fit.predict(STUDY, [10, 50]), want)
    entry = "a name from elsewhere"  # noqa: F841
    with pytest.raises(sf.FormulaError, match="no column 'entry'"):
        sf.hazard("Surv(entry, time, status) ~ x", data)


def test_ids_in_new_data_make_paths_though_the_fit_had_none():
    heart = sf.datasets.load("heart")
    formula, new = "Surv(start, stop, event) ~ age + transplant", heart[heart.id <= 5]
    with_id, without = (sf.hazard(formula, heart, id=id).fit() for id in ("id", None))
    pd.testing.assert_frame_equal(without.predict(new, 100), with_id.predict(new, 100))


@pytest.mark.parametrize("family", WITH_VISITS, ids=repr)
def test_subjects_without_a_visit(family):
    labs = STUDY[["id", "z"]].assign(day=0)
    keywords = {"terms": "ph(z)", "id": "id", "visit_time": "day"}
    with pytest.warns(UserWarning, match="no usable visit for 80 subjects"):
        family.model(STUDY.drop(columns="z"), visits=labs[::2], **keywords)
    assert (
        len(family.model(STUDY.drop(columns="z"), visits=labs[1:], **keywords).design_frame())
        == 159
    )


def test_a_table_of_the_treated_is_warned_of_before_its_one_level_is_refused():
    treated = STUDY[["id"]][::2].assign(day=0, arm="treated")
    with pytest.raises(UserWarning, match="no usable visit"):
        sf.hazard("Surv(time, status) ~ arm", STUDY, id="id", visits=treated, visit_time="day")
