"""Zheng's Table 4.2: the unweighted and the optimally weighted estimate under model 4.2."""

import warnings
from functools import partial

import survform as sf
from validation.harness import fit_quietly, markdown, percent, repeat

# (beta, n): bias, SD, mean SE and coverage, unweighted and then with the weight 1 + 1/log t.
PAPER = {
    (0.0, 200): ((0.002, 0.178, 0.174, 95.5), ("<0.001", 0.121, 0.118, 95.5)),
    (0.0, 500): ((-0.002, 0.112, 0.109, 94.4), ("<0.001", 0.075, 0.074, 94.3)),
    (0.1, 200): ((0.002, 0.202, 0.195, 94.8), (0.003, 0.132, 0.131, 95.0)),
    (0.1, 500): ((0.002, 0.123, 0.121, 95.0), (0.001, 0.083, 0.081, 94.3)),
    (0.2, 200): ((0.006, 0.216, 0.214, 94.7), (0.004, 0.142, 0.143, 95.1)),
    (0.2, 500): ((0.004, 0.135, 0.133, 94.7), (0.002, 0.091, 0.089, 94.6)),
    (0.5, 200): ((0.019, 0.270, 0.268, 94.7), (0.007, 0.178, 0.184, 95.7)),
    (0.5, 500): ((0.013, 0.166, 0.167, 95.4), (0.004, 0.119, 0.116, 94.1)),
}
WEIGHTS = (None, "optimal")


def true_model(data, formula=None, **keywords):
    """Build the model without the warning that x log t alone depends on the unit of time."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*depends on the unit of time")
        return sf.cloglog(
            formula or data.attrs["formula"], data, **data.attrs["keywords"], **keywords
        )


def beside(error, se, paper):
    """Summarise errors and standard errors, each with the paper's figure in brackets."""
    bias, deviation, mean_se, _ = (x if isinstance(x, str) else f"{x:.3f}" for x in paper)
    return {
        "bias": f"{error.mean():.3f} ({bias})",
        "SD": f"{error.std():.3f} ({deviation})",
        "mean SE": f"{se.mean():.3f} ({mean_se})",
        "coverage": f"{percent(error.abs() < 1.959964 * se)} ({paper[3]})",
    }


def once(beta, n, generator):
    model, row = true_model(sf.datasets.simulate("log_time", n, generator, beta=beta)), {}
    start = None
    for weight in WEIGHTS:
        # Stopping within 0.001 standard errors of the root saves a third of the steps.
        if (fit := fit_quietly(model, weight=weight, start_params=start, tol=1e-6)).converged:
            start = fit.params
            row |= {f"{weight} error": fit.params.iloc[0] - beta, f"{weight} se": fit.bse.iloc[0]}
    return row


def run(runs):
    rows, failed = [], 0
    for (beta, n), published in PAPER.items():
        table = repeat(f"cloglog table 4.2 {beta} {n}", partial(once, beta, n), runs)
        for weight, paper in zip(WEIGHTS, published, strict=True):
            error, se = table[f"{weight} error"].dropna(), table[f"{weight} se"].dropna()
            failed += runs - len(error)
            rows.append(
                {"beta": beta, "n": n, "weight": weight or "none", **beside(error, se, paper)}
            )
    return f"{markdown(rows)}\n\n{failed} of {runs * len(rows):,} fits did not converge."
