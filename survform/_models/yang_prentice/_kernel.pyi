import numpy as np
from numpy.typing import NDArray

from survform._arrays import Floats, Ints

def add_rows(
    first: Ints,
    last: Ints,
    event: NDArray[np.uint8],
    weight: Floats,
    long_risk: Floats,
    ratio: Floats,
    baseline: Floats,
    values: Floats,
    column: Ints,
    reach: Ints,
    slopes: Floats,
    curvatures: Floats,
    by_node: Floats,
) -> float: ...
def factor(stiffness: Floats, curvature: Floats, carry: Floats, variance: Floats) -> bool: ...
def carry_forward(carry: Floats, x: Floats) -> None: ...
def carry_back(carry: Floats, x: Floats) -> None: ...
