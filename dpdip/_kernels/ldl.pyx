"""Symbolic and numeric LDL' over 2×2 blocks. ldl.h has the storage and the arithmetic."""

from libc.string cimport memcpy, memset

import numpy as np

cdef extern from "ldl.h" nogil:
    int MAX_WIDTH
    void ldl_factorize(int, const int*, const int*, const int*, double*)
    void ldl_forward(int, const int*, const int*, const double*, double*)
    void ldl_backward(int, const int*, const int*, const double*, double*)


cdef inline int merge(const int* a, int na, const int* b, int nb, int* out) noexcept nogil:
    """The union of two sorted lists; returns its length."""
    cdef int i = 0, j = 0, n = 0, x, y
    while i < na and j < nb:
        x = a[i]
        y = b[j]
        out[n] = x if x < y else y
        n += 1
        i += x <= y
        j += y <= x
    memcpy(out + n, a + i, (na - i) * sizeof(int))
    n += na - i
    memcpy(out + n, b + j, (nb - j) * sizeof(int))
    return n + nb - j


cdef inline int find(const int* row, int at, int end, int wanted) noexcept nogil:
    """Where `wanted` is in the sorted row[at:end], which holds it. Most often that is `at` itself."""
    cdef int span = end - at, half
    if row[at] == wanted:
        return at
    while span > 1:
        half = span >> 1
        at += half if row[at + half] <= wanted else 0
        span -= half
    return at


def fill_pattern(const int[::1] indptr, const int[::1] indices, const int[::1] order,
                 const int[::1] position, int eliminated):
    """The factor's (start, row) when the first `eliminated` nodes of `order` are eliminated."""
    cdef int n = order.shape[0], i, j, k, count, child, following
    cdef Py_ssize_t used = 0
    starts = np.empty(n + 1, np.intc)
    rows = np.empty(2 * (n + indices.shape[0]) + 1, np.intc)
    cdef int[::1] start = starts, row = rows
    cdef int[:, ::1] work = np.empty((6, n + 1), np.intc)
    cdef int[::1] lower = np.empty(indices.shape[0] + 1, np.intc)
    cdef int* column = &work[0, 0]
    cdef int* spare = &work[1, 0]
    cdef int* waiting = &work[2, 0]  # the columns whose next unmerged row is j, chained by `sibling`
    cdef int* sibling = &work[3, 0]
    cdef int* cursor = &work[4, 0]
    cdef int* filled = &work[5, 0]

    with nogil:
        for j in range(n):
            waiting[j] = -1
            filled[j] = indptr[j]
        for i in range(n):  # visiting rows in order leaves each column of the matrix sorted
            for k in range(indptr[order[i]], indptr[order[i] + 1]):
                j = indices[k]
                if position[j] < i:
                    lower[filled[j]] = i
                    filled[j] += 1

        start[0] = 0
        for j in range(n):
            count = filled[order[j]] - indptr[order[j]]
            memcpy(column, &lower[indptr[order[j]]], count * sizeof(int))
            child = waiting[j]
            while child >= 0:
                following = sibling[child]
                cursor[child] += 1
                if cursor[child] < start[child + 1]:
                    count = merge(column, count, &row[cursor[child]], start[child + 1] - cursor[child], spare)
                    column, spare = spare, column
                    if j >= eliminated:  # j passes no fill on, so the child visits each of its rows
                        i = row[cursor[child]]
                        sibling[child] = waiting[i]
                        waiting[i] = child
                child = following
            if used + count + 1 > row.shape[0]:
                with gil:
                    if used > 2**29:
                        raise MemoryError("the factor has too many entries")
                    rows = np.concatenate([rows, np.empty(used + count + 1, np.intc)])
                    row = rows
            row[used] = j
            memcpy(&row[used + 1], column, count * sizeof(int))
            cursor[j] = used + 1
            used += count + 1
            start[j + 1] = used
            if count and j < eliminated:
                sibling[j] = waiting[column[0]]
                waiting[column[0]] = j
    return starts, rows[:used]


def plan_updates(const int[::1] start, const int[::1] row, int eliminated):
    """Group columns into supernodes and locate their updates: `factorize`'s (first, target)."""
    firsts = np.empty(eliminated + 1, np.intc)
    cdef int[::1] first = firsts, target
    cdef int j, s, a, b, at, end, stop, supernodes = 0
    cdef Py_ssize_t below, total = 0

    with nogil:
        for j in range(eliminated):
            if (j == 0 or start[j + 1] - start[j] < 4 or j - first[supernodes - 1] == MAX_WIDTH
                    or start[j] - start[j - 1] != start[j + 1] - start[j] + 1 or row[start[j - 1] + 1] != j):
                first[supernodes] = j
                supernodes += 1
        first[supernodes] = eliminated
        for s in range(supernodes):
            below = start[first[s + 1]] - start[first[s + 1] - 1] - 1
            total += below * (below + 1) // 2
    targets = np.empty(total, np.intc)
    target = targets
    with nogil:
        total = 0
        for s in range(supernodes):
            end = start[first[s + 1]]
            for b in range(start[first[s + 1] - 1] + 1, end):
                at = start[row[b]]
                stop = start[row[b] + 1]
                for a in range(b, end):
                    at = find(&row[0], at, stop, row[a])
                    target[total] = at
                    total += 1
                    at += 1
    return firsts[:supernodes + 1], targets


