"""Takes leaves, chains and parallel lines out of a grid, exactly, and puts their solution back.

An edge stands for one or more lines. It has a susceptance and limits on its angle, θ_start - θ_end. Each limit comes
from one line, its witness, whose net dual is `factor` times the force on that angle.
"""

from libc.math cimport INFINITY, fabs

import numpy as np

cdef double NARROW = 1e-6  # per unit; limits that would come this close, or cross, are left to the solver
cdef double RESONANT = 0.05  # so are susceptances of opposite sign whose sum is less than this share of either

cdef struct Limit:
    double value, factor
    int line  # -1 for a unit's own limit

cdef struct Edge:
    Limit low, high
    double susceptance
    int start, end  # `start` is -1 once it is gone

cdef struct Slot:
    int edge, other

cdef struct Node:
    double least, most  # that its units can give
    int first, degree  # of its slots
    int units, unit  # their count, and one of them
    int is_fixed  # it is pinned, or gone

cdef struct Step:  # the elimination of `node`, whose value is `share` of a's and the rest of b's
    double share, reactance
    int node, a, b


cdef inline Limit mapped(Limit limit, double slope, double offset) noexcept nogil:
    """The same limit, on the quantity slope · x + offset."""
    return Limit(slope * limit.value + offset, slope * limit.factor, limit.line)


cdef inline void remap(Edge* e, double slope, double offset) noexcept nogil:
    cdef Limit low = mapped(e.low, slope, offset), high = mapped(e.high, slope, offset)
    e.low, e.high = (low, high) if slope > 0 else (high, low)


cdef inline bint narrow_to(Edge* e, const Edge* other, double scale) noexcept nogil:
    """Keep the tighter limits, unless that would leave too little room."""
    if not (min(e.high.value, other.high.value) - max(e.low.value, other.low.value)) * fabs(scale) > NARROW:
        return False
    if other.low.value > e.low.value:
        e.low = other.low
    if other.high.value < e.high.value:
        e.high = other.high
    return True


cdef inline Edge leaving(const Edge* e, int node) noexcept nogil:
    """A copy that starts at the node."""
    cdef Edge copy = e[0]
    if e.start != node:
        copy.start = e.end
        copy.end = e.start
        remap(&copy, -1.0, 0.0)
    return copy


cdef inline bint resonates(double a, double b) noexcept nogil:
    return not fabs(a + b) > RESONANT * max(fabs(a), fabs(b))


