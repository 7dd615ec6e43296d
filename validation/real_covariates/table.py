"""Turn the stored counts into the manual's table."""

import pandas as pd
from scipy.stats import binom

from validation.harness import markdown
from validation.real_covariates import study

_LEAST_QUIET = 0.25  # With a smaller share of the runs unwarned, the fit warns in that setting.
_CHANCE = 0.01


def off_target(counts):
    """Mark checks whose unwarned runs missed under 3% or over 7% of the time, beyond chance."""
    runs, missed = counts.quiet, counts.quiet_missed
    return (binom.sf(missed - 1, runs, 0.07) < _CHANCE) | (binom.cdf(missed, runs, 0.03) < _CHANCE)


def _cell(counts):
    checks = counts[counts.kind != "fit"]
    if not len(checks):
        return "no fit"
    quiet = checks[checks.quiet >= _LEAST_QUIET * checks.runs]
    if not len(quiet):
        return f"warns ({100 * checks.missed.sum() / checks.runs.sum():.1f})"
    rate = f"{100 * quiet.quiet_missed.sum() / quiet.quiet.sum():.1f}"
    return f"**{rate}**" if off_target(quiet).any() else rate


def _row(label, counts):
    settings = counts.groupby(["events", "censoring"], sort=False)
    row = {"model": label} | {f"{e:,}, {c}%": _cell(each) for (e, c), each in settings}
    fits, checks = counts[counts.kind == "fit"], counts[counts.kind != "fit"]
    pooled = checks.groupby(["kind", "check"])[["quiet", "quiet_missed"]].sum().query("quiet > 0")
    rates = 100 * pooled.quiet_missed / pooled.quiet
    row["each check, pooled"] = f"{rates.min():.1f} to {rates.max():.1f}"
    row["runs"] = f"{fits.runs.sum():,}"
    row["no fit"] = f"{100 * fits.missed.sum() / fits.runs.sum():.1f}"
    return row


def _exceptions(counts):
    checks = counts[(counts.kind != "fit") & (counts.quiet >= _LEAST_QUIET * counts.runs)]
    for row in checks[off_target(checks)].itertuples():
        yield (
            f"- {row.model}, {row.events:,} events, {row.censoring}% censored: the {row.kind} "
            f"`{row.check}`, {100 * row.quiet_missed / row.quiet:.1f}% of {row.quiet} runs."
        )


def table():
    labels = [label for family in study.FAMILIES for label in study.models(family)]
    counts = {label: pd.read_csv(study.counts_file(label)) for label in labels}
    exceptions = "\n".join(_exceptions(pd.concat(counts.values())))
    return f"{markdown([_row(*each) for each in counts.items()])}\n\n{exceptions}".rstrip()
