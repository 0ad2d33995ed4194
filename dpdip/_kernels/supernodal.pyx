"""Supernodal LDL', looking left: each panel takes its updates from the earlier ones, and sums them in place.

So nothing is stored but L, and no block is copied on its way to the last panels. supernodal.h has the storage.
"""

from libc.string cimport memset

import numpy as np

cdef extern from "supernodal.h" nogil:
    enum: LANES, WIDEST
    bint HAS_WIDE_VECTORS
    ctypedef struct panel:
        int first, pivots, height
        const int* row
        double* values

    int strips_for(int)
    Py_ssize_t strip_start(int, int)
    Py_ssize_t row_start(int, int)
    void fetch_rows(const panel*, int)
    void panel_update(bint, const panel*, const panel*, int, int, const int*, const double*, double*, double*)
    void panel_eliminate(bint, const panel*, const signed char*, double*, double*, double*)
    void panels_forward(const panel*, int, const double*, double*)
    void panels_backward(const panel*, int, double*)

STRIP_ROWS = LANES

cdef struct Source:  # a finished panel, as it waits for the next one that it updates
    int row    # its first row in that one
    int after  # the next source that waits for the same, or -1


cdef inline Py_ssize_t size_of(const panel* p) noexcept nogil:
    return strip_start(p.pivots, strips_for(p.height))


