"""Loops over spells that the kernels share, written so that the compiler can vectorise them."""

from libc.math cimport exp, fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy


cdef inline double share(double entry, double exit, double g) noexcept nogil:
    """Give y_ig, the share of the cell from g to g + 1 that lies between entry and exit."""
    cdef double end = g + 1
    cdef double length = (exit if exit < end else end) - (entry if entry > g else g)
    return (length + fabs(length)) * 0.5


cdef inline void predictors(
    const double* x, Py_ssize_t stride, const double* beta, Py_ssize_t p, Py_ssize_t n, double* out
) noexcept nogil:
    """Give beta'x for n spells, where x starts with 1."""
    cdef Py_ssize_t a, i
    cdef double factor = beta[0]
    for i in range(n):
        out[i] = factor
    for a in range(1, p):
        factor = beta[a]
        for i in range(n):
            out[i] += factor * x[a * stride + i]


cdef inline void mask(const double* exposure, Py_ssize_t n, double* values) noexcept nogil:
    """Clear the values of those who are not at risk, which may be too large to exponentiate."""
    cdef Py_ssize_t i
    cdef double value
    for i in range(n):
        value = values[i]
        values[i] = value if exposure[i] > 0 else 0.0


cdef inline void exponentials(const double* x, Py_ssize_t n, double* out) noexcept nogil:
    """Give exp(x) to rounding error, as 2^k times the series of exp(r) for |r| <= log(2) / 2."""
    cdef double rounder = 6755399441055744.0  # Adding 1.5 * 2^52 leaves k in the last bits.
    cdef double shifted, k, r, r2, r4, low, middle, high, power
    cdef uint64_t bits, extreme = 0
    cdef Py_ssize_t i
    for i in range(n):
        shifted = x[i] * 1.4426950408889634 + rounder
        k = shifted - rounder
        r = (x[i] - k * 0.6931471803691238) - k * 1.9082149292705877e-10
        r2 = r * r
        r4 = r2 * r2
        low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120))
        middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880))
        high = 1.0 / 3628800 + r * (1.0 / 39916800)
        high += r2 * (1.0 / 479001600 + r * (1.0 / 6227020800.0))
        memcpy(&bits, &shifted, 8)
        bits = (bits + 1023) << 52
        memcpy(&power, &bits, 8)
        out[i] = (1 + (r + r2 * (low + r4 * (middle + r4 * high)))) * power
        k = 700 - fabs(x[i])
        memcpy(&bits, &k, 8)
        extreme |= bits  # Its sign marks an x whose power of 2 may be out of range.
    if extreme >> 63:
        for i in range(n):
            out[i] = exp(x[i])
