from survform._arrays import Floats, Ints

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
