"""The cloglog model's recursions over event times. Callers guarantee shapes and index ranges."""


def carry_forward(const double[::1] kept, double[:, :] values):
    """Turn values[k] into y_k = kept[k] y_{k-1} + values[k]: Zheng's eq. 3.4, solved for R."""
    cdef Py_ssize_t j, k
    with nogil:
        for k in range(1, values.shape[0]):
            if kept[k] != 0:
                for j in range(values.shape[1]):
                    values[k, j] += kept[k] * values[k - 1, j]


def carry_back(const double[::1] kept, double[:, :] values):
    """Turn values[k] into y_k = kept[k + 1] y_{k+1} + values[k]: the transpose of carry_forward."""
    cdef Py_ssize_t j, k
    with nogil:
        for k in range(values.shape[0] - 1, 0, -1):
            if kept[k] != 0:
                for j in range(values.shape[1]):
                    values[k - 1, j] += kept[k] * values[k, j]


def add_scaled(
    double[:, :] out,
    const Py_ssize_t[::1] target,
    const double[::1] factor,
    const double[:, :] values,
    const Py_ssize_t[::1] source,
):
    """Add factor[i] values[source[i]] to out[target[i]]: a row's first or last term."""
    cdef Py_ssize_t i, j
    with nogil:
        for j in range(out.shape[1]):
            for i in range(factor.shape[0]):
                out[target[i], j] += factor[i] * values[source[i], j]
