"""Multifrontal LDL': each front is dense, and hands its update to its parent. frontal.h has the storage."""

from libc.string cimport memset

import numpy as np

cdef extern from "frontal.h" nogil:
    void front_product(double*, Py_ssize_t, const double*, const double*, Py_ssize_t, int, int)
    void front_packed_product(double*, Py_ssize_t, const double*, const double*, Py_ssize_t, int, int, int, int, double*)
    enum: LANES, BAND, DEEP  # from DEEP pivots on, BLAS is the faster
    void front_eliminate(double*, double*, Py_ssize_t, int, int, int, const double*, const double*, double*)
    void front_extend(double*, Py_ssize_t, int, const double*, Py_ssize_t, int, const int*, int, int, double)
    void front_forward(const double*, Py_ssize_t, int, int, int, const int*, double*, double*)
    void front_backward(const double*, Py_ssize_t, int, int, const int*, double*, double*)

cdef enum:
    LARGE = 3000  # numbers in an operand from which packing it pays
    BLAS_STRIP = 128  # columns in one call of BLAS

cdef struct Front:
    int pivots, paired, height  # the height counts the row of sums
    int child, sibling
    int in_panel  # how many of its boundary's rows are its parent's pivots
    Py_ssize_t rows, panel, update, entries, last_entry


cdef inline Py_ssize_t padded(Py_ssize_t size) noexcept nogil:
    return (size + 3) & ~3


