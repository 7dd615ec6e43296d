import numpy as np
from numpy.typing import NDArray

from survform._arrays import Floats, Ints

def pack(
    time: Floats,
    stratum: Ints,
    tag: NDArray[np.uint8],
    time_bits: int,
    low_bits: int,
    keys: NDArray[np.uint64],
) -> None: ...
def unpack(
    time: Floats, time_bits: int, low_bits: int, keys: NDArray[np.uint64], ordered: Floats
) -> bool: ...
