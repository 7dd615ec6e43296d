"""Tables 1 and 2 of Diao, Zeng and Yang at n = 200, and the score and likelihood ratio tests."""

from functools import partial

import numpy as np

import survform as sf
from validation.harness import fit_quietly, markdown, percent, repeat

N = 200
NAMES = ("short(x)", "long(x)", "Lambda(0.5)", "Lambda(1)", "ph(x)", "po(x)")
# For each of NAMES: the mean estimate, its SD, the mean SE, and coverage where the model holds.
TABLE_1 = {
    (-0.5, 0.5): [
        (-0.512, 0.291, 0.288, 95.4),
        (0.496, 0.400, 0.389, 94.0),
        (0.504, 0.059, 0.059, 95.4),
        (1.012, 0.104, 0.101, 94.7),
        (-0.107, 0.153, 0.147, None),
        (-0.287, 0.231, 0.225, None),
    ],
    (-0.5, 0.0): [
        (-0.507, 0.287, 0.286, 95.5),
        (-0.007, 0.401, 0.399, 95.0),
        (0.504, 0.058, 0.060, 95.3),
        (1.012, 0.104, 0.104, 95.3),
        (-0.308, 0.154, 0.148, None),
        (-0.504, 0.231, 0.226, 94.8),
    ],
    (0.0, 0.5): [
        (-0.009, 0.284, 0.282, 95.6),
        (0.501, 0.398, 0.395, 94.7),
        (0.506, 0.059, 0.060, 95.2),
        (1.014, 0.104, 0.102, 94.4),
        (0.193, 0.149, 0.147, None),
        (0.207, 0.227, 0.225, None),
    ],
    (0.5, 0.5): [
        (0.496, 0.287, 0.285, 96.2),
        (0.503, 0.410, 0.411, 94.4),
        (0.505, 0.059, 0.061, 95.7),
        (1.015, 0.104, 0.105, 95.7),
        (0.498, 0.151, 0.150, 94.6),
        (0.706, 0.228, 0.229, None),
    ],
}
HYPOTHESES = ("short = 0", "long = 0", "both = 0", "short = long", "Cox: ph = 0")
TABLE_2 = {
    (-0.5, 0.5): (43.3, 26.2, 36.2, 39.8, 12.9),
    (-0.5, 0.0): (43.8, 5.0, 49.9, 13.7, 54.4),
    (0.0, 0.5): (4.4, 26.3, 27.2, 13.9, 26.5),
    (0.5, 0.5): (41.7, 22.3, 85.1, 4.7, 91.1),
}
METHODS = ("wald", "score", "lr")
# The submodel that each scenario tests by all three methods, and whether it holds there.
SUBMODELS = {
    (-0.5, 0.5): ("hazards", "no"),
    (-0.5, 0.0): ("odds", "yes"),
    (0.0, 0.5): ("odds", "no"),
    (0.5, 0.5): ("hazards", "yes"),
}


def once(short, long, generator):
    data = sf.datasets.simulate("crossing", N, generator, short=short, long=long)
    fit, cox, odds = (
        fit_quietly(sf.yang_prentice(f"Surv(time, status) ~ {term}", data), inference="wald")
        for term in ("x", "ph(x)", "po(x)")
    )
    row = {"converged": fit.converged and cox.converged and odds.converged}
    if not row["converged"]:
        return row
    baseline = fit.get_prediction({"x": 0}, [0.5, 1], "cumhaz").summary_frame()
    estimates = [*fit.params, *baseline.estimate, *cox.params, *odds.params]
    errors = [*fit.bse, *baseline.se, *cox.bse, *odds.bse]
    for name, estimate, se in zip(NAMES, estimates, errors, strict=True):
        row |= {name: estimate, f"{name} se": se}
    test = getattr(fit, f"test_proportional_{SUBMODELS[short, long][0]}")
    row |= {method: test(method).pvalue.iloc[0] for method in METHODS}
    joint = fit.wald_test_terms(), fit.test_proportional_hazards()
    pvalues = [*fit.pvalues, *(table.pvalue.iloc[0] for table in joint)]
    return row | dict(zip(HYPOTHESES, [*pvalues, cox.pvalues.iloc[0]], strict=True))


def estimates_of(table, scenario):
    truth = (*scenario, 0.5, 1.0, scenario[0], scenario[0])
    for name, true, (mean, sd, se, coverage) in zip(NAMES, truth, TABLE_1[scenario], strict=True):
        estimate, error = table[name], table[f"{name} se"]
        covered = percent(np.abs(estimate - true) < 1.959964 * error)
        yield {
            "short, long": label(scenario),
            "parameter": f"`{name}`",
            "mean": f"{estimate.mean():.3f} ({mean:.3f})",
            "SD": f"{estimate.std():.3f} ({sd:.3f})",
            "mean SE": f"{error.mean():.3f} ({se:.3f})",
            "coverage": f"{covered} ({coverage}%)" if coverage else "",
        }


def label(scenario):
    return "{:g}, {:g}".format(*scenario)


def run(runs):
    estimates, walds, submodels = [], [], []
    for scenario, published in TABLE_2.items():
        table = repeat(f"yang_prentice {scenario}", partial(once, *scenario), runs)
        first = {"short, long": label(scenario)}
        submodels.append(first | {"converged": percent(table.converged)})
        table = table[table.converged]
        estimates += estimates_of(table, scenario)
        rates = (percent(table[name] < 0.05) for name in HYPOTHESES)
        cells = (f"{ours} ({theirs}%)" for ours, theirs in zip(rates, published, strict=True))
        walds.append(first | dict(zip(HYPOTHESES, cells, strict=True)))
        null, holds = SUBMODELS[scenario]
        submodels[-1] |= {"test": f"proportional {null}", "holds": holds}
        submodels[-1] |= {f"`{m}`": percent(table[m].dropna() < 0.05) for m in METHODS}
        submodels[-1]["NaN"] = int(table[list(METHODS)].isna().sum().sum())
    return (
        f"Estimates, with the paper's Table 1 in brackets:\n\n{markdown(estimates)}\n\n"
        f"Rejections by Wald tests at 5%, with its Table 2 in brackets:\n\n{markdown(walds)}\n\n"
        f"Rejections of proportional hazards and odds at 5%:\n\n{markdown(submodels)}"
    )
