"""The steps of a dual active-set method on a few dense rows. _continuation/ascent.py has the method.

A unit's `side` is -1 at its lower limit, 1 at its upper one, and 0 between them. A row's is the same, and 0 means
that it does not bind. A linear unit with side 0 is marginal: its revenue is held at its cost.
"""

from libc.math cimport INFINITY, fabs

import numpy as np

cdef extern from "ascent.h" nogil:
    void add_multiple(Py_ssize_t, double, const double*, double*)
    void combine_rows(Py_ssize_t, int, const int*, const double*, const double*, double*)
    int eliminate(int, int, int, double*, int*, double)
    void meeting_steps(Py_ssize_t, const double*, const double*, const double*, const double*, const double*,
                       const double*, double, double*)

cdef double NO_RATE = 1e-10  # of the direction's largest entry: rounding, and no pivot


cdef class Ascent:
    cdef double[:, ::1] matrix, columns  # the latter has the marginal units', each in one piece
    cdef double[::1] power, revenue, side, low, high, slope, curvature
    cdef double[::1] value, price, row_side, row_low, row_high
    cdef double[::1] rate, step, gradient, direction, factor, basis, hessian, work, key
    cdef int[::1] binding, marginal, order, event, curved
    cdef int n, m, l, events
    cdef double horizon  # about how far the last search went
    cdef public int rows

    def __init__(self, double[:, ::1] units, double[:, ::1] rows, double[:, ::1] matrix):
        """`units` and `rows` hold the arrays above, in that order. `matrix` has a row for each of the latter."""
        self.power, self.revenue, self.side, self.low, self.high, self.slope, self.curvature = np.asarray(units)
        self.value, self.price, self.row_side, self.row_low, self.row_high = np.asarray(rows)
        self.matrix, self.n, size = matrix, units.shape[1], rows.shape[1] + 1
        self.rate, self.step = np.empty((2, self.n))
        self.gradient, self.direction, self.work = np.empty((3, size))
        self.factor, self.basis, self.hessian = np.empty((3, size * size))
        self.binding, self.order = np.empty((2, size), np.intc)
        self.marginal, self.horizon = np.empty(self.n + 1, np.intc), 1e-3
        self.curved = np.flatnonzero(self.curvature).astype(np.intc)
        for j in np.flatnonzero(~np.asarray(units)[[2, 6]].any(axis=0)):
            self.marginal[self.l] = j
            self.l += 1
        self.key, self.event = np.empty(2 * self.n + size), np.empty(2 * self.n + size, np.intc)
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
        self.m, width = m, l + 1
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
                tolerance, unit, place = excess, j, k
        for k in range(self.rows):
            excess = max(self.value[k] - self.row_high[k], self.row_low[k] - self.value[k])
            if excess > tolerance and self.row_side[k] == 0:
                tolerance, row = excess, k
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
        Where no curved unit responds, that is the steepest one. Returns the dual's slope along it."""
        cdef int m = self.m, l = self.l, z = m - l, width = l + 1, c, i, j, k
        cdef double* a = &self.factor[0]
        cdef double* basis = &self.basis[0]  # m × z, of those directions
        cdef double* h = &self.hessian[0]
        cdef double* w = &self.work[0]
        cdef double total, largest = 0, rise = 0
        for k in range(m * z):
            basis[k] = 0
        for i in range(m - 1, -1, -1):
            if i >= l:
                basis[i * z + i - l] = 1
            for k in range(min(i, l)):
                if z == 1:
                    basis[k] -= a[i * width + k] * basis[i]
                else:
                    add_multiple(z, -a[i * width + k], basis + i * z, basis + k * z)
        for k in range(z * (z + 1)):
            h[k] = 0
        for c in range(self.curved.shape[0] if z > 1 else 0):
            j = self.curved[c]
            if self.side[j] == 0:
                for k in range(z):
                    w[k] = self.matrix[self.binding[l + k], j]
                for i in range(l):
                    add_multiple(z, self.matrix[self.binding[i], j], basis + i * z, w)
                for k in range(z):
                    add_multiple(z, w[k] / self.curvature[j], w, h + k * (z + 1))
        for k in range(z):
            largest = max(largest, h[k * (z + 2)])
        for k in range(z):
            h[k * (z + 2)] += 1e-13 * largest + 1e-13
            h[k * (z + 1) + z] = a[(l + k) * width + l]
        if not eliminate(z, z + 1, z, h, &self.order[0], 0.0):
            return 0.0
        for k in range(z - 1, -1, -1):
            total = h[k * (z + 1) + z]
            for j in range(k + 1, z):
                total -= h[k * (z + 1) + j] * w[j]
            w[k] = total / h[k * (z + 2)]
            rise += w[k] * a[(l + k) * width + l]
        largest = 0
        for i in range(m):
            total = 0
            for k in range(z):
                total += basis[i * z + k] * w[k]
            self.direction[i], largest = total, max(largest, fabs(total))
        for i in range(m):
            self.direction[i] /= largest
        combine_rows(self.n, m, &self.binding[0], &self.direction[0], &self.matrix[0, 0], &self.rate[0])
        return rise / largest

    def search(self, double rise):
        """Go along the direction for as long as the dual rises. On the way, units cross from one limit to the
        other; the one that stops it becomes marginal. False if it rises without end."""
        cdef int n = self.n, j, k, r, stopper = -1
        cdef double seen = -1, at = 0, bend = 0, reach, rate, small = 1e-12 * rise
        meeting_steps(n, &self.rate[0], &self.revenue[0], &self.slope[0], &self.curvature[0], &self.power[0],
                      &self.side[0], NO_RATE, &self.step[0])
        # An event is a unit that starts to move, n more for a curved one that stops, or 2n more for a row.
        self.events = 0
        for k in range(self.m):
            r = self.binding[k]
            if self.row_side[r] * self.direction[k] > NO_RATE and self.row_high[r] > self.row_low[r]:
                self.key[self.events], self.event[self.events] = max(-self.price[r] / self.direction[k], 0), 2 * n + k
                self.events += 1

        while True:
            reach = at + rise / bend if bend > 0 else INFINITY
            if seen < reach and not (self.events and self.key[0] <= seen):  # few searches go far, so look by stages
                seen = self._look(seen, 4 * self.horizon if seen < 0 else 32 * seen if seen < 1e3 * self.horizon else INFINITY)
                continue
            if not self.events or reach <= self.key[0]:
                break
            rise -= bend * (self.key[0] - at)
            at, j = self.key[0], self.event[0]
            if j < n and self.curvature[j] > 0:
                rate = self.rate[j]
                bend += rate * rate / self.curvature[j]
                reach = ((self.high[j] if rate > 0 else self.low[j]) - self.power[j]) * self.curvature[j] / rate
                self.key[0], self.event[0] = at + reach, n + j
                self._sink(0)
                continue
            self.events -= 1
            self.key[0], self.event[0] = self.key[self.events], self.event[self.events]
            self._sink(0)
            if n <= j < 2 * n:
                rate = self.rate[j - n] * self.rate[j - n] / self.curvature[j - n]
                bend = bend - rate if bend > (1 + 1e-12) * rate else 0
                continue
            r = self.binding[j - 2 * n] if j >= n else 0
            if j < n:
                rise -= fabs(self.rate[j]) * (self.high[j] - self.low[j])
            else:
                rise -= fabs(self.direction[j - 2 * n]) * (self.row_high[r] - self.row_low[r])
            if rise <= small:
                reach, stopper = at, j
                break
            if j < n:
                self.side[j] = -self.side[j]
                self._move(j, self.high[j] if self.side[j] > 0 else self.low[j])
            else:
                self.row_side[r] = -self.row_side[r]
        if reach == INFINITY:
            return False

        add_multiple(n, reach, &self.rate[0], &self.revenue[0])
        for k in range(self.m):
            self.price[self.binding[k]] += reach * self.direction[k]
        for k in range(self.curved.shape[0]):
            self._move(self.curved[k], self._wanted(self.curved[k]))
        self.horizon = max(0.7 * self.horizon + 0.3 * reach, 1e-9)
        if stopper >= n:
            self.row_side[r] = self.price[r] = 0
        elif stopper >= 0:
            self.side[stopper], self.marginal[self.l] = 0, stopper
            self._gather(self.l)
            self.l += 1
        return True

    cdef double _look(self, double near, double far) noexcept:
        """Add the units whose steps lie past `near` and up to `far` to the heap of events. Returns `far`."""
        cdef const double* step = &self.step[0]
        cdef double limit = min(far, 1e300)
        cdef int j
        for j in range(self.n):
            if step[j] <= limit and step[j] > near and self.high[j] > self.low[j]:
                self.key[self.events], self.event[self.events] = step[j], j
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
            self.key[at], self.event[at] = self.key[child], self.event[child]
            at, child = child, 2 * child + 1
        self.key[at], self.event[at] = key, event
