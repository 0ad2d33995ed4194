# The equations of a problem that has capacities and no lines. _ipm/capacities.py has the derivation.
#
# A capacity is the angle of its node. The `values` are the units' power, then the first limit of each unit that has
# one, then the second of each that has two, then the capacities that this rank owns, which are its first nodes.

cdef class CapacityEquations(Equations):
    cdef const int[::1] capacity  # the node that each limited unit's limits move with
    cdef const double[::1] share, own_slope, own_curvature  # a limit is on p - share · capacity
    cdef double[::1] ratio, lag  # how far a unit follows its capacity; and for each limit, ratio - share
    cdef Py_ssize_t limited, twice, owned, first_owned

    def __init__(self, capacity, share, own_slope, own_curvature, *common):
        Equations.__init__(self, *common)
        self.capacity, self.share, self.own_slope, self.own_curvature = capacity, share, own_slope, own_curvature
        self.limited, self.twice, self.owned = len(capacity), len(share) - len(capacity), len(own_slope)
        self.first_owned = self.count + len(share)
        self.ratio, self.lag = np.zeros(self.limited), np.zeros(len(share))

    def update_flows(self):
        cdef Py_ssize_t k, j
        with nogil:
            for j in range(self.limited + self.twice):
                k = j if j < self.limited else j - self.limited
                self.values[self.count + j] = self.values[k] - self.share[j] * self.x[self.capacity[k], ANGLE]
            for k in range(self.owned):
                self.values[self.first_owned + k] = self.x[k, ANGLE]

    cdef void add_terms(self, const double* x, const double* power, const double* force, double* nodal) noexcept nogil:
        cdef Py_ssize_t k, j
        self.units.inject(power, nodal)
        for j in range(self.limited + self.twice):
            k = j if j < self.limited else j - self.limited
            nodal[2 * self.capacity[k] + ANGLE] += self.share[j] * force[j]
        for k in range(self.owned):
            nodal[2 * k + ANGLE] -= force[self.limited + self.twice + k] + self.own_curvature[k] * x[2 * k + ANGLE]
        for k in range(self.row.shape[0]):
            nodal[2 * self.row[k] + PRICE] += self.coupling[k] * x[2 * self.bus[k] + ANGLE]
            nodal[2 * self.bus[k] + ANGLE] += self.coupling[k] * x[2 * self.row[k] + PRICE]

    def update_residuals(self):
        cdef Py_ssize_t k
        Equations.update_residuals(self)
        with nogil:
            for k in range(self.limited):
                self.unit_residual[k] += self.net[self.count + k]
            for k in range(self.twice):
                self.unit_residual[k] += self.net[self.count + self.limited + k]
            for k in range(self.owned):
                self.shortfall[k, ANGLE] -= self.own_slope[k]

    def unit_sums(self):
        cdef double quadratic, linear, unsettled, turnover, output, worst, most, size
        cdef Py_ssize_t k
        quadratic, linear, unsettled, turnover, output, worst, most = Equations.unit_sums(self)
        for k in range(self.owned):
            size = self.x[k, ANGLE]
            quadratic += 0.5 * self.own_curvature[k] * size * size
            linear += self.own_slope[k] * size
            turnover, output, most = turnover + fabs(self.own_slope[k] * size), output + fabs(size), max(most, fabs(size))
        return quadratic, linear, unsettled, turnover, output, worst, most

    def assemble_scalars(self, double[::1] out, const int[::1] pair_unit, const double[::1] pair_gain,
                         const int[::1] cross_unit, const double[::1] cross_gain, double damping,
                         double regularization, double relative):
        """`out` has the diagonal, then an entry for each pair of terminals, then one for each terminal of a limited
        unit and its capacity. `relative` is the share by which each row's diagonal is enlarged."""
        cdef Py_ssize_t k, j, nodes = self.load.shape[0], crosses = nodes + pair_unit.shape[0]
        cdef double own, first, second, a, b, response
        cdef Units units = self.units
        with nogil:
            for k in range(self.limited, self.count):
                self.response[k] = 1 / (self.curvature[k] + self.weight[k] + damping)
            for k in range(nodes):
                out[k] = 0
            for k in range(self.limited):
                j = self.limited + k if k < self.twice else k
                own, first = self.curvature[k] + self.weight[k] + damping, self.weight[self.count + k]
                second, a, b = self.weight[self.count + j] if k < self.twice else 0.0, self.share[k], self.share[j]
                response = self.response[k] = 1 / (own + first + second)
                self.ratio[k] = (first * a + second * b) * response
                self.lag[j] = (first * (a - b) - own * b) * response
                self.lag[k] = (second * (b - a) - own * a) * response
                out[self.capacity[k]] += own * self.ratio[k] ** 2 + first * self.lag[k] ** 2 + second * self.lag[j] ** 2
            for k in range(self.owned):
                out[k] += self.own_curvature[k] + self.weight[self.first_owned + k] + damping
            for k in range(self.count):
                out[units.bus[k]] -= (1 + relative) * units.gain[k] * units.gain[k] * self.response[k]
            for k in range(units.node.shape[0]):
                out[units.node[k]] -= (1 + relative) * units.weight[k] ** 2 * self.response[units.unit[k]]
            for k in range(self.owned, self.angle_scale.shape[0]):
                out[k] -= regularization
            for k in range(pair_unit.shape[0]):
                out[nodes + k] = -pair_gain[k] * self.response[pair_unit[k]]
            for k in range(cross_unit.shape[0]):
                out[crosses + k] = -cross_gain[k] * self.ratio[cross_unit[k]]

    def right_side(self, const double[::1] pull, double[:, ::1] out, double[::1] values):
        cdef Py_ssize_t k, j
        cdef double own, first, second
        with nogil:
            memcpy(&out[0, 0], &self.shortfall[0, 0], 2 * out.shape[0] * sizeof(double))
            for k in range(self.limited):
                j = self.limited + k if k < self.twice else k
                own, first = self.unit_residual[k] + pull[k], pull[self.count + k]
                second = pull[self.count + j] if k < self.twice else 0.0
                values[k] = values[self.count + k] = values[self.count + j] = -self.response[k] * (own + first + second)
                out[self.capacity[k], ANGLE] -= self.ratio[k] * own + self.lag[k] * first + self.lag[j] * second
            for k in range(self.limited, self.count):
                values[k] = -self.response[k] * (self.unit_residual[k] + pull[k])
            for k in range(self.owned):
                out[k, ANGLE] -= pull[self.first_owned + k]
                values[self.first_owned + k] = 0
            self.units.inject(&values[0], &out[0, 0])

    def recover(self, const double[:, ::1] dx, double[::1] values):
        """Add the response to the prices and capacities in dx to all the `values`."""
        cdef Py_ssize_t k
        cdef double own, size
        with nogil:
            self.units.earn(&dx[0, 0], &self.scratch[0])
            for k in range(self.limited):
                own, size = self.response[k] * self.scratch[k], dx[self.capacity[k], ANGLE]
                values[k] += own + self.ratio[k] * size
                values[self.count + k] += own + self.lag[k] * size
                if k < self.twice:
                    values[self.count + self.limited + k] += own + self.lag[self.limited + k] * size
            for k in range(self.limited, self.count):
                values[k] += self.response[k] * self.scratch[k]
            for k in range(self.owned):
                values[self.first_owned + k] += dx[k, ANGLE]
