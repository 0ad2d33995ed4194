"""LDL' of a grounded Laplacian, with one number for each entry. The pattern is that of ldl.fill_pattern."""

import numpy as np

cdef extern from "laplacian.h" nogil:
    void substitute_pairs(Py_ssize_t, Py_ssize_t, const int*, const int*, const int*, const int*, const double*,
                          const double*, const double*, double*, double*)


def factorize(const int[::1] start, const int[::1] row, double[::1] value, double[::1] ground):
    """In: the weight of each edge below the diagonal, and each node's weight to the ground, in `ground`.
    Out: minus L below the diagonal, and the pivots' inverses on it. Pivots are sums, so nothing cancels."""
    cdef int j, a, b, at, end
    cdef double pivot, share
    with nogil:
        for j in range(start.shape[0] - 1):
            end = start[j + 1]
            pivot = ground[j]
            for a in range(start[j] + 1, end):
                pivot += value[a]
            value[start[j]] = 1 / pivot
            for b in range(start[j] + 1, end):
                share = value[b] / pivot
                at = start[row[b]]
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
    cdef double[:, ::1] work

    def __init__(self, order, position, row, column, value, inverse):
        self.order = order
        self.position = position
        self.row = row
        self.column = column
        self.value = value
        self.inverse = inverse
        self.work = np.empty((len(order), 2))

    def solve(self, const double[:, ::1] rhs, double[:, ::1] out):
        """Two systems at once, for the cost of one. Each column of `out` solves for the other one of `rhs`,
        as angles follow from the balance rows of a nodal array and prices from its angle rows."""
        with nogil:
            substitute_pairs(self.order.shape[0], self.row.shape[0], &self.order[0], &self.position[0], &self.row[0],
                             &self.column[0], &self.value[0], &self.inverse[0], &rhs[0, 0], &self.work[0, 0], &out[0, 0])


def levels(const int[::1] start, const int[::1] row):
    """Each column's height in the elimination tree. Columns of one height do not wait for each other."""
    heights = np.zeros(start.shape[0] - 1, np.intc)
    cdef int[::1] height = heights
    cdef int j
    for j in range(height.shape[0]):
        if start[j + 1] > start[j] + 1:
            height[row[start[j] + 1]] = max(height[row[start[j] + 1]], height[j] + 1)
    return heights
