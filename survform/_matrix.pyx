"""Single passes over tall matrices, where numpy would take several or go column by column."""

from survform._inline cimport add_scaled, set_scaled


def add_rows(
    const Py_ssize_t[::1] group,
    const double[::1] factor,
    const double[:, ::1] values,
    double[:, ::1] out,
):
    """Add values[i], times factor[i] unless that is empty, to out[group[i]]."""
    cdef Py_ssize_t i, to
    cdef double by
    with nogil:
        for i in range(group.shape[0]):
            to, by = group[i], factor[i] if factor.shape[0] else 1
            if not 0 <= to < out.shape[0]:
                with gil:
                    raise IndexError("group out of range")
            if out.shape[1] == 1:
                out[to, 0] += by * values[i, 0]
            elif out.shape[1]:
                add_scaled(&out[to, 0], &values[i, 0], by, out.shape[1])


def scale_rows(const double[::1] factor, const double[:, ::1] values, double[:, ::1] out):
    """Fill out[i] with factor[i] values[i]."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(values.shape[0] if values.shape[1] else 0):
            set_scaled(&out[i, 0], &values[i, 0], factor[i], values.shape[1])


def add_moments(const double[:, ::1] values, const double[::1] weight, double[:, ::1] out):
    """Add up each row less the first: as it is, squared, and times its weight."""
    cdef Py_ssize_t i, j
    cdef double gap, by
    with nogil:
        for i in range(values.shape[0]):
            by = weight[i]
            for j in range(values.shape[1]):
                gap = values[i, j] - values[0, j]
                out[0, j] += gap
                out[1, j] += gap * gap
                out[2, j] += gap * by
