"""Programs written against the first release still give its numbers, but for listed corrections."""

import gzip
import json
from fnmatch import fnmatch
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from tests.release.programs import PROGRAMS, RECORDED, run

UPGRADING = Path(__file__).parents[2] / "docs" / "upgrading.md"
# The words of each correction's row in the upgrade notes, and the results that it moves.
CORRECTIONS = {
    'additive_weight="bounded"': ["four_roles: params"],
    "`Curve.rmst` and `Curve.average`": ["*: average limits", "*: rmst limits"],
    "`get_contrast` in `dynamic` and `cloglog`": [
        f"{family}: contrast {part}"
        for family in ("dynamic", "cloglog")
        for part in ("limits", "band")
    ],
    "Robust bands and tests of `dynamic`": [
        "dynamic: * band",
        "dynamic: constant",
        "dynamic: supremum",
    ],
    "intervals and tests of `yp` terms": [
        f"yang_prentice: {result}" for result in ("intervals", "pvalues", "terms", "constant")
    ],
    "with additive effects": ["additive: curve limits", "additive: curve band"],
    "Errors of curves beside `aft` terms": [
        "four_roles_scaled: c* *",
        "four_roles_scaled: average",
    ],
}


@cache
def recorded():
    return json.loads(gzip.decompress(RECORDED.read_bytes()))


def is_corrected(result):
    return any(fnmatch(result, pattern) for moved in CORRECTIONS.values() for pattern in moved)


@pytest.mark.parametrize("program", PROGRAMS)
def test_only_listed_corrections_move_a_number(program):
    before, now = recorded()[program.__name__], run(program)
    assert list(now) == list(before)
    moved = []
    for name, old in before.items():
        new = now[name]
        assert (new["rows"], new["columns"]) == (old["rows"], old["columns"]), name
        # A band's critical value is drawn in single precision.
        tolerance = 1e-5 if name.endswith("band") else 1e-7
        if not np.allclose(new["values"], old["values"], tolerance, 1e-14, equal_nan=True):
            moved.append(f"{program.__name__}: {name}")
    assert [result for result in moved if not is_corrected(result)] == []


def test_each_correction_is_in_the_upgrade_notes_and_names_a_result():
    notes = UPGRADING.read_text("utf-8")
    results = [f"{program}: {name}" for program, names in recorded().items() for name in names]
    for words, patterns in CORRECTIONS.items():
        assert words in notes
        for pattern in patterns:
            assert any(fnmatch(result, pattern) for result in results), pattern
