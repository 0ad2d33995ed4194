"""A dense front whose columns are shared among ranks. columns.h has the storage."""

from libc.string cimport memset

import numpy as np

cdef extern from "columns.h" nogil:
    enum: LANES, BAND, DEEP, STRIP
    void columns_extend(double*, const long*, const double*, const long*, const int*, int, int, int)
    void columns_pack(double*, double*, const double*, const double*, Py_ssize_t, int, int)
    void columns_update(double*, const long*, const double*, const double*, int, int, int, int)
    void front_eliminate(double*, double*, Py_ssize_t, int, int, int, const double*, const double*, double*)
    void front_forward(const double*, Py_ssize_t, int, int, int, const int*, double*, double*)
    void front_backward(const double*, Py_ssize_t, int, int, const int*, double*, double*)

STRIP_ROWS = LANES


def locate(const long[::1] origin, const int[::1] price, const unsigned char[::1] has_angle, const int[::1] first,
           const int[::1] second, bint is_scalar):
    """Where each number of the blocks at nodes (first[k], second[k]) goes, or -1. They are stored as in ldl.h.
    A node's `price` is that unknown's row, its angle's is the one before, and the last row is for the sums."""
    targets = np.full((first.shape[0], 1 if is_scalar else 4), -1, np.int64)
    cdef long[:, ::1] target = targets
    cdef int a, b, i, j, sums = origin.shape[0]
    cdef Py_ssize_t k
    with nogil:
        for k in range(first.shape[0]):
            for b in range(1 - has_angle[second[k]], 2):
                j = price[second[k]] - 1 + b
                for a in range(1 - has_angle[first[k]], 2):
                    i = price[first[k]] - 1 + a
                    target[k, 0 if is_scalar else 2 * a + b] = origin[min(i, j)] + max(i, j)
                if first[k] == second[k] and not is_scalar:
                    target[k, b] = origin[j] + sums
                    target[k, 2] = -1
    return targets.reshape(-1)


def assemble(double[::1] out, const long[::1] target, const double[::1] values):
    cdef Py_ssize_t k
    with nogil:
        memset(&out[0], 0, out.shape[0] * sizeof(double))
        for k in range(target.shape[0]):
            if target[k] >= 0:
                out[target[k]] += values[k]


def extend(double[::1] out, const long[::1] origin, const double[::1] child, const long[::1] child_origin,
           const int[::1] place, int first):
    """Add a run of a child's columns, from its `first`. `place` has the front's row for each of the child's."""
    with nogil:
        columns_extend(&out[0], &origin[0], &child[0], &child_origin[0], &place[0], first,
                       first + child_origin.shape[0], place.shape[0])


def update(double[::1] out, const long[::1] origin, const double[::1] lower, const double[::1] right, int pivots,
           int first, int last):
    """The columns `first` .. `last`, counted from the panel's end."""
    with nogil:
        columns_update(&out[0] + pivots, &origin[pivots], &lower[0], &right[0], first, last,
                       origin.shape[0] + 1 - pivots, pivots)


cdef class Panel:
    """The columns of the pivots, which start `values`. `x` is the front's vector."""

    cdef double[::1] values, x, is_angle, sign, scratch
    cdef int[::1] row
    cdef int height, paired, pivots
    cdef Py_ssize_t stride
    cdef list children

    def __init__(self, double[::1] values, double[::1] x, double[::1] is_angle, double[::1] sign):
        self.values = values
        self.x = x
        self.is_angle = is_angle
        self.sign = sign
        self.children = []
        self.height = is_angle.shape[0]
        self.pivots = sign.shape[0]
        self.stride = (is_angle.shape[0] + 3) & ~3
        self.row = np.arange(self.height, dtype=np.intc)
        self.scratch = np.empty(self.height)
        while self.paired < self.pivots and is_angle[self.paired]:
            self.paired += 2

    def adopt(self, double[::1] vector, const int[::1] place):
        """A child's `vector` is added to `x` on the way up, and is given its solution on the way down."""
        self.children.append(_Child(vector, place))

    def eliminate(self, double[::1] lower, double[::1] right):
        """Leaves the operands of `update`."""
        cdef double[::1] work = np.empty(self.stride * self.pivots + DEEP * (BAND + STRIP))
        cdef double* panel = &self.values[0]
        with nogil:
            front_eliminate(panel, &work[0], self.stride, self.height, self.paired, self.pivots, &self.is_angle[0],
                            &self.sign[0], &work[self.stride * self.pivots])
            columns_pack(&lower[0], &right[0], panel + self.pivots, &work[self.pivots], self.stride,
                         self.height - self.pivots, self.pivots)

    def forward(self):
        cdef _Child child
        cdef int i
        memset(&self.x[0], 0, self.x.shape[0] * sizeof(double))
        for child in self.children:
            for i in range(child.vector.shape[0]):
                self.x[child.place[i]] += child.vector[i]
        front_forward(&self.values[0], self.stride, self.height - 1, self.paired, self.pivots, &self.row[0], &self.x[0],
                      &self.scratch[0])

    def backward(self):
        cdef _Child child
        cdef int i
        front_backward(&self.values[0], self.stride, self.height - 1, self.pivots, &self.row[0], &self.x[0],
                       &self.scratch[0])
        for child in self.children:
            for i in range(child.vector.shape[0]):
                child.vector[i] = self.x[child.place[i]]


cdef class _Child:
    cdef double[::1] vector
    cdef const int[::1] place

    def __init__(self, double[::1] vector, const int[::1] place):
        self.vector = vector
        self.place = place
