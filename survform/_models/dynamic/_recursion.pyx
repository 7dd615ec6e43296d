"""The recursion of the dynamic model (Soh 2019, eq. 2.4, 3.5 and 4.8).

Time is cut into cells. Spell i is at risk from position entry[i] to exit[i], and y_ig is the share
of cell g, from g to g + 1, that this covers. beta[g + 1] holds at the end of cell g and solves

    sum_i y_ig risk_i x_i (mu_i(beta[g + 1]) - mu_i(beta[g])) = events[g],

where mu_i(b) is exp(b'x_i) or b'x_i, but 0 before the end of cell live[i]. `columns` holds x, whose
first entry is 1, and then the covariates with constant effects; a spell is a column of it.
Callers own the outputs and guarantee shapes and index ranges.
"""

from libc.math cimport exp, fabs, isfinite, log, sqrt
from libc.stdlib cimport free, malloc

from survform._inline cimport wide
from survform._models.dynamic._loops cimport exponentials, mask, predictors, share

cdef enum:
    BLOCK = 256
    LANES = 16
    MOST_STEPS = 200
    MOST_CUTS = 60


cdef struct Cell:
    const double* columns
    Py_ssize_t stride  # All spells.
    Py_ssize_t count  # Those that have not left, which come first.
    Py_ssize_t p
    Py_ssize_t width
    bint log_link
    const unsigned char* solved  # The coefficients that those at risk determine.
    double* exposure  # y_ig risk_i
    double* fitted  # mu_i; under the identity link, its slope and then its increment.
    double* factor
    double* target
    double* step
    double* trial