cdef class Supernodal:
    """Supernode s has `pivots[s]` columns, and the `heights[s]` rows from row[start[s]], padded to whole strips.
    The unknowns from `eliminated` on are held: their panels only gather the Schur complement.

    The matrix is the sum of values[k] at (first[k], second[k]), which may be on either side of the diagonal.
    """

    cdef panel* panels
    cdef int count, finished  # of all panels, and of those that are eliminated
    cdef object layout, store
    cdef double* room
    cdef const int[::1] row
    cdef const signed char[::1] sign
    cdef double[::1] pivot, bulk
    cdef int[::1] panel_of, start, waiting, target
    cdef unsigned int[::1] entry
    cdef long[::1] entries
    cdef Source[::1] sources
    cdef public bint is_wide  # whether products use 512-bit vectors
    cdef readonly Py_ssize_t bytes, complement_size
    cdef readonly double products

    def __init__(self, const int[::1] pivots, const int[::1] heights, const long[::1] start, const int[::1] row,
                 int eliminated, const signed char[::1] sign, const int[::1] first, const int[::1] second):
        cdef int size = sign.shape[0]
        self.row = row
        self.sign = sign
        self.is_wide = HAS_WIDE_VECTORS
        self.pivot, self.bulk = np.empty((2, size + 1))
        self.panel_of = np.empty(size + 1, np.intc)
        self.start = np.zeros(size + 1, np.intc)
        self.lay_out(pivots, heights, start, eliminated)
        self.waiting = np.empty(self.count + 1, np.intc)
        self.sources = np.empty(self.count + 1, [("row", np.intc), ("after", np.intc)])
        self.locate(first, second)

    cdef lay_out(self, const int[::1] pivots, const int[::1] heights, const long[::1] start, int eliminated):
        """A wide supernode becomes several panels of about equal width."""
        cdef int s, parts, width, done, unknown = 0, k
        cdef Py_ssize_t numbers = WIDEST * WIDEST + 4 * LANES, most = 1 + pivots.shape[0] + self.sign.shape[0] // WIDEST
        cdef unsigned char[::1] layout = np.zeros(most * sizeof(panel), np.uint8)
        cdef panel* p = <panel*>&layout[0]
        self.layout = layout
        self.panels = p
        for s in range(pivots.shape[0]):
            parts = (pivots[s] + WIDEST - 1) // WIDEST
            width = LANES * strips_for((pivots[s] + parts - 1) // parts)
            done = 0
            while done < pivots[s]:
                p[0] = panel(unknown, min(width, pivots[s] - done), heights[s] - done, &self.row[start[s] + done], NULL)
                if size_of(p) >= 2**31:
                    raise MemoryError("the factor has too tall a panel")
                for k in range(p.pivots):
                    self.panel_of[unknown + k] = self.count
                if unknown < eliminated:
                    self.finished += 1
                    self.products += (p.height ** 3.0 - (p.height - p.pivots) ** 3.0) / 6
                else:
                    self.complement_size += <Py_ssize_t>p.pivots * p.height - p.pivots * (p.pivots - 1) // 2
                numbers += size_of(p)
                unknown += p.pivots
                done += p.pivots
                self.count += 1
                p += 1
        self.bytes = 8 * numbers

    cdef allocate(self):
        """Only for a factorization, so that `bytes` can be checked before."""
        cdef double[::1] store = np.zeros(self.bytes // 8)
        cdef double* at = &store[0]
        cdef int k
        self.store = store
        self.room = at + (64 - <size_t>at % 64) // 8
        at = self.room + WIDEST * WIDEST
        for k in range(self.count):
            self.panels[k].values = at
            at += size_of(self.panels + k)

    def release(self):
        self.store = None

    cdef void find_rows(self, const panel* p) noexcept nogil:
        cdef int i
        for i in range(p.height):
            self.start[p.row[i]] = row_start(p.pivots, i)

    cdef locate(self, const int[::1] first, const int[::1] second):
        """List the matrix's entries by panel, each with its place there."""
        cdef Py_ssize_t k, at
        cdef int j
        cdef long[::1] begin = np.zeros(self.count + 2, np.int64)
        self.entries = begin
        self.entry = np.empty(first.shape[0] + 1, np.uintc)
        self.target = np.empty(first.shape[0] + 1, np.intc)
        with nogil:
            for k in range(first.shape[0]):
                begin[self.panel_of[min(first[k], second[k])] + 2] += 1
            for j in range(self.count):
                begin[j + 2] += begin[j + 1]
            for k in range(first.shape[0]):
                j = self.panel_of[min(first[k], second[k])]
                self.entry[begin[j + 1]] = k
                begin[j + 1] += 1
            for j in range(self.count):
                self.find_rows(self.panels + j)
                for at in range(begin[j], begin[j + 1]):
                    k = self.entry[at]
                    self.target[at] = (self.start[max(first[k], second[k])]
                                       + LANES * (min(first[k], second[k]) - self.panels[j].first))

    cdef inline void wait(self, int source, int row) noexcept nogil:
        """For the panel that has this row of the source as a pivot."""
        cdef int target
        if row < self.panels[source].height:
            target = self.panel_of[self.panels[source].row[row]]
            self.sources[source] = Source(row, self.waiting[target])
            self.waiting[target] = source

    cdef void gather_updates(self, int target) noexcept nogil:
        cdef const panel* p = self.panels + target
        cdef const panel* source
        cdef int index = self.waiting[target], last
        cdef Source place
        if index >= 0:
            self.find_rows(p)
        while index >= 0:
            source = self.panels + index
            place = self.sources[index]
            if place.after >= 0:
                fetch_rows(self.panels + place.after, self.sources[place.after].row)
            last = place.row
            while last < source.height and source.row[last] < p.first + p.pivots:
                last += 1
            panel_update(self.is_wide, p, source, place.row, last, &self.start[0], &self.pivot[0], &self.bulk[0],
                         self.room)
            self.wait(index, last)
            index = place.after

    def factorize(self, const double[::1] values):
        cdef const panel* p
        cdef int j
        cdef Py_ssize_t k
        if self.store is None:
            self.allocate()
        self.waiting[:] = -1
        self.bulk[:] = 0
        with nogil:
            for j in range(self.count):
                p = self.panels + j
                memset(p.values, 0, size_of(p) * sizeof(double))
                for k in range(self.entries[j], self.entries[j + 1]):
                    p.values[self.target[k]] += values[self.entry[k]]
                self.gather_updates(j)
                if j < self.finished:
                    panel_eliminate(self.is_wide, p, &self.sign[0], &self.pivot[0], &self.bulk[0], self.room)
                    self.wait(j, p.pivots)

    def complement_pattern(self):
        """The row and the column of each entry that `export` writes."""
        cdef const panel* p
        cdef int k, i, j
        cdef Py_ssize_t at = 0
        pattern = np.empty((2, self.complement_size), np.intc)
        cdef int[:, ::1] out = pattern
        for k in range(self.finished, self.count):
            p = self.panels + k
            for j in range(p.pivots):
                for i in range(j, p.height):
                    out[0, at] = p.row[i]
                    out[1, at] = p.first + j
                    at += 1
        return pattern

    def export(self, double[::1] out):
        """The Schur complement on the held unknowns, column by column."""
        cdef const panel* p
        cdef int k, i, j
        cdef Py_ssize_t at = 0
        with nogil:
            for k in range(self.finished, self.count):
                p = self.panels + k
                self.find_rows(p)
                for j in range(p.pivots):
                    for i in range(j, p.height):
                        out[at] = p.values[self.start[p.row[i]] + LANES * j]
                        at += 1

    def forward(self, double[::1] x):
        """`x` has a spare last entry."""
        assert self.store is not None, "there is no factor"
        with nogil:
            panels_forward(self.panels, self.finished, &self.pivot[0], &x[0])

    def backward(self, double[::1] x):
        assert self.store is not None, "there is no factor"
        x[x.shape[0] - 1] = 0
        with nogil:
            panels_backward(self.panels, self.finished, &x[0])
