"""Each formula that cannot be right, and what its error says."""

import re

import pytest

import survform as sf
from tests.support.data import load

VETERAN = load("veteran")
vector = VETERAN.age.to_numpy()

RIGHT_SIDES = {
    "add(age / 10)": "add(I(age / 10))",
    "age + 2 * karno": "I(2 * karno)",
    "ph(age^2)": "ph(I(age**2))",
    "age + I(age^2)": "A power is **",
    "ph(age - karno)": "ph(I(age - karno))",
    "ph(age > 60)": "I(age > 60)",
    "agee": "Did you mean 'age'?",
    "log(Karno)": "Did you mean 'karno'?",
    "ph.ecog": "no column 'ph.ecog'",
    "atf(age)": "Did you mean 'aft'?",
    "factor(trt)": "C(x)",
    "yp(trt)": "survform.yang_prentice",
    "age + cluster(trt)": "cluster='trt'",
    "ph(age):trt": "must stand alone",
    "aft(ph(age))": "must stand alone",
    "I(age * strata(trt))": "x * strata(g)",
    "age + aft(age)": "two of the scales",
    "tt(age, 'sqrt') + add(age)": "two of the scales",
    "ph(age) + add(I(2 * age))": "two of the scales",
    "age + tv(age)": "tv() includes the constant effect",
    "tt(age)": "needs a function of time",
    "tt(age, 'lg')": "Did you mean 'log'?",
    "tv(age, df=0)": "whole number",
    "tv(age, cuts=[-1, 5])": "distinct positive times",
    "tv(age, df=3, cuts=[5])": "tv(x, df=4) or",
    "ph(age, trt)": "ph(a + b)",
    "ph()": "ph(x)",
    "ph(1)": "holds no covariate",
    "age +": "lacks a term",
    "ph(age": "closing ')' is missing",
    "age)": "closes nothing",
    "age karno": "backticks",
    ".": "list them",
    "log(vector)": "Make it a column",
    "age ~ trt": "one '~'",
    "I(" * 40 + "age" + ")" * 40: "max_formula_depth",
    "age + " * 4000 + "trt": "max_formula_length",
    "*".join(f"I(age + {j})" for j in range(40)): "too many terms",
}


@pytest.mark.parametrize("terms", RIGHT_SIDES, ids=lambda terms: terms[:30])
def test_right_sides(terms):
    with pytest.raises(sf.FormulaError, match=re.escape(RIGHT_SIDES[terms])):
        sf.hazard(f"Surv(time, status) ~ {terms}", VETERAN)


@pytest.mark.parametrize(
    ("response", "message"),
    [
        ("time", "must be Surv(time, event)"),
        ("surv(time, status)", "Did you mean 'Surv'?"),
        ("Recur(time, status)", "survform.dynamic"),
        ("Surv(time, time, time, status)", "Surv(start, stop, event)"),
        ("Surv(time, status = 1)", "Cannot read"),
        ("Surv(tim, status)", "Did you mean 'time'?"),
    ],
)
def test_left_sides(response, message):
    with pytest.raises(sf.FormulaError, match=re.escape(message)):
        sf.hazard(f"{response} ~ age", VETERAN)


def test_swapped_arguments():
    with pytest.raises(sf.FormulaError, match="formula comes first"):
        sf.hazard(VETERAN, "Surv(time, status) ~ age")


def test_a_log_without_its_constant_warns():
    with pytest.warns(UserWarning, match="depends on the unit of time") as caught:
        fit = sf.hazard("Surv(time, status) ~ tt(karno, 'log')", VETERAN).fit()
    assert caught[0].filename == __file__
    assert "unit of time" in " ".join(str(fit.summary()).split())
