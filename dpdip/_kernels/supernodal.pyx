"""Supernodal LDL', looking left: each panel takes its updates from the earlier ones, and sums them in place.

So nothing is stored but L, and no block is copied on its way to the last panels. supernodal.h has the storage, and
_newton/schedule.py the tasks. Every sum is taken in an order that the threads have no say in.
"""

from cython.parallel cimport parallel, threadid
from libc.string cimport memset

import numpy as np

cdef extern from "supernodal.h" nogil:
    enum: LANES, WIDEST, ROOM
    bint HAS_WIDE_VECTORS
    ctypedef struct panel:
        int first, pivots, height
        const int* row
        double* values

    int strips_for(int)
    Py_ssize_t strip_start(int, int)
    Py_ssize_t row_start(int, int)
    void fetch_rows(const panel*, int)
    void panel_update(bint, const panel*, int, int, const panel*, int, int, const int*, const double*, double*, double*)
    void panel_eliminate(bint, const panel*, int, int, const signed char*, double*, double*, double*)
    void panels_forward(const panel*, int, int, int, double*, double*)
    void panels_backward(const panel*, int, int, const double*, const double*, int, double*)
    void tile_backward(const panel*, int, int, const double*, double*)

cdef extern from "tasks.h" nogil:
    int take_task(int*)
    void count_down(int*)
    void await_zero(const int*)
    double seconds_now()

STRIP_ROWS = LANES
WIDEST_PANEL = WIDEST

cdef enum Sweep:
    FACTORIZATION, FORWARD, BACKWARD

cdef struct Task:  # the rows of a group from `top` up to `bottom`. Its head has the pivots
    int group, top, bottom
    int tile   # for a substitution, its place among those that are no heads; for a head, that of its group's first

cdef struct Piece:  # of a source's border
    int source, begin, end


def entries(const int[::1] pivots, const int[::1] heights):
    """That panels of these shapes store."""
    cdef long[::1] found = np.empty(pivots.shape[0], np.int64)
    cdef Py_ssize_t j
    for j in range(pivots.shape[0]):
        found[j] = strip_start(pivots[j], strips_for(heights[j]))
    return np.asarray(found)


