"""Passes over an area's lines and units: the products and the matrix of the standard formulation.

A nodal array has a row (angle, price) for each bus, or the entries of the two equations that pair with
those: stationarity in the angle, and the balance of power.
"""

from libc.math cimport INFINITY, fabs

import numpy as np

cdef extern from "network.h" nogil:
    void subtract_line_terms(Py_ssize_t, Py_ssize_t, const int*, const int*, const double*, const double*,
                             const double*, const double*, double*)
    void line_values(Py_ssize_t, const int*, const int*, const double*, const double*, const double*, double*)

cdef enum:
    ANGLE = 0
    PRICE = 1


cdef class Lines:
    """Line k carries susceptance[k] · (θ_start - θ_end). The first len(scale) lines are limited, on the
    quantity scale[k] · (θ_start - θ_end)."""

    cdef const int[::1] start, end
    cdef const double[::1] susceptance, scale

    def __init__(self, start, end, susceptance, scale):
        self.start, self.end, self.susceptance, self.scale = start, end, susceptance, scale

    def values(self, const double[:, ::1] x, double[::1] out):
        """The limited quantities."""
        with nogil:
            line_values(self.scale.shape[0], &self.start[0], &self.end[0], &self.scale[0], NULL, &x[0, 0], &out[0])

    def subtract_forces(self, const double[::1] force, double[:, ::1] out):
        """Take the transpose of `values`, applied to `force`, from the angle rows."""
        cdef const int* start = &self.start[0]
        cdef const int* end = &self.end[0]
        cdef const double* scale = &self.scale[0]
        cdef double* row = &out[0, 0]
        cdef double term
        cdef Py_ssize_t k
        with nogil:
            for k in range(self.scale.shape[0]):
                term = scale[k] * force[k]
                row[2 * start[k]] -= term
                row[2 * end[k]] += term

    def subtract_product(self, const double[:, ::1] x, const double[::1] force, double[:, ::1] out):
        """`subtract_forces`, and take B y from the angle rows and B θ from the balance rows."""
        cdef const double* at = &x[0, 0]
        cdef double* row = &out[0, 0]
        cdef const int* start = &self.start[0]
        cdef const int* end = &self.end[0]
        cdef const double* susceptance = &self.susceptance[0]
        cdef const double* scale = &self.scale[0]
        with nogil:
            subtract_line_terms(self.start.shape[0], self.scale.shape[0], start, end, susceptance, scale, &force[0], at, row)

    def assemble(self, const double[::1] weight, const int[::1] slot, double[:, ::1] blocks):
        """Take [[h, b], [b, 0]] from each line's block. That is all: ldl.h infers the diagonal's share."""
        cdef double* block
        cdef Py_ssize_t k, limited = self.scale.shape[0]
        with nogil:
            for k in range(self.start.shape[0]):
                block = &blocks[slot[k], 0]
                if k < limited:
                    block[0] -= weight[k] * self.scale[k] * self.scale[k]
                block[1] -= self.susceptance[k]
                block[2] -= self.susceptance[k]


cdef class Units:
    """Unit k gives gain[k] · p to its bus. Each further terminal j gives weight[j] · p[unit[j]] to node[j]."""

    cdef const int[::1] bus, node, unit
    cdef const double[::1] gain, weight

    def __init__(self, bus, gain, node, unit, weight):
        self.bus, self.gain, self.node, self.unit, self.weight = bus, gain, node, unit, weight

    def add_injections(self, const double[::1] power, double[:, ::1] out):
        cdef Py_ssize_t k
        with nogil:
            for k in range(self.bus.shape[0]):
                out[self.bus[k], PRICE] += self.gain[k] * power[k]
            for k in range(self.node.shape[0]):
                out[self.node[k], PRICE] += self.weight[k] * power[self.unit[k]]

    def revenues(self, const double[:, ::1] x, double[::1] out):
        """What each unit earns for one more of p, at the prices in x."""
        cdef Py_ssize_t k
        with nogil:
            for k in range(self.bus.shape[0]):
                out[k] = self.gain[k] * x[self.bus[k], PRICE]
            for k in range(self.node.shape[0]):
                out[self.unit[k]] += self.weight[k] * x[self.node[k], PRICE]

    def assemble(self, const double[::1] response, const int[::1] diagonal, double[:, ::1] blocks):
        """Add the diagonal of -G, given each unit's response of p to its revenue."""
        cdef Py_ssize_t k
        with nogil:
            for k in range(self.bus.shape[0]):
                blocks[diagonal[self.bus[k]], 3] -= self.gain[k] * self.gain[k] * response[k]
            for k in range(self.node.shape[0]):
                blocks[diagonal[self.node[k]], 3] -= self.weight[k] * self.weight[k] * response[self.unit[k]]


