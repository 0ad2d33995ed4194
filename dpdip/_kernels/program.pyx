"""Passes over one rank's part of a program. _ipm/forms/program/ has the equations, in the symbols used here.

A nodal array has an entry for each node: a capacity k or a row's multiplier y, or the residual that pairs with it.
An array of `values` has the variables p, then the first moving limit of each that has one, then the second of each
that has two, then the capacities that this rank owns. Those are its first nodes too.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

import numpy as np


cdef class Equations:
    """Binds a part and the arrays of its point."""

    cdef const int[::1] start, node  # A, by columns
    cdef const double[::1] gain
    cdef const int[::1] coupled_row, coupled_capacity  # the entries of E
    cdef const double[::1] coupling
    cdef const int[::1] capacity  # the node that each limited variable's limits move with
    cdef const double[::1] share  # a, of each limit on  p - a k
    cdef const double[::1] slope, curvature, own_slope, own_curvature, target, net, weight
    cdef double[::1] nodal, values, node_residual, residual, response
    cdef double[::1] ratio, lag  # R, by which a variable follows its capacity; and for each limit, R - a
    cdef Py_ssize_t count, limited, twice, owned, first_owned, own_nodes

    def __init__(self, columns, couplings, limits, costs, own_costs, target, Py_ssize_t own_nodes, nodal, values, net,
                 weight, node_residual):
        self.start, self.node, self.gain = columns
        self.coupled_row, self.coupled_capacity, self.coupling = couplings
        self.capacity, self.share = limits
        self.slope, self.curvature = costs
        self.own_slope, self.own_curvature = own_costs
        self.target = target
        self.own_nodes = own_nodes
        self.nodal = nodal
        self.values = values
        self.net = net
        self.weight = weight
        self.node_residual = node_residual
        self.count = self.slope.shape[0]
        self.limited = self.capacity.shape[0]
        self.twice = self.share.shape[0] - self.limited
        self.owned = self.own_slope.shape[0]
        self.first_owned = self.count + self.share.shape[0]
        self.residual = np.empty(self.count)
        self.response = np.empty(self.count)
        self.ratio = np.zeros(self.limited)
        self.lag = np.zeros(self.share.shape[0])

    cdef inline double revenue(self, Py_ssize_t j, const double* nodal) noexcept nogil:
        """Entry j of Aᵀy."""
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(self.start[j], self.start[j + 1]):
            total += self.gain[k] * nodal[self.node[k]]
        return total

    cdef void inject(self, const double* p, double* out) noexcept nogil:
        """Add A p."""
        cdef Py_ssize_t j, k
        for j in range(self.count):
            for k in range(self.start[j], self.start[j + 1]):
                out[self.node[k]] += self.gain[k] * p[j]

    cdef void add_terms(self, const double* nodal, const double* p, const double* net, double* out) noexcept nogil:
        """Add what these variables, multipliers and net duals give to the nodes' residuals."""
        cdef Py_ssize_t j, k
        self.inject(p, out)
        for k in range(self.limited + self.twice):
            j = k if k < self.limited else k - self.limited
            out[self.capacity[j]] += self.share[k] * net[self.count + k]
        for k in range(self.owned):
            out[k] -= net[self.first_owned + k] + self.own_curvature[k] * nodal[k]
        for k in range(self.coupling.shape[0]):
            out[self.coupled_row[k]] += self.coupling[k] * nodal[self.coupled_capacity[k]]
            out[self.coupled_capacity[k]] += self.coupling[k] * nodal[self.coupled_row[k]]

    def update_limits(self):
        """The values that follow from p and k."""
        cdef Py_ssize_t j, k
        with nogil:
            for k in range(self.limited + self.twice):
                j = k if k < self.limited else k - self.limited
                self.values[self.count + k] = self.values[j] - self.share[k] * self.nodal[self.capacity[j]]
            for k in range(self.owned):
                self.values[self.first_owned + k] = self.nodal[k]

    def update_residuals(self):
        """The variables', and this rank's terms of the nodes'."""
        cdef Py_ssize_t j, k
        with nogil:
            for k in range(self.target.shape[0]):
                self.node_residual[k] = -self.target[k]
            self.add_terms(&self.nodal[0], &self.values[0], &self.net[0], &self.node_residual[0])
            for k in range(self.owned):
                self.node_residual[k] -= self.own_slope[k]
            for j in range(self.count):
                self.residual[j] = (self.curvature[j] * self.values[j] + self.slope[j] + self.net[j]
                                    - self.revenue(j, &self.nodal[0]))
            for j in range(self.limited):
                self.residual[j] += self.net[self.count + j]
            for j in range(self.twice):
                self.residual[j] += self.net[self.count + self.limited + j]

    def largest(self, const double[::1] nodal):
        """The largest entry at the own capacities, and at the own rows. A NaN is infinite."""
        cdef double at_capacities = 0, at_rows = 0, total = 0
        cdef Py_ssize_t k
        with nogil:
            for k in range(self.own_nodes):
                total += nodal[k]
                if k < self.owned:
                    at_capacities = max(at_capacities, fabs(nodal[k]))
                else:
                    at_rows = max(at_rows, fabs(nodal[k]))
        if total != total:
            at_capacities = at_rows = INFINITY
        return at_capacities, at_rows

    def node_sums(self):
        """Over the own nodes: the sums of k r_k, of y r_y and of y b; and the largest |y|."""
        cdef double weighted = 0, priced = 0, payment = 0, highest = 0
        cdef Py_ssize_t k
        with nogil:
            for k in range(self.owned):
                weighted += self.nodal[k] * self.node_residual[k]
            for k in range(self.owned, self.own_nodes):
                priced += self.nodal[k] * self.node_residual[k]
                payment += self.nodal[k] * self.target[k]
                highest = max(highest, fabs(self.nodal[k]))
        return weighted, priced, payment, highest

    def variable_sums(self):
        """Over the variables and the own capacities: the sums of the quadratic and the linear costs, of |r_p p|, |c p|
        and |p|; the largest |r_p| and |p|."""
        cdef double quadratic = 0, linear = 0, weighted = 0, turnover = 0, output = 0, worst = 0, most = 0, p, c, q
        cdef Py_ssize_t j
        with nogil:
            for j in range(self.count + self.owned):
                if j < self.count:
                    p = self.values[j]
                    c = self.slope[j]
                    q = self.curvature[j]
                    weighted += fabs(self.residual[j] * p)
                    # Beside a very dear variable's own cost, a residual is rounding.
                    worst = max(worst, fabs(self.residual[j]) - 1e-14 * fabs(c))
                else:
                    p = self.nodal[j - self.count]
                    c = self.own_slope[j - self.count]
                    q = self.own_curvature[j - self.count]
                quadratic += 0.5 * q * p * p
                linear += c * p
                turnover += fabs(c * p)
                output += fabs(p)
                most = max(most, fabs(p))
        return quadratic, linear, weighted, turnover, output, worst, most

    def assemble(self, double[::1] out, double damping, double regularization, double relative):
        """`out` has the diagonal; then an entry for each two terms of a column, in their order; then one for each term
        of a limited variable, with its capacity. Each row's diagonal is enlarged by the share `relative`."""
        cdef Py_ssize_t j, k, other, second_limit, at = self.target.shape[0]
        cdef double own, first, second, a, b, response
        with nogil:
            for k in range(at):
                out[k] = 0
            for j in range(self.limited):
                second_limit = self.limited + j if j < self.twice else j
                own = self.curvature[j] + self.weight[j] + damping
                first = self.weight[self.count + j]
                second = self.weight[self.count + second_limit] if j < self.twice else 0.0
                a = self.share[j]
                b = self.share[second_limit]
                response = self.response[j] = 1 / (own + first + second)
                self.ratio[j] = (first * a + second * b) * response
                self.lag[second_limit] = (first * (a - b) - own * b) * response
                self.lag[j] = (second * (b - a) - own * a) * response
                out[self.capacity[j]] += (own * self.ratio[j] ** 2 + first * self.lag[j] ** 2
                                          + second * self.lag[second_limit] ** 2)
            for j in range(self.limited, self.count):
                self.response[j] = 1 / (self.curvature[j] + self.weight[j] + damping)
            for k in range(self.owned):
                out[k] += self.own_curvature[k] + self.weight[self.first_owned + k] + damping
            for k in range(self.owned, self.own_nodes):
                out[k] -= regularization
            for j in range(self.count):
                for k in range(self.start[j], self.start[j + 1]):
                    a = self.gain[k] * self.response[j]
                    out[self.node[k]] -= (1 + relative) * a * self.gain[k]
                    for other in range(k + 1, self.start[j + 1]):
                        out[at] = -a * self.gain[other]
                        at += 1
            for j in range(self.limited):
                for k in range(self.start[j], self.start[j + 1]):
                    out[at] = -self.gain[k] * self.ratio[j]
                    at += 1

    def right_side(self, const double[::1] offset, bint with_residuals, double[::1] out, double[::1] values):
        """For the step that has this offset. The `values` become their steps at unchanged y and k."""
        cdef Py_ssize_t j, k, second_limit
        cdef double own, first, second
        with nogil:
            if with_residuals:
                memcpy(&out[0], &self.node_residual[0], out.shape[0] * sizeof(double))
            else:
                memset(&out[0], 0, out.shape[0] * sizeof(double))
            for j in range(self.limited):
                second_limit = self.limited + j if j < self.twice else j
                own = offset[j] + self.residual[j] if with_residuals else offset[j]
                first = offset[self.count + j]
                second = offset[self.count + second_limit] if j < self.twice else 0.0
                values[j] = -self.response[j] * (own + first + second)
                values[self.count + j] = values[self.count + second_limit] = values[j]
                out[self.capacity[j]] -= self.ratio[j] * own + self.lag[j] * first + self.lag[second_limit] * second
            for j in range(self.limited, self.count):
                values[j] = -self.response[j] * (offset[j] + self.residual[j] if with_residuals else offset[j])
            for k in range(self.owned):
                out[k] -= offset[self.first_owned + k]
                values[self.first_owned + k] = 0
            self.inject(&values[0], &out[0])

    def recover(self, const double[::1] step, double[::1] values):
        """Add to all the `values` their response to this step in y and k."""
        cdef Py_ssize_t j, k
        cdef double own, size
        with nogil:
            for j in range(self.limited):
                own = self.response[j] * self.revenue(j, &step[0])
                size = step[self.capacity[j]]
                values[j] += own + self.ratio[j] * size
                values[self.count + j] += own + self.lag[j] * size
                if j < self.twice:
                    values[self.count + self.limited + j] += own + self.lag[self.limited + j] * size
            for j in range(self.limited, self.count):
                values[j] += self.response[j] * self.revenue(j, &step[0])
            for k in range(self.owned):
                values[self.first_owned + k] += step[k]

    def add_change(self, const double[::1] step, const double[::1] values, const double[::1] net, double[::1] out):
        """This rank's terms of what a full step does to the nodes' residuals, given its steps in the `net` duals."""
        with nogil:
            self.add_terms(&step[0], &values[0], &net[0], &out[0])
