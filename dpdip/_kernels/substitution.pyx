"""Which columns of a program can be solved for at once, each in an equation of its own."""

from libc.math cimport INFINITY, fabs

import numpy as np

cdef double LEAST_PIVOT = 1e-3  # of its row's largest weight
cdef double ROUNDING = 1e-14
cdef double NEGLIGIBLE = 1e-11
cdef enum:
    MOST_FILL = 4  # entries that one substitution may add to the matrix

cdef struct Activity:  # of a row: the sums of its terms' least values and of their most, apart from infinite ones
    double least, most, least_size, most_size, largest
    int unbounded_below, unbounded_above


cdef class Search:
    cdef const int[::1] start, column, column_start, row
    cdef const double[::1] weight, column_weight, low, high, row_low, row_high
    cdef Activity[::1] activity
    cdef unsigned char[::1] has_lost  # rows in which a column has been chosen

    def __init__(self, by_rows, by_columns, low, high, row_low, row_high):
        self.start = by_rows.indptr
        self.column = by_rows.indices
        self.weight = by_rows.data
        self.column_start = by_columns.indptr
        self.row = by_columns.indices
        self.column_weight = by_columns.data
        self.low = low
        self.high = high
        self.row_low = row_low
        self.row_high = row_high
        fields = [(name, float) for name in ("least", "most", "least_size", "most_size", "largest")]
        self.activity = np.zeros(len(row_low), [*fields, ("unbounded_below", np.intc), ("unbounded_above", np.intc)])
        self.has_lost = np.zeros(len(row_low), np.uint8)
        with nogil:
            self.sum_rows()

    cdef void sum_rows(self) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef Activity* sums
        cdef double least, most
        for i in range(self.row_low.shape[0]):
            sums = &self.activity[i]
            for k in range(self.start[i], self.start[i + 1]):
                least = min(self.weight[k] * self.low[self.column[k]], self.weight[k] * self.high[self.column[k]])
                most = max(self.weight[k] * self.low[self.column[k]], self.weight[k] * self.high[self.column[k]])
                sums.unbounded_below += least == -INFINITY
                sums.unbounded_above += most == INFINITY
                sums.least += finite(least)
                sums.most += finite(most)
                sums.least_size += fabs(finite(least))
                sums.most_size += fabs(finite(most))
                sums.largest = max(sums.largest, fabs(self.weight[k]))

    cdef bint is_implied(self, int j, double side) noexcept nogil:
        """Whether some row keeps the column within its lower bound (-1) or its upper one (1), given the bounds of
        columns that all stay."""
        cdef double bound = self.high[j] if side > 0 else self.low[j], other = self.low[j] if side > 0 else self.high[j]
        cdef double a, rest, room
        cdef int i, unbounded
        cdef Py_ssize_t k
        if side * bound == INFINITY:
            return True
        for k in range(self.column_start[j], self.column_start[j + 1]):
            i = self.row[k]
            a = self.column_weight[k]
            unbounded = self.activity[i].unbounded_below if a * side > 0 else self.activity[i].unbounded_above
            if self.has_lost[i] or unbounded > (fabs(other) == INFINITY):
                continue
            rest = (self.activity[i].least if a * side > 0 else self.activity[i].most) - finite(a * other)
            room = self.row_high[i] - rest - a * bound if a * side > 0 else rest + a * bound - self.row_low[i]
            if room <= 0 and self.is_exact(i, a * side > 0, room, a * bound):
                return True
        return False

    cdef inline bint is_exact(self, int i, bint is_least, double room, double term) noexcept nogil:
        """Whether the rounding of a row's sum is too small to have hidden any room beside this term."""
        cdef double size = self.activity[i].least_size if is_least else self.activity[i].most_size
        cdef double limit = self.row_high[i] if is_least else self.row_low[i]
        return ROUNDING * size <= -room + NEGLIGIBLE * (fabs(term) + fabs(limit))

    cdef Py_ssize_t best_pivot(self, int j, const unsigned char* is_solvable) noexcept nogil:
        """The column's entry in its shortest equation, or -1."""
        cdef Py_ssize_t k, best = -1
        cdef int i, shortest = 0, terms
        cdef bint is_alone = self.column_start[j + 1] - self.column_start[j] == 1
        for k in range(self.column_start[j], self.column_start[j + 1]):
            i = self.row[k]
            terms = self.start[i + 1] - self.start[i]
            if not is_solvable[i] or terms < 2 or (best >= 0 and terms >= shortest):
                continue
            if is_alone or fabs(self.column_weight[k]) >= LEAST_PIVOT * self.activity[i].largest:
                best = k
                shortest = terms
        return best

    def choose(self, const int[::1] order, const unsigned char[::1] is_solvable, const unsigned char[::1] is_limited,
               const unsigned char[::1] costs_nothing):
        """Of the columns in this `order`. No chosen row has another's column. A column's bounds must be implied, unless
        its row has two terms, or is its only one and it `costs_nothing`. One that `is_limited` needs such a row too.

        Returns each one's entry among those by columns, and whether its lower and its upper bound are implied.
        """
        cdef long[::1] entry = np.empty(order.shape[0], np.int64)
        cdef unsigned char[:, ::1] implied = np.empty((order.shape[0], 2), np.uint8)
        cdef unsigned char[::1] stays = np.zeros(self.low.shape[0], np.uint8)
        cdef Py_ssize_t at, k, pivot, found = 0
        cdef long others, rows
        cdef int i, j
        with nogil:
            for at in range(order.shape[0]):
                j = order[at]
                pivot = -1 if stays[j] else self.best_pivot(j, &is_solvable[0])
                if pivot < 0 or self.has_lost[self.row[pivot]]:
                    continue
                i = self.row[pivot]
                others = self.start[i + 1] - self.start[i] - 1
                rows = self.column_start[j + 1] - self.column_start[j] - 1
                if others * rows - (others + rows + 1) > MOST_FILL or (others > 1 and is_limited[j]):
                    continue
                implied[found, 0] = self.is_implied(j, -1)
                implied[found, 1] = self.is_implied(j, 1)
                if not (implied[found, 0] and implied[found, 1] or others == 1 or (rows == 0 and costs_nothing[j])):
                    continue
                entry[found] = pivot
                found += 1
                for k in range(self.start[i], self.start[i + 1]):
                    stays[self.column[k]] = True
                for k in range(self.column_start[j], self.column_start[j + 1]):
                    self.has_lost[self.row[k]] = True
        return np.asarray(entry[:found]), np.asarray(implied[:found]).view(bool)


