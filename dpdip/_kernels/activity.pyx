"""The least and the most that a program's rows can come to, within the bounds of its columns."""

from libc.math cimport fabs

import numpy as np


cdef inline bint is_same(double activity, double terms, double limit, double rounding) noexcept nogil:
    """False if either is infinite, since the difference is then not below anything."""
    return activity == limit == 0 or fabs(activity - limit) < rounding * (terms + fabs(limit))


def settled_rows(const int[::1] start, const int[::1] column, const double[::1] weight, const double[::1] low,
                 const double[::1] high, const double[::1] row_low, const double[::1] row_high, double rounding):
    """For a matrix by rows: whether no values can break each. Then 1 where only its most meets it, and -1 where only
    its least does. `rounding` is relative to a row's terms."""
    slack_marks = np.empty(row_low.shape[0], np.uint8)
    sides = np.empty(row_low.shape[0], np.int8)
    cdef unsigned char[::1] is_slack = slack_marks
    cdef signed char[::1] side = sides
    cdef Py_ssize_t i, k
    cdef double least, most, least_terms, most_terms, at_low, at_high
    with nogil:
        for i in range(row_low.shape[0]):
            least = most = least_terms = most_terms = 0
            for k in range(start[i], start[i + 1]):
                at_low = weight[k] * low[column[k]]
                at_high = weight[k] * high[column[k]]
                least += min(at_low, at_high)
                most += max(at_low, at_high)
                least_terms += fabs(min(at_low, at_high))
                most_terms += fabs(max(at_low, at_high))
            is_slack[i] = ((least >= row_low[i] or is_same(least, least_terms, row_low[i], rounding))
                           and (most <= row_high[i] or is_same(most, most_terms, row_high[i], rounding)))
            side[i] = (is_same(most, most_terms, row_low[i], rounding)
                       - is_same(least, least_terms, row_high[i], rounding))
    return slack_marks.view(bool), sides


def movable_columns(by_rows, by_columns, const unsigned char[:, ::1] is_blocked):
    """Those that can still grow, once all have been struck out that would move a row to a side on which it is blocked,
    with no other left to move it back. `is_blocked` has each row's lower side and its upper one."""
    cdef const int[::1] row_start = by_rows.indptr, column = by_rows.indices
    cdef const int[::1] column_start = by_columns.indptr, row = by_columns.indices
    cdef const double[::1] row_weight = by_rows.data, column_weight = by_columns.data
    cdef Py_ssize_t rows = is_blocked.shape[0]
    marks = np.ones(column_start.shape[0] - 1, np.uint8)
    cdef unsigned char[::1] is_movable = marks
    cdef int[:, ::1] movers = np.zeros((rows, 2), np.intc)  # how many are left that lower a row, and that raise it
    cdef int[::1] waiting = np.empty(3 * rows, np.intc)  # rows: each at first, and whenever a count of its falls to 0
    cdef Py_ssize_t count = rows, i, j, k, term
    cdef bint raises
    with nogil:
        for i in range(rows):
            waiting[i] = i
            for k in range(row_start[i], row_start[i + 1]):
                movers[i, <int> (row_weight[k] > 0)] += 1
        while count:
            count -= 1
            i = waiting[count]
            for k in range(row_start[i], row_start[i + 1]):
                j = column[k]
                raises = row_weight[k] > 0
                if not is_movable[j] or not is_blocked[i, <int> raises] or movers[i, 1 - raises]:
                    continue
                is_movable[j] = False
                for term in range(column_start[j], column_start[j + 1]):
                    raises = column_weight[term] > 0
                    movers[row[term], <int> raises] -= 1
                    if not movers[row[term], <int> raises]:
                        waiting[count] = row[term]
                        count += 1
    return marks.view(bool)