cdef inline double dot(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += a[i] * b[i]
    return total


cdef inline double long_dot(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    # Many sums at once, as the compiler may not reorder one.
    cdef double sums[LANES]
    cdef Py_ssize_t i, k, whole = n - n % LANES
    for k in range(LANES):
        sums[k] = 0
    for i in range(whole // LANES):
        for k in range(LANES):
            sums[k] += a[i * LANES + k] * b[i * LANES + k]
    for k in range(4):
        sums[k] = (sums[k] + sums[k + 4]) + (sums[k + 8] + sums[k + 12])
    return (sums[0] + sums[1]) + (sums[2] + sums[3]) + dot(a + whole, b + whole, n - whole)


cdef wide expose(
    Cell* c, const double* entry, const double* exit, const double* risk, double g
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(c.count):
        c.exposure[i] = risk[i] * share(entry[i], exit[i], g)


cdef wide moments(Cell* c, const double* beta, Py_ssize_t width, double* out) noexcept nogil:
    """Fill the first `width` columns of out with sum_i exposure_i fitted_i x_i columns_i'.

    Unless beta is NULL, the fitted values are first brought to it.
    """
    cdef double mass[BLOCK]
    cdef double product[BLOCK]
    cdef const double* block
    cdef Py_ssize_t a, b, i, size, first = 0
    for a in range(c.p):
        for b in range(width):
            out[a * c.width + b] = 0
    while first < c.count:
        size, block = min(<Py_ssize_t> BLOCK, c.count - first), c.columns + first
        if beta != NULL and c.log_link:
            predictors(block, c.stride, beta, c.p, size, product)
            mask(c.exposure + first, size, product)
            exponentials(product, size, c.fitted + first)
        elif beta != NULL:
            predictors(block, c.stride, beta, c.p, size, c.fitted + first)
        for i in range(size):
            mass[i] = c.exposure[first + i] * c.fitted[first + i]
        for a in range(c.p):
            for i in range(size):
                product[i] = mass[i] * block[a * c.stride + i]
            for b in range(a, width):
                out[a * c.width + b] += long_dot(product, block + b * c.stride, size)
        first += size
    for a in range(c.p):
        for b in range(a):
            out[a * c.width + b] = out[b * c.width + a]


cdef void factorize(Cell* c, const double* slope) noexcept nogil:
    """Take Cholesky's factor of the solved part, lifting a pivot that rounding has wiped out."""
    cdef Py_ssize_t a, b, p = c.p
    cdef double left
    for a in range(p):
        for b in range(a + 1):
            left = slope[a * c.width + b] - dot(c.factor + a * p, c.factor + b * p, b)
            if not (c.solved[a] and c.solved[b]):
                c.factor[a * p + b] = a == b
            elif a == b:
                c.factor[a * p + a] = sqrt(max(left, 1e-15 * slope[a * c.width + a], 1e-200))
            else:
                c.factor[a * p + b] = left / c.factor[b * p + b]


cdef void divide(Cell* c, double* vector) noexcept nogil:
    """Solve in place with the factor; what is not solved for becomes 0."""
    cdef Py_ssize_t a, b, p = c.p
    for a in range(p):
        vector[a] = (vector[a] - dot(c.factor + a * p, vector, a)) * c.solved[a]
        vector[a] /= c.factor[a * p + a]
    for a in range(p - 1, -1, -1):
        for b in range(a + 1, p):
            vector[a] -= c.factor[b * p + a] * vector[b]
        vector[a] /= c.factor[a * p + a]


cdef void invert(Cell* c, const double* slope, double* out) noexcept nogil:
    cdef Py_ssize_t a, b
    factorize(c, slope)
    for a in range(c.p):
        for b in range(c.p):
            out[a * c.p + b] = a == b
        divide(c, out + a * c.p)


cdef double evaluate(Cell* c, const double* beta, Py_ssize_t width, double* slope) noexcept nogil:
    """Give the convex objective sum_i exposure_i mu_i - target'beta, and fill in its slopes."""
    moments(c, beta, width, slope)
    return slope[0] - dot(c.target, beta, c.p)


cdef bint descend(Cell* c, double* beta, double* slope) noexcept nogil:
    """Take Newton steps from beta, whose derivatives are in `slope`; say if they converged."""
    cdef Py_ssize_t a, steps, cuts, p = c.p
    cdef double value = slope[0] - dot(c.target, beta, p), trial_value, decrement, length, slack
    cdef bint last
    for steps in range(MOST_STEPS):
        factorize(c, slope)
        for a in range(p):
            c.trial[a] = c.step[a] = c.target[a] - slope[a]
        divide(c, c.step)
        decrement = dot(c.step, c.trial, p) / c.target[0]
        if not isfinite(decrement):
            return False
        last, length, slack = decrement < 1e-13, 1.0, 0.0  # A step squares the error.
        for a in range(p):
            slack += 1e-11 * (c.target[0] + fabs(c.target[a])) * (1 + fabs(beta[a]))
        for cuts in range(MOST_CUTS):
            for a in range(p):
                c.trial[a] = beta[a] + length * c.step[a]
            trial_value = evaluate(c, c.trial, c.width if last else p, slope)
            if trial_value <= value + slack:
                break
            length *= 0.5 if isfinite(trial_value) else 0.1
        else:
            return False
        value = trial_value
        for a in range(p):
            beta[a] = c.trial[a]
        if last:
            return True
    return False


cdef bint solve_log(Cell* c, const double* before, double* beta, double* after) noexcept nogil:
    """Solve one cell, from the last solution if there is one, and else from no effects at all."""
    cdef Py_ssize_t a
    cdef double total = long_dot(c.exposure, c.columns, c.count), growth
    if before != NULL:
        growth = c.target[0] / before[0]
        beta[0] += log(growth)
        for a in range(c.p * c.width):
            after[a] = growth * before[a]
        if dot(c.target, beta, c.p) >= c.target[0] * (log(c.target[0] / total) - 1e-9):
            if descend(c, beta, after):
                return True
    beta[0] = log(c.target[0] / total)
    for a in range(1, c.p):
        beta[a] = 0
    evaluate(c, beta, c.p, after)
    return descend(c, beta, after)


def solve_cells(
    const double[:, ::1] columns,
    const double[::1] entry,
    const double[::1] exit,
    const Py_ssize_t[::1] live,
    const double[::1] risk,
    const Py_ssize_t[::1] remaining,
    const double[:, ::1] events,
    const unsigned char[:, ::1] solved,
    bint log_link,
    Py_ssize_t first,
    Py_ssize_t last,
    double[:, ::1] work,
    double[:, ::1] beta,
    double[:, :, ::1] before,
    double[:, :, ::1] change,
    double[:, :, ::1] inverse,
):
    """Solve the cells first:last in turn; give the first that fails, or `last`.

    Spells come by falling exit, and `remaining[g]` of them have not left before cell g. None enters
    before it is live. `work` has two finite values a spell, and is kept between calls.

    With sums over y_ig risk_i x_i columns_i', `before` gets that of dmu_i / d(b'x_i) at beta[g],
    and `change` that of the increment of mu_i; `inverse` gets the inverse slope of the equation in
    beta[g + 1].
    """
    cdef Py_ssize_t p = beta.shape[1], g, i, a, reached = last
    cdef double latest = 0, predictor
    cdef double* after
    cdef bint warm
    cdef Cell c
    c.columns, c.stride, c.p, c.width = &columns[0, 0], columns.shape[1], p, columns.shape[0]
    c.exposure, c.fitted, c.log_link = &work[0, 0], &work[1, 0], log_link
    c.factor = <double*> malloc(p * (p + 3) * sizeof(double))
    if c.factor == NULL:
        raise MemoryError()
    c.target, c.step, c.trial = c.factor + p * p, c.factor + p * (p + 1), c.factor + p * (p + 2)
    with nogil:
        for i in range(entry.shape[0]):
            latest = max(latest, entry[i])
        for g in range(first, last):
            c.count, c.solved, after, warm = remaining[g], &solved[g, 0], &change[g, 0, 0], True
            expose(&c, &entry[0], &exit[0], &risk[0], g)
            if not log_link:
                for i in range(c.count):
                    c.fitted[i] = 1
            elif g <= latest:
                for i in range(c.count):
                    if entry[i] >= g and c.exposure[i] > 0:
                        if live[i] == g:
                            c.fitted[i], warm = 0, False
                        else:
                            predictors(c.columns + i, c.stride, &beta[g, 0], p, 1, &predictor)
                            c.fitted[i] = exp(predictor)
            moments(&c, NULL, c.width, &before[g, 0, 0])
            for a in range(p):
                beta[g + 1, a] = beta[g, a]
                c.target[a] = events[g, a] + before[g, 0, a]
            if log_link:
                if not solve_log(&c, &before[g, 0, 0] if warm else NULL, &beta[g + 1, 0], after):
                    reached = g
                    break
                invert(&c, after, &inverse[g, 0, 0])
                for a in range(p * c.width):
                    after[a] -= (&before[g, 0, 0])[a]
            else:
                invert(&c, &before[g, 0, 0], &inverse[g, 0, 0])
                for a in range(p):
                    c.step[a] = dot(&inverse[g, a, 0], &events[g, 0], p)
                    beta[g + 1, a] += c.step[a]
                moments(&c, c.step, c.width, after)
    free(c.factor)
    return reached


def carry(const double[:, :, ::1] transfer, double[:, :, ::1] values):
    """Add transfer[g] @ values[g - 1] to values[g], for each g in turn."""
    cdef Py_ssize_t g, a, b, j
    with nogil:
        for g in range(1, values.shape[0]):
            for a in range(values.shape[1]):
                for b in range(values.shape[1]):
                    for j in range(values.shape[2]):
                        values[g, a, j] += transfer[g, a, b] * values[g - 1, b, j]
