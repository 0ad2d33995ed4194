"""Passes over an area's lines and units: the residuals and the Newton system of the standard formulation.

A nodal array has a row (angle, price) for each node, or the entries of the two equations that pair with
those: stationarity in the angle, and the balance of power. An array of `values` has the units' power, then the
limited lines' flows.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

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
        self.start = start
        self.end = end
        self.susceptance = susceptance
        self.scale = scale

    def subtract_forces(self, const double[::1] force, double[:, ::1] out):
        """Take what these forces on the limited quantities give from the angle rows."""
        with nogil:
            self.subtract(&force[0], &out[0, 0])

    cdef void evaluate(self, const double* x, double* out) noexcept nogil:
        line_values(self.scale.shape[0], &self.start[0], &self.end[0], &self.scale[0], NULL, x, out)

    cdef void subtract(self, const double* force, double* nodal) noexcept nogil:
        cdef const int* start = &self.start[0]
        cdef const int* end = &self.end[0]
        cdef const double* scale = &self.scale[0]
        cdef double term
        cdef Py_ssize_t k
        for k in range(self.scale.shape[0]):
            term = scale[k] * force[k]
            nodal[2 * start[k]] -= term
            nodal[2 * end[k]] += term


cdef class Units:
    """Unit k gives gain[k] · p to its bus. Each further terminal j gives weight[j] · p[unit[j]] to node[j]."""

    cdef const int[::1] bus, node, unit
    cdef const double[::1] gain, weight

    def __init__(self, bus, gain, node, unit, weight):
        self.bus = bus
        self.gain = gain
        self.node = node
        self.unit = unit
        self.weight = weight

    def add_injections(self, const double[::1] power, double[:, ::1] out):
        with nogil:
            self.inject(&power[0], &out[0, 0])

    def revenues(self, const double[:, ::1] x, double[::1] out):
        """What each unit earns for one more of p, at the prices in x."""
        with nogil:
            self.earn(&x[0, 0], &out[0])

    cdef void inject(self, const double* power, double* nodal) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.bus.shape[0]):
            nodal[2 * self.bus[k] + PRICE] += self.gain[k] * power[k]
        for k in range(self.node.shape[0]):
            nodal[2 * self.node[k] + PRICE] += self.weight[k] * power[self.unit[k]]

    cdef void earn(self, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.bus.shape[0]):
            out[k] = self.gain[k] * x[2 * self.bus[k] + PRICE]
        for k in range(self.node.shape[0]):
            out[self.unit[k]] += self.weight[k] * x[2 * self.node[k] + PRICE]


cdef class Slots:
    """Where the Newton matrix's terms go in `blocks`. Each pair of terminals of one unit has a slot too."""

    cdef double[:, ::1] blocks
    cdef const int[::1] diagonal, line, pair, pair_unit, anchor
    cdef const double[::1] pair_gain, anchor_weight

    def __init__(self, blocks, diagonal, line, pair, pair_unit, pair_gain, anchor, anchor_weight):
        self.blocks = blocks
        self.diagonal = diagonal
        self.line = line
        self.pair = pair
        self.pair_unit = pair_unit
        self.pair_gain = pair_gain
        self.anchor = anchor
        self.anchor_weight = anchor_weight


