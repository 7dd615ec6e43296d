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


def row_dots(const double[:, ::1] values, const double[::1] vector, double[::1] out):
    """Fill out[i] with values[i] @ vector."""
    cdef Py_ssize_t i, j
    cdef double total
    with nogil:
        for i in range(values.shape[0]):
            total = 0
            for j in range(values.shape[1]):
                total += values[i, j] * vector[j]
            out[i] = total


def add_weighted(const double[::1] factor, const double[:, ::1] values, double[::1] out):
    """Add factor @ values to out, a run of rows at a time so that rounding does not build up."""
    cdef Py_ssize_t width = values.shape[1], i, run
    cdef double[::1] part = out.copy() if width else out
    with nogil:
        for run in range((values.shape[0] + 255) // 256 if width else 0):
            part[:] = 0
            for i in range(256 * run, min(256 * run + 256, values.shape[0])):
                add_scaled(&part[0], &values[i, 0], factor[i], width)
            add_scaled(&out[0], &part[0], 1, width)


def add_moments(
    const double[:, ::1] values,
    const double[::1] origin,
    const double[::1] weight,
    double[:, ::1] out,
):
    """Add up each row less the origin: as it is, squared, and times its weight."""
    cdef Py_ssize_t i, j
    cdef double gap, by
    with nogil:
        for i in range(values.shape[0]):
            by = weight[i]
            for j in range(values.shape[1]):
                gap = values[i, j] - origin[j]
                out[0, j] += gap
                out[1, j] += gap * gap
                out[2, j] += gap * by
