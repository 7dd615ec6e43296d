import numpy as np
from numpy.typing import NDArray

from survform._arrays import Floats, Ints

def risk_set_sums(first: Ints, last: Ints, risk: Floats, values: Floats, out: Floats) -> None: ...
def follow_up_sums(
    first: Ints, last: Ints, risk: Floats, increments: Floats, out: Floats
) -> None: ...
def running_differences(
    first: Ints, last: Ints, risk: Floats, unit: Ints, increments: Floats, ends: Ints, out: Floats
) -> None: ...
def timed_risk_set_sums(
    first: Ints, last: Ints, eta: Floats, x: Floats, g: Floats, values: Floats, out: Floats
) -> None: ...
def timed_follow_up_sums(
    first: Ints, last: Ints, eta: Floats, x: Floats, g: Floats, increments: Floats, out: Floats
) -> None: ...
def timed_running_differences(
    first: Ints,
    last: Ints,
    eta: Floats,
    x: Floats,
    g: Floats,
    scale: Floats,
    unit: Ints,
    increments: Floats,
    ends: Ints,
    out: Floats,
) -> None: ...
def efron_sums(at_risk: Floats, failing: Floats, count: Floats, out: Floats) -> None: ...
def count_pairs(
    row: Ints, action: NDArray[np.int8], rank: Ints, weight: Floats, tree: Floats, out: Floats
) -> None: ...
