"""The running maximum of x'beta(t), which makes a prediction monotone (Soh 2019, section 5.2).

A binary tree holds the box around beta over each run of steps. A run is searched only if some
corner of its box beats the best so far, so a subject costs far fewer operations than there are
steps. Callers own the outputs and guarantee shapes and index ranges.
"""

from libc.math cimport INFINITY
from libc.stdlib cimport free, malloc

cdef enum:
    LEAF = 8  # Steps in the shortest run.


cdef struct Search:
    const double* path
    const double* boxes  # For node k, p lows and then p highs; its children are 2k and 2k + 1.
    const double* x
    Py_ssize_t p
    Py_ssize_t first  # The steps first:last are searched.
    Py_ssize_t last
    double best


cdef inline void scan(Search* s, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef Py_ssize_t step, a
    cdef double value
    for step in range(first, last):
        value = 0
        for a in range(s.p):
            value += s.x[a] * s.path[step * s.p + a]
        if value > s.best:
            s.best = value


cdef inline double bound(Search* s, Py_ssize_t node) noexcept nogil:
    cdef const double* box = s.boxes + 2 * s.p * node
    cdef double value = 0
    cdef Py_ssize_t a
    for a in range(s.p):
        if s.x[a] != 0:
            value += s.x[a] * box[a + s.p * (s.x[a] > 0)]
    return value


cdef void search(Search* s, Py_ssize_t node, Py_ssize_t start, Py_ssize_t length) noexcept nogil:
    """Search a node's run of steps, the more promising half first."""
    cdef Py_ssize_t half = length // 2, side, turn
    cdef double bounds[2]
    if length == LEAF:
        scan(s, max(start, s.first), min(start + length, s.last))
        return
    bounds[0] = bound(s, 2 * node) if s.first < start + half else -INFINITY
    bounds[1] = bound(s, 2 * node + 1) if s.last > start + half else -INFINITY
    side = bounds[1] > bounds[0]
    for turn in range(2):
        if bounds[side] > s.best:
            search(s, 2 * node + side, start + side * half, half)
        side = 1 - side


cdef void enclose(const double[:, ::1] path, Py_ssize_t leaves, double* boxes) noexcept nogil:
    cdef Py_ssize_t p = path.shape[1], node, start, step, a
    cdef double* box
    for node in range(2 * leaves - 1, 0, -1):
        box = boxes + 2 * p * node
        for a in range(p):
            if node < leaves:
                box[a] = min(boxes[4 * p * node + a], boxes[4 * p * node + 2 * p + a])
                box[p + a] = max(boxes[4 * p * node + p + a], boxes[4 * p * node + 3 * p + a])
                continue
            box[a], box[p + a] = INFINITY, -INFINITY
            start = (node - leaves) * LEAF
            for step in range(start, min(start + LEAF, path.shape[0])):
                if path[step, a] < box[a]:
                    box[a] = path[step, a]
                if path[step, a] > box[p + a]:
                    box[p + a] = path[step, a]


def running_maxima(
    const double[:, ::1] path,
    const double[:, ::1] x,
    const Py_ssize_t[:, :] steps,
    double[:, :] out,
):
    """Fill out[i, j] with the largest x[i]'path[s] for s <= steps[i, j], passing over NaN.

    Each row of `steps` is in order.
    """
    cdef Py_ssize_t leaves = 1, i, j
    cdef Search s
    while leaves * LEAF < path.shape[0]:
        leaves *= 2
    cdef double* boxes = <double*> malloc(4 * leaves * path.shape[1] * sizeof(double))
    if boxes == NULL:
        raise MemoryError()
    with nogil:
        enclose(path, leaves, boxes)
        s.path, s.boxes, s.p = &path[0, 0], boxes, path.shape[1]
        for i in range(x.shape[0]):
            s.x, s.last, s.best = &x[i, 0], 0, -INFINITY
            for j in range(steps.shape[1]):
                s.first, s.last = s.last, steps[i, j] + 1
                if s.last - s.first <= 8 * LEAF:
                    scan(&s, s.first, s.last)
                else:
                    scan(&s, s.last - 1, s.last)  # Most curves rise, so this is hard to beat.
                    search(&s, 1, 0, leaves * LEAF)
                out[i, j] = s.best
    free(boxes)
