"""Decide what a summary says."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from survform._inference.bootstrap import Replicates
from survform._inference.fit import Fit, Scale
from survform._results.summary import Section, Summary


def number(value: float, digits: int = 3) -> str:
    """Format to `digits` significant figures, keeping trailing zeros."""
    if not np.isfinite(value):
        return "n/a" if np.isnan(value) else str(value)
    if value and not 1e-3 <= abs(value) < 1e5:
        return f"{value:.{digits - 1}e}"
    magnitude = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return f"{value:.{max(0, digits - 1 - magnitude)}f}"


def pvalue(value: float) -> str:
    return "n/a" if np.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def effect_cells(row: Any, exponent: bool) -> tuple[str, str]:
    """Format an effect and its interval, with digits enough to tell the ends apart."""
    ends = row.effect, row.effect_lower, row.effect_upper
    digits = 3
    while exponent and digits < 8 and 0 < row.upper - row.lower < 10.0 ** (2 - digits):
        digits += 1
    estimate, lower, upper = (number(value, digits) for value in ends)
    return estimate, f"{lower} to {upper}"


def build_summary(
    fit: Fit,
    frame: pd.DataFrame,
    constant_effect: pd.DataFrame,
    overall: tuple[float, int],
    covariance: str,
    warnings: list[str],
    alpha: float,
) -> Summary:
    design, description = fit.design, fit.describe()
    facts = {"Subjects": f"{design.n_subjects:,}", "Rows": f"{len(design):,}"}
    facts["Events"] = f"{design.n_events:,}"
    facts["Dropped"] = f"{sum(design.dropped.values()):,}"
    if design.recipe.encoder.strata:
        facts["Strata"] = f"{design.n_strata:,}"
    if design.cluster is not None:
        facts["Clusters"] = f"{design.units.count:,}"
    weights = {"weights": "sampling", "freq_weights": "frequency"}
    if kinds := [kind for key, kind in weights.items() if key in design.given]:
        facts["Weights"] = " and ".join(kinds)
    if design.in_days:
        facts["Time unit"] = "days"
    facts["Converged"] = "yes" if fit.solution.converged else "NO"
    facts |= {"Covariance": covariance, **description.facts}
    if not np.isnan(fit.llf):
        facts["Log-likelihood"] = f"{fit.llf:.3f}"
    if overall[1]:
        statistic, df = overall
        facts[f"{'Score' if fit.scored else 'Wald'} test, all terms"] = (
            f"{statistic:.2f} on {df} df, p {_equals(chdtrc(df, statistic))}"
        )

    shown = [p for p in fit.parameters if not p.hidden]
    sections = [
        _effects(frame.loc[names], scale, alpha)
        for group, scale in description.scales.items()
        if (names := [p.name for p in shown if p.group == group])
    ]
    if len(constant_effect):
        sections.append(tests_section("Tests of a constant effect", constant_effect))
    sections += [tests_section(heading, table) for heading, table in description.tests.items()]
    notes = list(description.notes)
    if design.dropped:
        reasons = (f"{count:,} ({reason})" for reason, count in design.dropped.items())
        notes.insert(0, f"Rows dropped: {', '.join(reasons)}.")
    if design.recipe.has_intervals and "id" not in design.given:
        notes.append("Without id=, each row counts as a subject.")
    subtitles = [design.recipe.formula.text, description.equation]
    return Summary(description.title, subtitles, facts, warnings, sections, notes)


def _equals(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"= {pvalue(p)}"


def _effects(frame: pd.DataFrame, scale: Scale, alpha: float) -> Section:
    interval = f"{100 * (1 - alpha):g}% CI"
    skip = int(not scale.exponent)  # The effect would only repeat the coefficient.
    first = "coef" if scale.exponent else scale.effect
    rows = [["", first, "SE", "z", "p", *[scale.effect, interval][skip:]]]
    for row in frame.itertuples():
        z = f"{row.z:.2f}" if np.isfinite(row.z) else "n/a"
        cells = [str(row.Index), number(row.estimate), number(row.se), z, pvalue(row.pvalue)]
        rows.append([*cells, *effect_cells(row, scale.exponent)[skip:]])
    return Section(scale.heading, rows)


def tests_section(heading: str, table: pd.DataFrame) -> Section:
    def optional(value: float, show: Callable[[float], str]) -> str:
        return "n/a" if np.isnan(value) else show(value)

    rows = [["", "statistic", "df", "p"]]
    for row in table.itertuples():
        statistic, df = optional(row.statistic, "{:.2f}".format), optional(row.df, "{:g}".format)
        rows.append([str(row.Index), statistic, df, pvalue(row.pvalue)])
    return Section(heading, rows)


def covariance_text(fit: Fit, cov_type: str, replicates: Replicates | None) -> str:
    if cov_type == "nonrobust":
        return "nonrobust (model-based)"
    unit = "subject" if fit.design.cluster is None else "cluster"
    if replicates is None:
        return f"{cov_type}, by {unit}"
    return f"bootstrap by {unit}, {replicates.requested} replicates, {replicates.failed} failed"
