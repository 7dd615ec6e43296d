from survform._arrays import Floats, Ints

def add_readings(
    columns: Floats,
    entry: Floats,
    exit: Floats,
    live: Ints,
    risk: Floats,
    unit: Ints,
    scale: Floats,
    failing: Ints,
    event_cell: Ints,
    beta: Floats,
    log_link: bool,
    transfer: Floats,
    cell: Ints,
    direction: Floats,
    output: Ints,
    out: Floats,
) -> None: ...
