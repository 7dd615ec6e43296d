"""A column's type carries meaning, which reading it must keep."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import survform as sf
from survform._decimals import as_printed
from tests.support.families import STUDY

S = "Surv(time, status) ~ "
ORDER = ["small", "éclair", "large"]
SAS_ZERO = 5.397605346934028e-79


def cox(terms, data=STUDY, **keywords):
    return sf.hazard(S + terms, data, **keywords).fit()


def with_column(name, values, data=STUDY):
    """Put a column of any container into a table of its own kind."""
    rest = data.drop(columns=name, errors="ignore")
    if isinstance(values, pl.Series):
        return pl.from_pandas(rest).with_columns(values.alias(name))
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return pa.Table.from_pandas(rest).append_column(name, values)
    return rest.assign(**{name: values})


def dictionary(values, levels):
    return pa.DictionaryArray.from_arrays([levels.index(v) for v in values], pa.array(levels))


FACTORS = {
    "enum": lambda g: pl.Series(g, dtype=pl.Enum(["unused", *ORDER])),
    "dictionary": lambda g: dictionary(g, ORDER),
    "dictionary with a null": lambda g: dictionary(g, [None, *ORDER]),
    "chunks": lambda g: pa.chunked_array(
        [dictionary(g[:80], ORDER), dictionary(g[80:], ORDER[::-1])]
    ),
    "dictionary in pandas": lambda g: pd.arrays.ArrowExtensionArray(dictionary(g, ORDER)),
    "bytes": lambda g: pd.Categorical(g, ORDER).rename_categories(str.encode),
}


@pytest.mark.parametrize("name", FACTORS)
def test_a_factor_keeps_its_declared_order(name):
    data = with_column("g", FACTORS[name](STUDY.g.tolist()))
    fit, expected = cox("g", data), cox("g", STUDY.assign(g=pd.Categorical(STUDY.g, ORDER)))
    pd.testing.assert_series_equal(fit.params, expected.params)
    assert_allclose(expected.predict(data, 50), expected.predict(STUDY, 50))
    labels = sf.kaplan_meier(S + "g", data, 50).summary_frame().label
    assert labels.tolist() == [f"g={level}" for level in ORDER]


def test_intervals_survive_a_passage_through_arrow():
    data = STUDY.assign(band=pd.cut(STUDY.x, [0, 9.5, 30, 60, 100]))
    batch = pa.RecordBatch.from_pandas(data)
    pd.testing.assert_series_equal(cox("band", batch).params, cox("band", data).params)


def test_declared_factors_of_digits_are_factors():
    grade = STUDY.x // 40
    for values in (
        pl.Series(grade.astype(str).tolist(), dtype=pl.Categorical),
        pa.array(pd.Categorical(grade)),
    ):
        assert sf.hazard(S + "k", with_column("k", values)).exog_names == ["k[T.1]", "k[T.2]"]


LONG = {
    "polars": pl.Series,
    "polars 128": lambda ids: pl.Series(ids, dtype=pl.Int128),
    "arrow": pa.array,
    "arrow decimal": lambda ids: pa.array(ids, pa.decimal128(20, 0)),
    "nullable": lambda ids: pd.array(ids, dtype="Int64"),
    "unsigned": lambda ids: pd.array([i and i + 2**63 for i in ids], dtype="UInt64"),
    "arrow in pandas": lambda ids: pd.array(ids, dtype="int64[pyarrow]"),
    "objects": lambda ids: pd.Series(ids, dtype=object),
    "beyond 64 bits": lambda ids: pd.Series([i and i + 2**70 for i in ids], dtype=object),
    "text beside spaces": lambda ids: pd.Series([str(i or " ") for i in ids]),
    "binary": lambda ids: pa.array([i and i.to_bytes(8, "little") for i in ids]),
}


@pytest.mark.parametrize("name", LONG)
def test_long_ids_beside_a_null_stay_distinct(name):
    ids = LONG[name]([None, *(2**60 + i // 4 for i in range(1, 160))])
    data, short = with_column("k", ids), STUDY[1:].assign(k=STUDY.id // 4)
    expected = cox("x", short, cluster="k").bse
    assert_allclose(cox("x", data, cluster="k").bse, expected)
    assert_allclose(cox("x", cluster=ids).bse, expected)
    assert_allclose(cox("x + strata(k)", data).params, cox("x + strata(k)", short).params)


def test_long_ids_find_their_visits():
    ids = [2**60 + i for i in range(3)]
    subjects = pl.DataFrame({"id": [*ids, None], "time": [5, 6, 7, 8], "status": [1, 0, 1, 1]})
    labs = {"id": [None, *ids[::-1]], "day": 0, "y": [0, 3, 2, 1]}
    rows = sf.to_long(S + "y", subjects, id="id", visits=labs, visit_time="day")
    assert (rows.id.tolist(), rows.y.tolist()) == (ids, [1, 2, 3])


@pytest.mark.parametrize(("first", "dtype"), [(2**60, float), (2**25, "float32")])
def test_ids_that_floats_have_already_merged_are_warned_of(first, dtype):
    with pytest.warns(UserWarning, match="'k' holds floating-point numbers too long"):
        sf.to_long(S + "x", STUDY.assign(k=(first + STUDY.id).astype(dtype)), cluster="k")


def test_integers_and_flags_beside_a_null_keep_their_type():
    gap = STUDY.id == 0
    data = STUDY.assign(site=STUDY.site.astype("Int8").mask(gap))
    data = data.assign(lived=(STUDY.status == 0).astype("boolean").mask(gap))
    for table in (data, pl.from_pandas(data)):
        fit = sf.hazard("Surv(time, ~lived) ~ C(site)", table).fit()
        pd.testing.assert_series_equal(fit.params, cox("C(site)", STUDY[1:]).params)
        assert cox("I(site.fillna(0.5))", table).nobs == 160


def test_narrow_floats_are_read_as_numpy_prints_them():
    rng = np.random.default_rng(0)
    any_bits = rng.integers(0, 2**32, 10_000, dtype=np.uint32).view(np.float32)
    ordinary = rng.lognormal(0, 5, 10_000)
    edges = [0, np.inf, np.nan, *10.0 ** np.arange(-12, 12), *2.0 ** np.arange(-30, 30)]
    every_half = np.arange(2**15 - 1024, dtype=np.uint16).view(np.float16)
    singles = np.concatenate([ordinary, -ordinary.round(2), edges]).astype(np.float32)
    for values in (any_bits[np.isfinite(any_bits)], singles, every_half[::7]):
        assert_array_equal(as_printed(values), [float(str(value)) for value in values])


TENTHS = STUDY.assign(time=STUDY.time / 10, dose=(STUDY.x // 30 + 6) / 10)
SINGLE = TENTHS.astype({"time": "float32", "dose": "float32"})


@pytest.mark.parametrize("term", ["I(dose > 0.6)", "I(dose <= 0.7)", "C(dose)"])
def test_float32_meets_thresholds_and_levels(term):
    fit, expected = cox(term, SINGLE), cox(term, TENTHS)
    pd.testing.assert_series_equal(fit.params, expected.params)
    row = int(np.argmax(TENTHS.dose == 0.6))
    want = expected.predict(TENTHS.iloc[row], 5.0).to_numpy()
    for new in (
        SINGLE.iloc[row],
        SINGLE[["dose", "x"]].iloc[row],
        {"dose": np.array(SINGLE.dose[row])},
    ):
        assert_allclose(fit.predict(new, 5.0), want)
    assert_allclose(fit.predict(SINGLE.to_dict("records")[row], 5.0), want)
    assert_allclose(expected.predict(SINGLE[row : row + 1], 5.0), want)


def test_a_threshold_taken_from_a_float32_column_is_met():
    lowest = SINGLE.dose.min()
    assert isinstance(lowest, np.float32)
    fit = sf.hazard(S + "I(dose == lowest)", SINGLE).fit()
    assert_allclose(fit.params, cox("I(dose == 0.6)", TENTHS).params)


def test_float32_times_tie_with_float64_times():
    data = {"a": np.float32([0, 0.1]), "b": [0.1, 0.7], "status": 1, "id": 1}
    assert sf.to_long("Surv(a, b, status) ~ 1", data, id="id").start.tolist() == [0, 0.1]
    data = {"a": np.float32([60.1, 41.7]), "b": np.float32([65.3, 46.9]), "status": 1}
    assert sf.to_long("Surv(b - a, status) ~ 1", data).stop.nunique() == 1


STEPS = np.float32([0.7, 0.9])
TIMES = {
    "array": STEPS,
    "scalars": list(STEPS),
    "widened": STEPS.tolist(),
    "mixed": [STEPS[0], 0.9],
    "series": pd.Series(STEPS, [5, 3]),
    "nullable": pd.array(STEPS, dtype="Float32"),
    "polars": pl.Series(STEPS),
    "arrow": pa.array(STEPS),
    "decimal": [Decimal("0.7"), Decimal("0.9")],
    "keys": {0.7: 0, 0.9: 1}.keys(),
    "durations": pl.Series([dt.timedelta(0.7), dt.timedelta(0.9)]),
}


@pytest.mark.parametrize("name", TIMES)
def test_times_in_any_container_fall_on_their_steps(name):
    data = {"time": np.float32([0.7, 0.9, 1, 1]), "status": [1, 1, 0, 0]}
    assert_allclose(
        sf.kaplan_meier(S + "1", data, TIMES[name]).summary_frame().estimate, [0.75, 0.5]
    )


BLANKS = {
    "category": lambda g: g.astype("category"),
    "spaces in a category": lambda g: g.replace("", " \xa0").astype("category"),
    "bytes": lambda g: g.map(str.encode),
    "padded windows bytes": lambda g: g.map(lambda text: text.ljust(8).encode("cp1252")),
    "enum": lambda g: pl.Series(g.tolist(), dtype=pl.Enum(sorted(set(g)))),
    "polars binary": lambda g: pl.Series(g.map(str.encode).tolist()),
    "dictionary": lambda g: dictionary(g, sorted(set(g))),
}


@pytest.mark.parametrize("name", BLANKS)
def test_a_blank_is_missing_in_any_type(name):
    blank = STUDY.id % 10 == 0
    values = BLANKS[name](STUDY.g.mask(blank, ""))
    data = with_column("g", values)
    fit = cox("g", data)
    pd.testing.assert_series_equal(fit.params, cox("g", STUDY[~blank]).params)
    assert_array_equal(fit.predict(data, 50).iloc[0].isna(), blank)
    assert len(sf.to_long(S + "x", STUDY, cluster=values)) == 144


def test_a_table_as_read_sas_gives_it():
    clean = STUDY.assign(w=STUDY.w * (STUDY.id > 3), dead=STUDY.status.map({0: "No", 1: "Yes"}))
    numbers = clean.select_dtypes("number").astype(float)
    sas = numbers.mask(numbers == 0, SAS_ZERO)
    sas = sas.assign(g=clean.g.map(str.encode), dead=clean.dead.map(str.encode))
    terms = "I(site == 0) + I(g == 'large')"
    expected = cox(terms, clean, weights="w")
    for event in ("status", "dead", "dead == 'Yes'", "dead == b'Yes'", "status != 0"):
        fit = sf.hazard(f"Surv(time, {event}) ~ {terms}", sas, weights="w").fit()
        assert fit.nobs == 156
        assert_allclose(fit.params, expected.params)
    assert_allclose(expected.predict(pl.from_pandas(sas), 50), expected.predict(clean, 50))
    with pytest.raises(sf.DataError, match=r"log\(site\) is infinite"):
        cox("log(site)", sas)


def test_clusters_named_by_two_columns():
    pairs = pd.MultiIndex.from_frame(STUDY[["g", "x"]])
    assert_allclose(cox("x", cluster=pairs).bse, cox("x", cluster=pairs.factorize()[0]).bse)


def test_clusters_that_are_spelt_in_two_ways_are_warned_of():
    with pytest.warns(UserWarning, match="'Leeds', 'Leeds '"):
        sf.to_long(S + "x", STUDY, cluster=np.resize(["Leeds", "Leeds ", "York"], 160))


def test_a_masked_value_is_missing():
    weights = np.ma.masked_array(STUDY.w, STUDY.id < 5)
    assert_allclose(cox("x", weights=weights).bse, cox("x", STUDY[5:], weights="w").bse)


@pytest.mark.parametrize(
    "labels",
    [
        ["<=50", "50-65", ">65"],
        ["<50", ">=50"],
        ["≤1.5", "1.6\u20132.5", "≥2.6"],
        ["0", "1", "2+"],
        ["0", "1", "2", ">=3"],
        ["0", "1-3", "4-9", ">9", "Unknown"],
        ["<1%", "1-49%", ">=50%"],
        ["<18.5", "18.5-<25", "25-<30", ">=30"],
        ["0-", "50-", "65-"],
        ["=<50", ">50"],
        ["<$10,000", "$10,000-$49,999", ">$50,000"],
        ["(0, 50)", "(50, 99)"],
    ],
    ids=" ".join,
)
def test_labels_of_ranges_are_levels(labels):
    data = STUDY.assign(band=np.resize(labels, 160))
    fit = cox("band", data)
    assert_allclose(fit.params, cox("C(band)", data).params)
    assert np.isfinite(fit.predict({"band": labels[0]}, 50)).all(axis=None)


@pytest.mark.parametrize(
    "values", [["<5", "7", "12"], ["<0.1", "0.4", "1.2"], [*"123456789", "9+"]]
)
def test_measurements_with_a_bound_are_not(values):
    with pytest.raises(sf.DataError, match="number of your choice") as caught:
        cox("lab", STUDY.assign(lab=np.resize(values, 160)))
    assert "na_values" not in str(caught.value)


def test_signs_keep_levels_apart_without_a_warning():
    assert len(cox("g", STUDY.assign(g=np.resize(["ER+", "ER-", "ER", "?", "."], 160))).params) == 4
