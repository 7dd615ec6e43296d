"""The packed sort against numpy's indirect one."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from survform._arrays import order_by, run_starts
from survform._risk.ordering import NEW_TIME, POSITION, in_order

GENERATOR = np.random.default_rng(0)
SIZE = 3000
TIMES = {
    "continuous": GENERATOR.exponential(size=SIZE),
    "tied, with zeros": GENERATOR.integers(0, 9, SIZE).astype(float),
    "all zero": np.zeros(SIZE),
    "every magnitude": np.append(10 ** GENERATOR.uniform(-320, 308, SIZE - 2), [0, np.inf]),
    "near pairs": np.repeat(10 ** GENERATOR.uniform(-9, 9, SIZE // 2), 2)
    * np.tile([1 + 3e-16, 1], SIZE // 2),
    "too near for the keys": np.append(1 + 2.3e-16 * GENERATOR.permutation(SIZE - 1), 1e300),
    "none": np.empty(0),
}


@pytest.mark.parametrize("n_strata", [1, 3, 2000, 2**55])
@pytest.mark.parametrize("kind", TIMES)
def test_times_are_sorted_stably_within_strata(kind, n_strata):
    time, generator = TIMES[kind], np.random.default_rng(1)
    stratum = generator.integers(0, n_strata, len(time))
    tag = generator.integers(0, 8, len(time), dtype=np.uint8)
    ordered, code = in_order(time, stratum, n_strata, tag)
    order = np.lexsort((time, stratum))
    assert_array_equal(code >> POSITION, order)
    assert_array_equal(ordered, time[order])
    assert_array_equal(code & 7, tag[order])
    assert_array_equal(code & NEW_TIME > 0, run_starts(stratum[order], ordered))
    assert_array_equal(code & 2 * NEW_TIME > 0, run_starts(stratum[order]))


def test_order_by_agrees_with_lexsort_whether_or_not_it_has_to_sort():
    keys = np.random.default_rng(0).integers(0, 4, (3, 50)).astype(float)
    ordered = keys[:, np.lexsort(keys[::-1])]
    for given in (keys, ordered, ordered[[0, 2, 1]], np.where(ordered == 2, np.nan, ordered)):
        assert_array_equal(order_by(*given), np.lexsort(given[::-1]))