cdef class Supernodal:
    """The matrix is the sum of values[k] at (first[k], second[k]), which may be on either side of the diagonal.

    The panels from `eliminated` on are held: they only gather the Schur complement. `order` has the place of each
    unknown in a vector. If `seconds` is set, it gets the time of each task.
    """

    cdef panel* panels
    cdef int count, eliminated, threads, next_task
    cdef object arrays, store
    cdef const signed char[::1] sign
    cdef const int[::1] order, panel_of
    cdef double[::1] pivot, bulk, x
    cdef unsigned int[::1] entry
    cdef int[::1] target
    cdef long[::1] entry_start
    cdef const long[::1] update_start, gift_start, border_start
    cdef const int[:, ::1] updates, gifts, factor_tasks, solve_tasks
    cdef const int[::1] first_panel, group_of, border, factor_counts, solve_counts, taker_start, taker
    cdef int[::1] left, head_left  # of each group: the tasks that have not ended, and whether its head is among them
    cdef double[::1] given  # by each group to its border, in the forward substitution
    cdef double[:, ::1] partial  # each tile's sums, in the backward one
    cdef int[:, ::1] start  # these three have a row for each thread
    cdef double[:, ::1] room, beyond
    cdef public double[::1] seconds
    cdef public bint is_wide  # whether products use 512-bit vectors
    cdef readonly Py_ssize_t bytes, complement_size

    def __init__(self, panels, tasks, const signed char[::1] sign, const int[::1] order, const int[::1] first,
                 const int[::1] second):
        cdef int size = sign.shape[0]
        self.sign = sign
        self.order = order
        self.is_wide = HAS_WIDE_VECTORS
        self.seconds = None
        self.pivot, self.bulk, self.x = np.zeros((3, size + 1))
        self.eliminated = panels.eliminated
        self.panel_of = panels.of_unknown()
        self.lay_out(panels.first, panels.heights, panels.start, panels.row)
        self.update_start, self.updates = tasks.updates
        self.gift_start, self.gifts = tasks.gifts
        self.border_start, self.border = tasks.borders
        self.taker_start, self.taker = tasks.takers
        self.first_panel = tasks.first_panel
        self.group_of = tasks.group_of
        self.left, self.head_left = np.zeros((2, self.first_panel.shape[0]), np.intc)
        self.given = np.zeros(self.border.shape[0] + 1)
        self.take_tasks(tasks, tasks.threads)
        self.locate(first, second)

    def take_tasks(self, tasks, int threads):
        self.threads = threads
        self.factor_tasks = tasks.of_factorization
        self.solve_tasks = tasks.of_substitution
        self.factor_counts = np.bincount(tasks.of_factorization[:, 0], minlength=len(self.left)).astype(np.intc)
        self.solve_counts = np.bincount(tasks.of_substitution[:, 0], minlength=len(self.left)).astype(np.intc)
        self.partial = np.zeros((np.count_nonzero(tasks.of_substitution[:, 1]) + 1, WIDEST))
        self.start = np.zeros((threads, self.x.shape[0]), np.intc)
        self.beyond = np.zeros((threads, self.x.shape[0]))
        self.room = np.zeros((threads, ROOM + LANES))

    cdef lay_out(self, const int[::1] first, const int[::1] heights, const long[::1] start, const int[::1] row):
        cdef unsigned char[::1] layout = np.zeros((heights.shape[0] + 1) * sizeof(panel), np.uint8)
        cdef panel* p
        cdef int j
        self.arrays = layout, row
        self.panels = <panel*>&layout[0]
        self.count = heights.shape[0]
        self.bytes = 8 * 4 * LANES
        for j in range(self.count):
            p = self.panels + j
            p[0] = panel(first[j], first[j + 1] - first[j], heights[j], &row[start[j]], NULL)
            if strip_start(p.pivots, strips_for(p.height)) >= 2**31:
                raise MemoryError("the factor has too tall a panel")
            self.bytes += 8 * strip_start(p.pivots, strips_for(p.height))
            if j >= self.eliminated:
                self.complement_size += <Py_ssize_t>p.pivots * p.height - p.pivots * (p.pivots - 1) // 2
        self.panels[self.count].first = first[self.count]

    cdef allocate(self):
        """Only for a factorization, so that `bytes` can be checked before."""
        cdef double[::1] store = np.zeros(self.bytes // 8)
        cdef double* at = aligned(&store[0])
        cdef int j
        self.store = store
        for j in range(self.count):
            self.panels[j].values = at
            at += strip_start(self.panels[j].pivots, strips_for(self.panels[j].height))

    def release(self):
        self.store = None

    cdef locate(self, const int[::1] first, const int[::1] second):
        """List the matrix's entries by panel, each with its place there."""
        cdef Py_ssize_t k, at
        cdef int j
        cdef long[::1] begin = np.zeros(self.count + 2, np.int64)
        cdef int* start = &self.start[0, 0]
        self.entry_start = begin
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
                find_rows(self.panels + j, 0, self.panels[j].height, start)
                for at in range(begin[j], begin[j + 1]):
                    k = self.entry[at]
                    self.target[at] = (start[max(first[k], second[k])]
                                       + LANES * (min(first[k], second[k]) - self.panels[j].first))

    cdef run(self, Sweep sweep, double* numbers):
        self.left[:] = self.factor_counts if sweep == FACTORIZATION else self.solve_counts
        self.head_left[:] = 1
        self.next_task = 0
        with nogil, parallel(num_threads=self.threads):
            self.work(sweep, numbers, threadid())

    cdef void work(self, Sweep sweep, double* numbers, int thread) noexcept nogil:
        cdef int count = self.factor_tasks.shape[0] if sweep == FACTORIZATION else self.solve_tasks.shape[0]
        cdef int k = take_task(&self.next_task)
        cdef double started
        while k < count:
            started = seconds_now() if self.seconds is not None else 0
            if sweep == FACTORIZATION:
                self.factorize_rows(<const Task*>&self.factor_tasks[k, 0], numbers, thread)
            elif sweep == FORWARD:
                self.forward_rows(<const Task*>&self.solve_tasks[k, 0], numbers, &self.beyond[thread, 0])
            else:
                self.backward_rows(<const Task*>&self.solve_tasks[count - 1 - k, 0], numbers)
            if self.seconds is not None:
                self.seconds[k] = seconds_now() - started
            k = take_task(&self.next_task)

    cdef void factorize_rows(self, const Task* task, const double* values, int thread) noexcept nogil:
        cdef const panel* p
        cdef double* room = aligned(&self.room[thread, 0])
        cdef int j, bottom
        for j in range(self.first_panel[task.group], self.first_panel[task.group + 1]):
            p = self.panels + j
            bottom = min(task.bottom, p.height)
            self.assemble(j, task.top, bottom, values)
            self.gather_updates(j, task, bottom, &self.start[thread, 0], room)
            if task.top:
                await_zero(&self.head_left[task.group])
            if j < self.eliminated:
                panel_eliminate(self.is_wide, p, task.top, bottom, &self.sign[0], &self.pivot[0], &self.bulk[0], room)
        self.finish(task)

    cdef inline void finish(self, const Task* task) noexcept nogil:
        if not task.top:
            count_down(&self.head_left[task.group])
        count_down(&self.left[task.group])

    cdef void assemble(self, int j, int top, int bottom, const double* values) noexcept nogil:
        cdef const panel* p = self.panels + j
        cdef Py_ssize_t begin = strip_start(p.pivots, top // LANES), end = strip_start(p.pivots, strips_for(bottom)), k
        memset(p.values + begin, 0, (end - begin) * sizeof(double))
        if not top:
            memset(&self.bulk[p.first], 0, p.pivots * sizeof(double))
        for k in range(self.entry_start[j], self.entry_start[j + 1]):
            if begin <= self.target[k] < end:
                p.values[self.target[k]] += values[self.entry[k]]

    cdef void gather_updates(self, int j, const Task* task, int bottom, int* start, double* room) noexcept nogil:
        cdef const panel* p = self.panels + j
        cdef const panel* source
        cdef const Piece* update
        cdef Py_ssize_t k, end = self.update_start[j + 1]
        cdef int own_first = self.first_panel[task.group]
        if self.update_start[j] < end:
            find_rows(p, task.top, bottom, start)
        for k in range(self.update_start[j], end):
            update = <const Piece*>&self.updates[k, 0]
            if k + 1 < end:
                source = self.panels + update[1].source
                fetch_rows(source, source.pivots + update[1].begin)
            if update.source < own_first:
                await_zero(&self.left[self.group_of[update.source]])
            source = self.panels + update.source
            panel_update(self.is_wide, p, task.top, bottom, source, source.pivots + update.begin,
                         source.pivots + update.end, start, &self.pivot[0], &self.bulk[0], room)

    cdef void forward_rows(self, const Task* task, const double* vector, double* beyond) noexcept nogil:
        """What the rows give to the group's border is summed in `beyond`, which is all 0 again afterwards."""
        cdef const panel* p = self.panels + self.first_panel[task.group]
        cdef const panel* following = self.panels + self.first_panel[task.group + 1]
        cdef Py_ssize_t begin = self.border_start[task.group], end = self.border_start[task.group + 1], k
        if task.top:
            await_zero(&self.head_left[task.group])
        else:
            for k in range(p.first, following.first):
                self.x[k] = vector[self.order[k]]
            self.take_gifts(task.group)
        if p < self.panels + self.eliminated:
            panels_forward(p, following - p, task.top, task.bottom, &self.x[0], beyond)
            for k in range(begin + max(task.top - p.pivots, 0), min(begin + task.bottom - p.pivots, end)):
                self.given[k] = beyond[self.border[k]]
                beyond[self.border[k]] = 0
        self.finish(task)

    cdef void take_gifts(self, int group) noexcept nogil:
        cdef const Piece* gift
        cdef Py_ssize_t k, at
        for k in range(self.gift_start[group], self.gift_start[group + 1]):
            gift = <const Piece*>&self.gifts[k, 0]
            await_zero(&self.left[gift.source])
            for at in range(self.border_start[gift.source] + gift.begin, self.border_start[gift.source] + gift.end):
                self.x[self.border[at]] += self.given[at]

    cdef void backward_rows(self, const Task* task, double* vector) noexcept nogil:
        """Here a group's head comes last, and `head_left` counts it alone, while `left` counts its tiles."""
        cdef const panel* p = self.panels + self.first_panel[task.group]
        cdef const panel* following = self.panels + self.first_panel[task.group + 1]
        cdef Py_ssize_t k
        for k in range(self.taker_start[task.group], self.taker_start[task.group + 1]):
            await_zero(&self.head_left[self.taker[k]])
        if task.top:
            tile_backward(p, task.top, min(task.bottom, p.height), &self.x[0], &self.partial[task.tile, 0])
            count_down(&self.left[task.group])
            return
        count_down(&self.left[task.group])
        await_zero(&self.left[task.group])
        if p < self.panels + self.eliminated:
            panels_backward(p, following - p, task.bottom, &self.pivot[0], &self.partial[task.tile, 0],
                            self.solve_counts[task.group] - 1, &self.x[0])
        count_down(&self.head_left[task.group])
        for k in range(p.first, following.first):
            vector[self.order[k]] = self.x[k]

    def factorize(self, const double[::1] values):
        if self.store is None:
            self.allocate()
        self.run(FACTORIZATION, <double*>&values[0])

    def complement_pattern(self):
        """The row and the column of each entry that `export` writes."""
        cdef const panel* p
        cdef int k, i, j
        cdef Py_ssize_t at = 0
        pattern = np.empty((2, self.complement_size), np.intc)
        cdef int[:, ::1] out = pattern
        for k in range(self.eliminated, self.count):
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
        cdef int* start = &self.start[0, 0]
        with nogil:
            for k in range(self.eliminated, self.count):
                p = self.panels + k
                find_rows(p, 0, p.height, start)
                for j in range(p.pivots):
                    for i in range(j, p.height):
                        out[at] = p.values[start[p.row[i]] + LANES * j]
                        at += 1

    def held(self):
        """Their right-hand side after `forward`, which must be their solution before `backward`."""
        return np.asarray(self.x)[self.panels[self.eliminated].first:self.x.shape[0] - 1]

    def forward(self, const double[::1] vector):
        assert self.store is not None, "there is no factor"
        self.run(FORWARD, <double*>&vector[0])

    def backward(self, double[::1] vector):
        assert self.store is not None, "there is no factor"
        self.run(BACKWARD, &vector[0])


cdef inline double* aligned(double* at) noexcept nogil:
    return at + (64 - <size_t>at % 64) // 8


cdef inline void find_rows(const panel* p, int top, int bottom, int* start) noexcept nogil:
    cdef int i
    for i in range(top, bottom):
        start[p.row[i]] = row_start(p.pivots, i)