def locate(const int[::1] start, const int[::1] row, const int[::1] position,
           const int[::1] first, const int[::1] second):
    """The slot of the block that joins nodes first[k] and second[k], and whether it is kept transposed."""
    slots = np.empty(first.shape[0], np.intc)
    marks = np.empty(first.shape[0], np.uint8)
    cdef int[::1] slot = slots
    cdef unsigned char[::1] is_turned = marks
    cdef int k, i, j
    with nogil:
        for k in range(first.shape[0]):
            i = max(position[first[k]], position[second[k]])
            j = min(position[first[k]], position[second[k]])
            slot[k] = find(&row[0], start[j] + (i != j), start[j + 1], i)
            is_turned[k] = position[first[k]] < i
    return slots, marks.view(bool)


def add_blocks(double[:, ::1] value, const int[::1] slot, const unsigned char[::1] flip,
               const double[:, ::1] blocks):
    """value[slot] += blocks, transposing those marked in `flip`."""
    cdef Py_ssize_t k
    with nogil:
        for k in range(slot.shape[0]):
            value[slot[k], 0] += blocks[k, 0]
            value[slot[k], 1] += blocks[k, 1 + flip[k]]
            value[slot[k], 2] += blocks[k, 2 - flip[k]]
            value[slot[k], 3] += blocks[k, 3]


def multiply(const int[::1] row, const int[::1] column, const double[:, ::1] blocks,
             const double[:, ::1] x, double[:, ::1] out):
    """out += the matrix that has these blocks, times x. Its diagonal blocks hold sums, as in ldl.h."""
    cdef Py_ssize_t k
    cdef int i, j
    cdef double across
    with nogil:
        for k in range(row.shape[0]):
            i = row[k]
            j = column[k]
            if i == j:
                out[i, 0] += blocks[k, 0] * x[i, 0] + blocks[k, 1] * x[i, 1]
                out[i, 1] += blocks[k, 1] * x[i, 0] + blocks[k, 3] * x[i, 1]
            else:
                across = x[j, 0] - x[i, 0]
                out[i, 0] += blocks[k, 0] * across + blocks[k, 1] * x[j, 1] - blocks[k, 2] * x[i, 1]
                out[i, 1] += blocks[k, 2] * across + blocks[k, 3] * x[j, 1]


cdef class Numeric:
    """`value` holds matrices of one pattern, one after the other. Each has a row of `node`, which lists its nodes
    in elimination order, or -1 where it lacks one."""

    cdef const int[::1] first, start, row, target
    cdef const int[:, ::1] node
    cdef double[:, ::1] value, work
    cdef int eliminated

    def __init__(self, first, start, row, target, int eliminated, node, value, work):
        self.first = first
        self.start = start
        self.row = row
        self.target = target
        self.eliminated = eliminated
        self.node = node
        self.value = value
        self.work = work

    cdef inline double* matrix(self, Py_ssize_t copy) noexcept nogil:
        return &self.value[copy * self.row.shape[0], 0]

    def factorize(self):
        cdef Py_ssize_t copy
        with nogil:
            for copy in range(self.node.shape[0]):
                ldl_factorize(self.first.shape[0] - 1, &self.first[0], &self.start[0], &self.target[0], self.matrix(copy))

    def forward(self, const double[:, ::1] rhs):
        """For a lone matrix: put `rhs` into `work` in elimination order and substitute forward."""
        with nogil:
            gather(&self.node[0, 0], self.node.shape[1], &rhs[0, 0], &self.work[0, 0])
            ldl_forward(self.eliminated, &self.start[0], &self.row[0], self.matrix(0), &self.work[0, 0])

    def backward(self, double[:, ::1] solution):
        with nogil:
            ldl_backward(self.eliminated, &self.start[0], &self.row[0], self.matrix(0), &self.work[0, 0])
            scatter(&self.node[0, 0], self.node.shape[1], &self.work[0, 0], &solution[0, 0])

    def forward_each(self, double[:, ::1] vector):
        """In place. The matrices may share the nodes that they do not eliminate."""
        cdef Py_ssize_t copy, k, size = self.node.shape[1]
        cdef const int* at
        with nogil:
            for copy in range(self.node.shape[0]):
                at = &self.node[copy, 0]
                gather(at, self.eliminated, &vector[0, 0], &self.work[0, 0])
                memset(&self.work[self.eliminated, 0], 0, 2 * (size - self.eliminated) * sizeof(double))
                ldl_forward(self.eliminated, &self.start[0], &self.row[0], self.matrix(copy), &self.work[0, 0])
                scatter(at, self.eliminated, &self.work[0, 0], &vector[0, 0])
                for k in range(self.eliminated, size):
                    if at[k] >= 0:
                        vector[at[k], 0] += self.work[k, 0]
                        vector[at[k], 1] += self.work[k, 1]

    def backward_each(self, double[:, ::1] vector):
        cdef Py_ssize_t copy
        with nogil:
            for copy in range(self.node.shape[0] - 1, -1, -1):
                gather(&self.node[copy, 0], self.node.shape[1], &vector[0, 0], &self.work[0, 0])
                ldl_backward(self.eliminated, &self.start[0], &self.row[0], self.matrix(copy), &self.work[0, 0])
                scatter(&self.node[copy, 0], self.eliminated, &self.work[0, 0], &vector[0, 0])


cdef inline void gather(const int* node, Py_ssize_t count, const double* vector, double* work) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        if node[k] >= 0:
            memcpy(work + 2 * k, vector + 2 * <Py_ssize_t>node[k], 2 * sizeof(double))
        else:
            work[2 * k] = work[2 * k + 1] = 0


cdef inline void scatter(const int* node, Py_ssize_t count, const double* work, double* vector) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        if node[k] >= 0:
            memcpy(vector + 2 * <Py_ssize_t>node[k], work + 2 * k, 2 * sizeof(double))
