"""Single passes that set a problem up, read its solution off, or keep continuation's up to date.

network.pyx has the layout.
"""

from libc.math cimport INFINITY, M_PI, NAN, fabs

import numpy as np

cdef extern from "network.h" nogil:
    void line_values(Py_ssize_t, const int*, const int*, const double*, const double*, const double*, double*)

cdef enum:
    ANGLE = 0
    PRICE = 1


def limited_lines(const int[::1] start, const int[::1] end, const double[::1] susceptance,
                  const unsigned char[::1] is_switch, const unsigned char[::1] is_seen_to, const double[::1] shift,
                  const double[::1] rating_mw, const double[::1] least, const double[::1] most, double base,
                  double angle_scale, double narrowest, double same_value):
    """The columns of problem.py's `Lines`, and how many are limited. Limits that are too close are parted."""
    cdef Py_ssize_t size = start.shape[0], k, at, count = 0, limited = 0
    integers = np.empty((3, size), np.intc)
    numbers = np.empty((4, size))
    cdef int[:, ::1] integer = integers
    cdef double[:, ::1] number = numbers
    cdef int[::1] free = np.empty(size + 1, np.intc)
    cdef double b, scale, rating, low, high, room
    with nogil:
        for k in range(size):
            b = 0.0 if is_switch[k] else susceptance[k]
            scale = fabs(b) if b else angle_scale
            rating = rating_mw[k] / base if b else INFINITY
            low = max(scale * shift[k] - rating, scale * least[k])
            high = min(scale * shift[k] + rating, scale * most[k])
            if is_seen_to[k] or not (low > -INFINITY or high < INFINITY):
                free[count] = k
                count += b != 0
                continue
            room = narrowest + same_value * fabs(low)
            if fabs(high - low) < room:
                low, high = low - 0.5 * room, low + 0.5 * room
            integer[0, limited] = k
            integer[1, limited] = start[k]
            integer[2, limited] = end[k]
            number[0, limited] = b
            number[1, limited] = scale
            number[2, limited] = low
            number[3, limited] = high
            limited += 1
        for at in range(limited, limited + count):
            k = free[at - limited]
            integer[0, at] = k
            integer[1, at] = start[k]
            integer[2, at] = end[k]
            number[0, at] = susceptance[k]
            number[1, at] = fabs(susceptance[k])
            number[2, at] = -INFINITY
            number[3, at] = INFINITY
    return integers[:, :limited + count], numbers[:, :limited + count], limited


def at_both_ends(const int[::1] start, const int[::1] end, const double[::1] values, int nodes):
    """Each node's sum of its lines' values."""
    sums = np.zeros(nodes)
    cdef double[::1] out = sums
    cdef Py_ssize_t k
    with nogil:
        for k in range(values.shape[0]):
            out[start[k]] += values[k]
            out[end[k]] += values[k]
    return sums


def of_branches(const int[::1] start, const int[::1] end, const double[::1] susceptance, const double[::1] shift,
          const double[:, ::1] x):
    """susceptance · (θ_start - θ_end - shift) for each branch."""
    result = np.empty(start.shape[0])
    cdef double[::1] out = result
    with nogil:
        line_values(start.shape[0], &start[0], &end[0], &susceptance[0], &shift[0], &x[0, 0], &out[0])
    return result


def branch_prices(const double[::1] net, const int[::1] branch, const double[::1] scale, double cost_unit,
                  const double[::1] susceptance, const double[::1] shift, const double[::1] rating_mw,
                  const double[::1] least, const double[::1] most, double base, double[:, ::1] out):
    """Each limited line's net dual, as the price of its branch's rating in out[0] or of its angle limit in out[1],
    whichever is the tighter on that side."""
    cdef Py_ssize_t k, at
    cdef double worth, room
    for k in range(net.shape[0]):
        if net[k] != 0:
            at = branch[k]
            worth = net[k] * scale[k] * cost_unit
            room = most[at] - shift[at] if worth > 0 else shift[at] - least[at]
            if rating_mw[at] < room * fabs(base * susceptance[at]):
                out[0, at] = worth / susceptance[at]
            else:
                out[1, at] = worth * base * M_PI / 180