cdef class Reducer:
    """Changes `load`, and the units' `bus`, `low` and `high`, in place. Lines are as in network.pyx."""

    cdef Node* node
    cdef Slot* slot
    cdef Edge* edge
    cdef Step* step
    cdef Limit* unit_limit  # the lower and the upper
    cdef int steps
    cdef list memory
    cdef double[::1] load, low, high
    cdef const double[::1] gain
    cdef int[::1] line, tightened
    cdef double[:, ::1] factor
    cdef int[:, ::1] witness

    cdef void* allocate(self, Py_ssize_t size) except NULL:
        cdef unsigned char[::1] block = np.empty(size + 8, np.uint8)
        self.memory.append(block)
        return &block[0]

    def reduce(self, const unsigned char[::1] is_pinned, double[::1] load, const int[::1] start, const int[::1] end,
               const double[::1] susceptance, const double[::1] scale, const double[::1] least, const double[::1] most,
               int[::1] bus, const double[::1] gain, double[::1] low, double[::1] high):
        """Returns which nodes remain; the lines that remain, the limited ones first; their (start, end); their
        (susceptance, scale, low, high); and how many are limited."""
        cdef int n = is_pinned.shape[0], lines = start.shape[0], i, k
        cdef Node* v
        self.memory = []
        self.load = load
        self.gain = gain
        self.low = low
        self.high = high
        self.step = <Step*>self.allocate(n * sizeof(Step))
        self.unit_limit = <Limit*>self.allocate(2 * bus.shape[0] * sizeof(Limit))
        self.node, self.edge = <Node*>self.allocate(n * sizeof(Node)), <Edge*>self.allocate(lines * sizeof(Edge))
        self.slot = <Slot*>self.allocate(2 * lines * sizeof(Slot))
        cdef int[::1] home = np.arange(n, dtype=np.intc), waiting = np.empty(n + 2, np.intc)
        with nogil:
            for i in range(n):
                self.node[i] = Node(0, 0, 0, 0, 0, -1, is_pinned[i])
            for k in range(bus.shape[0]):
                v = self.node + bus[k]
                v.least += min(gain[k] * low[k], gain[k] * high[k])
                v.most += max(gain[k] * low[k], gain[k] * high[k])
                v.units = v.units + 1
                v.unit = k
                self.unit_limit[2 * k].line = self.unit_limit[2 * k + 1].line = -1
            for k in range(lines):
                self.node[start[k]].degree += 1
                self.node[end[k]].degree += 1
            k = 0
            for i in range(n):
                self.node[i].first = k
                k = k + self.node[i].degree
                self.node[i].degree = 0
            for k in range(lines):
                self.edge[k] = Edge(Limit(least[k], 1.0, k), Limit(most[k], 1.0, k), susceptance[k], start[k], end[k])
                remap(self.edge + k, 1 / scale[k], 0.0)
                if susceptance[k] == 0:
                    self.node[start[k]].is_fixed = self.node[end[k]].is_fixed = True
                if not self.merge(k):
                    self.attach(start[k], k, end[k])
                    self.attach(end[k], k, start[k])
            self.eliminate(n, &waiting[0])
            for k in range(self.steps - 1, -1, -1):
                home[self.step[k].node] = home[self.step[k].a]
            for k in range(bus.shape[0]):
                bus[k] = home[bus[k]]
        found = np.asarray(home) == np.arange(n, dtype=np.intc), *self.remaining(scale)
        del self.memory[2:]
        return found

    cdef inline void attach(self, int i, int edge, int other) noexcept nogil:
        self.slot[self.node[i].first + self.node[i].degree] = Slot(edge, other)
        self.node[i].degree += 1

    cdef inline void detach(self, int i, int edge) noexcept nogil:
        cdef Slot* slot = self.slot + self.node[i].first
        while slot.edge != edge:
            slot += 1
        self.node[i].degree -= 1
        slot[0] = self.slot[self.node[i].first + self.node[i].degree]

    cdef inline bint merge(self, int k) noexcept nogil:
        """Let an edge that is parallel to edge k, which is not attached, stand for it too."""
        cdef Edge* e = self.edge + k
        cdef int near = e.start if self.node[e.start].degree < self.node[e.end].degree else e.end, at
        cdef Edge* twin
        cdef Edge turned
        for at in range(self.node[near].first, self.node[near].first + self.node[near].degree):
            if self.slot[at].other == e.start + e.end - near:
                twin = self.edge + self.slot[at].edge
                turned = leaving(e, twin.start)
                if resonates(e.susceptance, twin.susceptance) or e.susceptance * twin.susceptance == 0:
                    continue
                if narrow_to(twin, &turned, e.susceptance + twin.susceptance):
                    twin.susceptance += e.susceptance
                    e.start = -1
                    return True
        return False

    cdef void eliminate(self, int n, int* waiting) noexcept nogil:
        """Each node is tried in its turn, and again whenever a neighbour goes."""
        cdef int turn, count, i
        cdef Node* v
        for turn in range(n):
            waiting[0] = turn
            count = 1
            while count:
                count -= 1
                i = waiting[count]
                v = self.node + i
                if v.is_fixed or not (self.take_leaf(i) if v.degree == 1
                                      else v.degree == 2 and v.units == 0 and self.take_chain(i)):
                    continue
                v.is_fixed = True
                waiting[count] = self.step[self.steps].a
                waiting[count + 1] = self.step[self.steps].b
                count += 1 + (waiting[count] != waiting[count + 1])
                self.steps += 1

    cdef inline bint take_leaf(self, int i) noexcept nogil:
        """Its load and units move to its neighbour, if the edge's limits cannot bind or can become one unit's."""
        cdef Node* v = self.node + i
        cdef int k = self.slot[v.first].edge, above = self.slot[v.first].other, unit = v.unit
        cdef Edge e = leaving(self.edge + k, i), own
        remap(&e, e.susceptance, self.load[i])  # on what the units give
        if not (e.low.value <= v.least and v.most <= e.high.value):
            if v.units != 1 or self.gain[unit] == 0:
                return False
            remap(&e, 1 / self.gain[unit], 0.0)
            own.low = self.unit_limit[2 * unit]
            own.high = self.unit_limit[2 * unit + 1]
            own.low.value = self.low[unit]
            own.high.value = self.high[unit]
            if not narrow_to(&own, &e, 1.0):
                return False
            self.unit_limit[2 * unit] = own.low
            self.unit_limit[2 * unit + 1] = own.high
            self.low[unit] = own.low.value
            self.high[unit] = own.high.value
            v.least = min(self.gain[unit] * own.low.value, self.gain[unit] * own.high.value)
            v.most = max(self.gain[unit] * own.low.value, self.gain[unit] * own.high.value)
        self.detach(above, k)
        self.edge[k].start = -1
        self.load[above] += self.load[i]
        if v.units:
            self.node[above].least += v.least
            self.node[above].most += v.most
            self.node[above].units = self.node[above].units + v.units
            self.node[above].unit = unit
        self.step[self.steps] = Step(1.0, 1 / e.susceptance, i, above, above)
        return True

    cdef inline bint take_chain(self, int i) noexcept nogil:
        """Its two edges become one, and its load is shared between their far ends."""
        cdef Slot a = self.slot[self.node[i].first], b = self.slot[self.node[i].first + 1]
        cdef Edge inward = leaving(self.edge + a.edge, a.other), outward = leaving(self.edge + b.edge, i)
        cdef double x = inward.susceptance, y = outward.susceptance, load = self.load[i]
        if a.other == b.other or resonates(x, y):
            return False
        remap(&inward, (x + y) / y, -load / y)
        remap(&outward, (x + y) / x, load / x)
        inward.susceptance = x * y / (x + y)
        inward.end = b.other
        if not narrow_to(&inward, &outward, inward.susceptance):
            return False
        self.detach(a.other, a.edge)
        self.detach(b.other, b.edge)
        self.edge[a.edge] = inward
        self.edge[b.edge].start = -1
        if not self.merge(a.edge):
            self.attach(a.other, a.edge, b.other)
            self.attach(b.other, a.edge, a.other)
        self.load[a.other] += load * x / (x + y)
        self.load[b.other] += load * y / (x + y)
        self.step[self.steps] = Step(x / (x + y), 1 / (x + y), i, a.other, b.other)
        return True

    cdef remaining(self, const double[::1] scale):
        cdef int k, at, count = 0, limited = 0
        cdef int[2] place
        cdef Edge e
        for k in range(scale.shape[0]):
            if self.edge[k].start >= 0:
                count += 1
                limited += is_limited(self.edge + k)
        integers = np.empty((3, count), np.intc)
        numbers = np.empty((4, count))
        cdef int[:, ::1] integer = integers
        cdef double[:, ::1] number = numbers
        self.witness = np.empty((count, 2), np.intc)
        self.factor = np.empty((count, 2))
        place[0] = limited
        place[1] = 0
        with nogil:
            for k in range(scale.shape[0]):
                e = self.edge[k]
                if e.start >= 0:
                    at = place[is_limited(&e)]
                    place[is_limited(&e)] += 1
                    number[1, at] = fabs(e.susceptance) if e.susceptance else scale[k]
                    remap(&e, number[1, at], 0.0)
                    integer[0, at] = k
                    integer[1, at] = e.start
                    integer[2, at] = e.end
                    number[0, at] = e.susceptance
                    number[2, at] = e.low.value
                    number[3, at] = e.high.value
                    self.witness[at, 0] = e.low.line
                    self.witness[at, 1] = e.high.line
                    self.factor[at, 0] = e.low.factor
                    self.factor[at, 1] = e.high.factor
        return integers, numbers, limited

    def restore_duals(self, const double[::1] reduced, Py_ssize_t units, double[::1] net):
        """Both have the net duals of the units, then of the limited lines. Each goes to its limit's witness."""
        cdef Py_ssize_t k
        cdef int side
        cdef Limit* limit
        with nogil:
            net[:] = 0
            for k in range(units):
                limit = self.unit_limit + 2 * k + (reduced[k] > 0)
                if limit.line < 0:
                    net[k] = reduced[k]
                else:
                    net[units + limit.line] += limit.factor * reduced[k]
            for k in range(reduced.shape[0] - units):
                if reduced[units + k] != 0:
                    side = reduced[units + k] > 0
                    net[units + self.witness[k, side]] += self.factor[k, side] * reduced[units + k]

    def restore_nodes(self, double[:, ::1] nodal, double[:, ::1] x):
        """Solve for the nodes that are gone, given the others' x, and the terms of `nodal` other than B x."""
        cdef int k, j
        cdef Step s
        with nogil:
            for k in range(self.steps):
                s = self.step[k]
                for j in range(2):
                    nodal[s.a, j] += s.share * nodal[s.node, j]
                    nodal[s.b, j] += (1 - s.share) * nodal[s.node, j]
            for k in range(self.steps - 1, -1, -1):
                s = self.step[k]
                for j in range(2):
                    x[s.node, j] = x[s.b, j] + s.share * (x[s.a, j] - x[s.b, j]) + s.reactance * nodal[s.node, 1 - j]


cdef inline bint is_limited(const Edge* e) noexcept nogil:
    return e.low.value > -INFINITY or e.high.value < INFINITY
