"""What formulas mean: names, coding, the caller's functions, and memory for new data."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survform as sf
from tests.support.data import load

VETERAN = load("veteran")
CELLS = ["large", "smallcell", "squamous"]


def model(terms, data=VETERAN, **keywords):
    return sf.hazard(f"Surv(time, status) ~ {terms}", data, **keywords)


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("age + ph(trt) + karno", ["age", "ph(trt)", "karno"]),
        ("age * trt + karno", ["age", "trt", "karno", "age:trt"]),
        ("ph(age:trt) + aft(karno)", ["ph(age:trt)", "aft(karno)"]),
        ("add((age + trt)^2)", ["add(age)", "add(trt)", "add(age:trt)"]),
        ("age * trt - trt", ["age", "age:trt"]),
        ("ph(celltype)", [f"ph(celltype[T.{cell}])" for cell in CELLS]),
        ("aft(C(trt))", ["aft(C(trt)[T.2])"]),
        ("tv(karno, df=3)", ["tv(karno)", "tv(karno)[1]", "tv(karno)[2]"]),
        ("karno + tt(karno, 'log')", ["karno", "tt(karno, log)"]),
        ("karno + tt(karno, f=math.log)", ["karno", "tt(karno, math.log)"]),
        ("tt(karno, lambda t: t**2)", ["tt(karno, lambda t: t**2)"]),
        ("ph(bs(age, df=3))", [f"ph(bs(age, df=3)[{j}])" for j in (1, 2, 3)]),
        (
            "I(celltype.isin(['large', '(0, 5] + `']))",
            ["I(celltype.isin(['large', '(0, 5] + `']))"],
        ),
        ("tv(age, df=1) + ph(age:C(trt))", ["tv(age)", "ph(age:C(trt)[T.2])"]),
        ("\n  age\n + strata(celltype, trt)", ["age"]),
    ],
)
def test_parameters_are_named_as_written(terms, names):
    assert model(terms).exog_names == names


@pytest.mark.parametrize("role", ["{}", "ph({})", "aft({})", "add({})", "tv({}, df=2)"])
@pytest.mark.parametrize(
    "inside", ["0 + celltype", "celltype - 1", "-1 + celltype", "1 + celltype"]
)
def test_the_intercept_makes_no_difference(role, inside):
    assert model(role.format(inside)).exog_names == model(role.format("celltype")).exog_names


def test_a_natural_spline_has_as_many_columns_as_degrees_of_freedom():
    assert len(model("cr(age, df=3)").fit().params) == 3


@pytest.mark.parametrize(
    "strata",
    [
        "strata(trt, site)",
        "strata(trt + site)",
        "strata(trt:site)",
        "strata(trt) + strata(site > 0)",
    ],
)
def test_strata_cross(strata):
    crossed = model("age + strata(both)", VETERAN.assign(both=VETERAN.trt * 2 + VETERAN.site))
    assert_allclose(model(f"age + {strata}").fit().llf, crossed.fit().llf)


def test_an_offset_is_arithmetic():
    full = model("age + karno").fit()
    slope = full.params["karno"]
    held = sf.hazard(
        "Surv(time, status) ~ age + offset(slope * karno / 2) + offset(slope / 2 * karno)", VETERAN
    )
    assert_allclose(held.fit().params, full.params[["age"]], rtol=1e-8)
    assert slope < 0


def test_the_callers_functions_and_values_are_found():
    def shrink(x, by):
        return x / by

    by, cuts = 10, [60]
    formula = "Surv(time, status) ~ shrink(karno, by) + tv(trt, cuts=cuts)"
    plain = model(f"karno + tv(trt, cuts={cuts})").fit().params.iloc[0]
    for build in (sf.hazard, sf.HazardModel, sf.HazardModel.from_formula):
        assert_allclose(build(formula, VETERAN).fit().params.iloc[0], by * plain)
    assert shrink(by, by) == 1


def test_a_function_of_one_time_serves_as_well_as_a_vectorised_one():
    assert_allclose(
        model("trt + tt(trt, math.log)").fit().llf, model("trt + tt(trt, 'log')").fit().llf
    )
    assert math.isfinite(model("trt + tt(trt, lambda t: 1 if t > 50 else 0)").fit().llf)


@pytest.mark.parametrize(
    "terms",
    [
        "bs(age, df=4) + celltype",
        "scale(age) + poly(karno, 2)",
        "cr(age, df=3):C(trt)",
        "C(celltype, contr.sum)",
    ],
)
def test_transforms_are_remembered_for_new_data(terms):
    fit = model(terms).fit()
    assert_allclose(fit.predict(VETERAN.iloc[[70]], 90), fit.predict(VETERAN, 90)[[70]])


def test_declared_level_order_holds_and_unused_levels_are_dropped():
    levels = ["never", "squamous", "large", "adeno", "smallcell"]
    data = VETERAN.assign(celltype=pd.Categorical(VETERAN.celltype, levels))
    assert model("celltype", data).exog_names == [f"celltype[T.{level}]" for level in levels[2:]]
    declared = sf.hazard("Surv(time, status) ~ C(celltype, levels=levels)", VETERAN)
    assert_allclose(declared.fit().params, model("celltype", data).fit().params)


@pytest.mark.parametrize(
    "name",
    [
        "ph.ecog",
        "my score",
        "âge",
        "µg",
        "t",
        "add",
        "ph",
        "class",
        "center",
        "log",
        "np",
        "C",
        "a-b",
        "2x",
    ],
)
def test_awkward_column_names(name):
    data = VETERAN.rename(columns={"karno": name})
    written = name if name.replace(".", "").isidentifier() else f"`{name}`"
    terms = "{0} + ph(center(np.log({0}))) + C(trt)"
    fit = model(terms.format(written), data).fit()
    assert_allclose(fit.params, model(terms.format("karno")).fit().params)
    assert fit.params.index[:2].tolist() == [name, f"ph(center(np.log({name})))"]
    assert fit.predict(data.head(2), 30).notna().all().all()
    assert fit.wald_test(f"{written} = 0").statistic == pytest.approx(fit.tvalues.iloc[0] ** 2)


def test_an_expression_may_fill_its_own_gaps():
    lung = load("lung")
    filled = sf.hazard("Surv(time, status == 2) ~ I(wt.loss.fillna(0)) + I(wt.loss.isna())", lung)
    assert filled.fit().nobs == len(lung)
    compared = sf.hazard("Surv(time, status == 2) ~ I(wt.loss > 5)", lung)
    assert compared.fit().nobs == lung["wt.loss"].count()


def test_results_pickle_to_a_fresh_process_with_the_callers_functions(tmp_path):
    def tens(x):
        return np.round(x / 10)

    formula = "Surv(time, status) ~ tens(karno) + cr(age, df=2) + tt(C(trt), lambda t: t**0.5)"
    fit = sf.hazard(formula, VETERAN).fit(weight=lambda t: tens(t + 100))
    (tmp_path / "fit.pkl").write_bytes(pickle.dumps((fit, VETERAN.head(1))))
    script = (
        "import pickle, sys; fit, new = pickle.load(open(sys.argv[1], 'rb')); fit.summary();"
        "print(fit.get_prediction(new, 50).summary_frame().se[0], 'matplotlib' in sys.modules)"
    )
    command = [sys.executable, "-c", script, tmp_path / "fit.pkl"]
    se, plotting_imported = subprocess.run(command, capture_output=True, check=True).stdout.split()
    assert_allclose(float(se), fit.get_prediction(VETERAN.head(1), 50).summary_frame().se[0])
    assert plotting_imported == b"False"
