"""Programs written against the first release. They must keep running, so never edit one.

Each yields (name, numbers). To record a new one, run this file where `import survform` finds that
release: it writes recorded.json.gz.
"""

import gzip
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import survform as sf

RECORDED = Path(__file__).with_name("recorded.json.gz")
VETERAN = "Surv(time, status) ~ "


def _common(fit, patient, other, times, term):
    """Use what every family has."""
    yield "params", fit.params
    yield "covariance", fit.cov_params()
    yield "intervals", fit.conf_int(0.1)
    yield "pvalues", fit.pvalues
    yield "counts", pd.Series({"nobs": fit.nobs, "events": fit.n_events, "ok": fit.converged})
    yield "wald", pd.Series([fit.wald_test(np.eye(len(fit.params))).statistic])
    yield "terms", fit.wald_test_terms()
    yield "predict", fit.predict(patient, times)
    curve, contrast = fit.get_prediction(patient, times), fit.get_contrast(patient, other, times)
    for name, each in [
        ("curve", curve),
        ("contrast", contrast),
        ("effect", fit.get_effect(term, times)),
    ]:
        frame = each.summary_frame()
        yield name, frame[["time", "estimate"]]
        yield f"{name} errors", frame.se
        yield f"{name} limits", frame[["lower", "upper"]]
        yield f"{name} band", each.confidence_band()[["time", "lower", "upper"]]
    yield "average", curve.average((times[0], times[-1]))[["estimate", "se"]]
    yield "average limits", curve.average((times[0], times[-1]))[["lower", "upper"]]
    summary = fit.summary()
    forms = summary.as_text(), summary.as_html(), summary.as_latex()
    yield "summary", pd.Series([f"{fit.nobs}" in form for form in forms])


def cox():
    veteran = sf.datasets.load("veteran")
    fit = sf.hazard(VETERAN + "tv(karno, df=3) + trt + celltype + center(age)", veteran).fit()
    patient = {"karno": 60, "trt": 1, "celltype": "large", "age": 60}
    yield from _common(fit, patient, patient | {"trt": 2}, [30, 90, 150], "tv(karno)")
    yield "likelihood", pd.Series([fit.llf, fit.aic, fit.bic, fit.concordance()])
    yield "constant", fit.test_constant_effect()
    yield "proportional", fit.test_proportional_hazards(transform="rank", overall=True)
    yield "fit", fit.goodness_of_fit()
    yield "residuals", fit.residuals("dfbeta").head()
    smaller = sf.HazardModel.from_formula(VETERAN + "karno + trt", veteran).fit()
    yield "ratio", pd.Series(fit.compare_lr_test(smaller))


def cox_on_rows():
    cgd = sf.datasets.load("cgd").assign(w=lambda rows: 1 + rows.id % 3)
    formula = "Surv(tstart, tstop, status) ~ treat + bs(age, df=4) + strata(sex)"
    model = sf.hazard(formula, cgd, id="id", cluster="center", weights="w", ties="breslow")
    patient = {"treat": "placebo", "age": 12, "sex": "male"}
    yield from _common(model.fit(), patient, patient | {"age": 20}, [100, 200, 250], "treat")
    yield "bootstrap", model.fit("bootstrap", n_boot=20, seed=1).bse
    yield "design", model.design_frame().head().select_dtypes("number")


def _four_roles(**keywords):
    pbc = sf.datasets.load("pbcseq")
    pbc = pbc.assign(year=pbc.day / 365.25, albumin0=pbc.groupby("id").albumin.transform("first"))
    formula = (
        "Surv(futime / 365.25, status == 2) ~ tv(log(bili)) + ph(trt) + aft(albumin0) + add(age)"
    )
    return sf.hazard(formula, pbc, id="id", visit_time="year", **keywords).fit()


def four_roles():
    yield "params", _four_roles().params


def four_roles_scaled():
    fit, patient = (
        _four_roles(additive_weight="scaled"),
        {"bili": 2, "trt": 1, "albumin0": 3.5, "age": 50},
    )
    yield from _common(fit, patient, patient | {"trt": 0}, [2, 4, 6], "tv(log(bili))")
    yield "constant", fit.test_constant_effect()


def additive():
    fit = sf.hazard(VETERAN + "add(karno + trt)", sf.datasets.load("veteran")).fit()
    yield from _common(fit, {"karno": 60, "trt": 1}, {"karno": 40, "trt": 1}, [30, 90], "karno")