cdef class Equations:
    """Binds a problem and the arrays of its point. Row `row[k]` has the term weight[k] · θ[bus[k]]."""

    cdef Lines lines
    cdef Units units
    cdef const int[::1] row, bus
    cdef const double[::1] coupling, slope, curvature, load, angle_scale, net, weight
    cdef double[::1] values, unit_residual, response, scratch
    cdef double[:, ::1] x, node_residual
    cdef Py_ssize_t count  # of units

    def __init__(self, lines, units, couplings, costs, load, angle_scale, x, values, net, weight, node_residual):
        self.lines = lines
        self.units = units
        self.load = load
        self.angle_scale = angle_scale
        self.row, self.bus, self.coupling = couplings
        self.slope, self.curvature = costs
        self.x = x
        self.values = values
        self.net = net
        self.weight = weight
        self.node_residual = node_residual
        self.count = self.slope.shape[0]
        self.unit_residual = np.empty(self.count)
        self.response = np.empty(self.count)
        self.scratch = np.empty(len(values))

    cdef void add_terms(self, const double* x, const double* power, const double* force, double* nodal) noexcept nogil:
        """Add what these variables give to the nodes' residuals."""
        cdef Py_ssize_t k
        self.units.inject(power, nodal)
        subtract_line_terms(self.lines.start.shape[0], self.lines.scale.shape[0], &self.lines.start[0],
                            &self.lines.end[0], &self.lines.susceptance[0], &self.lines.scale[0], force, x, nodal)
        for k in range(self.row.shape[0]):
            nodal[2 * self.row[k] + PRICE] += self.coupling[k] * x[2 * self.bus[k] + ANGLE]
            nodal[2 * self.bus[k] + ANGLE] += self.coupling[k] * x[2 * self.row[k] + PRICE]

    def add_angle_terms(self, double[:, ::1] nodal):
        """Add the rows' terms in the present angles to their balances."""
        cdef Py_ssize_t k
        for k in range(self.row.shape[0]):
            nodal[self.row[k], PRICE] += self.coupling[k] * self.x[self.bus[k], ANGLE]

    def add_pulls(self, double[:, ::1] nodal):
        """The transpose of that, at the rows' present prices."""
        cdef Py_ssize_t k
        for k in range(self.row.shape[0]):
            nodal[self.bus[k], ANGLE] += self.coupling[k] * self.x[self.row[k], PRICE]

    def update_flows(self):
        with nogil:
            self.lines.evaluate(&self.x[0, 0], &self.values[self.count])

    def update_residuals(self):
        """The units', and this area's terms of the nodes'."""
        cdef double* nodal = &self.node_residual[0, 0]
        cdef double* residual = &self.unit_residual[0]
        cdef Py_ssize_t k
        with nogil:
            for k in range(self.load.shape[0]):
                nodal[2 * k + ANGLE] = 0.0
                nodal[2 * k + PRICE] = -self.load[k]
            self.add_terms(&self.x[0, 0], &self.values[0], &self.net[self.count], nodal)
            self.units.earn(&self.x[0, 0], residual)
            for k in range(self.count):
                residual[k] = self.curvature[k] * self.values[k] + self.slope[k] + self.net[k] - residual[k]

    def largest(self, const double[:, ::1] nodal):
        """At own nodes: the largest scaled entry in the angle rows, and in the balance rows. A NaN is infinite."""
        cdef double angle = 0, balance = 0, total = 0
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.angle_scale.shape[0]):
                angle = max(angle, fabs(nodal[i, ANGLE]) * self.angle_scale[i])
                balance = max(balance, fabs(nodal[i, PRICE]))
                total += nodal[i, ANGLE] + nodal[i, PRICE]
        if total != total:
            angle = balance = INFINITY
        return angle, balance

    def node_sums(self):
        """The sums of angle × angle row, of price × balance row and of price × load; the highest |price|."""
        cdef double weighted = 0, priced = 0, highest = 0, payment = 0
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.load.shape[0]):
                weighted += self.x[i, ANGLE] * self.node_residual[i, ANGLE]
                priced += self.x[i, PRICE] * self.node_residual[i, PRICE]
                highest = max(highest, fabs(self.x[i, PRICE]))
                payment += self.x[i, PRICE] * self.load[i]
        return weighted, priced, payment, highest

    def unit_sums(self):
        """The sums of the quadratic and the linear costs, of |residual p|, |slope p| and |p|; the largest
        |residual| and |p|."""
        cdef double quadratic = 0, linear = 0, weighted = 0, turnover = 0, output = 0, worst = 0, most = 0, p
        cdef Py_ssize_t k
        with nogil:
            for k in range(self.count):
                p = self.values[k]
                quadratic += 0.5 * self.curvature[k] * p * p
                linear += self.slope[k] * p
                weighted += fabs(self.unit_residual[k] * p)
                turnover += fabs(self.slope[k] * p)
                output += fabs(p)
                # Beside a very dear unit's own cost, a residual is rounding.
                worst = max(worst, fabs(self.unit_residual[k]) - 1e-14 * fabs(self.slope[k]))
                most = max(most, fabs(p))
        return quadratic, linear, weighted, turnover, output, worst, most

    def assemble(self, Slots slots, const double[::1] curvature, double level, double damping, double regularization):
        """All of the matrix but the couplings. A line's block is all of it: ldl.h infers the diagonal's share."""
        cdef double* blocks = &slots.blocks[0, 0]
        cdef double* response = &self.response[0]
        cdef double* block
        cdef Lines lines = self.lines
        cdef Units units = self.units
        cdef Py_ssize_t k, limited = lines.scale.shape[0]
        with nogil:
            memset(blocks, 0, 4 * slots.blocks.shape[0] * sizeof(double))
            for k in range(lines.start.shape[0]):
                block = blocks + 4 * <Py_ssize_t>slots.line[k]
                if k < limited:
                    block[0] -= self.weight[self.count + k] * lines.scale[k] * lines.scale[k]
                block[1] -= lines.susceptance[k]
                block[2] -= lines.susceptance[k]
            for k in range(slots.diagonal.shape[0]):
                slots.blocks[slots.diagonal[k], 3] = -regularization
            for k in range(slots.anchor.shape[0]):
                slots.blocks[slots.anchor[k], 0] += level * slots.anchor_weight[k]
            for k in range(self.count):
                response[k] = 1 / (curvature[k] + self.weight[k] + damping)
                slots.blocks[slots.diagonal[units.bus[k]], 3] -= units.gain[k] * units.gain[k] * response[k]
            for k in range(units.node.shape[0]):
                slots.blocks[slots.diagonal[units.node[k]], 3] -= units.weight[k] ** 2 * response[units.unit[k]]
            for k in range(slots.pair.shape[0]):
                slots.blocks[slots.pair[k], 3] -= slots.pair_gain[k] * response[slots.pair_unit[k]]

    def right_side(self, const double[::1] offset, double[:, ::1] out, double[::1] values):
        """For the step that has this offset. The units' `values` become their steps at unchanged prices."""
        cdef Py_ssize_t k
        with nogil:
            for k in range(self.count):
                values[k] = -self.response[k] * (self.unit_residual[k] + offset[k])
            memcpy(&out[0, 0], &self.node_residual[0, 0], 2 * out.shape[0] * sizeof(double))
            self.lines.subtract(&offset[self.count], &out[0, 0])
            self.units.inject(&values[0], &out[0, 0])

    def recover(self, const double[:, ::1] dx, double[::1] values):
        """Add the units' response to the prices in dx to their `values`, and set the lines'."""
        cdef Py_ssize_t k
        with nogil:
            self.units.earn(&dx[0, 0], &self.scratch[0])
            for k in range(self.count):
                values[k] += self.response[k] * self.scratch[k]
            self.lines.evaluate(&dx[0, 0], &values[self.count])

    def leftover(self, const double[:, ::1] dx, const double[::1] values, const double[::1] offset, double[:, ::1] out):
        """This area's terms of the nodes' residuals that a full step would leave."""
        cdef double* force = &self.scratch[0]
        cdef Py_ssize_t k
        with nogil:
            for k in range(self.count, values.shape[0]):
                force[k] = self.weight[k] * values[k] + offset[k]
            memcpy(&out[0, 0], &self.node_residual[0, 0], 2 * out.shape[0] * sizeof(double))
            self.add_terms(&dx[0, 0], &values[0], force + self.count, &out[0, 0])

    def advance(self, const double[:, ::1] dx, const double[::1] values, double primal, double dual):
        cdef Py_ssize_t k
        with nogil:
            for k in range(dx.shape[0]):
                self.x[k, ANGLE] += primal * dx[k, ANGLE]
                self.x[k, PRICE] += dual * dx[k, PRICE]
            for k in range(self.count):
                self.values[k] += primal * values[k]
