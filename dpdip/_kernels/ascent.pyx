"""The steps of a dual active-set method on a few dense rows. _opf/continuation/ascent.py has the method.

A unit's `side` is -1 at its lower limit, 1 at its upper one, and 0 between them. A row's is the same, and 0 means
that it does not bind. A linear unit with side 0 is marginal: its revenue is held at its cost.
"""

cimport cython
from libc.math cimport INFINITY, fabs

import numpy as np

cdef extern from "ascent.h" nogil:
    void add_multiple(Py_ssize_t, double, const double*, double*)
    void combine_rows(Py_ssize_t, int, const int*, const double*, const double*, double*)
    int eliminate(int, int, int, double*, int*, double)
    void meeting_steps(Py_ssize_t, const double*, const double*, const double*, const double*, const double*,
                       const double*, double, double*)

cdef double NO_RATE = 1e-10  # of the direction's largest entry: rounding, and no pivot


cdef enum:
    # An event of a search is KINDS times an index, plus one of these.
    UNIT_STARTS = 0
    CURVE_STOPS = 1  # a curved unit has reached its other limit
    PRICE_VANISHES = 2  # of a row, by its place among the binding ones
    KINDS = 4
    NO_EVENT = -1


@cython.final
cdef class Ascent:
    cdef double[:, ::1] matrix, columns  # the latter has the marginal units', each in one piece
    cdef double[::1] power, revenue, side, low, high, slope, curvature
    cdef double[::1] value, price, row_side, row_low, row_high
    cdef double[::1] rate, step, gradient, direction, factor, basis, hessian, work, key
    cdef int[::1] binding, marginal, order, event, curved
    cdef int n, m, l, events  # how many units, binding rows, marginal units and queued events there are
    cdef double horizon  # about how far the last search went
    cdef public int rows

    def __init__(self, double[:, ::1] units, double[:, ::1] rows, double[:, ::1] matrix):
        """`units` and `rows` hold the arrays above, in that order. `matrix` has a row for each of the latter."""
        self.power, self.revenue, self.side, self.low, self.high, self.slope, self.curvature = np.asarray(units)
        self.value, self.price, self.row_side, self.row_low, self.row_high = np.asarray(rows)
        self.matrix = matrix
        self.n = units.shape[1]
        size = rows.shape[1] + 1
        self.rate, self.step = np.empty((2, self.n))
        self.gradient, self.direction, self.work = np.empty((3, size))
        self.factor, self.basis, self.hessian = np.empty((3, size * size))
        self.binding, self.order = np.empty((2, size), np.intc)
        self.marginal = np.empty(self.n + 1, np.intc)
        self.horizon = 1e-3
        self.curved = np.flatnonzero(self.curvature).astype(np.intc)
        for j in np.flatnonzero(~np.asarray(units)[[2, 6]].any(axis=0)):
            self.marginal[self.l] = j
            self.l += 1
        self.key = np.empty(2 * self.n + size)
        self.event = np.empty(2 * self.n + size, np.intc)
        self.columns = np.empty((size, size))

    def gather(self):
        """Copy the marginal units' columns. Call this before the steps, since the rows may have changed."""
        cdef int k
        for k in range(min(self.l, self.rows)):
            self._gather(k)

    cdef inline void _gather(self, int k) noexcept:
        cdef int r
        for r in range(self.rows):
            self.columns[k, r] = self.matrix[r, self.marginal[k]]

    def respond(self, double tie):
        """Put each unit where its revenue wants it. Within `tie` of its cost, a linear one keeps its side."""
        cdef Py_ssize_t j
        cdef double profit
        with nogil:
            self.l = 0
            for j in range(self.n):
                profit = self.revenue[j] - self.slope[j]
                if self.curvature[j] > 0:
                    self.power[j] = self._wanted(j)
                    continue
                if fabs(profit) > tie * (1 + fabs(self.slope[j])):
                    self.side[j] = 1 if profit > 0 else -1
                if self.side[j] != 0:
                    self.power[j] = self.high[j] if self.side[j] > 0 else self.low[j]
                else:
                    self.marginal[self.l] = j
                    self.l += 1

    cdef inline double _wanted(self, Py_ssize_t j) noexcept nogil:
        cdef double power = (self.revenue[j] - self.slope[j]) / self.curvature[j]
        self.side[j] = (power >= self.high[j]) - (power <= self.low[j] and power < self.high[j])
        return min(max(power, self.low[j]), self.high[j])

    cdef inline void _move(self, Py_ssize_t j, double power) noexcept nogil:
        cdef double change = power - self.power[j]
        cdef int r
        if change != 0:
            self.power[j] = power
            for r in range(self.rows):
                self.value[r] += change * self.matrix[r, j]

    def factorize(self):
        """Eliminate the marginal units from the binding rows. Returns the most that a row then still lacks,
        or -1 if those units are not independent."""
        cdef int r, j, k, m = 0, l = self.l, width
        cdef double worst = 0
        cdef double* a = &self.factor[0]
        for r in range(self.rows):
            if self.row_side[r] != 0:
                self.binding[m] = r
                m += 1
        if l > m:
            return -1.0
        self.m = m
        width = l + 1
        for k in range(m):
            r = self.binding[k]
            for j in range(l):
                a[k * width + j] = self.columns[j, r]
            a[k * width + l] = (self.row_high[r] if self.row_side[r] > 0 else self.row_low[r]) - self.value[r]
        if not eliminate(m, width, l, a, &self.binding[0], 1e-13):
            return -1.0
        for k in range(l, m):
            worst = max(worst, fabs(a[k * width + l]))
        return worst

    def balance(self):
        """Move the marginal units so that the binding rows are met."""
        cdef int k, j, l = self.l
        cdef double* a = &self.factor[0]
        cdef double* change = &self.work[0]
        for k in range(l - 1, -1, -1):
            change[k] = a[k * (l + 1) + l]
            for j in range(k + 1, l):
                change[k] -= a[k * (l + 1) + j] * change[j]
            change[k] /= a[k * (l + 1) + k]
            self.power[self.marginal[k]] += change[k]
            add_multiple(self.rows, change[k], &self.columns[k, 0], &self.value[0])

    def enforce_worst(self, double tolerance):
        """Hold the marginal unit or the slack row that is furthest past a limit at it. False if none is."""
        cdef int k, j, unit = -1, row = -1, place = 0
        cdef double excess
        for k in range(self.l):
            j = self.marginal[k]
            excess = max(self.power[j] - self.high[j], self.low[j] - self.power[j])
            if excess > tolerance:
                tolerance = excess
                unit = j
                place = k
        for k in range(self.rows):
            excess = max(self.value[k] - self.row_high[k], self.row_low[k] - self.value[k])
            if excess > tolerance and self.row_side[k] == 0:
                tolerance = excess
                row = k
        if row >= 0:
            self.row_side[row] = 1 if self.value[row] > self.row_high[row] else -1
        elif unit >= 0:
            self.l -= 1
            self.marginal[place] = self.marginal[self.l]
            for k in range(self.rows):
                self.columns[place, k] = self.columns[self.l, k]
            self.side[unit] = 1 if self.power[unit] > self.high[unit] else -1
            self._move(unit, self.high[unit] if self.side[unit] > 0 else self.low[unit])
        return row >= 0 or unit >= 0

    def aim(self):
        """Newton's direction for the rows' prices, among those that keep the marginal units marginal.
        Where no curved unit responds, that is the steepest one. Returns the dual's slope along it.

        With a basis Z of those directions, it is  d = Z w,  where  (Zᵀ A Q⁻¹ Aᵀ Z) w = Zᵀ lack.
        """
        cdef int free = self.m - self.l
        self._find_basis(free)
        self._sum_hessian(free)
        if not eliminate(free, free + 1, free, &self.hessian[0], &self.order[0], 0.0):
            return 0.0
        cdef double rise = self._substitute_back(free)
        cdef double largest = self._set_direction(free)
        combine_rows(self.n, self.m, &self.binding[0], &self.direction[0], &self.matrix[0, 0], &self.rate[0])
        return rise / largest

    cdef inline double _reduced_lack(self, int k) noexcept:
        """Zᵀ lack, which the elimination has left in the factor's last column."""
        return self.factor[(self.l + k) * (self.l + 1) + self.l]

    cdef void _find_basis(self, int free) noexcept:
        """Z has a row for each binding row. Its last `free` rows are the identity, and the factor gives the others."""
        cdef double* basis = &self.basis[0]
        cdef const double* multipliers
        cdef int i, k
        for k in range(self.m * free):
            basis[k] = 0
        for i in range(self.m - 1, -1, -1):
            if i >= self.l:
                basis[i * free + i - self.l] = 1
            multipliers = &self.factor[i * (self.l + 1)]
            for k in range(min(i, self.l)):
                if free == 1:
                    basis[k] -= multipliers[k] * basis[i]
                else:
                    add_multiple(free, -multipliers[k], basis + i * free, basis + k * free)

    cdef void _sum_hessian(self, int free) noexcept:
        """Over the curved units that are off their limits. Each row ends with its right-hand side."""
        cdef int width = free + 1, curve, unit, i, k
        cdef double* hessian = &self.hessian[0]
        cdef double* response = &self.work[0]  # Zᵀ times one unit's column
        cdef double largest = 0
        for k in range(free * width):
            hessian[k] = 0
        for curve in range(self.curved.shape[0] if free > 1 else 0):
            unit = self.curved[curve]
            if self.side[unit] == 0:
                for k in range(free):
                    response[k] = self.matrix[self.binding[self.l + k], unit]
                for i in range(self.l):
                    add_multiple(free, self.matrix[self.binding[i], unit], &self.basis[i * free], response)
                for k in range(free):
                    add_multiple(free, response[k] / self.curvature[unit], response, hessian + k * width)
        for k in range(free):
            largest = max(largest, hessian[k * width + k])
        for k in range(free):
            hessian[k * width + k] += 1e-13 * largest + 1e-13
            hessian[k * width + free] = self._reduced_lack(k)

    cdef double _substitute_back(self, int free) noexcept:
        """Leaves w in `work`, and returns the dual's slope along it."""
        cdef double* weights = &self.work[0]
        cdef const double* row
        cdef double total, rise = 0
        cdef int j, k
        for k in range(free - 1, -1, -1):
            row = &self.hessian[k * (free + 1)]
            total = row[free]
            for j in range(k + 1, free):
                total -= row[j] * weights[j]
            weights[k] = total / row[k]
            rise += weights[k] * self._reduced_lack(k)
        return rise

    cdef double _set_direction(self, int free) noexcept:
        """Z w, divided by its largest entry, which is returned."""
        cdef double total, largest = 0
        cdef int i, k
        for i in range(self.m):
            total = 0
            for k in range(free):
                total += self.basis[i * free + k] * self.work[k]
            self.direction[i] = total
            largest = max(largest, fabs(total))
        for i in range(self.m):
            self.direction[i] /= largest
        return largest

    def search(self, double rise):
        """Go along the direction for as long as the dual rises. On the way, units cross from one limit to the
        other; the one that stops it becomes marginal. False if it rises without end.

        The dual's slope is `rise` at the step `at`. It falls by `bend` for each unit of step, and at each event.
        """
        cdef int event, kind, index, stopper = NO_EVENT
        cdef double seen = -1, at = 0, bend = 0, reach, share, small = 1e-12 * rise
        meeting_steps(self.n, &self.rate[0], &self.revenue[0], &self.slope[0], &self.curvature[0], &self.power[0],
                      &self.side[0], NO_RATE, &self.step[0])
        self._queue_rows()
        while True:
            reach = at + rise / bend if bend > 0 else INFINITY
            if seen < reach and not (self.events and self.key[0] <= seen):
                seen = self._look(seen, self._next_stage(seen))
                continue
            if not self.events or reach <= self.key[0]:
                break
            rise -= bend * (self.key[0] - at)
            at = self.key[0]
            event = self.event[0]
            kind = event % KINDS
            index = event // KINDS
            if kind == UNIT_STARTS and self.curvature[index] > 0:
                bend += self._bend_of(index)
                self._replace_first(at + self._travel_of(index), KINDS * index + CURVE_STOPS)
                continue
            self.events -= 1
            self._replace_first(self.key[self.events], self.event[self.events])
            if kind == CURVE_STOPS:
                share = self._bend_of(index)
                bend = bend - share if bend > (1 + 1e-12) * share else 0
                continue
            rise -= self._fall_at(kind, index)
            if rise <= small:
                reach = at
                stopper = event
                break
            self._cross(kind, index)
        if reach == INFINITY:
            return False
        self._advance(reach)
        if stopper != NO_EVENT:
            self._stop_at(stopper % KINDS, stopper // KINDS)
        return True

    cdef void _queue_rows(self) noexcept:
        """Those whose prices move toward 0."""
        cdef int k, row
        self.events = 0
        for k in range(self.m):
            row = self.binding[k]
            if self.row_side[row] * self.direction[k] > NO_RATE and self.row_high[row] > self.row_low[row]:
                self.key[self.events] = max(-self.price[row] / self.direction[k], 0)
                self.event[self.events] = KINDS * k + PRICE_VANISHES
                self.events += 1

    cdef inline double _next_stage(self, double seen) noexcept:
        """Few searches go far, so the units' events are looked for by stages."""
        if seen < 0:
            return 4 * self.horizon
        return 32 * seen if seen < 1e3 * self.horizon else INFINITY

    cdef inline void _replace_first(self, double step, int event) noexcept:
        self.key[0] = step
        self.event[0] = event
        self._sink(0)

    cdef inline double _bend_of(self, int unit) noexcept:
        return self.rate[unit] * self.rate[unit] / self.curvature[unit]

    cdef inline double _travel_of(self, int unit) noexcept:
        """The step in which a curved unit gets to its other limit."""
        cdef double limit = self.high[unit] if self.rate[unit] > 0 else self.low[unit]
        return (limit - self.power[unit]) * self.curvature[unit] / self.rate[unit]

    cdef inline double _fall_at(self, int kind, int index) noexcept:
        """Of the dual's slope, where a linear unit or a row crosses its range."""
        if kind == UNIT_STARTS:
            return fabs(self.rate[index]) * (self.high[index] - self.low[index])
        cdef int row = self.binding[index]
        return fabs(self.direction[index]) * (self.row_high[row] - self.row_low[row])

    cdef inline void _cross(self, int kind, int index) noexcept:
        if kind == UNIT_STARTS:
            self.side[index] = -self.side[index]
            self._move(index, self.high[index] if self.side[index] > 0 else self.low[index])
        else:
            self.row_side[self.binding[index]] *= -1

    cdef void _advance(self, double step) noexcept:
        cdef int k
        add_multiple(self.n, step, &self.rate[0], &self.revenue[0])
        for k in range(self.m):
            self.price[self.binding[k]] += step * self.direction[k]
        for k in range(self.curved.shape[0]):
            self._move(self.curved[k], self._wanted(self.curved[k]))
        self.horizon = max(0.7 * self.horizon + 0.3 * step, 1e-9)

    cdef void _stop_at(self, int kind, int index) noexcept:
        """The unit becomes marginal, or the row is let go."""
        if kind == UNIT_STARTS:
            self.side[index] = 0
            self.marginal[self.l] = index
            self._gather(self.l)
            self.l += 1
        else:
            self.row_side[self.binding[index]] = 0
            self.price[self.binding[index]] = 0

    cdef double _look(self, double near, double far) noexcept:
        """Add the units whose steps lie past `near` and up to `far` to the heap of events. Returns `far`."""
        cdef const double* step = &self.step[0]
        cdef double limit = min(far, 1e300)
        cdef int j
        for j in range(self.n):
            if step[j] <= limit and step[j] > near and self.high[j] > self.low[j]:
                self.key[self.events] = step[j]
                self.event[self.events] = KINDS * j + UNIT_STARTS
                self.events += 1
        for j in range(self.events // 2 - 1, -1, -1):
            self._sink(j)
        return far

    cdef inline void _sink(self, int at) noexcept nogil:
        """Restore the heap of events below `at`."""
        cdef double key = self.key[at]
        cdef int event = self.event[at], child = 2 * at + 1
        while child < self.events:
            child += child + 1 < self.events and self.key[child + 1] < self.key[child]
            if not self.key[child] < key:
                break
            self.key[at] = self.key[child]
            self.event[at] = self.event[child]
            at = child
            child = 2 * child + 1
        self.key[at] = key
        self.event[at] = event
