"""Passes over one rank's part of a program. _ipm/forms/program/ has the equations, in the symbols used here.

A nodal array has an entry for each node: a capacity k or a row's multiplier y, or the residual that pairs with it.
An array of `values` has the variables p, then the first moving limit of each that has one, then the second of each
that has two, then the capacities that this rank owns. Those are its first nodes too.

No two threads add to one node. A pass over the variables leaves each limited one's `term` at its capacity, and one
over the nodes then gathers those and the rows' terms.
"""

from libc.math cimport fabs

import numpy as np

include "chunks.pxi"


cdef class Equations:
    """Binds a part and the arrays of its point."""

    cdef const int[::1] start, node  # A, by columns
    cdef const double[::1] gain
    cdef int[::1] node_start, variable  # and by rows, with each capacity's limited variables at a gain of 1
    cdef double[::1] node_gain
    cdef const unsigned char[::1] is_capacity
    cdef const long[::1] first_node, first_pair  # of each chunk of nodes, and of variables
    cdef const int[::1] coupled_row, coupled_capacity  # the entries of E
    cdef const double[::1] coupling
    cdef const int[::1] capacity  # the node that each limited variable's limits move with
    cdef const double[::1] share  # a, of each limit on  p - a k
    cdef const double[::1] slope, curvature, own_slope, own_curvature, target, net, weight
    cdef double[::1] nodal, values, node_residual, residual, response, term
    cdef double[::1] ratio, lag  # R, by which a variable follows its capacity; and for each limit, R - a
    cdef double[:, ::1] sums
    cdef Py_ssize_t count, limited, twice, owned, first_owned, own_nodes, chunks, node_chunks
    cdef int threads

    def __init__(self, columns, couplings, limits, costs, own_costs, target, is_capacity, Py_ssize_t own_nodes, nodal,
                 values, net, weight, node_residual, int threads):
        self.start, self.node, self.gain = columns
        self.coupled_row, self.coupled_capacity, self.coupling = couplings
        self.capacity, self.share = limits
        self.slope, self.curvature = costs
        self.own_slope, self.own_curvature = own_costs
        self.target = target
        self.is_capacity = is_capacity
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
        self.term, self.ratio = np.zeros((2, self.limited))
        self.lag = np.zeros(self.share.shape[0])
        self.threads = threads_for(self.count, threads)
        self.chunks = chunks_of(self.count)
        self.sums = np.empty((chunks_of(max(self.count, own_nodes)) + 1, 8))
        self.list_by_nodes()
        terms = np.diff(self.start).astype(np.int64)
        pairs = np.append(0, np.cumsum(terms * (terms - 1) // 2))
        self.first_pair = len(target) + np.append(pairs[:self.count:CHUNK], pairs[self.count])
        work = np.add(self.node_start, np.arange(len(target) + 1))
        self.first_node = np.append(np.searchsorted(work, np.arange(0, work[len(target)], 4 * CHUNK)), len(target))
        self.node_chunks = self.first_node.shape[0] - 1

    cdef list_by_nodes(self):
        cdef Py_ssize_t nodes = self.target.shape[0], j, k, at
        cdef int[::1] end = np.zeros(nodes + 2, np.intc)
        self.variable = np.empty(self.start[self.count] + self.limited, np.intc)
        self.node_gain = np.ones(self.variable.shape[0])
        with nogil:
            for k in range(self.start[self.count]):
                end[self.node[k] + 2] += 1
            for j in range(self.limited):
                end[self.capacity[j] + 2] += 1
            for k in range(nodes):
                end[k + 2] += end[k + 1]
            for j in range(self.count):
                for k in range(self.start[j], self.start[j + 1]):
                    at = end[self.node[k] + 1]
                    self.variable[at] = j
                    self.node_gain[at] = self.gain[k]
                    end[self.node[k] + 1] += 1
            for j in range(self.limited):
                self.variable[end[self.capacity[j] + 1]] = j
                end[self.capacity[j] + 1] += 1
        self.node_start = end[:nodes + 1]

    cdef inline double revenue(self, Py_ssize_t j, const double* nodal) noexcept nogil:
        """Entry j of Aᵀy."""
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(self.start[j], self.start[j + 1]):
            total += self.gain[k] * nodal[self.node[k]]
        return total

    cdef void gather(self, double scale, const double* base, const double* p, double* out) noexcept nogil:
        """out = scale · base + A p + the limited variables' terms."""
        cdef Py_ssize_t chunk
        for chunk in prange(self.node_chunks, schedule="dynamic", num_threads=self.threads):
            self.gather_some(chunk, scale, base, p, out)

    cdef void gather_some(self, Py_ssize_t chunk, double scale, const double* base, const double* p,
                          double* out) noexcept nogil:
        cdef const double* term = &self.term[0]
        cdef const double* source
        cdef double total
        cdef Py_ssize_t i, k
        for i in range(self.first_node[chunk], self.first_node[chunk + 1]):
            source = term if self.is_capacity[i] else p
            total = scale * base[i] if scale else 0.0
            for k in range(self.node_start[i], self.node_start[i + 1]):
                total += self.node_gain[k] * source[self.variable[k]]
            out[i] = total

    cdef void find_pulls(self, Py_ssize_t chunk, const double* net) noexcept nogil:
        """The terms of these net duals."""
        cdef Py_ssize_t j
        for j in range(chunk * CHUNK, chunk_end(chunk, self.limited)):
            self.term[j] = self.share[j] * net[self.count + j]
        for j in range(chunk * CHUNK, chunk_end(chunk, self.twice)):
            self.term[j] += self.share[self.limited + j] * net[self.count + self.limited + j]

    cdef void add_capacities_terms(self, const double* nodal, const double* net, double* out) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.owned):
            out[k] -= net[self.first_owned + k] + self.own_curvature[k] * nodal[k]
        for k in range(self.coupling.shape[0]):
            out[self.coupled_row[k]] += self.coupling[k] * nodal[self.coupled_capacity[k]]
            out[self.coupled_capacity[k]] += self.coupling[k] * nodal[self.coupled_row[k]]

    def update_limits(self):
        """The values that follow from p and k."""
        cdef Py_ssize_t chunk, k
        for chunk in prange(chunks_of(self.limited), nogil=True, schedule="dynamic", num_threads=self.threads):
            self.update_some_limits(chunk)
        for k in range(self.owned):
            self.values[self.first_owned + k] = self.nodal[k]

    cdef void update_some_limits(self, Py_ssize_t chunk) noexcept nogil:
        cdef Py_ssize_t j, second
        for j in range(chunk * CHUNK, chunk_end(chunk, self.limited)):
            self.values[self.count + j] = self.values[j] - self.share[j] * self.nodal[self.capacity[j]]
        for j in range(chunk * CHUNK, chunk_end(chunk, self.twice)):
            second = self.limited + j
            self.values[self.count + second] = self.values[j] - self.share[second] * self.nodal[self.capacity[j]]

    def update_residuals(self):
        """The variables', and this rank's terms of the nodes'."""
        cdef Py_ssize_t chunk, k
        with nogil:
            for chunk in prange(self.chunks, schedule="dynamic", num_threads=self.threads):
                self.update_some_residuals(chunk)
            self.gather(-1, &self.target[0], &self.values[0], &self.node_residual[0])
            self.add_capacities_terms(&self.nodal[0], &self.net[0], &self.node_residual[0])
            for k in range(self.owned):
                self.node_residual[k] -= self.own_slope[k]

    cdef void update_some_residuals(self, Py_ssize_t chunk) noexcept nogil:
        cdef Py_ssize_t j
        self.find_pulls(chunk, &self.net[0])
        for j in range(chunk * CHUNK, chunk_end(chunk, self.count)):
            self.residual[j] = (self.curvature[j] * self.values[j] + self.slope[j] + self.net[j]
                                - self.revenue(j, &self.nodal[0]))
        for j in range(chunk * CHUNK, chunk_end(chunk, self.limited)):
            self.residual[j] += self.net[self.count + j]
        for j in range(chunk * CHUNK, chunk_end(chunk, self.twice)):
            self.residual[j] += self.net[self.count + self.limited + j]

    def variable_sums(self):
        """Over the variables and the own capacities: the sums of the quadratic and the linear costs, of |r_p p|, |c p|
        and |p|; the largest |r_p| and |p|."""
        cdef Py_ssize_t chunk, first
        for chunk in prange(self.chunks, nogil=True, schedule="dynamic", num_threads=self.threads):
            first = chunk * CHUNK
            cost_sums(chunk_end(chunk, self.count) - first, &self.values[first], &self.slope[first],
                      &self.curvature[first], &self.residual[first], &self.sums[chunk, 0])
        cost_sums(self.owned, &self.nodal[0], &self.own_slope[0], &self.own_curvature[0], NULL,
                  &self.sums[self.chunks, 0])
        return totals(self.sums, self.chunks + 1, 5, 2)

    def assemble(self, double[::1] out, double damping, double regularization, double relative):
        """`out` has the diagonal; then an entry for each two terms of a column, in their order; then one for each term
        of a limited variable, with its capacity. Each row's diagonal is enlarged by the share `relative`."""
        cdef Py_ssize_t chunk, k
        with nogil:
            for chunk in prange(self.chunks, schedule="dynamic", num_threads=self.threads):
                self.find_responses(chunk, damping)
                self.assemble_columns(chunk, &out[0])
            for chunk in prange(self.node_chunks, schedule="dynamic", num_threads=self.threads):
                self.assemble_diagonal(chunk, regularization, relative, &out[0])
            for k in range(self.owned):
                out[k] += self.own_curvature[k] + self.weight[self.first_owned + k] + damping

    cdef void find_responses(self, Py_ssize_t chunk, double damping) noexcept nogil:
        cdef Py_ssize_t j, second_limit
        cdef double own, first, second, a, b, response
        for j in range(chunk * CHUNK, chunk_end(chunk, self.limited)):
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
            self.term[j] = own * self.ratio[j] ** 2 + first * self.lag[j] ** 2 + second * self.lag[second_limit] ** 2
        for j in range(max(chunk * CHUNK, self.limited), chunk_end(chunk, self.count)):
            self.response[j] = 1 / (self.curvature[j] + self.weight[j] + damping)

    cdef void assemble_columns(self, Py_ssize_t chunk, double* out) noexcept nogil:
        cdef double* with_capacities = out + self.first_pair[self.chunks]
        cdef Py_ssize_t j, k, other, at = self.first_pair[chunk]
        for j in range(chunk * CHUNK, chunk_end(chunk, self.count)):
            for k in range(self.start[j], self.start[j + 1]):
                for other in range(k + 1, self.start[j + 1]):
                    out[at] = -self.gain[k] * self.response[j] * self.gain[other]
                    at += 1
                if j < self.limited:
                    with_capacities[k] = -self.gain[k] * self.ratio[j]

    cdef void assemble_diagonal(self, Py_ssize_t chunk, double regularization, double relative,
                                double* out) noexcept nogil:
        cdef const double* source
        cdef double total
        cdef Py_ssize_t i, k
        for i in range(self.first_node[chunk], self.first_node[chunk + 1]):
            source = &self.term[0] if self.is_capacity[i] else &self.response[0]
            total = 0
            for k in range(self.node_start[i], self.node_start[i + 1]):
                total += self.node_gain[k] * source[self.variable[k]] * self.node_gain[k]
            out[i] = total if self.is_capacity[i] else -(1 + relative) * total - regularization * (i < self.own_nodes)

    def right_side(self, const double[::1] offset, bint with_residuals, double[::1] out, double[::1] values):
        """For the step that has this offset. The variables' `values` become their steps at unchanged y and k."""
        cdef Py_ssize_t chunk, k
        with nogil:
            for chunk in prange(self.chunks, schedule="dynamic", num_threads=self.threads):
                self.respond(chunk, &offset[0], with_residuals, &values[0])
            self.gather(with_residuals, &self.node_residual[0], &values[0], &out[0])
            for k in range(self.owned):
                out[k] -= offset[self.first_owned + k]

    cdef void respond(self, Py_ssize_t chunk, const double* offset, bint with_residuals, double* values) noexcept nogil:
        cdef Py_ssize_t j, second_limit
        cdef double own, first, second
        for j in range(chunk * CHUNK, chunk_end(chunk, self.limited)):
            second_limit = self.limited + j if j < self.twice else j
            own = offset[j] + self.residual[j] if with_residuals else offset[j]
            first = offset[self.count + j]
            second = offset[self.count + second_limit] if j < self.twice else 0.0
            values[j] = -self.response[j] * (own + first + second)
            self.term[j] = -(self.ratio[j] * own + self.lag[j] * first + self.lag[second_limit] * second)
        for j in range(max(chunk * CHUNK, self.limited), chunk_end(chunk, self.count)):
            values[j] = -self.response[j] * (offset[j] + self.residual[j] if with_residuals else offset[j])

    def recover(self, const double[::1] step, double[::1] values, bint has_own_steps):
        """All the `values` of this step in y and k. If it `has_own_steps`, they are those that `right_side` left."""
        cdef Py_ssize_t chunk, k
        for chunk in prange(self.chunks, nogil=True, schedule="dynamic", num_threads=self.threads):
            self.recover_some(chunk, &step[0], &values[0], has_own_steps)
        for k in range(self.owned):
            values[self.first_owned + k] = step[k]

    cdef void recover_some(self, Py_ssize_t chunk, const double* step, double* values,
                           bint has_own_steps) noexcept nogil:
        cdef Py_ssize_t j
        cdef double own, size, before
        for j in range(chunk * CHUNK, chunk_end(chunk, self.limited)):
            before = values[j] if has_own_steps else 0.0
            own = self.response[j] * self.revenue(j, step)
            size = step[self.capacity[j]]
            values[j] = before + (own + self.ratio[j] * size)
            values[self.count + j] = before + (own + self.lag[j] * size)
            if j < self.twice:
                values[self.count + self.limited + j] = before + (own + self.lag[self.limited + j] * size)
        for j in range(max(chunk * CHUNK, self.limited), chunk_end(chunk, self.count)):
            values[j] = (values[j] if has_own_steps else 0.0) + self.response[j] * self.revenue(j, step)

    def after_step(self, const double[::1] step, const double[::1] values, const double[::1] net, bint with_residuals,
                   double[::1] out):
        """This rank's terms of what a full step does to the nodes' residuals, or of what it leaves of them, given its
        steps in the `net` duals."""
        cdef Py_ssize_t chunk
        with nogil:
            for chunk in prange(chunks_of(self.limited), schedule="dynamic", num_threads=self.threads):
                self.find_pulls(chunk, &net[0])
            self.gather(with_residuals, &self.node_residual[0], &values[0], &out[0])
            self.add_capacities_terms(&step[0], &net[0], &out[0])


cdef void cost_sums(Py_ssize_t count, const double* p, const double* c, const double* q, const double* residual,
                    double* out) noexcept nogil:
    cdef double quadratic = 0, linear = 0, weighted = 0, turnover = 0, output = 0, worst = 0, most = 0
    cdef Py_ssize_t j
    for j in range(count):
        if residual:
            weighted += fabs(residual[j] * p[j])
            # Beside a very dear variable's own cost, a residual is rounding.
            worst = max(worst, fabs(residual[j]) - 1e-14 * fabs(c[j]))
        quadratic += 0.5 * q[j] * p[j] * p[j]
        linear += c[j] * p[j]
        turnover += fabs(c[j] * p[j])
        output += fabs(p[j])
        most = max(most, fabs(p[j]))
    out[:7] = [quadratic, linear, weighted, turnover, output, worst, most]