cdef class Frontal:
    """`start` and `row` list each front's unknowns, with a spare place for its sums. The matrix is the sum of the
    blocks values[slot[k]], at nodes (first[k], second[k]), each of which belongs to front `owner[k]`, if any.

    A pivot of one number is negative.
    """

    cdef Front* front
    cdef int count
    cdef object fronts, store
    cdef double* base
    cdef Py_ssize_t scaled, strip, scratch
    cdef const int[::1] row, parent
    cdef int[::1] place, target
    cdef unsigned int[::1] source
    cdef readonly Py_ssize_t bytes
    cdef readonly double products

    def __init__(self, const int[::1] parent, const int[::1] pivots, const long[::1] start, const int[::1] row,
                 const int[::1] owner, const int[::1] first, const int[::1] second, const int[::1] slot,
                 const unsigned char[::1] width):
        self.count = parent.shape[0]
        self.row = row
        self.parent = parent
        cdef unsigned char[::1] fronts = np.zeros((self.count + 1) * sizeof(Front), np.uint8)
        self.fronts, self.front = fronts, <Front*>&fronts[0]
        self.lay_out(pivots, start)
        self.locate(owner, first, second, slot, width)

    cdef lay_out(self, const int[::1] pivots, const long[::1] start):
        """A front's update waits on one of two stacks, and its children's on the other."""
        cdef int f, child, tallest = 0
        cdef Py_ssize_t used = 0, widest = 0, size
        cdef Py_ssize_t[2] top = [0, 0], deepest = [0, 0]
        cdef unsigned char[::1] stack = np.zeros(self.count + 1, np.uint8)
        cdef Front* front
        for f in range(self.count - 1, -1, -1):
            self.front[f].child = self.front[f].sibling = -1
            if self.parent[f] >= 0:
                stack[f] = not stack[self.parent[f]]
                self.front[f].sibling = self.front[self.parent[f]].child
                self.front[self.parent[f]].child = f
        for f in range(self.count):
            front = self.front + f
            front.pivots = pivots[f]
            front.height = start[f + 1] - start[f]
            front.rows = start[f]
            front.panel = used
            while front.paired < front.pivots and self.row[front.rows + front.paired] % 2 == 0:
                front.paired += 2
            size = padded(front.height) * front.pivots
            used = used + size
            widest = max(widest, size)
            tallest = max(tallest, front.height)
            self.products += (front.height ** 3.0 - (front.height - front.pivots) ** 3.0) / 6
            front.update = top[stack[f]]
            size = front.height - front.pivots
            deepest[stack[f]] = max(deepest[stack[f]], front.update + padded(size) * size)
            top[stack[f]] += padded(size) * size if self.parent[f] >= 0 else 0
            if front.child >= 0:
                top[not stack[f]] = self.front[front.child].update
        if widest >= 2**31:
            raise MemoryError("the factor has too wide a front")
        for f in range(self.count):
            self.front[f].update += used + deepest[0] * stack[f]
        self.scaled = used + deepest[0] + deepest[1]
        self.strip = self.scaled + widest + 8
        self.scratch = self.strip + DEEP * (padded(tallest) + LANES + BAND)
        self.bytes = 8 * (self.scratch + 2 * tallest + 16)

    cdef allocate(self):
        """Only for the first factorization, so that `bytes` can be checked before."""
        self.store = np.zeros(self.bytes // 8)
        cdef double[::1] store = self.store
        self.base = &store[0]
        self.base += (64 - <size_t>self.base % 64) // 8

    cdef locate(self, const int[::1] owner, const int[::1] first, const int[::1] second, const int[::1] slot,
                const unsigned char[::1] width):
        """Find where each entry of the matrix goes in its panel, and each row of an update in its parent's front."""
        cdef int f, child, a, b, i, j, below
        cdef Py_ssize_t k, at, used = 0
        cdef long[::1] begin = np.zeros(self.count + 3, np.int64)
        cdef int[::1] listed = np.empty(owner.shape[0], np.intc), local = np.empty(2 * width.shape[0], np.intc)
        cdef Front* front
        cdef Front* part
        for k in range(owner.shape[0]):
            if owner[k] >= 0:
                begin[owner[k] + 2] += 1
                used += width[first[k]] * width[second[k]] + (first[k] == second[k])
        self.source = np.empty(used + 1, np.uintc)
        self.target = np.empty(used + 1, np.intc)
        self.place = np.empty(self.row.shape[0] + 1, np.intc)
        with nogil:
            for f in range(self.count):
                begin[f + 2] += begin[f + 1]
            for k in range(owner.shape[0]):
                if owner[k] >= 0:
                    listed[begin[owner[k] + 1]] = k
                    begin[owner[k] + 1] += 1
            used = 0
            for f in range(self.count):
                front = self.front + f
                for i in range(front.height - 1):
                    local[self.row[front.rows + i]] = i
                child = front.child
                while child >= 0:
                    part = self.front + child
                    for at in range(part.rows + part.pivots, part.rows + part.height - 1):
                        self.place[at] = local[self.row[at]]
                        part.in_panel += self.place[at] < front.pivots
                    self.place[part.rows + part.height - 1] = front.height - 1
                    child = part.sibling
                front.entries = used
                for at in range(begin[f], begin[f + 1]):
                    k = listed[at]
                    for b in range(2 - width[second[k]], 2):
                        j = local[2 * second[k] + b]
                        for a in range(0 if first[k] == second[k] else 2 - width[first[k]], 2):
                            if first[k] != second[k]:
                                i = local[2 * first[k] + a]
                            elif a > b:
                                continue
                            else:
                                i = j if a else front.height - 1
                            self.source[used] = 4 * <unsigned int>slot[k] + 2 * a + b
                            self.target[used] = min(i, j) * padded(front.height) + max(i, j)
                            used += 1
                front.last_entry = used

    cdef void multiply(self, double* c, Py_ssize_t c_stride, double* a, double* b, Py_ssize_t stride,
                       int rows, int columns, int depth) noexcept with gil:
        """c = a b', by NumPy's BLAS: SciPy's would cost every rank a quarter of a second to import."""
        np.matmul(self.view(b, stride, columns, depth).T, self.view(a, stride, rows, depth),
                  out=self.view(c, c_stride, rows, columns))

    cdef view(self, double* at, Py_ssize_t stride, int rows, int columns):
        cdef double[::1] store = self.store
        return np.ndarray((columns, rows), float, self.store, 8 * (at - &store[0]), (8 * stride, 8))

    cdef void eliminate(self, Front* front) noexcept nogil:
        cdef double* panel = self.base + front.panel
        cdef double* scaled = self.base + self.scaled
        cdef double* strip = self.base + self.strip
        cdef double* is_angle = self.base + self.scratch
        cdef Py_ssize_t stride = padded(front.height), size = front.height - front.pivots, c, end = 0, i
        for i in range(front.height - 1):
            is_angle[i] = 1 - (self.row[front.rows + i] & 1)
        is_angle[front.height - 1] = 0
        cdef double* sign = is_angle + front.height
        for i in range(front.pivots):
            sign[i] = -1
        front_eliminate(panel, scaled, stride, front.height, front.paired, front.pivots, is_angle, sign, strip)

        cdef double* update = self.base + front.update
        panel = panel + front.pivots
        scaled = scaled + front.pivots
        if size * front.pivots < LARGE:
            front_product(update, padded(size), panel, scaled, stride, size, front.pivots)
            return
        if front.pivots < DEEP:
            front_packed_product(update, padded(size), panel, scaled, stride, size, size, front.pivots, False, strip)
            return
        while end < size:
            c = end
            end = min(end + BLAS_STRIP, size)
            self.multiply(update + c * padded(size) + c, padded(size), panel + c, scaled + c, stride,
                          size - c, end - c, front.pivots)

    cdef void extend(self, Front* front, bint is_panel) noexcept nogil:
        """An update is kept with the opposite sign, as the product gives it."""
        cdef int child = front.child, size
        cdef Front* part
        while child >= 0:
            part = self.front + child
            size = part.height - part.pivots
            child = part.sibling
            if is_panel:
                front_extend(self.base + front.panel, padded(front.height), 0, self.base + part.update, padded(size),
                             size, &self.place[part.rows + part.pivots], 0, part.in_panel, -1.0)
            else:
                front_extend(self.base + front.update, padded(front.height - front.pivots), front.pivots,
                             self.base + part.update, padded(size), size, &self.place[part.rows + part.pivots],
                             part.in_panel, size - 1, 1.0)

    cdef double* export(self, Front* front, double* out) noexcept nogil:
        """Write a root's update as blocks, by columns of its lower triangle. Returns where they end."""
        cdef int size = front.height - front.pivots - 1, i, j, b
        cdef const int* row = &self.row[front.rows + front.pivots]
        cdef double* column
        cdef double* at = out
        for j in range(size):
            column = self.base + front.update + j * padded(size + 1)
            b = row[j] & 1
            at = out
            at[b] = -column[size]
            if b:
                at[3] = -column[j]
            at += 4
            for i in range(j + 2 - b, size):
                at[2 * (row[i] & 1) + b] = -column[i]
                at += 4 * (row[i] & 1)
            out = at if b else out
        return at

    def factorize(self, const double[:, ::1] blocks, double[:, ::1] complement):
        cdef const double* value = &blocks[0, 0]
        cdef double* out = &complement[0, 0]
        cdef double* panel
        cdef Front* front
        cdef Py_ssize_t f, k
        if self.store is None:
            self.allocate()
        with nogil:
            for f in range(self.count):
                front = self.front + f
                panel = self.base + front.panel
                memset(panel, 0, padded(front.height) * front.pivots * sizeof(double))
                for k in range(front.entries, front.last_entry):
                    panel[self.target[k]] += value[self.source[k]]
                self.extend(front, True)
                self.eliminate(front)
                self.extend(front, False)
                if self.parent[f] < 0:
                    out = self.export(front, out)

    def forward(self, double[:, ::1] x):
        cdef Front* front
        cdef Py_ssize_t f
        with nogil:
            for f in range(self.count):
                front = self.front + f
                front_forward(self.base + front.panel, padded(front.height), front.height - 1, front.paired,
                              front.pivots, &self.row[front.rows], &x[0, 0], self.base + self.scratch)

    def backward(self, double[:, ::1] x):
        cdef Front* front
        cdef Py_ssize_t f
        with nogil:
            for f in range(self.count - 1, -1, -1):
                front = self.front + f
                front_backward(self.base + front.panel, padded(front.height), front.height - 1, front.pivots,
                               &self.row[front.rows], &x[0, 0], self.base + self.scratch)
