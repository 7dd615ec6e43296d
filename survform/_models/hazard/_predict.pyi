from survform._arrays import Floats, Ints

def fill_bulges(level: Floats, exposure: Floats, bulge: Floats) -> None: ...
def along_paths(
    baseline: Floats,
    bulge: Floats,
    bounds: Ints,
    subject: Ints,
    stratum: Ints,
    start: Floats,
    stop: Floats,
    clock: Floats,
    risk: Floats,
    rate: Floats,
    times: Floats,
    monotone: bool,
    out: Floats,
) -> None: ...
