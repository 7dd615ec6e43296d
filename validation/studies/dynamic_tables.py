"""One design each from Soh's Tables 2.3, 3.3 and 4.1, beside the published figures."""

from functools import partial

import numpy as np

import survform as sf
from survform.datasets._dynamic_designs import EFFECTS
from validation.harness import fit_quietly, markdown, percent, repeat

QUARTERS = (0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 1.75)
# By quantity: bias, SD and mean SE in thousandths, and coverage, at each time; n = 200.
TABLE_2_3 = {
    "b(t)": (
        (-10, -12, -10, -14, -15, -13, -15),
        (354, 297, 280, 279, 276, 282, 298),
        (340, 286, 271, 269, 271, 276, 286),
        (93.4, 93.5, 93.7, 93.7, 93.1, 94.3, 94.2),
    ),
    "log baseline": (
        ("",) * 7,  # Not legible in the copy at hand.
        (213, 178, 166, 166, 164, 167, 178),
        (211, 174, 163, 161, 162, 166, 172),
        (94.6, 94.5, 94.2, 94.3, 94.3, 94.6, 94.2),
    ),
}
TABLE_3_3 = {
    "b(t)": (
        (5, -5, -7, -3, 1, 2, -1),
        (223, 179, 169, 167, 177, 194, 209),
        (216, 179, 168, 166, 170, 178, 189),
        (93.4, 94.4, 94.3, 94.5, 93.7, 92.4, 92.5),
    ),
    "log baseline": (
        (-22, -13, -8, -8, -9, -7, -9),
        (132, 107, 96, 95, 96, 102, 112),
        (128, 105, 97, 96, 98, 102, 108),
        (94.3, 94.3, 95.5, 95.5, 95.9, 94.8, 93.9),
    ),
}
TABLE_4_1 = {
    "b(t)": (
        (2, 12, 9, 9, 6, 2, 8),
        (262, 210, 196, 190, 193, 206, 227),
        (252, 202, 188, 184, 187, 193, 204),
        (94.5, 94.0, 93.0, 94.4, 93.8, 93.5, 92.9),
    ),
    "constant effect": ((-11,), (169,), (161,), (94.7,)),
}
SETTINGS = [
    (
        "Table 2.3: `recurrent`, frailty variance 0.5",
        ("recurrent", "exponential", (0.5, 1.0, 1.5, 2.0, 2.25, 2.5, 2.75)),
        TABLE_2_3,
    ),
    ("Table 3.3: `gap_times`, correlation 0.5", ("gap_times", "hyperbolic", QUARTERS), TABLE_3_3),
    ("Table 4.1: `mixture`, censoring on (0, 3)", ("mixture", "hyperbolic", QUARTERS), TABLE_4_1),
]


def once(design, effect, times, generator):
    data = sf.datasets.simulate(design, 200, generator, effect=effect)
    fit = fit_quietly(sf.dynamic(data.attrs["formula"], data, **data.attrs["keywords"]))
    curve = fit.get_effect("tv(z)", times).summary_frame()
    errors = {"b(t)": (curve.estimate - EFFECTS[effect](curve.time.to_numpy()), curve.se)}
    if design == "mixture":
        errors["constant effect"] = [fit.params["v"] + 1], [fit.bse["v"]]
    else:
        curve = fit.get_prediction({"z": 0}, times, "cumhaz", monotone=False).summary_frame()
        errors["log baseline"] = np.log(curve.estimate / curve.time), curve.se / curve.estimate
    row = {"converged": fit.converged}
    for name, pair in errors.items():
        for j, (error, se) in enumerate(zip(*pair, strict=True)):
            row |= {f"{name} {j} error": error, f"{name} {j} se": se}
    return row


def run(runs):
    parts = []
    for title, setting, published in SETTINGS:
        table, rows = repeat(title, partial(once, *setting), runs), []
        for name, columns in published.items():
            for j, paper in enumerate(zip(*columns, strict=True)):
                error, se = table[f"{name} {j} error"].dropna(), table[f"{name} {j} se"].dropna()
                ours = [round(1000 * value) for value in (error.mean(), error.std(), se.mean())]
                ours.append(percent(error.abs() < 1.959964 * se).rstrip("%"))
                cells = [f"{a} ({b})" if b != "" else a for a, b in zip(ours, paper, strict=True)]
                row = {"quantity": name, "t": setting[2][j] if len(columns[0]) > 1 else ""}
                row |= dict(zip(("bias", "SD", "mean SE", "coverage, %"), cells, strict=True))
                rows.append(row | {"runs with an estimate": len(error)})
        parts.append(f"{title}. Converged: {percent(table.converged)}.\n\n{markdown(rows)}")
    return "\n\n".join(parts)
