"""Screening of single outages, sixteen at a time. screen.h has the arithmetic."""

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

    Py_ssize_t survey_outages(grid, int, const int*, const double*, const double*, double*, double*, int*, int*, double*)
    void worst_outages(grid, int, const int*, const double*, const double*, const double*, double*, int*, double*)


cdef class Screen:
    cdef grid g
    cdef object arrays

    def __init__(self, const int[::1] first, const int[::1] row, const double[::1] value, const int[::1] start,
                 const int[::1] end, const double[::1] susceptance):
        cdef int size = first.shape[0] - 1
        room = np.zeros(size * LANES + 8)
        cdef double[::1] x = room[-room.ctypes.data % 64 // 8:]  # each bus's lanes fill whole cache lines
        cdef unsigned char[::1] is_reached = np.zeros(size, np.uint8)
        self.arrays = first, row, value, start, end, susceptance, x, is_reached
        self.g = grid(size, start.shape[0], &first[0], &row[0], &value[0], &start[0], &end[0], &susceptance[0], &x[0],
                      &is_reached[0])

    def survey(self, const int[::1] outages, const double[::1] most, const double[::1] cutoff, double[::1] rest,
               double[::1] relay):
        """The pairs that `survey_outages` lists: lines, outages and factors."""
        cdef Py_ssize_t at = 0, found = 0, room = 2 * LANES * self.g.lines
        lines = np.empty(room, np.intc)
        others = np.empty(room, np.intc)
        factors = np.empty(room)
        cdef int[::1] line = lines, outage = others
        cdef double[::1] factor = factors
        parts = []
        while at < outages.shape[0]:
            with nogil:
                found += survey_outages(self.g, min(LANES, outages.shape[0] - at), &outages[at], &most[0], &cutoff[0],
                                        &rest[0], &relay[0], &line[found], &outage[found], &factor[found])
            at += LANES
            if 2 * found > room or at >= outages.shape[0]:
                parts.append((lines[:found].copy(), others[:found].copy(), factors[:found].copy()))
                found = 0
        return tuple(map(np.concatenate, zip(*parts)))

    def worst(self, const int[::1] lines, const double[::1] sign, const double[::1] drive, const double[::1] relay,
              double[::1] swing):
        """The outages and factors of `worst_outages`, with -1 for a line that none moves that far."""
        outages = np.full(lines.shape[0], -1, np.intc)
        factors = np.zeros(lines.shape[0])
        cdef int[::1] outage = outages
        cdef double[::1] factor = factors
        cdef Py_ssize_t at = 0
        with nogil:
            while at < lines.shape[0]:
                worst_outages(self.g, min(LANES, lines.shape[0] - at), &lines[at], &sign[at], &drive[0], &relay[0],
                              &swing[at], &outage[at], &factor[at])
                at += LANES
        return outages, factors


def past_limits(const int[::1] line, const int[::1] outage, const double[::1] factor, const double[::1] flow,
                const double[::1] limit):
    """The pairs whose flow after the outage is past the line's limit."""
    cdef Py_ssize_t k, count = 0
    found = np.empty(line.shape[0] + 1, np.intp)
    cdef Py_ssize_t[::1] at = found
    with nogil:
        for k in range(line.shape[0]):
            at[count] = k
            count += abs(flow[line[k]] + factor[k] * flow[outage[k]]) > limit[line[k]]
    return found[:count]


def bridges(int n, const int[::1] first, const int[::1] second):
    """Which edges are the only way between their ends, by Tarjan's depth-first search."""
    ends = np.concatenate([first, second])
    cdef long[::1] edge = np.argsort(ends, kind="stable"), cursor = np.searchsorted(np.sort(ends), np.arange(n + 1))
    cdef long[::1] stop = np.array(cursor[1:]), arrival = np.full(n, -1), found = np.zeros(n, int), low = np.zeros(n, int)
    marks = np.zeros(first.shape[0], np.uint8)
    cdef unsigned char[::1] is_bridge = marks
    cdef long root, node, other, k, clock = 0
    for root in range(n):
        node = root
        while not found[root] or node != root or cursor[node] < stop[node]:
            if not found[node]:
                clock += 1
                found[node] = low[node] = clock
            if cursor[node] < stop[node]:
                k = edge[cursor[node]] % first.shape[0]
                cursor[node] += 1
                other = first[k] + second[k] - node
                if not found[other]:
                    arrival[other] = k
                    node = other
                elif k != arrival[node]:
                    low[node] = min(low[node], found[other])
            elif node != root:
                k = arrival[node]
                other = first[k] + second[k] - node
                is_bridge[k] = low[node] > found[other]
                low[other] = min(low[other], low[node])
                node = other
    return marks
