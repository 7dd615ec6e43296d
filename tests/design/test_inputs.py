"""Odd input that has a right answer, and bad input that gets a clear error."""

import io
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import survform as sf
from tests.support.data import load, messy_rows

DATA = load("veteran")
FORMULA = "Surv(time, status) ~ karno + celltype"
CLEAN = sf.hazard(FORMULA, DATA).fit()
START = pd.Timestamp("2020-01-01")

SAME = {
    "bool event": lambda d: d.assign(status=d.status == 1),
    "text event": lambda d: d.assign(status=d.status.map({0: "No", 1: " YES"})),
    "category event": lambda d: d.assign(
        status=d.status.map({0: "false", 1: "True"}).astype("category")
    ),
    "nullable": lambda d: d.convert_dtypes().astype({"status": "boolean"}),
    "arrow dtypes": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda d: d.astype(object),
    "narrow": lambda d: d.astype({"karno": "int8", "time": "uint16", "status": "float32"}),
    "timedelta": lambda d: d.assign(time=pd.to_timedelta(d.time, unit="D")),
    "rounding": lambda d: d.assign(time=d.time * 0.1 + d.subject * 0.3 - d.subject * 0.3),
    "tiny unit": lambda d: d.assign(time=d.time * 1e-12),
    "shuffled": lambda d: d.sample(frac=1, random_state=0).set_axis(["x"] * len(d)),
    "empty rows": lambda d: d.reindex(range(150)),
    "no follow-up": lambda d: pd.concat([d, d.head(2).assign(time=0, status=0)]),
    "polars": pl.from_pandas,
    "polars with NaN": lambda d: pl.from_pandas(d.reindex(range(140)), nan_to_null=False),
    "arrow": pa.Table.from_pandas,
}


@pytest.mark.parametrize("change", SAME)
def test_the_same_fit(change):
    data = SAME[change](DATA)
    fit = sf.hazard(FORMULA, data).fit()
    pd.testing.assert_series_equal(fit.params, CLEAN.params, rtol=1e-9)
    assert fit.nobs == 137
    predicted = CLEAN.predict(data, 50).iloc[0].dropna()
    assert_allclose(np.unique(predicted.round(12)), np.unique(CLEAN.predict(DATA, 50).round(12)))


def put(column, value, row=5):
    return lambda d: d.assign(**{column: d[column].astype(object).mask(d.index == row, value)})


def saved(**options):
    return lambda d: pd.read_csv(
        io.StringIO(d.assign(karno=d.karno + 0.5).to_csv(**options)), sep=options.get("sep")
    )


ERRORS = {
    "codes 1/2": (lambda d: d.assign(status=d.status + 1), "codes are 1, 2.*status == 2"),
    "words": (lambda d: d.assign(status=d.status.map({0: "alive", 1: "dead"})), "status == 'dead'"),
    "no events": (lambda d: d.assign(status=0), "no events"),
    "few events": (lambda d: d.assign(status=d.index < 2), r"parameters \(4\) than events \(2\)"),
    "dates": (
        lambda d: d.assign(time=START + pd.to_timedelta(d.time, unit="D")),
        "'time' holds dates",
    ),
    "text dates": (lambda d: d.assign(time="2020-03-01"), "dates as text"),
    "negative": (put("time", -1), "'time' is negative in row 5"),
    "endless": (put("time", np.inf), "'time' is infinite in row 5"),
    "infinite": (put("karno", -np.inf), "karno is infinite in row 5"),
    "dot": (put("karno", "."), r"'karno' holds numbers.*na_values=\['.'\].*C\(karno\)"),
    "below": (put("karno", "<5"), "'karno' holds numbers read as text, such as '<5'"),
    "spaced": (put("time", "1 200"), "'time' holds numbers.*thousands=' '"),
    "commas": (saved(sep=";", decimal=","), "'karno' holds numbers.*decimal=','"),
    "constant": (lambda d: d.assign(karno=1.1), "'karno' is constant"),
    "one level": (lambda d: d.assign(celltype="large"), "'celltype' is constant"),
    "collinear": (
        lambda d: d.assign(karno=d.celltype == "large"),
        r"'karno', 'celltype\[T.large\]' are collinear",
    ),
    "all missing": (lambda d: d.assign(karno=np.nan), "No rows are left.*'karno'"),
    "empty": (lambda d: d.head(0), "empty"),
    "twice": (lambda d: pd.concat([d, d.karno], axis=1), "Several columns"),
    "not a frame": (lambda d: d.to_numpy(), "data frame"),
}


