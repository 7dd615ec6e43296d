"""Every default interval, test and band, with the covariates of real cohorts."""

from validation.real_covariates import study
from validation.real_covariates.table import table


def run(runs):
    if runs != study.RUNS:
        raise SystemExit("For a trial, run: python -m validation.real_covariates FAMILY --runs N")
    for family in study.FAMILIES:
        for label, model in study.models(family).items():
            study.record(label, model, runs)
    return table()
