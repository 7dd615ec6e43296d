"""The recursion of the dynamic model (Soh 2019, eq. 2.4, 3.5 and 4.8), and its derivative.

Time is cut into cells. Spell i is at risk from position entry[i] to exit[i], and y_ig is the share
of cell g, from g to g + 1, that this covers. beta[g + 1] holds at the end of cell g and solves

    sum_i y_ig risk_i x_i (mu_i(beta[g + 1]) - mu_i(beta[g])) = events[g],

where mu_i(b) is exp(b'x_i) or b'x_i, but 0 before the end of cell live[i]. `columns` holds x, whose
first entry is 1, and then the covariates with constant effects; a spell is a column of it.
Callers own the outputs and guarantee shapes and index ranges.
"""

from libc.math cimport exp, fabs, isfinite, log, sqrt
from libc.stdlib cimport free, malloc

cdef enum:
    BLOCK = 512
    MOST_STEPS = 200
    MOST_CUTS = 60


cdef struct Cell:
    const double* columns
    Py_ssize_t stride  # All spells.
    Py_ssize_t count  # Those that have not left, which come first.
    Py_ssize_t p
    Py_ssize_t width
    const unsigned char* solved  # The coefficients that those at risk determine.
    double* exposure  # y_ig risk_i
    double* fitted  # mu_i
    double* mass  # Their product.
    double* factor
    double* target
    double* step
    double* trial


cdef inline double share(double entry, double exit, Py_ssize_t g) noexcept nogil:
    cdef double low = entry if entry > g else g, high = exit if exit < g + 1 else g + 1
    return high - low if high > low else 0.0


