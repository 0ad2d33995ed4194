"""LDL' of a grounded Laplacian, with one number for each entry. The pattern is that of ldl.fill_pattern."""

import numpy as np


def factorize(const int[::1] start, const int[::1] row, double[::1] value, double[::1] ground):
    """In: the weight of each edge below the diagonal, and each node's weight to the ground, in `ground`.
    Out: minus L below the diagonal, and the pivots' inverses on it. Pivots are sums, so nothing cancels."""
    cdef int j, a, b, at, end
    cdef double pivot, share
    with nogil:
        for j in range(start.shape[0] - 1):
            end, pivot = start[j + 1], ground[j]
            for a in range(start[j] + 1, end):
                pivot += value[a]
            value[start[j]] = 1 / pivot
            for b in range(start[j] + 1, end):
                share, at = value[b] / pivot, start[row[b]]
                ground[row[b]] += share * ground[j]
                for a in range(b + 1, end):
                    while row[at] != row[a]:
                        at += 1
                    value[at] += share * value[a]
                value[b] = share


cdef class Substitution:
    """The factor as a list of entries. Most columns have one or two, so a loop over each would mispredict."""

    cdef const int[::1] order, position, row, column
    cdef const double[::1] value, inverse
    cdef double[::1] work

    def __init__(self, order, position, row, column, value, inverse):
        self.order, self.position, self.row, self.column = order, position, row, column
        self.value, self.inverse, self.work = value, inverse, np.empty(len(order))

    def solve(self, const double[:] rhs, double[:] out):
        cdef double* x = &self.work[0]
        cdef const int* row = &self.row[0]
        cdef const int* column = &self.column[0]
        cdef const double* value = &self.value[0]
        cdef Py_ssize_t k, size = self.order.shape[0], entries = self.row.shape[0]
        with nogil:
            for k in range(size):
                x[k] = rhs[self.order[k]]
            for k in range(entries):
                x[row[k]] += value[k] * x[column[k]]
            for k in range(size):
                x[k] *= self.inverse[k]
            for k in range(entries - 1, -1, -1):
                x[column[k]] += value[k] * x[row[k]]
            for k in range(size):
                out[k] = x[self.position[k]]


def levels(const int[::1] start, const int[::1] row):
    """Each column's height in the elimination tree. Columns of one height do not wait for each other."""
    heights = np.zeros(start.shape[0] - 1, np.intc)
    cdef int[::1] height = heights
    cdef int j
    for j in range(height.shape[0]):
        if start[j + 1] > start[j] + 1:
            height[row[start[j] + 1]] = max(height[row[start[j] + 1]], height[j] + 1)
    return heights
