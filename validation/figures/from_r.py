"""One figure of each kind that R gives, from the stored output that the tests compare in full."""

import numpy as np
import pandas as pd

import survform as sf
from tests.assisted_cox import support as assisted
from tests.support.data import load, reference
from validation.figures.figure import UNEXPLAINED, figure, heading


def beside_r(name, ours, theirs, why=UNEXPLAINED):
    """Give the row of a number, or of an estimate and its standard error, to six digits."""
    first, *error = (f"{value:#.6g}" for value in np.ravel(theirs))
    return figure(name, ours, why, R=first + "".join(f" ({text})" for text in error))


def first_coefficient(fit):
    return [fit.params.iloc[0], fit.bse.iloc[0]]


def at(curve):
    return curve.summary_frame()[["estimate", "se"]].iloc[0]


def stored_case(cases, **wanted):
    return next(case for case in cases if wanted.items() <= case.items())


def cox():
    yield heading("**`hazard`, veteran, `karno + celltype + age`: `coxph`**")
    plain = {"data": "veteran", "effect": "ph", "ties": "efron", "weighting": "none"}
    plain |= {"stratified": False, "clustered": False, "split": False}
    for label, terms, keywords, case in [
        ("`karno`", "", {}, {}),
        ("With Breslow's ties", "", {"ties": "breslow"}, {"ties": "breslow"}),
        ("With strata", " + strata(site)", {}, {"stratified": True}),
        ("With sampling weights", "", {"weights": "w"}, {"weighting": "sampling"}),
        ("With frequency weights", "", {"freq_weights": "f"}, {"weighting": "frequency"}),
        ("With clusters", "", {"cluster": "family"}, {"clustered": True}),
        ("Beside `tt(karno, 'log')`", " + tt(karno, 'log')", {}, {"effect": "tt"}),
    ]:
        formula = f"Surv(time, status) ~ karno + celltype + age{terms}"
        fit = sf.hazard(formula, load("veteran"), **keywords).fit()
        stored = stored_case(reference("hazard")["cox"], **plain | case)
        yield beside_r(label, first_coefficient(fit), [stored["coef"][0], stored["se"][0]])

    case = stored_case(reference("curves")["cox"], data="veteran", ties="efron")
    fit = sf.hazard(case["formula"], load("veteran")).fit()
    llf = stored_case(reference("hazard")["cox"], **plain)["llf"]
    yield beside_r("Log-likelihood", [fit.llf], llf)
    yield beside_r("`concordance`", [fit.concordance()], case["concordance"])
    statistic = fit.test_proportional_hazards(overall=True).statistic["overall"]
    yield beside_r("`cox.zph`, global", [statistic], case["zph"]["km"][-1][0])
    for kind, stored in case["residuals"].items():
        first = np.ravel(fit.residuals(kind))[:1]
        yield beside_r(f"First `{kind}` residual", first, np.ravel(stored)[0])
    yield cumulative_hazard("`survfit`", fit, case["new"][0], case["curves"][0], "cumhaz_se")


def cumulative_hazard(label, fit, newdata, stored, error, why=UNEXPLAINED):
    k = np.searchsorted(stored["time"], 100)
    ours = at(fit.get_prediction(newdata, stored["time"][k], "cumhaz"))
    return beside_r(
        f"{label}, H({stored['time'][k]})", ours, [stored["cumhaz"][k], stored[error][k]], why
    )


def path():
    yield heading("**`hazard`, heart, along a path with a transplant at day 40**")
    case = stored_case(reference("curves")["cox"], data="heart", ties="efron")
    fit = sf.hazard(case["formula"], load("heart"), id="id").fit()
    rows, stored = pd.DataFrame(case["new"]).query("id == 1"), case["curves"][0]
    yield cumulative_hazard("`survfit`", fit, rows, stored, "cumhaz_se", "errors along a path")
    yield cumulative_hazard("The delta method on R's curve", fit, rows, stored, "delta_se")


def kaplan_meier():
    yield heading("**`kaplan_meier`, veteran, standard arm: `survfit`**")
    case = stored_case(reference("curves")["km"], data="veteran")
    k = np.argmax(np.array(case["time"]) >= 100)
    curve = sf.kaplan_meier(case["formula"], load("veteran"), case["time"][k])
    yield beside_r(f"S({case['time'][k]})", at(curve), [case["survival"][k], case["se"][k]])
    mean = curve.rmst(300)[["estimate", "se"]].iloc[0]
    yield beside_r("Restricted mean to day 300", mean, [case["rmst"][0], case["rmst_se"][0]])


def additive():
    yield heading("**Additive models, veteran with its ties broken: timereg**")
    data = load("veteran").eval("time = time + subject / 1000")
    case = stored_case(reference("hazard")["additive"], data="veteran")
    fit = sf.hazard("Surv(time, status) ~ add(karno + age + trt)", data).fit()
    stored = [case["coef"][0], case["robust_se"][0]]
    yield beside_r("`hazard`, `add(karno)`: `aalen` with `const()`", first_coefficient(fit), stored)

    case = reference("dynamic")["aalen"]
    fit = sf.dynamic("Surv(time, status) ~ tv(karno + trt)", data, link="identity").fit()
    k = np.searchsorted(case["time"], 100)
    ours = at(fit.get_effect("tv(karno)", case["time"][k] + 1e-7))
    stored = [case["estimate"][k][1], np.sqrt(case["robust"][k][1])]
    yield beside_r("`dynamic`, `tv(karno)` at day 100: `aalen`", ours, stored)

    formula = "Surv(time, status) ~ tv(trt) + karno + age"
    fit = sf.dynamic(formula, data, link="identity", tau=300).fit()
    stored = reference("dynamic")["cox_aalen"]["coef"][0]
    yield beside_r("`dynamic`, `karno`: `cox.aalen`", [fit.params["karno"]], stored)


def special_cases():
    yield heading("**Where the other models are Cox's: `coxph` with Breslow's ties**")
    veteran = load("veteran")
    for label, formula, data, name in [
        ("`dynamic`, veteran", "Surv(time, status) ~ karno + celltype", veteran, "cox"),
        (
            "`dynamic`, bladder1, `Recur`",
            "Recur(stop, status == 1) ~ treatment + number + size",
            load("bladder1"),
            "means",
        ),
    ]:
        fit, case = sf.dynamic(formula, data, id="subject").fit(), reference("dynamic")[name]
        stored = [case["coef"][0], np.sqrt(case["covariance"][0][0])]
        yield beside_r(label, first_coefficient(fit), stored)

    case = stored_case(reference("yang_prentice")["cases"], terms="karno + age", weighted=False)
    stored = [case["coef"][0], np.sqrt(case["var"][0][0])]
    for model in (sf.yang_prentice, sf.cloglog):
        fit = model("Surv(time, status) ~ ph(karno + age)", veteran).fit()
        yield beside_r(f"`{model.__name__}`, veteran", first_coefficient(fit), stored)

    stored = reference("assisted_cox")["logit"]["coef"][0]
    yield beside_r("`assisted_cox`, lung: weights from `glm`", assisted.fit().params[:1], stored)