@pytest.mark.parametrize("name", ERRORS)
def test_data_errors(name):
    change, message = ERRORS[name]
    with pytest.raises(sf.DataError, match=message):
        sf.hazard(FORMULA, change(DATA))


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("time ", "stray spaces"),
        ("\ufefftime", "utf-8-sig"),
        ("TIME", "'TIME'?"),
        ("trt;time;x", "sep=';'"),
    ],
)
def test_a_damaged_header_is_explained(header, message):
    with pytest.raises(sf.FormulaError, match=re.escape(message)):
        sf.hazard(FORMULA, DATA.rename(columns={"time": header}))


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        (put("stop", 0.0, 1), {}, "before the start time 'start' in row 1"),
        (put("start", 0.0, 1), {}, "rows of subject 0 overlap"),
        (lambda d: d.assign(start=d.start.mask(d.event == 1, d.stop)), {}, "zero length"),
        (put("w", -1), {"weights": "w"}, "'w' are negative in row 5"),
        (put("f", 1.5), {"freq_weights": "f"}, "not a whole number"),
        (put("f", 9, 1), {"freq_weights": "f"}, "freq_weights= changes.*subject 0"),
        (put("family", 9, 1), {"cluster": "family"}, "cluster= changes.*subject 0"),
        (lambda d: d, {"weights": [1, 2]}, "one value for each"),
        (lambda d: d.assign(x=d.g), {}, "'x' is constant within strata"),
        (put("x", np.nan), {"missing": "raise"}, "'x' are missing in row 5"),
    ],
)
def test_errors_in_rows_and_weights(change, keywords, message):
    with pytest.raises(sf.DataError, match=message):
        sf.hazard(
            "Surv(start, stop, event) ~ x + strata(g)", change(messy_rows()), id="id", **keywords
        )


def test_a_covariate_that_only_tells_the_time():
    rows = pd.concat(
        [DATA.assign(start=0, time=DATA.time.clip(upper=50)), DATA[DATA.time > 50].assign(start=50)]
    )
    with pytest.raises(sf.DataError, match=r"'I\(start > 0\)' cannot be estimated"):
        sf.hazard("Surv(start, time, status) ~ age + I(start > 0)", rows).fit()


def test_a_difference_of_dates_is_in_days_and_said_so():
    data = DATA.assign(entry=START, exit=START + pd.to_timedelta(DATA.time, unit="D"))
    fit = sf.hazard("Surv(exit - entry, status) ~ add(karno)", data).fit()
    assert_allclose(fit.params, sf.hazard("Surv(time, status) ~ add(karno)", DATA).fit().params)
    assert re.search("Time unit +days", str(fit.summary()))
    assert fit.predict(data.head(1), pd.Timedelta(weeks=2)).index.tolist() == [14]


def test_an_event_at_time_zero_counts():
    at_zero, later = (sf.hazard(FORMULA, DATA.assign(time=DATA.time - k)).fit() for k in (1, 0))
    assert_allclose(at_zero.llf, later.llf)
    assert_allclose(at_zero.predict(DATA.head(1), 0), later.predict(DATA.head(1), 1))


def test_one_mask_serves_every_column_and_the_summary_counts_it():
    data = put("w", 0, 9)(
        put("family", None, 8)(put("status", None, 7)(put("celltype", " ", 6)(DATA)))
    )
    keywords = {"weights": "w", "cluster": "family"}
    fit = sf.hazard("Surv(time, status == 1) ~ karno + celltype", data, **keywords).fit()
    assert_allclose(fit.bse, sf.hazard(FORMULA, DATA.drop([6, 7, 8, 9]), **keywords).fit().bse)
    assert "Rows dropped: 3 (missing values), 1 (zero weight)." in str(fit.summary())


def test_an_undefined_expression_drops_its_rows_aloud():
    with pytest.warns(UserWarning, match=r"'log\(karno\)' is undefined in row 5"):
        fit = sf.hazard("Surv(time, status) ~ log(karno)", put("karno", -1)(DATA)).fit()
    assert fit.nobs == 136


def test_levels_that_differ_by_case_warn():
    with pytest.warns(UserWarning, match="'Large ', 'large'"):
        sf.hazard(FORMULA, put("celltype", "Large ")(DATA))


def test_weights_given_as_a_series_follow_their_index():
    by_name = sf.hazard(FORMULA, DATA, weights="w").fit()
    assert_allclose(sf.hazard(FORMULA, DATA, weights=DATA.w[::-1]).fit().params, by_name.params)


def test_an_id_used_as_a_factor_is_refused_until_the_limit_is_raised(monkeypatch):
    monkeypatch.setattr(sf.limits, "max_columns", 100)
    with pytest.raises(sf.DataError, match=r"136 of them from C\(subject\).*max_columns"):
        sf.hazard("Surv(time, status) ~ C(subject)", DATA)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ({"karno": 50, "celltype": "giant"}, "level 'giant' in row 0"),
        ({"karno": "50,5", "celltype": "large"}, "numbers read as text"),
        ({"Karno": 50, "celltype": "large"}, "no column 'karno' in newdata"),
    ],
)
def test_new_data_errors(new, message):
    with pytest.raises(sf.DataError, match=message):
        CLEAN.predict(new)


def test_an_unseen_combination_of_strata():
    data = DATA[(DATA.trt == 1) | (DATA.site == 1)]
    fit = sf.hazard("Surv(time, status) ~ age + strata(trt, site)", data).fit()
    with pytest.raises(sf.DataError, match=r"stratum.*never saw"):
        fit.predict({"age": 50, "trt": 2, "site": 0})


def test_the_callers_data_and_the_fit_are_independent():
    data = DATA.astype({"karno": float, "time": float})
    before = data.copy()
    model = sf.hazard("Surv(time, status) ~ karno + log(age)", data, weights="w")
    expected, rows = model.fit().params, model.design_frame()
    pd.testing.assert_frame_equal(data, before)
    data.loc[:, ["karno", "time", "age", "w"]] = 1
    assert model.fit().params.equals(expected)
    assert model.design_frame().equals(rows)
