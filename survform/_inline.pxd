"""What the kernels share."""

cdef extern from *:
    """
    #if defined(__GNUC__)
    #define survform_prefetch(address) __builtin_prefetch(address)
    #else
    #define survform_prefetch(address)
    #endif
    """
    void prefetch "survform_prefetch"(const void* address) noexcept nogil


cdef inline void add_exactly(double* total, double* error, double value) noexcept nogil:
    # Knuth's two-sum. Rows leave a risk set by subtraction, which would otherwise wipe out
    # small risks that sat beside a large one.
    cdef double before = total[0]
    cdef double rounded = before + value
    cdef double part = rounded - before
    total[0] = rounded
    error[0] += (before - (rounded - part)) + (value - part)
