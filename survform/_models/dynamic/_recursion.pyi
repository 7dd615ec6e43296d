import numpy as np
from numpy.typing import NDArray

from survform._arrays import Floats, Ints

def solve_cells(
    columns: Floats,
    entry: Floats,
    exit: Floats,
    live: Ints,
    risk: Floats,
    remaining: Ints,
    events: Floats,
    solved: NDArray[np.uint8],
    log_link: bool,
    first: int,
    last: int,
    work: Floats,
    beta: Floats,
    before: Floats,
    change: Floats,
    inverse: Floats,
) -> int: ...
def carry(transfer: Floats, values: Floats) -> None: ...
