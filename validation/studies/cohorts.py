"""The four-role formula on eight public cohorts, in raw units and with the default settings."""

import re

import survform as sf
from validation.harness import fit_quietly, markdown
from validation.real_covariates.trial import formulas, read

WARNINGS = {
    "inflated": "inflated ratios",
    "this model's errors": "few events",
    "skewness": "skewness",
    "second root": "second root",
}


def run(runs):
    rows = []
    for name, formula in sorted(formulas().items()):
        fit = fit_quietly(sf.hazard(formula, read(name), id="id"))
        text = " ".join(fit.summary().as_text().split())
        row = {"cohort": name, "events": f"{fit.n_events:,} in {fit.nobs:,}"}
        row["zero"] = (
            re.search(r"Zero (centred|as written)", text)[1] if fit.converged else "no root"
        )
        for term, found in fit.summary_frame().dropna().iterrows():
            role, column = term.rstrip(")").split("(")
            row[f"`{role}`"] = f"{column} {found.estimate:.2g} ({found.se:.2g})"
        row["additive share"] = re.search(r"share of events (\S+)", text)[1]
        row["warns of"] = ", ".join(said for words, said in WARNINGS.items() if words in text)
        rows.append(row)
    return markdown(rows)
