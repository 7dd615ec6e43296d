"""Run studies and rewrite their tables in the manual: python -m validation [study ...]."""

import argparse
import importlib
import pkgutil
import time

from validation import studies
from validation.overview import overview
from validation.page import publish
from validation.real_covariates.table import table


def main() -> None:
    names = [module.name for module in pkgutil.iter_modules(studies.__path__)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "study",
        nargs="*",
        help=f"any of {', '.join(names)}; by default all; 'overview' runs none",
    )
    parser.add_argument("--runs", type=int, help="a trial with fewer runs, which writes nothing")
    arguments = parser.parse_args()
    for name in arguments.study or names:
        if name == "overview":
            continue
        began = time.perf_counter()
        module = importlib.import_module(f"validation.studies.{name}")
        text = module.run(arguments.runs or 1000)
        print(f"\n{name} ({time.perf_counter() - began:.0f} s)\n\n{text}", flush=True)
        if arguments.runs is None:
            publish(name, text)
    if arguments.runs is None:
        publish("overview", overview())
        publish("real_covariates", table())


main()
