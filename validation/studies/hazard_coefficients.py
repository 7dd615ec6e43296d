"""Bias, errors, coverage and convergence of the hazard model."""

from functools import partial

import survform as sf
from validation.harness import fit_quietly, markdown, percent, repeat

SETTINGS = [
    ("shape_invariant", 200, {}),
    ("shape_invariant", 500, {}),
    ("additive_age", 500, {}),
]
# Empirical SDs in Zheng and Chen's Tables 1 and 2, from 100 runs.
PAPER_SD = {200: (0.36, 0.21, 0.10), 500: (0.21, 0.11, 0.06)}


def once(design, n, options, more, generator):
    data = sf.datasets.simulate(design, n, generator, **options)
    fit = fit_quietly(sf.hazard(data.attrs["formula"], data, **data.attrs["keywords"]))
    row = {"converged": fit.converged, "second root": "second root" in fit.summary().as_text()}
    if fit.converged:
        for name, true in data.attrs["truth"].items():
            row |= {f"{name} error": fit.params[name] - true, f"{name} se": fit.bse[name]}
        row |= more(fit, options) if more else {}
    return row


def run(runs):
    return study(SETTINGS, runs)[0]


def study(settings, runs, more=None):
    """Give the tables, and each setting's runs, to which `more` can add columns."""
    coefficients, fits, tables = [], [], []
    for design, n, options in settings:
        label = " ".join([f"`{design}`", *options.values()])
        table = repeat(f"{label} {n}", partial(once, design, n, options, more), runs)
        tables.append(table)
        fits.append({"design": label, "n": n, "converged": percent(table.converged)})
        fits[-1]["second root reported"] = percent(table["second root"])
        if "rejects" in table:
            fits[-1]["constant effect rejected"] = percent(table.rejects)
        truth = sf.datasets.simulate(design, 1, **options).attrs["truth"]
        for j, (name, true) in enumerate(truth.items()):
            error, se = table[f"{name} error"].dropna(), table[f"{name} se"].dropna()
            coefficients.append(
                {
                    "design": label,
                    "n": n,
                    "parameter": f"`{name}`",
                    "true": true,
                    "bias": f"{error.mean():.2g}",
                    "SD": error.std(),
                    **({"paper's SD": PAPER_SD[n][j]} if design == "shape_invariant" else {}),
                    "mean SE": se.mean(),
                    "coverage": percent(error.abs() < 1.959964 * se),
                }
            )
    return f"{markdown(coefficients)}\n\n{markdown(fits)}", tables
