"""What Zheng did not simulate: measured covariates, clusters, weights, and the tests' size."""

import numpy as np
import pandas as pd

import survform as sf
from validation.harness import fit_quietly, markdown, percent, repeat
from validation.studies.cloglog_coefficients import true_model

N = 200


def _errors(fit, truth):
    row = {"converged": fit.converged, "warned": "hazards fall" in str(fit.summary())}
    for name, true in truth.items() if fit.converged else ():
        row |= {f"{name} error": fit.params[name] - true, f"{name} se": fit.bse[name]}
    return row


def measured(generator):
    data = sf.datasets.simulate("cumulative_dose", N, generator)
    return _errors(fit_quietly(true_model(data)), data.attrs["truth"])


def kaplan_meier_weight(generator):
    data = sf.datasets.simulate("two_weibulls", N, generator)
    return _errors(fit_quietly(true_model(data), weight="km"), data.attrs["truth"])


def weighted_clusters(generator):
    """Each cluster is one subject seen twice. Half of the censored are sampled, at weight 2."""
    data = sf.datasets.simulate("log_time", N, generator)
    kept = data[(data.status == 1) | (generator.random(N) < 0.5)].assign(w=2 - data.status)
    twice = pd.concat([kept, kept]).rename_axis("pair").reset_index()
    twice.attrs = data.attrs
    fit = fit_quietly(true_model(twice, cluster="pair", weights="w"), weight="optimal")
    return _errors(fit, data.attrs["truth"])


def constant_effect(generator):
    data, pvalues = sf.datasets.simulate("two_weibulls", N, generator, beta=(0.5, 0.0)), {}
    for terms in ("z + tt(z, 'log')", "tv(z)", "tv(z, cuts=[3, 5])"):
        if (fit := fit_quietly(true_model(data, f"Surv(time, status) ~ {terms}"))).converged:
            pvalues[f"constant effect, `{terms}`"] = fit.test_constant_effect().pvalue.iloc[0]
    return {name: p < 0.05 for name, p in pvalues.items()}


def diagnostics(generator):
    """Test a fit whose model holds and is not Cox's: x has no effect beside z log t."""
    data = sf.datasets.simulate("log_time", N, generator).assign(x=generator.normal(size=N))
    if not (fit := fit_quietly(true_model(data, data.attrs["formula"] + " + x"))).converged:
        return {}
    pvalues = {"proportional hazards": fit.test_proportional_hazards().pvalue.iloc[0]}
    pvalues |= fit.goodness_of_fit(draws=500).pvalue.add_prefix("goodness of fit, ").to_dict()
    return {name: np.nan if np.isnan(p) else p < 0.05 for name, p in pvalues.items()}


SETTINGS = {
    "`cumulative_dose`": measured,
    '`two_weibulls`, `weight="km"`': kaplan_meier_weight,
    "`log_time`, clusters and sampling weights": weighted_clusters,
}


def run(runs):
    coefficients = []
    for label, once in SETTINGS.items():
        table = repeat(f"cloglog {once.__name__}", once, runs)
        for name in [key.removesuffix(" se") for key in table if key.endswith(" se")]:
            error, se = table[f"{name} error"].dropna(), table[f"{name} se"].dropna()
            coefficients.append(
                {
                    "setting": label,
                    "parameter": f"`{name}`",
                    "bias": f"{error.mean():.3f}",
                    "SD": error.std(),
                    "mean SE": se.mean(),
                    "coverage": percent(error.abs() < 1.959964 * se),
                    "converged": percent(table.converged),
                    "warned of falls": percent(table.warned),
                }
            )
    sizes = [
        {"test": name, "rejects a true hypothesis at 5%": percent(rejects)}
        for once in (constant_effect, diagnostics)
        for name, rejects in repeat(f"cloglog {once.__name__}", once, runs).items()
    ]
    return f"{markdown(coefficients)}\n\n{markdown(sizes)}"
