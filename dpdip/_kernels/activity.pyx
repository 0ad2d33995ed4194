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
    slack_marks, sides = np.empty(row_low.shape[0], np.uint8), np.empty(row_low.shape[0], np.int8)
    cdef unsigned char[::1] is_slack = slack_marks
    cdef signed char[::1] side = sides
    cdef Py_ssize_t i, k
    cdef double least, most, least_terms, most_terms, at_low, at_high
    with nogil:
        for i in range(row_low.shape[0]):
            least = most = least_terms = most_terms = 0
            for k in range(start[i], start[i + 1]):
                at_low, at_high = weight[k] * low[column[k]], weight[k] * high[column[k]]
                least += min(at_low, at_high)
                most += max(at_low, at_high)
                least_terms += fabs(min(at_low, at_high))
                most_terms += fabs(max(at_low, at_high))
            is_slack[i] = ((least >= row_low[i] or is_same(least, least_terms, row_low[i], rounding))
                           and (most <= row_high[i] or is_same(most, most_terms, row_high[i], rounding)))
            side[i] = (is_same(most, most_terms, row_low[i], rounding)
                       - is_same(least, least_terms, row_high[i], rounding))
    return slack_marks.view(bool), sides
