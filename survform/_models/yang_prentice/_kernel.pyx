"""The Yang-Prentice likelihood, and the recurrences of its tridiagonal information.

A row has the log risks b (short term) and g (long term), with c = e^g and r = e^(b - g). Where the
baseline has reached Lambda, with S = e^-Lambda, F = 1 - S and D = S + r F, the row's hazard is
c r / D times the baseline's, and its integral is H = c log(1 + r F / S).
Callers own the outputs and guarantee shapes and index ranges.
"""

from libc.math cimport log, log1p


cdef struct End:
    double integral  # H / c
    double early  # S / D: the slope of the log hazard in b
    double late  # r F / D: its slope in g
    double rate  # r / D: the hazard over c
    double decay  # (r - 1) S / D: minus the slope of the log hazard in Lambda


cdef inline End end_at(const double* baseline, double r) noexcept nogil:
    cdef double alive = baseline[1], failed = r * baseline[2]
    cdef double per = 1 / (alive + failed)
    cdef End end
    # The first form keeps its digits when c is huge and r tiny; the second when S underflows.
    if failed < 0.05 * alive:
        end.integral = log1p(failed / alive)
    else:
        end.integral = baseline[0] + log(alive + failed)
    end.early, end.late, end.rate = alive * per, failed * per, r * per
    end.decay = (r - 1) * end.early
    return end


def add_rows(
    const Py_ssize_t[::1] first,
    const Py_ssize_t[::1] last,
    const unsigned char[::1] event,
    const double[::1] weight,
    const double[::1] long_risk,
    const double[::1] ratio,
    const double[:, ::1] baseline,
    const double[:, ::1] values,
    const Py_ssize_t[::1] column,
    const Py_ssize_t[::1] reach,
    double[:, ::1] slopes,
    double[:, ::1] curvatures,
    double[:, ::1] by_node,
):
    """Return the weighted sum of l = -event log D(last) - H(last) + H(first), with derivatives.

    baseline[k] is (Lambda, S, F) at node k. Parameter j is the coefficient of values[:, column[j]]
    in b, in g or in both, as reach[j] is 0, 1 or 2.

    For l + event b, slopes[:, i] is filled with row i's slopes in b, g, Lambda(last) and
    Lambda(first), and curvatures[:, i] with minus its weighted second derivatives in (b, b),
    (b, g) and (g, g). by_node[k] gains the weighted slope in Lambda_k, then minus the slopes of
    that in Lambda_k and in each parameter.
    """
    cdef Py_ssize_t i, j, k, side
    cdef double total = 0, w, c, mixed, hazard, slope, curvature
    cdef double in_b, in_g, in_bb, in_bg, in_gg
    cdef double cross[3]
    cdef End end
    with nogil:
        for i in range(first.shape[0]):
            w = weight[i]
            in_b = in_g = in_bb = in_bg = in_gg = slopes[3, i] = 0
            for side in range(2):
                k = first[i] if side else last[i]
                if side and baseline[k, 0] == 0:
                    break
                c = -long_risk[i] if side else long_risk[i]
                end = end_at(&baseline[k, 0], ratio[i])
                mixed, hazard = end.early * end.late, c * end.rate
                total -= w * c * end.integral
                in_b -= c * end.late
                in_g -= c * (end.integral - end.late)
                in_bb += c * mixed
                in_bg += c * end.late * end.late
                in_gg += c * (end.integral - end.late - end.late * end.late)
                slope, curvature = -hazard, -hazard * end.decay
                cross[0], cross[1], cross[2] = hazard * end.early, hazard * end.late, hazard
                if event[i] and not side:
                    total -= w * (end.integral - baseline[k, 0])
                    in_b += end.early
                    in_g += end.late
                    in_bb += mixed
                    in_bg -= mixed
                    in_gg += mixed
                    slope -= end.decay
                    curvature -= end.rate * end.decay
                    cross[0] += end.rate * end.early
                    cross[1] -= end.rate * end.early
                slopes[2 + side, i] = slope
                by_node[k, 0] += w * slope
                by_node[k, 1] += w * curvature
                for j in range(column.shape[0]):
                    by_node[k, 2 + j] += w * cross[reach[j]] * values[i, column[j]]
            slopes[0, i], slopes[1, i] = in_b, in_g
            curvatures[0, i], curvatures[1, i], curvatures[2, i] = w * in_bb, w * in_bg, w * in_gg
    return total


def factor(
    const double[::1] stiffness,
    const double[::1] curvature,
    double[::1] carry,
    double[::1] variance,
):
    """Factor the form sum_k stiffness_k (x_k - x_(k-1))^2 + curvature_k x_k^2; say if positive.

    It becomes sum_k (x_k - carry_k x_(k-1))^2 / variance_k, in the zeroed outputs. A node with no
    stiffness is held at 0. The stiffness is of order n^2 and the curvature of order 1, so the usual
    elimination, which adds them up and subtracts again, would lose most of the latter's digits.
    """
    cdef Py_ssize_t k
    cdef double later = 0
    cdef bint positive = True
    with nogil:
        for k in range(stiffness.shape[0] - 1, -1, -1):
            if stiffness[k] == 0:
                later = 0
                continue
            later += curvature[k]
            if not stiffness[k] + later > 0:
                positive = False
                break
            variance[k] = 1 / (stiffness[k] + later)
            carry[k] = stiffness[k] * variance[k]
            later *= carry[k]
    return positive


def carry_forward(const double[::1] carry, double[:, ::1] x):
    """Add carry[k] x[k - 1] to x[k], from the first node to the last."""
    cdef Py_ssize_t j, k
    with nogil:
        for k in range(1, x.shape[0]):
            for j in range(x.shape[1]):
                x[k, j] += carry[k] * x[k - 1, j]


def carry_back(const double[::1] carry, double[:, ::1] x):
    """Add carry[k] x[k] to x[k - 1], from the last node to the first."""
    cdef Py_ssize_t j, k
    with nogil:
        for k in range(x.shape[0] - 1, 0, -1):
            for j in range(x.shape[1]):
                x[k - 1, j] += carry[k] * x[k, j]
