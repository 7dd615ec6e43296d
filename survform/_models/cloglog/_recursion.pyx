"""The cloglog model's recursions over event times. Callers guarantee shapes and index ranges."""

from libc.math cimport exp


def carry_forward(const double[::1] kept, double[:, ::1] values):
    """Turn values[k] into y_k = kept[k] y_{k-1} + values[k]: Zheng's eq. 3.4, solved for R."""
    cdef Py_ssize_t j, k
    with nogil:
        for k in range(1, values.shape[0]):
            if kept[k] != 0:
                for j in range(values.shape[1]):
                    values[k, j] += kept[k] * values[k - 1, j]


def carry_back(const double[::1] kept, double[:, ::1] values):
    """Turn values[k] into y_k = kept[k + 1] y_{k+1} + values[k]: the transpose of carry_forward."""
    cdef Py_ssize_t j, k
    with nogil:
        for k in range(values.shape[0] - 1, 0, -1):
            if kept[k] != 0:
                for j in range(values.shape[1]):
                    values[k - 1, j] += kept[k] * values[k, j]


cdef inline Py_ssize_t last_ended(
    const double[::1] time, Py_ssize_t low, Py_ssize_t high, double bound
) noexcept nogil:
    # The last slot in low:high that has ended by the bound, or low if none has.
    cdef Py_ssize_t middle
    while high - low > 1:
        middle = (low + high) // 2
        if time[middle] <= bound:
            low = middle
        else:
            high = middle
    return low


def along_paths(
    const double[::1] slot_time,
    const double[::1] baseline,
    const double[:, ::1] g,
    const Py_ssize_t[::1] subject,
    const Py_ssize_t[::1] first,
    const Py_ssize_t[::1] last,
    const double[::1] eta,
    const double[:, ::1] x,
    const double[::1] origin,
    const double[::1] times,
    double most_log_risk,
    bint monotone,
    bint rises,
    double[:, ::1] out,
):
    """Fill the zeroed out[subject[i], t] with origin[i] + R_k exp(eta_i + x_i'g_k).

    Here k is the last slot that the subject has passed by times[t], and i the row that it was in.
    Rows come by subject and time. `monotone` keeps the running maximum (Zheng's section 3.4.3),
    which takes a look at every slot unless the curve `rises` within each row.
    """
    cdef Py_ssize_t rows = subject.shape[0], n_times = times.shape[0], i, k, a, t = 0
    cdef double level, log_risk, held = 0
    with nogil:
        for i in range(rows):
            k = first[i]
            while k < last[i]:
                while t < n_times and times[t] < slot_time[k]:
                    out[subject[i], t] = held
                    t += 1
                if t == n_times:
                    break
                if rises or not monotone:
                    k = last_ended(slot_time, k, last[i], times[t])
                log_risk = eta[i]
                for a in range(x.shape[1]):
                    log_risk += x[i, a] * g[k, a]
                level = origin[i] + baseline[k] * exp(min(log_risk, most_log_risk))
                if not (monotone and level < held):
                    held = level
                k += 1
            if i + 1 == rows or subject[i + 1] != subject[i]:
                while t < n_times:
                    out[subject[i], t] = held
                    t += 1
                t, held = 0, 0