cdef inline double finite(double value) noexcept nogil:
    return value if fabs(value) < INFINITY else 0.0


def combined(matrix, const unsigned char[::1] is_row_kept, const int[::1] pivot_row, const double[::1] pivot,
             const int[::1] place, long room):
    """The kept rows, in which each column that has a `pivot_row` is replaced by the rest of that, over minus its
    `pivot`. In that row itself it is only left out. Columns get their new `place`. What cancels is dropped."""
    cdef const int[::1] start = matrix.indptr, column = matrix.indices
    cdef const double[::1] weight = matrix.data
    cdef int[::1] new_start = np.zeros(np.count_nonzero(is_row_kept) + 1, np.intc), new_column = np.empty(room, np.intc)
    cdef double[::1] new_weight = np.empty(room), size = np.empty(place.shape[0])
    cdef int[::1] slot = np.full(place.shape[0], -1, np.intc)
    cdef Py_ssize_t i, k, term, first, end = 0, kept, rows = 0
    cdef int j, source
    cdef double amount
    cdef bint has_gained
    with nogil:
        for i in range(is_row_kept.shape[0]):
            if not is_row_kept[i]:
                continue
            first = end
            has_gained = False
            for k in range(start[i], start[i + 1]):
                j = column[k]
                has_gained |= pivot_row[j] >= 0 and pivot_row[j] != i
                if pivot_row[j] < 0:
                    new_column[end] = place[j]
                    new_weight[end] = weight[k]
                    end += 1
            if has_gained:
                for k in range(first, end):
                    slot[new_column[k]] = k
                    size[new_column[k]] = fabs(new_weight[k])
                for k in range(start[i], start[i + 1]):
                    source = pivot_row[column[k]]
                    if source < 0:
                        continue
                    for term in range(start[source], start[source + 1]):
                        if column[term] == column[k]:
                            continue
                        j = place[column[term]]
                        if slot[j] < 0:
                            slot[j] = end
                            new_column[end] = j
                            new_weight[end] = size[j] = 0
                            end += 1
                        amount = weight[k] / pivot[column[k]] * weight[term]
                        new_weight[slot[j]] -= amount
                        size[j] += fabs(amount)
                kept = first
                for k in range(first, end):
                    slot[new_column[k]] = -1
                    if fabs(new_weight[k]) > ROUNDING * size[new_column[k]]:
                        new_column[kept] = new_column[k]
                        new_weight[kept] = new_weight[k]
                        kept += 1
                end = kept
            rows += 1
            new_start[rows] = end
    return np.asarray(new_weight[:end]), np.asarray(new_column[:end]), np.asarray(new_start)
