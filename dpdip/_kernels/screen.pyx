"""Power flows and the screening of outages, sixteen at a time. screen.h has the arithmetic."""

import numpy as np

cdef extern from "screen.h" nogil:
    int LANES
    ctypedef struct grid:
        int size, lines
        const int* first
        const int* row
        const double* value
        const int* start
        const int* end
        const double* susceptance
        double* x
        unsigned char* is_reached

    ctypedef struct outages:
        int count
        const int* source
        const int* sink
        const double* bias
        const int* place
        const int* span

    void solve_lanes(grid, Py_ssize_t, const int*, const int*, const double*)
    Py_ssize_t lanes_past_limits(grid, const double*, const double*, const unsigned char*, int*, int*, double*)
    Py_ssize_t survey_outages(grid, outages, int, const int*, const double*, const double*, double*, double*, int*,
                              int*, double*)
    void worst_outages(grid, outages, int, const int*, const double*, const double*, const double*, double*, int*,
                       double*)

WIDTH = LANES


cdef class Lanes:
    """Its `angles` have a column for each power flow. Buses are numbered by their place in the factor."""

    cdef grid g
    cdef object arrays
    cdef readonly object angles

    def __init__(self, const int[::1] first, const int[::1] row, const double[::1] value, const int[::1] start,
                 const int[::1] end, const double[::1] susceptance):
        cdef int size = first.shape[0] - 1
        room = np.zeros(size * LANES + 8)
        aligned = room[-room.ctypes.data % 64 // 8:][:size * LANES]  # each bus's lanes fill whole cache lines
        cdef double[::1] x = aligned
        cdef unsigned char[::1] is_reached = np.zeros(size, np.uint8)
        self.angles = aligned.reshape(size, LANES)
        self.arrays = first, row, value, start, end, susceptance, is_reached
        self.g = grid(size, start.shape[0], &first[0], &row[0], &value[0], &start[0], &end[0], &susceptance[0], &x[0],
                      &is_reached[0])

    def solve(self, const int[::1] lane, const int[::1] bus, const double[::1] amount):
        """For these injections."""
        with nogil:
            solve_lanes(self.g, bus.shape[0], &bus[0], &lane[0], &amount[0])

    def past_limits(self, const double[::1] flow, const double[::1] limit, const unsigned char[::1] in_use):
        """The lanes, lines and flows that `lanes_past_limits` lists."""
        cdef Py_ssize_t found, room = LANES * self.g.lines + 1
        lanes, lines = np.empty((2, room), np.intc)
        flows = np.empty(room)
        cdef int[::1] lane = lanes, line = lines
        cdef double[::1] after = flows
        with nogil:
            found = lanes_past_limits(self.g, &flow[0], &limit[0], &in_use[0], &lane[0], &line[0], &after[0])
        return lanes[:found], lines[:found], flows[:found]


cdef class Screen:
    cdef grid g
    cdef outages o
    cdef object arrays

    def __init__(self, Lanes lanes, const int[::1] source, const int[::1] sink, const double[::1] bias,
                 const int[::1] place, const int[:, ::1] span):
        """The last two are None for outages of the lines themselves."""
        self.arrays = lanes, source, sink, bias, place, span
        self.g = lanes.g
        self.o = outages(source.shape[0], &source[0], &sink[0], &bias[0], NULL, NULL)
        if span is not None:
            self.o.place = &place[0]
            self.o.span = &span[0, 0]

    def survey(self, const int[::1] chosen, const double[::1] most, const double[::1] cutoff, double[::1] rest,
               double[::1] relay):
        """The pairs that `survey_outages` lists: lines, outages and factors."""
        cdef Py_ssize_t at = 0, found = 0, room = 2 * LANES * self.g.lines
        lines = np.empty(room, np.intc)
        others = np.empty(room, np.intc)
        factors = np.empty(room)
        cdef int[::1] line = lines, outage = others
        cdef double[::1] factor = factors
        parts = []
        while at < chosen.shape[0]:
            with nogil:
                found += survey_outages(self.g, self.o, min(LANES, chosen.shape[0] - at), &chosen[at], &most[0],
                                        &cutoff[0], &rest[0], &relay[0], &line[found], &outage[found], &factor[found])
            at += LANES
            if 2 * found > room or at >= chosen.shape[0]:
                parts.append((lines[:found].copy(), others[:found].copy(), factors[:found].copy()))
                found = 0
        return tuple(map(np.concatenate, zip(*parts)))

    def worst(self, const int[::1] lines, const double[::1] sign, const double[::1] drive, const double[::1] relay,
              double[::1] swing):
        """The outages and factors of `worst_outages`, with -1 for a line that none moves that far."""
        worst = np.full(lines.shape[0], -1, np.intc)
        factors = np.zeros(lines.shape[0])
        cdef int[::1] outage = worst
        cdef double[::1] factor = factors
        cdef Py_ssize_t at = 0
        with nogil:
            while at < lines.shape[0]:
                worst_outages(self.g, self.o, min(LANES, lines.shape[0] - at), &lines[at], &sign[at], &drive[0],
                              &relay[0], &swing[at], &outage[at], &factor[at])
                at += LANES
        return worst, factors


def past_limits(const int[::1] line, const int[::1] outage, const double[::1] factor, const double[::1] flow,
                const double[::1] amount, const double[::1] limit):
    """The pairs whose flow after the outage is past the line's limit."""
    cdef Py_ssize_t k, count = 0
    found = np.empty(line.shape[0] + 1, np.intp)
    cdef Py_ssize_t[::1] at = found
    with nogil:
        for k in range(line.shape[0]):
            at[count] = k
            count += abs(flow[line[k]] + factor[k] * amount[outage[k]]) > limit[line[k]]
    return found[:count]


def bridges(int n, const int[::1] first, const int[::1] second):
    """By Tarjan's depth-first search. For each edge that is the only way between its ends, the one that is reached
    through it, and else -1. Then each node's place in the search, and the place after the last that is reached from it.
    """
    ends = np.concatenate([first, second])
    cdef long[::1] edge = np.argsort(ends, kind="stable"), cursor = np.searchsorted(np.sort(ends), np.arange(n + 1))
    cdef long[::1] stop = np.array(cursor[1:]), arrival = np.full(n, -1), low = np.zeros(n, int)
    children = np.full(first.shape[0], -1, np.intc)
    places = np.full((2, n), -1, np.intc)
    cdef int[::1] child = children, place = places[0], beyond = places[1]
    cdef long root, node, other, k, clock = 0
    for root in range(n):
        node = root
        while beyond[root] < 0:
            if place[node] < 0:
                place[node] = low[node] = clock
                clock += 1
            if cursor[node] < stop[node]:
                k = edge[cursor[node]] % first.shape[0]
                cursor[node] += 1
                other = first[k] + second[k] - node
                if place[other] < 0:
                    arrival[other] = k
                    node = other
                elif k != arrival[node]:
                    low[node] = min(low[node], place[other])
                continue
            beyond[node] = clock
            if node != root:
                k = arrival[node]
                other = first[k] + second[k] - node
                if low[node] > place[other]:
                    child[k] = node
                low[other] = min(low[other], low[node])
                node = other
    return children, places[0], places[1]
