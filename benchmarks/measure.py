"""Measure one Python contender, in a process of its own, and print the result as JSON.

measure.R does the same for R, by the same rule.
"""

import contextlib
import ctypes
import gc
import importlib
import importlib.metadata
import json
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

# Estimates and their standard errors.
Answer = tuple[Any, Any]


class Task(NamedTuple):
    """Only `run` is timed. It gets what `prepare` makes of the data, afresh for each run."""

    run: Callable[[Any], Answer]
    prepare: Callable[[pd.DataFrame], Any] = lambda data: data


def covariates(data: pd.DataFrame) -> list[str]:
    return [name for name in data.columns.tolist() if name.startswith("x")]


def write_table(data: pd.DataFrame, folder: Path) -> None:
    """Write raw columns, which R and Python both read quickly and exactly."""
    folder.mkdir()
    for number, (name, column) in enumerate(data.items()):
        kind = "double" if column.dtype.kind == "f" else "integer"
        values = column.to_numpy(np.float64 if kind == "double" else np.int32)
        values.tofile(folder / f"{number:02}.{name}.{kind}")


def _read_table(folder: Path) -> pd.DataFrame:
    columns = {}
    for path in sorted(folder.iterdir()):
        _, name, kind = path.name.split(".")
        columns[name] = (
            np.fromfile(path) if kind == "double" else np.fromfile(path, "i4").astype(int)
        )
    return pd.DataFrame(columns)


def _forget_peak() -> None:
    gc.collect()
    # Freed memory that the allocator kept would otherwise be used again unseen.
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def _peak() -> float:
    """Give the peak resident bytes, which only Linux tells."""
    try:
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    except OSError:
        return np.nan


def measure(task: Task, folder: Path, enough: float, most: float) -> dict[str, Any]:
    """Warm up on a small table; then run three times and for `enough` seconds, or for `most`."""
    task.run(task.prepare(_read_table(folder / "warm-up")))
    data = _read_table(folder / "full")
    wall, processor, began = [], 0.0, time.perf_counter()
    while True:
        prepared = task.prepare(data)
        if not wall:
            _forget_peak()
            before = _peak()
        start, processor_start = time.perf_counter(), time.process_time()
        estimates, errors = task.run(prepared)
        wall.append(time.perf_counter() - start)
        processor += time.process_time() - processor_start
        if len(wall) == 1:
            memory = _peak() - before
        if time.perf_counter() - began >= (enough if len(wall) >= 3 else most):
            break
    return {
        "seconds": min(wall),
        "processor": processor / len(wall),
        "runs": len(wall),
        "memory": memory,
        "estimates": np.asarray(estimates).tolist(),
        "errors": np.asarray(errors).tolist(),
    }


def main(package: str, name: str, folder: str, enough: str, most: str) -> dict[str, Any]:
    try:
        module = importlib.import_module(package)
    except ImportError:
        return {"absent": "missing"}
    tasks = importlib.import_module("benchmarks." + ("ours" if package == "survform" else "peers"))
    version = getattr(module, "__version__", None) or importlib.metadata.version(package)
    return measure(tasks.task(name), Path(folder), float(enough), float(most)) | {
        "version": version
    }


if __name__ == "__main__":
    print(json.dumps(main(*sys.argv[1:])))
