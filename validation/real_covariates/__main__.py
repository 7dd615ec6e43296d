"""Try one family, or record its counts: python -m validation.real_covariates hazard --record."""

import argparse
import time

import pandas as pd

from validation.real_covariates import study


def rates(counts):
    """Give each check's percent missed; in brackets, the percent of runs with a warning."""
    missed, warned = 100 * counts.missed / counts.runs, 100 * (1 - counts.quiet / counts.runs)
    cells = [f"{m:.1f}" + f" ({w:.0f})" * (w > 0) for m, w in zip(missed, warned, strict=True)]
    table = counts.assign(cell=cells).pivot(
        index=["kind", "check"], columns=["events", "censoring"], values="cell"
    )
    return table.to_string(na_rep="")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("family", choices=study.FAMILIES)
    parser.add_argument("--model", default="", help="only the models whose label holds this")
    parser.add_argument("--record", action="store_true", help="use the study's seeds, and store")
    parser.add_argument("--scale", type=int, default=study.RUNS, help="of a record's runs")
    parser.add_argument("--runs", type=int, default=100, help="of a trial, for each setting")
    parser.add_argument("--settings", nargs="*", help="of a trial, such as 50:95")
    parser.add_argument("--seed", default="trial", help="of a trial; never the study's own")
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    settings = [map(int, text.split(":")) for text in given.settings or []] or study.SETTINGS
    settings = [tuple(setting)[:2] for setting in settings]
    for label, model in study.models(given.family).items():
        if given.model not in label:
            continue
        began = time.perf_counter()
        if given.record:
            counts = study.record(label, model, given.scale, given.jobs)
        else:
            options = given.runs, f" {given.seed}", given.jobs
            counts = study.count(
                pd.concat(study.simulate(label, model, *each, *options) for each in settings)
            )
        print(f"\n{label} ({time.perf_counter() - began:.0f} s)\n{rates(counts)}", flush=True)


main()
