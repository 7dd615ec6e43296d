"""The Yang-Prentice likelihood, and the recurrences of its tridiagonal information.

A row has the log risks b (short term) and g (long term), with c = e^g and r = e^(b - g). Where the
baseline has reached Lambda, with S = e^-Lambda, F = 1 - S and D = S + r F, the row's hazard is
c r / D times the baseline's, and its integral is H = c log(1 + r F / S).
Callers own the outputs and guarantee shapes and index ranges.
"""

from libc.math cimport log, sqrt


def add_ends(
    const Py_ssize_t[::1] node,
    const double[::1] weight,
    const double[::1] event,
    const double[::1] long_risk,
    const double[::1] ratio,
    const double[::1] integral,
    const double[:, ::1] baseline,
    const double[:, :] values,
    const Py_ssize_t[::1] column,
    const Py_ssize_t[::1] reach,
    double[:, ::1] by_row,
    double[:, ::1] by_node,
):
    """Add up the weighted l = -event log D - H, at one node of each row, with its derivatives.

    baseline[:, k] is (Lambda, S, F) at node k, and `integral` is H / c. Parameter j is the
    coefficient of values[column[j]] in b, in g or in both, as reach[j] is 0, 1 or 2.

    For l + event b, by_row[:, i] is filled with row i's slopes in Lambda, b and g, and then minus
    its second derivatives in (b, b), (b, g) and (g, g). by_node[k] gains the weighted slope in
    Lambda_k, then minus the slopes of that in Lambda_k and in each parameter.
    """
    cdef Py_ssize_t i, j, k
    cdef double total = 0, w, e, c, r, per, early, late, rate, decay, mixed, hazard, slope
    cdef double cross[3]
    with nogil:
        for i in range(node.shape[0]):
            k, w, e, c, r = node[i], weight[i], event[i], long_risk[i], ratio[i]
            per = 1 / (baseline[1, k] + r * baseline[2, k])
            # The log hazard has the slopes `early` in b, `late` in g and -`decay` in Lambda.
            early, late, rate = baseline[1, k] * per, r * baseline[2, k] * per, r * per
            decay, mixed, hazard = (r - 1) * early, early * late, c * rate
            slope = -hazard - e * decay
            if e:
                # log D is integral - Lambda, which has no digits left after an enormous last jump.
                total += w * (baseline[0, k] - integral[i] if baseline[0, k] < 100 else log(per))
            total -= w * c * integral[i]
            by_row[0, i] = slope
            by_row[1, i] = e * early - c * late
            by_row[2, i] = e * late - c * (integral[i] - late)
            by_row[3, i] = (c + e) * mixed
            by_row[4, i] = c * late * late - e * mixed
            by_row[5, i] = c * (integral[i] - late - late * late) + e * mixed
            cross[0] = w * (hazard + e * rate) * early
            cross[1] = w * (hazard * late - e * rate * early)
            cross[2] = w * hazard
            by_node[k, 0] += w * slope
            by_node[k, 1] -= w * (hazard + e * rate) * decay
            for j in range(column.shape[0]):
                by_node[k, 2 + j] += cross[reach[j]] * values[column[j], i]
    return total


def factor(
    const double[::1] stiffness,
    const double[:] curvature,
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


def carry_forward(
    const double[::1] carry, const double[::1] variance, const double[:, :] x, double[:, ::1] out
):
    """Fill out[k] = carry[k] out[k - 1] + sqrt(variance[k]) x[k], from the first node on."""
    cdef Py_ssize_t j, k
    cdef double scale
    with nogil:
        for k in range(x.shape[0]):
            scale = sqrt(variance[k])
            for j in range(x.shape[1]):
                out[k, j] = scale * x[k, j] + (carry[k] * out[k - 1, j] if k else 0)


def carry_back(
    const double[::1] carry, const double[::1] variance, const double[:, :] x, double[:, ::1] out
):
    """Apply the transpose of `carry_forward`, from the last node back."""
    cdef Py_ssize_t j, k, last = x.shape[0] - 1
    cdef double scale
    with nogil:
        for j in range(x.shape[1]):
            out[last, j] = x[last, j]
        for k in range(last, -1, -1):
            scale = sqrt(variance[k])
            for j in range(x.shape[1]):
                if k:
                    out[k - 1, j] = x[k - 1, j] + carry[k] * out[k, j]
                out[k, j] *= scale
