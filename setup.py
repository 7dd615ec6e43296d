"""Compile every Cython kernel in the package; pyproject.toml holds the rest."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# Compensated sums need each operation rounded as written: no fast-math, no fused multiply-add.
FLAGS = ["/O2"] if sys.platform == "win32" else ["-O3", "-g0", "-ffp-contract=off"]

# "make test-sanitized" sets this, to catch any read or write outside an array.
SANITIZE = os.environ.get("SURVFORM_SANITIZE") == "1"
CHECKS = ["-O1", "-g", "-fsanitize=address", "-fno-omit-frame-pointer"] if SANITIZE else []

setup(
    options={"build_ext": {"parallel": os.cpu_count()}},
    ext_modules=cythonize(
        [
            Extension(
                ".".join(path.with_suffix("").parts),
                [str(path)],
                extra_compile_args=FLAGS + CHECKS,
                extra_link_args=CHECKS,
            )
            for path in sorted(Path("survform").rglob("*.pyx"))
        ],
        build_dir="build",
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "wraparound": False,
            "initializedcheck": SANITIZE,
            "cdivision": True,
        },
    ),
)