cdef inline double dot(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    # Four sums at once, as the compiler may not reorder one.
    cdef double s0 = 0, s1 = 0, s2 = 0, s3 = 0
    cdef Py_ssize_t i, whole = n - n % 4
    for i in range(0, whole, 4):
        s0 += a[i] * b[i]
        s1 += a[i + 1] * b[i + 1]
        s2 += a[i + 2] * b[i + 2]
        s3 += a[i + 3] * b[i + 3]
    for i in range(whole, n):
        s0 += a[i] * b[i]
    return (s0 + s1) + (s2 + s3)


cdef inline double predictor(
    const double* x, Py_ssize_t stride, const double* beta, Py_ssize_t p
) noexcept nogil:
    cdef double total = beta[0]
    cdef Py_ssize_t a
    for a in range(1, p):
        total += beta[a] * x[a * stride]
    return total


cdef void moments(Cell* c, Py_ssize_t width, double* out) noexcept nogil:
    """Fill the first `width` columns of out with sum_i mass_i x_i columns_i'."""
    cdef double product[BLOCK]
    cdef const double* block
    cdef Py_ssize_t a, b, i, size, first = 0
    for a in range(c.p):
        for b in range(width):
            out[a * c.width + b] = 0
    while first < c.count:
        size, block = min(<Py_ssize_t> BLOCK, c.count - first), c.columns + first
        for a in range(c.p):
            for i in range(size):
                product[i] = c.mass[first + i] * block[a * c.stride + i]
            for b in range(a, width):
                out[a * c.width + b] += dot(product, block + b * c.stride, size)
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
    """Give the convex objective sum_i mass_i - target'beta, and fill in its derivatives."""
    cdef Py_ssize_t i
    for i in range(c.count):
        c.mass[i] = 0
        if c.exposure[i] > 0:
            c.fitted[i] = exp(predictor(c.columns + i, c.stride, beta, c.p))
            c.mass[i] = c.exposure[i] * c.fitted[i]
    moments(c, width, slope)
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
    cdef Py_ssize_t a, i
    cdef double total = 0, growth
    for i in range(c.count):
        total += c.exposure[i]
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

    Spells come by falling exit, and `remaining[g]` of them have not left before cell g. `work` has
    three values a spell, and is kept between calls. With sums over y_ig risk_i x_i columns_i',
    `before` gets that of dmu_i / d(b'x_i) at beta[g], and `change` that of the increment of mu_i;
    `inverse` gets the inverse slope of the equation in beta[g + 1].
    """
    cdef Py_ssize_t p = beta.shape[1], g, i, a, reached = last
    cdef double exposure
    cdef double* after
    cdef bint warm
    cdef Cell c
    c.columns, c.stride, c.p, c.width = &columns[0, 0], columns.shape[1], p, columns.shape[0]
    c.exposure, c.fitted, c.mass = &work[0, 0], &work[1, 0], &work[2, 0]
    c.factor = <double*> malloc(p * (p + 3) * sizeof(double))
    if c.factor == NULL:
        raise MemoryError()
    c.target, c.step, c.trial = c.factor + p * p, c.factor + p * (p + 1), c.factor + p * (p + 2)
    with nogil:
        for g in range(first, last):
            c.count, c.solved, after, warm = remaining[g], &solved[g, 0], &change[g, 0, 0], True
            for i in range(c.count):
                exposure = risk[i] * share(entry[i], exit[i], g) if live[i] <= g else 0.0
                c.exposure[i] = c.mass[i] = exposure
                if exposure > 0 and log_link:
                    if live[i] == g:
                        c.fitted[i], warm = 0, False
                    elif entry[i] >= g:
                        c.fitted[i] = exp(predictor(c.columns + i, c.stride, &beta[g, 0], p))
                    c.mass[i] *= c.fitted[i]
            moments(&c, c.width, &before[g, 0, 0])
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
                for i in range(c.count):
                    c.mass[i] *= predictor(c.columns + i, c.stride, c.step, p)
                moments(&c, c.width, after)
    free(c.factor)
    return reached


def subtract_increments(
    const double[:, ::1] x,
    const double[::1] entry,
    const double[::1] exit,
    const Py_ssize_t[::1] live,
    const double[::1] risk,
    const double[:, ::1] beta,
    bint log_link,
    double[::1] fitted,
    double[:, ::1] out,
):
    """Take y_ig risk_i (mu_i(beta[g + 1]) - mu_i(beta[g])) from out[g, i]; `fitted` is scratch."""
    cdef Py_ssize_t n = x.shape[1], p = x.shape[0], g, i
    cdef double y, mu
    with nogil:
        for g in range(out.shape[0]):
            for i in range(n):
                y = share(entry[i], exit[i], g)
                if y == 0 or live[i] > g:
                    continue
                if live[i] == g:
                    fitted[i] = 0
                elif entry[i] >= g:
                    mu = predictor(&x[0, i], n, &beta[g, 0], p)
                    fitted[i] = exp(mu) if log_link else mu
                mu = predictor(&x[0, i], n, &beta[g + 1, 0], p)
                mu = exp(mu) if log_link else mu
                out[g, i] -= y * risk[i] * (mu - fitted[i])
                fitted[i] = mu


def carry(const double[:, :, ::1] transfer, double[:, :, ::1] values):
    """Add transfer[g] @ values[g - 1] to values[g], for each g in turn."""
    cdef Py_ssize_t g, a, b, j
    with nogil:
        for g in range(1, values.shape[0]):
            for a in range(values.shape[1]):
                for b in range(values.shape[1]):
                    for j in range(values.shape[2]):
                        values[g, a, j] += transfer[g, a, b] * values[g - 1, b, j]


def carry_residuals(
    const double[:, :, ::1] transfer,
    const double[:, ::1] x,
    const double[:, ::1] residuals,
    const Py_ssize_t[::1] cell,
    const double[:, ::1] direction,
    const Py_ssize_t[::1] output,
    double[:, :, ::1] state,
    double[:, ::1] out,
):
    """Follow psi_g = transfer[g] psi_(g-1) + x_i residuals[g, i] for each spell i, from zero.

    Reading r adds direction[r]'psi at cell[r] to out[output[r], i]. Readings come by cell, and the
    zeroed `state` holds two psi for each spell.
    """
    cdef Py_ssize_t n = x.shape[1], p = x.shape[0], r = 0, g, a, b, i
    cdef double factor
    cdef double* into
    cdef const double* source
    with nogil:
        for g in range(residuals.shape[0]):
            for a in range(p):
                into = &state[g % 2, a, 0]
                for i in range(n):
                    into[i] = x[a, i] * residuals[g, i]
                for b in range(p):
                    factor, source = transfer[g, a, b], &state[(g + 1) % 2, b, 0]
                    for i in range(n):
                        into[i] += factor * source[i]
            while r < cell.shape[0] and cell[r] == g:
                into = &out[output[r], 0]
                for a in range(p):
                    factor, source = direction[r, a], &state[g % 2, a, 0]
                    for i in range(n):
                        into[i] += factor * source[i]
                r += 1