def assemble_pairs(const double[::1] response, const int[::1] unit, const double[::1] gain, const int[::1] slot,
                   double[:, ::1] blocks):
    """Add the rest of -G: an entry for each two terminals of a unit, with the product of their gains."""
    cdef Py_ssize_t k
    with nogil:
        for k in range(unit.shape[0]):
            blocks[slot[k], 3] -= gain[k] * response[unit[k]]


def add_couplings(const int[::1] row, const int[::1] bus, const double[::1] weight, const double[:, ::1] x,
                  double[:, ::1] out):
    """Add weight · θ[bus] to each row's balance, and weight times the row's price to the bus's angle row."""
    cdef Py_ssize_t k
    with nogil:
        for k in range(row.shape[0]):
            out[row[k], PRICE] += weight[k] * x[bus[k], ANGLE]
            out[bus[k], ANGLE] += weight[k] * x[row[k], PRICE]


def regularize(double amount, const int[::1] diagonal, double[:, ::1] blocks):
    """Add `amount` to the diagonal of G."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(diagonal.shape[0]):
            blocks[diagonal[i], 3] -= amount


def largest(const double[:, ::1] nodal, const double[::1] angle_scale):
    """The largest scaled entry in the angle rows, and the largest in the balance rows. A NaN counts as infinite."""
    cdef double angle = 0, balance = 0, total = 0
    cdef Py_ssize_t i
    with nogil:
        for i in range(angle_scale.shape[0]):
            angle = max(angle, fabs(nodal[i, ANGLE]) * angle_scale[i])
            balance = max(balance, fabs(nodal[i, PRICE]))
            total += nodal[i, ANGLE] + nodal[i, PRICE]
    if total != total:
        angle = balance = INFINITY
    return angle, balance


def summarize(const double[:, ::1] nodal, const double[::1] angle_scale, const double[:, ::1] x,
              const double[::1] load):
    """`largest`; the sums of angle × angle row and of price × balance row; the highest |price|; price · load."""
    cdef double turning = 0, trading = 0, highest = 0, payment = 0
    cdef Py_ssize_t i
    with nogil:
        for i in range(load.shape[0]):
            turning += x[i, ANGLE] * nodal[i, ANGLE]
            trading += x[i, PRICE] * nodal[i, PRICE]
            highest = max(highest, fabs(x[i, PRICE]))
            payment += x[i, PRICE] * load[i]
    return *largest(nodal, angle_scale), turning, trading, highest, payment


def violations(const double[::1] value, const double[::1] low, const double[::1] high, double tolerance):
    """Which values are past a limit by more than the tolerance, and by how much."""
    cdef Py_ssize_t k
    cdef list found = [], excess = []
    for k in range(low.shape[0]):
        if (value[k] - high[k] > tolerance) | (low[k] - value[k] > tolerance):
            found.append(k)
            excess.append(max(value[k] - high[k], low[k] - value[k]))
    return found, excess


def flows(const int[::1] start, const int[::1] end, const double[::1] susceptance, const double[::1] shift,
          const double[:, ::1] x):
    """susceptance · (θ_start - θ_end - shift) for each branch."""
    result = np.empty(start.shape[0])
    cdef double[::1] out = result
    with nogil:
        line_values(start.shape[0], &start[0], &end[0], &susceptance[0], &shift[0], &x[0, 0], &out[0])
    return result


def some_values(const long[::1] lines, const int[::1] start, const int[::1] end, const double[::1] scale,
                const double[:, ::1] x, double[::1] out):
    """`Lines.values`, for these lines only."""
    cdef Py_ssize_t k
    for k in range(lines.shape[0]):
        out[k] = scale[lines[k]] * (x[start[lines[k]], ANGLE] - x[end[lines[k]], ANGLE])


def add_pulls(const long[::1] lines, const double[::1] price, const int[::1] start, const int[::1] end,
              const double[::1] scale, double[:, ::1] nodal):
    """Add the transpose of `some_values`, applied to `price`, to the angle rows."""
    cdef Py_ssize_t k
    for k in range(lines.shape[0]):
        nodal[start[lines[k]], ANGLE] += scale[lines[k]] * price[k]
        nodal[end[lines[k]], ANGLE] -= scale[lines[k]] * price[k]


def load_balances(const double[::1] load, double[:, ::1] nodal):
    """Start a nodal array with nothing but minus the load."""
    cdef double* row = &nodal[0, 0]
    cdef const double* demand = &load[0]
    cdef Py_ssize_t i
    for i in range(load.shape[0]):
        row[2 * i + ANGLE], row[2 * i + PRICE] = 0.0, -demand[i]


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
        a, b = a + nodal[i - 1, PRICE], b + nodal[i, PRICE]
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


def unit_sums(const double[::1] slope, const double[::1] curvature, const double[::1] power,
              const double[::1] residual):
    """The sums of the quadratic and the linear costs, of |residual p|, |slope p| and |p|; the largest |residual| and |p|."""
    cdef double quadratic = 0, linear = 0, unsettled = 0, turnover = 0, output = 0, worst = 0, most = 0, p
    cdef Py_ssize_t k
    with nogil:
        for k in range(power.shape[0]):
            p = power[k]
            quadratic += 0.5 * curvature[k] * p * p
            linear += slope[k] * p
            unsettled += fabs(residual[k] * p)
            turnover += fabs(slope[k] * p)
            output += fabs(p)
            worst, most = max(worst, fabs(residual[k])), max(most, fabs(p))
    return quadratic, linear, unsettled, turnover, output, worst, most


def own_limit_prices(const double[::1] price, const unsigned char[::1] is_first, const unsigned char[::1] is_last):
    """The prices of pieces' limits, but 0 where that limit is only a corner of the device's cost curve."""
    result = np.empty(price.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t k
    for k in range(price.shape[0]):
        out[k] = price[k] * (is_last[k] if price[k] > 0 else is_first[k])
    return result


def past(const double[::1] values, const int[::1] rows, double least):
    """The rows whose values are further than `least` from 0."""
    cdef Py_ssize_t k
    cdef list found = []
    for k in range(values.shape[0]):
        if fabs(values[k]) > least:
            found.append(rows[k])
    return found


def branch_prices(const double[::1] net, const int[::1] branch, const double[::1] scale, double cost_unit,
                  const double[::1] susceptance, const double[:, ::1] is_rating, double per_degree, double[:, ::1] out):
    """Each limited line's net dual, as the price of its branch's rating in out[0] or of its angle limit in out[1].
    `is_rating` tells which of them is the tighter, below and above."""
    cdef Py_ssize_t k
    cdef double worth
    for k in range(net.shape[0]):
        if net[k] != 0:
            worth = net[k] * scale[k] * cost_unit
            if is_rating[worth > 0, branch[k]]:
                out[0, branch[k]] = worth / susceptance[branch[k]]
            else:
                out[1, branch[k]] = worth * per_degree


def add_step(double[:, ::1] x, const double[:, ::1] dx, double primal, double dual):
    cdef Py_ssize_t i
    with nogil:
        for i in range(x.shape[0]):
            x[i, ANGLE] += primal * dx[i, ANGLE]
            x[i, PRICE] += dual * dx[i, PRICE]