def own_limit_prices(const double[::1] price, const unsigned char[::1] is_first, const unsigned char[::1] is_last):
    """The prices of pieces' limits, but 0 where that limit is only a corner of the device's cost curve."""
    result = np.empty(price.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t k
    for k in range(price.shape[0]):
        out[k] = price[k] * (is_last[k] if price[k] > 0 else is_first[k])
    return result


def past(const double[::1] values, double least):
    """The places of those that are further than `least` from 0."""
    places = np.empty(values.shape[0] + 1, np.intp)
    cdef Py_ssize_t[::1] out = places
    cdef Py_ssize_t k, count = 0
    for k in range(values.shape[0]):
        if fabs(values[k]) > least:
            out[count] = k
            count += 1
    return places[:count]


def violations(const double[::1] value, const double[:, ::1] bounds, const unsigned char[::1] is_limit,
               double tolerance):
    """By how much each of those values is past a bound, with its place, where that is more than the tolerance."""
    cdef Py_ssize_t k
    cdef double excess
    cdef list found = []
    for k in range(value.shape[0]):
        excess = max(value[k] - bounds[1, k], bounds[0, k] - value[k])
        if excess > tolerance and is_limit[k]:
            found.append((excess, k))
    return found


def row_values(const int[::1] line, const int[::1] node, const int[::1] start, const int[::1] end,
               const double[::1] scale, const double[:, ::1] x, const double[:, ::1] nodal, double[::1] out):
    """For rows that are each a line's limited quantity, or else the sum of a node's terms."""
    cdef Py_ssize_t k
    for k in range(line.shape[0]):
        if line[k] >= 0:
            out[k] = scale[line[k]] * (x[start[line[k]], ANGLE] - x[end[line[k]], ANGLE])
        else:
            out[k] = nodal[node[k], PRICE]


def spread_prices(const int[::1] line, const int[::1] node, const double[::1] price, const int[::1] start,
                  const int[::1] end, const double[::1] scale, double[:, ::1] nodal, double[:, ::1] x,
                  Py_ssize_t buses):
    """The transpose of `row_values`: a line's price pulls on its ends' angle rows, and any other is its node's."""
    cdef Py_ssize_t k
    for k in range(buses, x.shape[0]):
        x[k, PRICE] = 0
    for k in range(line.shape[0]):
        if line[k] >= 0:
            nodal[start[line[k]], ANGLE] += scale[line[k]] * price[k]
            nodal[end[line[k]], ANGLE] -= scale[line[k]] * price[k]
        else:
            x[node[k], PRICE] = price[k]


def watched_duals(const long[::1] watched, const double[::1] price, const double[::1] side, long now,
                  long[::1] last_bound, double[::1] net):
    """Put the prices of the watched limits among the net duals, and note which of them bind `now`."""
    cdef Py_ssize_t k
    for k in range(watched.shape[0]):
        net[watched[k]] = -price[k]
        if side[k] != 0:
            last_bound[k] = now


def load_balances(const double[::1] load, double[:, ::1] nodal):
    """Start a nodal array with nothing but minus the load."""
    cdef double* row = &nodal[0, 0]
    cdef const double* demand = &load[0]
    cdef Py_ssize_t i
    for i in range(load.shape[0]):
        row[2 * i + ANGLE] = 0.0
        row[2 * i + PRICE] = -demand[i]


def sum_balances(const double[:, ::1] nodal, const int[::1] part, double[::1] out):
    """Over each part of the grid."""
    cdef Py_ssize_t i, size = part.shape[0]
    cdef double a = 0, b = 0
    out[:] = 0
    if out.shape[0] > 1:
        for i in range(size):
            out[part[i]] += nodal[i, PRICE]
        return
    for i in range(1, size, 2):
        a = a + nodal[i - 1, PRICE]
        b = b + nodal[i, PRICE]
    out[0] = a + b + (nodal[size - 1, PRICE] if size % 2 else 0.0)


def add_prices(const double[::1] price, const int[::1] part, double[:, ::1] x):
    """Add each part's price to its nodes'."""
    cdef Py_ssize_t i
    for i in range(part.shape[0]):
        x[i, PRICE] += price[part[i]]


def limit_duals(const double[::1] revenue, const double[::1] slope, const double[::1] curvature,
                const double[::1] power, const double[::1] side, double[::1] net):
    """What each unit that is at a limit would gain by moving up. The rest of `net` becomes 0."""
    cdef Py_ssize_t k
    for k in range(power.shape[0]):
        net[k] = (revenue[k] - slope[k] - curvature[k] * power[k]) * fabs(side[k])
    net[power.shape[0]:] = 0


def drop_noise(double[::1] values, double least):
    """Those that are smaller than `least` become 0."""
    cdef Py_ssize_t k
    for k in range(values.shape[0]):
        values[k] = 0.0 if fabs(values[k]) < least else values[k]


def differences(const double[::1] values, const double[::1] others, double same):
    """It is 0 where they differ by less than this share of the others."""
    found = np.empty(values.shape[0])
    cdef double[::1] out = found
    cdef Py_ssize_t k
    for k in range(values.shape[0]):
        out[k] = 0.0 if fabs(values[k] - others[k]) < same * fabs(others[k]) else values[k] - others[k]
    return found


def total(const double[:] values):
    """For short arrays, where NumPy's own call would take longer than the sum."""
    cdef double found = 0
    cdef Py_ssize_t k
    for k in range(values.shape[0]):
        found += values[k]
    return found


def extremes(const double[:] values):
    """The least and the greatest, likewise. They are NaN if there is none."""
    cdef double least = NAN, most = NAN
    cdef Py_ssize_t k
    for k in range(values.shape[0]):
        least = least if least < values[k] else values[k]
        most = most if most > values[k] else values[k]
    return least, most
