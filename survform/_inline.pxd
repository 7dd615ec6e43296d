"""The small operations that kernels share."""

cdef extern from *:
    """
    #if defined(__GNUC__)
    #define survform_prefetch(address) __builtin_prefetch(address)
    #else
    #define survform_prefetch(address)
    #endif

    /* A function that returns `wide` returns nothing, and is compiled once more for processors
       with AVX2. The loader picks a version. Both round alike, as nothing is fused or reordered. */
    #if defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 6 && !defined(__clang__)
    #define SURVFORM_WIDE __attribute__((target_clones("avx2", "default"), flatten)) void
    #else
    #define SURVFORM_WIDE void
    #endif

    /* Knuth's two-sum. Rows leave a risk set by subtraction, which would otherwise wipe out
       small risks that sat beside a large one. */
    static inline void survform_add_exactly(double* total, double* error, double value) {
        double before = *total, rounded = before + value, part = rounded - before;
        *total = rounded;
        *error += (before - (rounded - part)) + (value - part);
    }

    /* These are in C for __restrict: a check for overlap would cost more than a short row does. */
    static inline void survform_set_scaled(
        double* __restrict out, const double* __restrict row, double factor, Py_ssize_t width
    ) {
        for (Py_ssize_t j = 0; j < width; j++) out[j] = factor * row[j];
    }

    static inline void survform_add_scaled(
        double* __restrict total, const double* __restrict row, double factor, Py_ssize_t width
    ) {
        for (Py_ssize_t j = 0; j < width; j++) total[j] += factor * row[j];
    }

    static inline void survform_add_scaled_exactly(
        double* __restrict total, double* __restrict error, const double* __restrict row,
        double factor, Py_ssize_t width
    ) {
        for (Py_ssize_t j = 0; j < width; j++)
            survform_add_exactly(total + j, error + j, factor * row[j]);
    }
    """
    ctypedef void wide "SURVFORM_WIDE"
    void prefetch "survform_prefetch"(const void* address) noexcept nogil
    void add_exactly "survform_add_exactly"(double*, double*, double) noexcept nogil
    void set_scaled "survform_set_scaled"(double*, const double*, double, Py_ssize_t) noexcept nogil
    void add_scaled "survform_add_scaled"(double*, const double*, double, Py_ssize_t) noexcept nogil
    void add_scaled_exactly "survform_add_scaled_exactly"(
        double*, double*, const double*, double, Py_ssize_t
    ) noexcept nogil