def dynamic():
    formula = "Recur(stop, status == 1) ~ tv(number) + tv(size) + treatment"
    fit = sf.dynamic(formula, sf.datasets.load("bladder1"), id="id").fit()
    patient = {"treatment": "thiotepa", "number": 2, "size": 1}
    yield from _common(fit, patient, patient | {"size": 3}, [12, 24, 36], "tv(size)")
    yield "window", pd.Series(fit.window)
    yield "constant", fit.test_constant_effect((5, 53))
    yield "supremum", fit.test_constant_effect((5, 53), kind="supremum")


def aalen():
    fit = sf.dynamic(VETERAN + "tv(karno)", sf.datasets.load("veteran"), link="identity").fit()
    yield "effect", fit.get_effect("tv(karno)", [30, 90]).summary_frame()[["estimate", "se"]]
    yield "predict", fit.predict({"karno": [40, 80]}, [30, 90])


def yang_prentice():
    fit = sf.yang_prentice(VETERAN + "karno + ph(trt)", sf.datasets.load("veteran")).fit()
    patient = {"karno": 60, "trt": 1}
    yield from _common(fit, patient, patient | {"karno": 80}, [30, 90, 150], "karno")
    yield "likelihood", pd.Series([fit.llf, fit.aic])
    yield "constant", fit.test_constant_effect()
    for method in ("wald", "lr", "score"):
        yield f"hazards {method}", fit.test_proportional_hazards(method)
        yield f"odds {method}", fit.test_proportional_odds(method)
    arms = sf.yang_prentice(VETERAN + "trt", sf.datasets.load("veteran"), center=False).fit()
    yield "crossing", arms.crossing_time({"trt": 2}, {"trt": 1})


def cloglog():
    pbc = sf.datasets.load("pbc").head(312)
    pbc = pbc.assign(years=pbc.time / 365.25, swollen=1 * (pbc.edema > 0))
    model = sf.cloglog("Surv(years, status == 2) ~ swollen + tt(swollen, 'identity') + age", pbc)
    fit, patient = model.fit(), {"swollen": 1, "age": 50}
    yield from _common(fit, patient, patient | {"swollen": 0}, [2, 5, 8], "swollen")
    yield "constant", fit.test_constant_effect()
    yield "survival", fit.test_survival(patient, times=5, value=0.5)
    yield "weighted", model.fit(weight="km").params


def assisted_cox():
    pbc = sf.datasets.load("pbc").eval("years = time / 365.25")
    pbc["died"] = (pbc.status == 2).astype(float).mask(pbc.id % 3 == 0)
    fit = sf.assisted_cox("Surv(years, died) ~ age + log(bili) + edema", pbc).fit()
    patient = {"age": 50, "bili": 2, "edema": 0}
    yield from _common(fit, patient, patient | {"edema": 1}, [3, 6], "age")
    yield "event model", fit.event_model.params
    yield "cox", fit.cox.params


def without_a_model():
    curve = sf.kaplan_meier(VETERAN + "trt", sf.datasets.load("veteran"), times=[30, 90, 150])
    yield "curve", curve.summary_frame().drop(columns="label")
    yield "band", curve.confidence_band(kind="hw").drop(columns="label")
    yield "rmst", curve.rmst(365)[["estimate", "se"]]
    yield "rmst limits", curve.rmst(365)[["lower", "upper"]]
    pbc = sf.datasets.load("pbcseq").head(40)
    yield "long", sf.to_long("Surv(futime, status == 2) ~ bili", pbc, id="id", visit_time="day")
    yield "simulated", sf.datasets.simulate("shape_invariant", 5, 0)


PROGRAMS = [
    cox,
    cox_on_rows,
    four_roles,
    four_roles_scaled,
    additive,
    dynamic,
    aalen,
    yang_prentice,
    cloglog,
    assisted_cox,
    without_a_model,
]


def run(program):
    """Give each result's labels and numbers. A program may be warned of more than it was."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        tables = {name: pd.DataFrame(table) for name, table in program()}
    return {
        name: {
            "rows": list(map(str, table.index)),
            "columns": list(map(str, table.columns)),
            "values": table.to_numpy(float).tolist(),
        }
        for name, table in tables.items()
    }


if __name__ == "__main__":
    text = json.dumps({program.__name__: run(program) for program in PROGRAMS})
    RECORDED.write_bytes(gzip.compress(text.encode(), mtime=0))
