from survform._arrays import Floats, Ints

def add_ends(
    node: Ints,
    weight: Floats,
    event: Floats,
    long_risk: Floats,
    ratio: Floats,
    integral: Floats,
    baseline: Floats,
    values: Floats,
    column: Ints,
    reach: Ints,
    by_row: Floats,
    by_node: Floats,
) -> float: ...
def factor(stiffness: Floats, curvature: Floats, carry: Floats, variance: Floats) -> bool: ...
def carry_forward(carry: Floats, variance: Floats, x: Floats, out: Floats) -> None: ...
def carry_back(carry: Floats, variance: Floats, x: Floats, out: Floats) -> None: ...
