"""Compile every Cython kernel in the package; pyproject.toml holds the rest."""

import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# Compensated sums need each operation rounded as written: no fast-math, no fused multiply-add.
FLAGS = ["/O2"] if sys.platform == "win32" else ["-O3", "-ffp-contract=off"]

setup(
    ext_modules=cythonize(
        [
            Extension(".".join(path.with_suffix("").parts), [str(path)], extra_compile_args=FLAGS)
            for path in sorted(Path("survform").rglob("*.pyx"))
        ],
        build_dir="build",
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
        },
    )
)
