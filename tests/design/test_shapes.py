"""The three shapes of data, and the rules for visits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survform as sf
from tests.support.data import load, pbcseq

TERMS = "tv(log(bili), df=2) + bs(platelet, df=3) + aft(albumin0) + add(age) + strata(sex)"


def looped_rows(visits):
    """Build start/stop rows one subject at a time."""
    rows = []
    for _, own in visits.groupby("id"):
        own = own.sort_values("day").ffill().dropna(subset=["bili", "platelet"])
        if len(own):
            stop = [*own.day.iloc[1:], own.futime.iloc[0]]
            event = (own.status == 2) & (own.day == own.day.max())
            rows.append(own.assign(start=own.day, stop=stop, event=event))
    return pd.concat(rows)


def test_three_shapes_give_one_fit():
    visits = pbcseq().sample(frac=1, random_state=0)
    subjects = visits.drop_duplicates("id")[["id", "futime", "status", "albumin0", "age", "sex"]]
    labs = visits[["id", "day", "bili", "platelet"]]
    formula = f"Surv(futime, status == 2) ~ {TERMS}"
    models = [
        sf.hazard(f"Surv(start, stop, event) ~ {TERMS}", looped_rows(visits), id="id", grid=8),
        sf.hazard(formula, visits, id="id", visit_time="day", grid=8),
        sf.hazard(formula, subjects, id="id", visit_time="day", visits=labs, grid=8),
    ]
    first, *others = (model.fit() for model in models)
    for fit in others:
        pd.testing.assert_frame_equal(fit.model.design_frame(), first.model.design_frame())
        assert_allclose(fit.params, first.params, rtol=1e-9)
        assert_allclose(fit.bse, first.bse, rtol=1e-9)


def long(subjects, labs, response="end, dead", **keywords):
    rows = sf.to_long(
        f"Surv({response}) ~ x + y",
        pd.DataFrame(subjects),
        id="id",
        visit_time="at",
        visits=pd.DataFrame(labs),
        **keywords,
    )
    return rows.to_numpy().tolist()


def test_the_rules_for_visits():
    subjects = {"id": list("abcd"), "end": [10, 6, 4, 5], "dead": [1, 1, 1, 0]}
    labs = [
        ("a", -3, 1, 1),  # Before the origin, so it holds from 0.
        ("a", 4, np.nan, 2),  # x is carried forward.
        ("a", 10, 9, 9),  # At the end of follow-up.
        ("b", 0, np.nan, 1),  # Not everything is known yet.
        ("b", 2, 5, np.nan),
        ("b", 3, 6, np.nan),  # Two halves of one visit.
        ("b", 3, np.nan, 7),
        ("c", 7, 1, 1),  # Nothing usable, as for d.
        ("e", 0, 1, 1),  # Nobody's.
    ]
    labs = pd.DataFrame(labs, columns=["id", "at", "x", "y"])
    with pytest.warns(UserWarning, match="no usable visit for subjects 'c', 'd'"):
        rows = long(subjects, labs)
    assert rows == [
        ["a", 0, 4, 0, 1, 1],
        ["a", 4, 10, 1, 1, 2],
        ["b", 2, 3, 0, 5, 1],
        ["b", 3, 6, 1, 6, 7],
    ]
    with pytest.raises(sf.DataError, match="'x' are missing in row 3"):
        long(subjects, labs, missing="raise")


def test_visits_cut_episodes_with_late_entry_gaps_and_repeated_events():
    episodes = {"id": 1, "begin": [1, 3, 7], "end": [3, 5, 9], "dead": [1, 1, 0]}
    labs = {"id": 1, "at": [0, 3, 4, 6], "x": [10, 11, 12, 13], "y": 0}
    assert [row[1:5] for row in long(episodes, labs, "begin, end, dead")] == [
        [1, 3, 1, 10],
        [3, 4, 0, 11],
        [4, 5, 1, 12],
        [7, 9, 0, 13],
    ]


def test_to_long_can_be_fitted_again():
    keywords = {"id": "id", "visit_time": "day", "weights": "w", "cluster": "family"}
    formula = "Surv(futime, status == 2) ~ log(bili) + sex + strata(trt)"
    rows = sf.to_long(formula, load("pbcseq"), **keywords)
    again = sf.hazard(
        "Surv(start, stop, event) ~ log(bili) + sex + strata(trt)",
        rows,
        id="id",
        weights="weights",
        cluster="cluster",
    )
    direct = sf.hazard(formula, load("pbcseq"), **keywords)
    assert_allclose(again.fit().bse, direct.fit().bse)
    assert set(direct.design_frame()) - set(rows) == {"log(bili)", "sex[T.m]", "strata"}


def test_recurrent_rows_start_at_the_previous_event():
    rows = pd.DataFrame({"id": [1, 1, 1, 2, 2], "t": [5, 2, 5, 3, 4], "d": [0, 1, 1, 1, 0]})
    table = sf.to_long("Recur(t, d) ~ x", rows.assign(x=[1, 1, 1, 1, np.nan]), id="id")
    assert table[["id", "start", "stop", "event"]].to_numpy().tolist() == [
        [1, 0, 2, 1],
        [1, 2, 5, 1],
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(futime=d.futime.mask(d.index == 3, 9)), "'futime' differs.*subject 2"),
        (lambda d: d.assign(status=d.status.mask(d.index == 3, 2)), "differs.*subject 2"),
        (lambda d: d.assign(day=d.day.mask(d.index == 3, 0)), "disagree on 'bili' for subject 2"),
        (lambda d: d.assign(albumin0=d.albumin), r"aft\(albumin0\) changes.*baseline value"),
    ],
)
def test_visit_rows_that_contradict_each_other(change, message):
    with pytest.raises(sf.DataError, match=message):
        sf.hazard(
            "Surv(futime, status == 2) ~ bili + aft(albumin0)",
            change(pbcseq()),
            id="id",
            visit_time="day",
        )


def test_tables_that_do_not_fit_together():
    subjects, labs = {"id": [1], "end": 5, "dead": 1}, {"id": [1], "at": 0, "x": 1, "y": 1}
    with pytest.raises(sf.FormulaError, match="'x' is a column of both"):
        long(subjects | {"x": 2}, labs)
    with pytest.raises(sf.DataError, match="same type in both"):
        long(subjects, labs | {"id": ["1"]})
    with pytest.raises(sf.DataError, match="pass visit_time="):
        sf.hazard("Surv(futime, status == 2) ~ bili", pbcseq(), id="id")


def test_visits_in_another_unit_are_warned_of():
    pbc = sf.datasets.load("pbcseq")
    with pytest.warns(UserWarning, match="unit of the response"):
        model = sf.hazard(
            "Surv(futime / 365.25, status == 2) ~ bili", pbc, id="id", visit_time="day"
        )
    assert "unit of the response" in " ".join(str(model.fit().summary()).split())
