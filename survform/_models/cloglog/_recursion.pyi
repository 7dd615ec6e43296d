from survform._arrays import Floats, Ints

def carry_forward(kept: Floats, values: Floats) -> None: ...
def carry_back(kept: Floats, values: Floats) -> None: ...
def along_paths(
    slot_time: Floats,
    baseline: Floats,
    g: Floats,
    subject: Ints,
    first: Ints,
    last: Ints,
    eta: Floats,
    x: Floats,
    origin: Floats,
    times: Floats,
    most_log_risk: float,
    monotone: bool,
    rises: bool,
    out: Floats,
) -> None: ...
