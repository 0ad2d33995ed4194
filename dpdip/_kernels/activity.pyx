"""The least and the most that a program's rows can come to, within the bounds of its columns."""

from libc.math cimport fabs, isfinite

import numpy as np


def settled_rows(const int[::1] row, const int[::1] column, const double[::1] weight, const double[::1] low,
                 const double[::1] high, const double[::1] row_low, const double[::1] row_high,
                 const double[::1] first_low, const double[::1] first_high, double tolerance):
    """Whether no values can break a row. Then 1 where only its most meets it, and -1 where only its least does.
    The terms are sorted by row. `tolerance` is relative to the bounds that the row had at first."""
    slack_marks, sides = np.empty(row_low.shape[0], np.uint8), np.empty(row_low.shape[0], np.int8)
    cdef unsigned char[::1] is_slack = slack_marks
    cdef signed char[::1] side = sides
    cdef Py_ssize_t i, k = 0
    cdef double least, most, at_low, at_high, target, margin
    with nogil:
        for i in range(row_low.shape[0]):
            least = most = 0
            while k < row.shape[0] and row[k] == i:
                at_low, at_high = weight[k] * low[column[k]], weight[k] * high[column[k]]
                least += min(at_low, at_high)
                most += max(at_low, at_high)
                k += 1
            target = first_low[i] if isfinite(first_low[i]) else first_high[i]
            margin = tolerance * (max(fabs(target), 1.0) if isfinite(target) else 1.0)
            is_slack[i] = least >= row_low[i] - margin and most <= row_high[i] + margin
            side[i] = (fabs(most - row_low[i]) <= margin) - (fabs(least - row_high[i]) <= margin)
    return slack_marks.view(bool), sides
