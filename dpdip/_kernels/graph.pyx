"""Graphs from branch lists, and bus numbers to indices."""

from libc.limits cimport LONG_MAX

import numpy as np

cdef extern from *:
    int count_leading_zeros "__builtin_clzll"(unsigned long long) nogil


def adjacency(int n, const int[::1] first, const int[::1] second):
    """(indptr, indices) of the undirected graph, without loops or repeated edges."""
    indptrs = np.zeros(n + 2, np.intc)
    indexes = np.empty(2 * first.shape[0], np.intc)
    cdef int[::1] indptr = indptrs, indices = indexes, seen = np.full(n, -1, np.intc)
    cdef int i, j, k, begin = 0, used = 0
    with nogil:
        for k in range(first.shape[0]):
            indptr[first[k] + 2] += 1
            indptr[second[k] + 2] += 1
        for i in range(n):
            indptr[i + 2] += indptr[i + 1]
        for k in range(first.shape[0]):
            i = first[k]
            j = second[k]
            indices[indptr[i + 1]] = j
            indptr[i + 1] += 1
            indices[indptr[j + 1]] = i
            indptr[j + 1] += 1
        for i in range(n):
            seen[i] = i
            for k in range(begin, indptr[i + 1]):
                j = indices[k]
                indices[used] = j
                used += seen[j] != i
                seen[j] = i
            begin = indptr[i + 1]
            indptr[i + 1] = used
    return indptrs[:n + 1], indexes[:used]


def grouped(const int[::1] key, int count):
    """The rows by their keys, which are below `count`, and else in order. Then where each key starts, and the end."""
    orders = np.empty(key.shape[0], np.int64)
    starts = np.zeros(count + 2, np.intc)
    cdef long[::1] order = orders
    cdef int[::1] start = starts
    cdef int k
    with nogil:
        for k in range(key.shape[0]):
            start[key[k] + 2] += 1
        for k in range(count):
            start[k + 2] += start[k + 1]
        for k in range(key.shape[0]):
            order[start[key[k] + 1]] = k
            start[key[k] + 1] += 1
    return orders, starts[:count + 1]


cdef inline int root_of(int* parent, int i) noexcept nogil:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


cdef int number_sets(int* parent, int n) noexcept nogil:
    """Replace each node's parent, which precedes it, by the number of its set; returns their count."""
    cdef int i, count = 0
    for i in range(n):
        if parent[i] == i:
            parent[i] = count
            count += 1
        else:
            parent[i] = parent[parent[i]]
    return count


def components(int n, const int[::1] first, const int[::1] second):
    """(count, each node's component), numbered by first node."""
    labels = np.arange(n, dtype=np.intc)
    cdef int[::1] parent = labels
    cdef int i, j, k
    with nogil:
        for k in range(first.shape[0]):
            i = root_of(&parent[0], first[k])
            j = root_of(&parent[0], second[k])
            parent[max(i, j)] = min(i, j)
        n = number_sets(&parent[0], n)
    return n, labels


def least_of_parts(int count, const int[::1] part, const long[::1] values):
    found = np.empty(count, np.int64)
    cdef long[::1] least = found
    cdef Py_ssize_t i
    with nogil:
        least[:] = LONG_MAX
        for i in range(part.shape[0]):
            least[part[i]] = min(least[part[i]], values[i])
    return found


def closes_loop(int n, const int[::1] first, const int[::1] second):
    """For each edge, whether the edges before it already join its ends."""
    marks = np.empty(first.shape[0], np.uint8)
    cdef unsigned char[::1] closes = marks
    cdef int[::1] parent = np.arange(n + 1, dtype=np.intc)
    cdef int i, j, k
    with nogil:
        for k in range(first.shape[0]):
            i = root_of(&parent[0], first[k])
            j = root_of(&parent[0], second[k])
            parent[max(i, j)] = min(i, j)
            closes[k] = i == j
    return marks


