"""Size and power of the tests of proportional hazards and of fit, at the 5% level."""

from functools import partial

import numpy as np

import survform as sf
from validation.harness import fit_quietly, markdown, percent, repeat
from validation.studies.hazard_bands import cox_sample

# The default weight is tested in the study on real covariates.
SCALED = {"additive_weight": "scaled", "center": False}


def cox(generator, n, fading=False, **keywords):
    return sf.hazard("Surv(stop, event) ~ x + ph(z)", cox_sample(generator, n, fading), **keywords)


def clustered_cox(generator, n):
    """Pair each subject with a copy, which only a robust test allows for."""
    data = cox_sample(generator, n // 2).rename_axis("pair").reset_index()
    return sf.hazard(
        "Surv(stop, event) ~ x + ph(z)", data.loc[data.index.repeat(2)], cluster="pair"
    )


def misspecified_form(generator, n):
    data = cox_sample(generator, n)
    data["x"] = np.exp(1.5 * data.x)
    return sf.hazard("Surv(stop, event) ~ x + ph(z)", data)


def mixture(generator, n):
    data = sf.datasets.simulate("shape_invariant", n, generator)
    return sf.hazard(data.attrs["formula"], data, **SCALED)


def swapped_mixture(generator, n):
    data = sf.datasets.simulate("shape_invariant", n, generator, beta=(2.0, -0.5, 0.2))
    return sf.hazard("Surv(time, status) ~ ph(z1) + aft(z2) + add(z3)", data, **SCALED)


SETTINGS = {
    ("size", "Cox"): cox,
    ("size", "Cox, subjects in identical pairs, `cluster=`"): clustered_cox,
    ("size", "`shape_invariant`"): mixture,
    ("power", "Cox, true effect 0.5 - t/2"): partial(cox, fading=True),
    ("power", "Cox, x entered as exp(1.5 x)"): misspecified_form,
    ("power", "`shape_invariant`, an `aft` effect of 2 fitted as `ph`"): swapped_mixture,
}


def once(build, n, generator):
    fit = fit_quietly(build(generator, n))
    if not fit.converged:
        return {"converged": False}
    pvalues = {"proportional hazards": fit.test_proportional_hazards().pvalue.iloc[-1]}
    pvalues |= fit.goodness_of_fit().pvalue.to_dict()
    return {"converged": True} | {test: pvalue < 0.05 for test, pvalue in pvalues.items()}


def run(runs):
    rows = []
    for (kind, name), build in SETTINGS.items():
        for n in (200, 500):
            table = repeat(f"diagnostics {name} {n}", partial(once, build, n), runs)
            rows.append({"shows": kind, "design": name, "n": n} | table.apply(percent).to_dict())
    return markdown(rows)
