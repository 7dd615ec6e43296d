"""Hand a data set to a contender in a process of its own, and read what it measured."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.cases import Contender, Generator
from benchmarks.measure import write_table

ROOT = Path(__file__).parents[1]
_WARM_UP_SUBJECTS = 300
# The seconds after which runs stop: once there are three of them, and regardless.
REPEATED, ONCE = (1.5, 6.0), (0.0, 0.0)


@dataclass(frozen=True)
class Measurement:
    """The best wall time, the mean processor time and the peak extra bytes, unless `absent`."""

    absent: str = ""
    seconds: float = np.nan
    processor: float = np.nan
    runs: int = 0
    memory: float = np.nan
    estimates: Sequence[float] = ()
    errors: Sequence[float] = ()
    version: str = ""


def launch(
    contender: Contender, data: Generator, n: int, peers: Path, rule: tuple[float, float]
) -> Measurement:
    """`peers` is the environment that holds the Python peers."""
    python = sys.executable if contender.name == "survform" else peers / "bin" / "python"
    command = [python, "-m", "benchmarks.measure"]
    if contender.in_r:
        command = ["Rscript", "benchmarks/measure.R"]
    with tempfile.TemporaryDirectory() as folder:
        write_table(data(_WARM_UP_SUBJECTS), Path(folder, "warm-up"))
        write_table(data(n), Path(folder, "full"))
        command += [contender.package, contender.task, folder, *map(str, rule)]
        try:
            done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
        except FileNotFoundError:
            return Measurement("missing")
    if done.returncode:
        print(done.stderr, file=sys.stderr)
        return Measurement("failed")
    return Measurement(**json.loads(done.stdout.splitlines()[-1]))