cdef class Lookup:
    """Finds numbers among the `keys`. Memory follows their count, not their values."""

    cdef const double[::1] keys
    cdef int[::1] table
    cdef int shift
    cdef readonly bint has_repeats

    def __init__(self, const double[::1] keys):
        self.keys = keys
        self.shift = count_leading_zeros(2 * keys.shape[0] + 1)
        cdef unsigned long long mask = (~0ULL) >> self.shift, at
        cdef int k
        self.table = np.empty(mask + 1, np.intc)
        with nogil:
            self.table[:] = -1
            for k in range(keys.shape[0]):
                at = probe(&self.table[0], &keys[0], keys[k], self.shift, mask)
                if self.table[at] < 0:
                    self.table[at] = k
                else:
                    self.has_repeats = True

    def find(self, const double[:] wanted):
        """The first index of each, or -1."""
        found = np.empty(wanted.shape[0], np.intc)
        cdef int[::1] index = found
        cdef unsigned long long mask = (~0ULL) >> self.shift
        cdef const int* table = &self.table[0]
        cdef Py_ssize_t k
        with nogil:
            for k in range(wanted.shape[0]):
                index[k] = table[probe(table, &self.keys[0], wanted[k], self.shift, mask)]
        return found


cdef inline unsigned long long probe(const int* table, const double* keys, double key, int shift,
                                     unsigned long long mask) noexcept nogil:
    """The place of `key` in a hash table, or the free place where it would go."""
    cdef unsigned long long at = <unsigned long long>key if 0 <= key < 1e18 else 0
    # Consecutive numbers stay neighbours in memory; the golden ratio scatters the blocks of 64.
    at = ((((at >> 6) * 0x9E3779B97F4A7C15ULL) >> shift) + (at & 63)) & mask
    while table[at] >= 0 and keys[table[at]] != key:
        at = (at + 1) & mask
    return at


def chains(const int[::1] following):
    """Each node is followed by one other at most, or by -1, and follows one at most. Returns the nodes that are in
    a chain, one chain after another; then where each starts, and the end. Rings come last, from their lowest nodes."""
    cdef int n = following.shape[0], first, node, is_ring, count = 0, used = 0
    orders = np.empty(n + 1, np.intc)
    starts = np.zeros(n + 1, np.intc)
    cdef int[::1] order = orders, start = starts
    cdef unsigned char[::1] follows = np.zeros(n + 1, np.uint8), is_listed = np.zeros(n + 1, np.uint8)
    with nogil:
        for node in range(n):
            if following[node] >= 0:
                follows[following[node]] = True
        for is_ring in range(2):
            for first in range(n):
                if following[first] < 0 or is_listed[first] or follows[first] != is_ring:
                    continue
                node = first
                while node >= 0 and not is_listed[node]:
                    order[used] = node
                    is_listed[node] = True
                    used += 1
                    node = following[node]
                count += 1
                start[count] = used
    return orders[:used], starts[: count + 1]


def nearest_seeds(const int[::1] indptr, const int[::1] neighbours, const int[::1] seeds,
                  const unsigned char[::1] is_hub, int most_claims):
    """A breadth-first search from all the seeds at once. It does not go on from a hub, nor from a node that more than
    `most_claims` seeds reach in the same step.

    Returns for each node the place of the first seed that is nearest, and of the last, or -1 if the search has not
    gone on from it; and the nodes in the order in which they were reached.
    """
    cdef int n = indptr.shape[0] - 1, done = 0, used = 0, node, other, k
    firsts = np.full(n, -1, np.intc)
    lasts = np.full(n, -1, np.intc)
    orders = np.empty(n, np.intc)
    cdef int[::1] first = firsts, last = lasts, order = orders
    cdef int[::1] distance = np.full(n, -1, np.intc), claims = np.zeros(n, np.intc)
    with nogil:
        for k in range(seeds.shape[0]):
            order[used] = node = seeds[k]
            first[node] = last[node] = k
            distance[node] = 0
            used += 1
        while done < used:
            node = order[done]
            done += 1
            if is_hub[node] or claims[node] > most_claims:
                first[node] = last[node] = -1
                continue
            for k in range(indptr[node], indptr[node + 1]):
                other = neighbours[k]
                if distance[other] < 0:
                    distance[other] = distance[node] + 1
                    first[other] = first[node]
                    order[used] = other
                    used += 1
                if distance[other] > distance[node] and last[other] != first[node]:
                    last[other] = first[node]
                    claims[other] += 1
    return firsts, lasts, orders[:used]
