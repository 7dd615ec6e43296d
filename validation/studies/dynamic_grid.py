"""How far the default grid is from the exact solution, near the size at which it takes over."""

from functools import partial

import numpy as np

import survform as sf
from validation.harness import markdown, repeat

SETTINGS = [
    ("mixture", 3200, 0),
    ("mixture", 3200, 5),
    ("aalen", 2800, 2),
    ("recurrent", 1700, 2),
    ("gap_times", 800, 2),
]


def once(design, n, more, generator):
    """Add `more` idle tv columns: binary with one subject in five, and normal, by turns."""
    data = sf.datasets.simulate(design, n, generator)
    formula, subject = data.attrs["formula"], data.id if "id" in data else data.index
    for j in range(more):
        column = generator.standard_normal(n) if j % 2 else generator.random(n) < 0.2
        data[f"x{j}"], formula = column[subject], f"{formula} + tv(x{j})"
    models = [sf.dynamic(formula, data, grid=g, **data.attrs["keywords"]) for g in ("exact", 300)]
    exact, coarse = fits = [model.fit() for model in models]
    row = {"parameters": ((coarse.params - exact.params) / exact.bse).abs().max()}
    curves = {
        "effect": [fit.get_effect("tv(z)") for fit in fits],
        "prediction": [fit.get_prediction(data.head(1), what="cumhaz") for fit in fits],
    }
    bands = [curve.confidence_band() for curve in curves["effect"]]
    for name, pair in curves.items():
        own, other = (curve.summary_frame() for curve in pair)
        distance = ((other.estimate - own.estimate) / own.se).abs()
        row[f"{name}, 10% to 90%"] = distance[own.time.isin(bands[0].time)].max()
        row[f"{name}, all times"] = distance.max()
    widths = [np.mean(band.upper - band.lower) for band in bands]
    return row | {
        "ratio of SEs, less 1": (coarse.bse / exact.bse - 1).abs().max(),
        "ratio of band widths, less 1": abs(widths[1] / widths[0] - 1),
    }


def run(runs):
    rows = []
    for design, n, more in SETTINGS:
        table = repeat(f"grid {design} {more}", partial(once, design, n, more), -(-runs // 200))
        worst = {name: f"{value:.3f}" for name, value in table.max().items()}
        rows.append({"design": design, "n": n, "`tv` columns": 1 + more, **worst})
    return markdown(rows)
