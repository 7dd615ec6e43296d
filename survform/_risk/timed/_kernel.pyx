"""Sums of r_ik = exp(eta_i + x_i'g_k) over the slots first[i] <= k < last[i]."""

from libc.math cimport exp


cdef inline Py_ssize_t first_above(const Py_ssize_t[::1] ordered, Py_ssize_t bound) noexcept nogil:
    cdef Py_ssize_t low = 0, high = ordered.shape[0], middle
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] > bound:
            high = middle
        else:
            low = middle + 1
    return low


cdef inline double timed_risk(
    double eta, const double[:, ::1] x, const double[:, ::1] g, Py_ssize_t i, Py_ssize_t k
) noexcept nogil:
    cdef Py_ssize_t a
    for a in range(x.shape[1]):
        eta += x[i, a] * g[k, a]
    return exp(eta)


def timed_risk_set_sums(
    const Py_ssize_t[::1] first,
    const Py_ssize_t[::1] last,
    const double[::1] eta,
    const double[:, ::1] x,
    const double[:, ::1] g,
    const double[:, ::1] values,
    double[:, ::1] out,
):
    """Add sum_i Y_ik r_ik values[i] to out[k]."""
    cdef Py_ssize_t i, j, k
    cdef double risk
    with nogil:
        for i in range(first.shape[0]):
            for k in range(first[i], last[i]):
                risk = timed_risk(eta[i], x, g, i, k)
                for j in range(out.shape[1]):
                    out[k, j] += risk * values[i, j]


def timed_follow_up_sums(
    const Py_ssize_t[::1] first,
    const Py_ssize_t[::1] last,
    const double[::1] eta,
    const double[:, ::1] x,
    const double[:, ::1] g,
    const double[:, ::1] increments,
    double[:, ::1] out,
):
    """Add sum_k Y_ik r_ik increments[k] to out[i]."""
    cdef Py_ssize_t i, j, k
    cdef double risk
    with nogil:
        for i in range(first.shape[0]):
            for k in range(first[i], last[i]):
                risk = timed_risk(eta[i], x, g, i, k)
                for j in range(out.shape[1]):
                    out[i, j] += risk * increments[k, j]


def timed_running_differences(
    const Py_ssize_t[::1] first,
    const Py_ssize_t[::1] last,
    const double[::1] eta,
    const double[:, ::1] x,
    const double[:, ::1] g,
    const double[::1] scale,
    const Py_ssize_t[::1] unit,
    const double[::1] increments,
    const Py_ssize_t[::1] ends,
    double[:, ::1] out,
):
    """As running_differences, with risk scale[i] r_ik."""
    cdef Py_ssize_t i, k, t
    with nogil:
        for i in range(first.shape[0]):
            t = first_above(ends, first[i])
            for k in range(first[i], last[i]):
                while t < ends.shape[0] and ends[t] <= k:
                    t += 1
                if t == ends.shape[0]:
                    break
                if increments[k] != 0:
                    out[unit[i], t] += scale[i] * timed_risk(eta[i], x, g, i, k) * increments[k]
