"""The passes of _opf/check.py, in MW, radians and $/MWh. They share nothing with the method's."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, M_PI, fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

import numpy as np

cdef enum:
    # What is summed at each node.
    IMBALANCE = 0
    POWER = 1  # the sizes of its terms
    ROUNDING = 2  # those of its terms in angles, which cancel
    FORCE = 3  # what one more radian there would cost
    STRENGTH = 4  # the sizes of the terms of that
    WIDTH = 5
    BINADES = 160

SUMS = WIDTH
cdef double FEW_ROUNDINGS = 4 * DBL_EPSILON


def by_binade(const double[::1] values):
    """How many of them each power of two has. Zeros are left out. Other ranks see this, and so no value itself."""
    counts = np.empty(BINADES)
    cdef double[::1] out = counts
    cdef int[BINADES] found
    cdef Py_ssize_t k
    for k in range(BINADES):
        found[k] = 0
    for k in range(values.shape[0]):
        found[min(max(exponent_of(values[k]) + BINADES // 2, 0), BINADES - 1)] += values[k] != 0
    for k in range(BINADES):
        out[k] = found[k]
    return counts


cdef inline int exponent_of(double value) noexcept nogil:
    """As frexp has it, which would take longer than the rest of the check."""
    cdef uint64_t bits
    memcpy(&bits, &value, sizeof(bits))
    return <int>(bits >> 52 & 0x7FF) - 1022


def quantile(const double[::1] counts, double share, double if_none, bint is_by_size):
    """The power of two at which so much of their number is reached, or of their sum."""
    cdef double growth = 2.0 if is_by_size else 1.0
    cdef double total = 0, below = 0, weight = 1
    cdef int k
    for k in range(BINADES):
        total += weight * counts[k]
        weight *= growth
    weight = 1
    for k in range(BINADES):
        below += weight * counts[k]
        weight *= growth
        if below > share * total:
            return 2.0 ** (k - BINADES // 2)
    return if_none


cdef struct Errors:
    double cost, turnover, gap  # sums
    double excess, own_gap  # the worst of any limit


cdef inline void judge_gap(Errors* errors, double value, double low, double high, double worth, double amount,
                           double price) noexcept nogil:
    """One quantity between its limits. `worth` is what one more would gain, which only a limit may withhold."""
    cdef double distance = high - value if worth > 0 else value - low
    cdef double gap = fabs(worth) * min(max(distance, 0.0), amount)
    errors.gap += gap
    if gap > errors.own_gap * amount * price:
        errors.own_gap = gap / (amount * price)


cdef inline void judge_excess(Errors* errors, double excess, double amount) noexcept nogil:
    if excess > errors.excess * amount:
        errors.excess = excess / amount


cdef inline void judge(Errors* errors, double value, double low, double high, double worth, double amount,
                       double price) noexcept nogil:
    judge_gap(errors, value, low, high, worth, amount, price)
    judge_excess(errors, max(value - high, low - value), amount)


cdef inline void add_branch(double* sums, double mw, double rounding, double force, double strength) noexcept nogil:
    sums[IMBALANCE] += mw
    sums[POWER] += fabs(mw)
    sums[ROUNDING] += rounding
    sums[FORCE] += force
    sums[STRENGTH] += strength


@cython.final
cdef class Check:
    """Binds a model's tables. A switch has a susceptance of 0 here, since its flow is a unit."""

    cdef const int[::1] start, end, node, term_node, term_unit, angle_row, angle_bus
    cdef const double[::1] mw_per_rad, shift, rating, least_angle, most_angle, loss_per_mw
    cdef const double[::1] gain, low, high, linear, quadratic, term_weight, angle_weight
    cdef double[:, ::1] sums, earned  # by node; and by unit, its revenue and the sizes of that one's terms

    def __init__(self, branches, units, terms, angles, loss_per_mw, sums):
        self.loss_per_mw = loss_per_mw  # by branch, or empty
        self.start, self.end, self.mw_per_rad, self.shift, self.rating, self.least_angle, self.most_angle = branches
        self.node, self.gain, self.low, self.high, self.linear, self.quadratic = units
        self.term_node, self.term_unit, self.term_weight = terms
        self.angle_row, self.angle_bus, self.angle_weight = angles
        self.sums = sums
        self.earned = np.empty((self.node.shape[0], 2))

    def of_limits(self, const double[::1] load, const double[::1] mw, const double[:] angle, const double[::1] price,
                  const double[:, ::1] branch_price, double least_mw, double least_price, double[::1] flow):
        """Returns `Errors`, and leaves this rank's terms of each node's sums, and each branch's `flow`."""
        cdef Errors errors = Errors(0, 0, 0, 0, 0)
        cdef Py_ssize_t k
        with nogil:
            for k in range(load.shape[0]):
                self.sums[k, IMBALANCE] = -load[k]
                self.sums[k, POWER] = fabs(load[k])
                self.sums[k, ROUNDING] = self.sums[k, FORCE] = self.sums[k, STRENGTH] = 0
            self.of_units(&errors, mw, price, least_mw, least_price)
            self.of_branches(&errors, angle, price, branch_price, least_mw, least_price, flow)
            self.of_losses(price, flow)
            self.of_angle_terms(angle, price, least_price)
        return errors.cost, errors.turnover, errors.gap, errors.excess, errors.own_gap

    cdef inline void add_term(self, int node, int unit, double weight, double mw, double price) noexcept nogil:
        self.sums[node, IMBALANCE] += weight * mw
        self.sums[node, POWER] += fabs(weight * mw)
        self.earned[unit, 0] += weight * price
        self.earned[unit, 1] += fabs(weight * price)

    cdef void of_units(self, Errors* errors, const double[::1] mw, const double[::1] price, double least_mw,
                       double least_price) noexcept nogil:
        cdef Py_ssize_t k
        cdef int node
        cdef double marginal, cost
        for k in range(self.node.shape[0]):
            self.earned[k, 0] = self.earned[k, 1] = 0
            self.add_term(self.node[k], k, self.gain[k], mw[k], price[self.node[k]])
        for k in range(self.term_node.shape[0]):
            node = self.term_node[k]
            self.add_term(node, self.term_unit[k], self.term_weight[k], mw[self.term_unit[k]], price[node])
        for k in range(self.node.shape[0]):
            marginal = self.linear[k] + 2 * self.quadratic[k] * mw[k]
            cost = (self.linear[k] + self.quadratic[k] * mw[k]) * mw[k]
            errors.cost += cost
            errors.turnover += fabs(cost)
            judge(errors, mw[k], self.low[k], self.high[k], self.earned[k, 0] - marginal, fabs(mw[k]) + least_mw,
                  self.earned[k, 1] + fabs(marginal) + least_price)

    cdef void of_branches(self, Errors* errors, const double[:] angle, const double[::1] price,
                          const double[:, ::1] branch_price, double least_mw, double least_price,
                          double[::1] flow) noexcept nogil:
        cdef Py_ssize_t k
        cdef int start, end
        cdef double b, across, mw, rounding, prices, per_mw, per_rad, force, strength
        cdef bint is_any_over = False
        cdef double* sums = &self.sums[0, 0]
        for k in range(self.start.shape[0]):
            start = self.start[k]
            end = self.end[k]
            b = self.mw_per_rad[k]
            across = angle[start] - angle[end]
            mw = b * (across - self.shift[k])
            rounding = fabs(b) * (fabs(angle[start]) + fabs(angle[end]))
            prices = fabs(price[start]) + fabs(price[end]) + least_price
            per_mw = branch_price[0, k]
            per_rad = branch_price[1, k] * (180 / M_PI)
            force = b * (price[start] - price[end] + per_mw) + per_rad
            strength = fabs(b) * (prices + fabs(per_mw)) + fabs(per_rad)
            flow[k] = mw
            add_branch(sums + WIDTH * start, -mw, rounding, force, strength)
            add_branch(sums + WIDTH * end, mw, rounding, -force, strength)
            is_any_over |= fabs(mw) > self.rating[k]
            if per_mw != 0:
                rounding *= FEW_ROUNDINGS
                judge_gap(errors, mw, -self.rating[k] - rounding, self.rating[k] + rounding, per_mw,
                          fabs(mw) + least_mw, prices + fabs(per_mw))
            if per_rad != 0 or not self.least_angle[k] <= across <= self.most_angle[k]:
                judge(errors, across, self.least_angle[k], self.most_angle[k], per_rad,
                      fabs(across) + fabs(self.shift[k]) + (least_mw / fabs(b) if b != 0 else 1.0),
                      strength + least_price * least_mw)
        if is_any_over:
            self.of_overloads(errors, angle, least_mw, flow)

    cdef void of_overloads(self, Errors* errors, const double[:] angle, double least_mw,
                           const double[::1] flow) noexcept nogil:
        """A flow is known only as closely as the balances that it is a term of, so the smaller of those measures it."""
        cdef Py_ssize_t k
        cdef int start, end
        cdef double rounding, power
        for k in range(self.start.shape[0]):
            if fabs(flow[k]) > self.rating[k]:
                start = self.start[k]
                end = self.end[k]
                rounding = FEW_ROUNDINGS * fabs(self.mw_per_rad[k]) * (fabs(angle[start]) + fabs(angle[end]))
                power = min(self.sums[start, POWER], self.sums[end, POWER])
                judge_excess(errors, fabs(flow[k]) - self.rating[k] - rounding, power + least_mw)

    cdef void of_losses(self, const double[::1] price, const double[::1] flow) noexcept nogil:
        cdef Py_ssize_t k
        cdef double tilt, force
        cdef double* sums = &self.sums[0, 0]
        for k in range(self.loss_per_mw.shape[0]):
            tilt = self.loss_per_mw[k] * flow[k]
            force = self.mw_per_rad[k] * tilt * (price[self.start[k]] + price[self.end[k]])
            add_branch(sums + WIDTH * self.start[k], -0.5 * tilt * flow[k], 0, force, fabs(force))
            add_branch(sums + WIDTH * self.end[k], -0.5 * tilt * flow[k], 0, -force, fabs(force))

    cdef void of_angle_terms(self, const double[:] angle, const double[::1] price, double least_price) noexcept nogil:
        cdef Py_ssize_t k
        cdef int row, bus
        cdef double weight
        for k in range(self.angle_row.shape[0]):
            row = self.angle_row[k]
            bus = self.angle_bus[k]
            weight = self.angle_weight[k]
            self.sums[row, IMBALANCE] += weight * angle[bus]
            self.sums[row, ROUNDING] += fabs(weight * angle[bus])
            self.sums[bus, FORCE] -= weight * price[row]
            self.sums[bus, STRENGTH] += fabs(weight) * (fabs(price[row]) + fabs(price[bus]) + least_price)

    def of_nodes(self, Py_ssize_t own, double least_mw, double least_price):
        """The worst imbalance and the worst force, each beside its own terms, once their sums are whole."""
        cdef double imbalance = 0, force = 0, total = 0, error, strength
        cdef Py_ssize_t k
        with nogil:
            for k in range(own):
                total += self.sums[k, IMBALANCE] + self.sums[k, FORCE]
                error = fabs(self.sums[k, IMBALANCE]) - FEW_ROUNDINGS * self.sums[k, ROUNDING]
                if error > imbalance * (self.sums[k, POWER] + least_mw):
                    imbalance = error / (self.sums[k, POWER] + least_mw)
                strength = self.sums[k, STRENGTH] + least_mw * least_price
                if fabs(self.sums[k, FORCE]) > force * strength:
                    force = fabs(self.sums[k, FORCE]) / strength
        if not fabs(total) < INFINITY:
            imbalance = force = INFINITY
        return imbalance, force
