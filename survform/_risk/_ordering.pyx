"""Turn an indirect sort of times into a direct sort of integers, which numpy vectorises.

A key holds the stratum, then as many leading bits of the time as fit, then the position and tag.
"""

from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy

from survform._inline cimport prefetch


cdef inline uint64_t bits_of(double time) noexcept nogil:
    # Positive doubles sort as their bits do.
    cdef uint64_t bits = 0
    if time > 0:
        memcpy(&bits, &time, sizeof(double))
    return bits


def pack(
    const double[::1] time,
    const Py_ssize_t[::1] stratum,
    const uint8_t[::1] tag,
    int time_bits,
    int low_bits,
    uint64_t[::1] keys,
):
    """Fill the keys. `stratum` is empty if there is only one."""
    cdef uint64_t least = ~(<uint64_t> 0), most = 0, bits
    cdef Py_ssize_t i
    cdef int dropped = 0
    with nogil:
        for i in range(time.shape[0]):
            bits = bits_of(time[i])
            most = max(most, bits)
            least = min(least, bits - 1)  # A time of 0 wraps around, and is passed over.
        while most and (most - least) >> dropped >> time_bits:
            dropped += 1
        for i in range(time.shape[0]):
            bits = bits_of(time[i])
            bits = (bits - least) >> dropped if bits else 0
            if stratum.shape[0]:
                bits |= (<uint64_t> stratum[i]) << time_bits
            keys[i] = bits << low_bits | (<uint64_t> i) << TAG_BITS | tag[i]


def unpack(
    const double[::1] time, int time_bits, int low_bits, uint64_t[::1] keys, double[::1] ordered
):
    """Turn sorted keys into codes, putting right the times that they could not tell apart.

    Gives False, leaving the outputs spoilt, if there are too many of those.
    """
    cdef Py_ssize_t size = keys.shape[0], c, at, moves = 4 * size
    cdef uint64_t low = ((<uint64_t> 1) << low_bits) - 1, key, stratum, previous = 0, code
    cdef double moment
    with nogil:
        for c in range(size):
            if c + 16 < size:
                prefetch(&time[(keys[c + 16] & low) >> TAG_BITS])
            key, at = keys[c], c
            moment = time[(key & low) >> TAG_BITS]
            while at and ordered[at - 1] > moment and keys[at - 1] >> low_bits == key >> low_bits:
                keys[at], ordered[at] = keys[at - 1], ordered[at - 1]
                at -= 1
            keys[at], ordered[at] = key, moment
            moves -= c - at
            if moves < 0:
                break
        for c in range(size if moves >= 0 else 0):
            key = keys[c]
            stratum = key >> low_bits >> time_bits
            code = (key & low) >> TAG_BITS << POSITION | key & ((1 << TAG_BITS) - 1)
            if c == 0 or stratum != previous:
                code |= NEW_TIME | NEW_STRATUM
            elif ordered[c] != ordered[c - 1]:
                code |= NEW_TIME
            keys[c], previous = code, stratum
    return moves >= 0
