"""Run studies and rewrite their tables in the manual: python -m validation [study ...]."""

import argparse
import importlib
import pkgutil
import re
import time
from pathlib import Path

from validation import studies

DOCS = Path(__file__).parents[1] / "docs"


def main() -> None:
    names = [module.name for module in pkgutil.iter_modules(studies.__path__)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="*", help=f"any of {', '.join(names)}; by default all")
    parser.add_argument("--runs", type=int, help="a trial with fewer runs, which writes nothing")
    arguments = parser.parse_args()
    for name in arguments.study or names:
        began = time.perf_counter()
        module = importlib.import_module(f"validation.studies.{name}")
        text = module.run(arguments.runs or 1000)
        print(f"\n{name} ({time.perf_counter() - began:.0f} s)\n\n{text}", flush=True)
        if arguments.runs is None:
            publish(name, text)


def publish(name: str, text: str) -> None:
    """Replace what stands between the study's two marks, on whichever page has them."""
    marks = re.compile(rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)", re.DOTALL)
    for page in DOCS.rglob("*.md"):
        updated, count = marks.subn(lambda m: f"{m[1]}\n{text}\n\n{m[2]}", page.read_text("utf-8"))
        if count:
            page.write_text(updated, "utf-8")
            return
    raise SystemExit(f"No page has the marks <!-- {name} --> and <!-- /{name} -->.")


main()
