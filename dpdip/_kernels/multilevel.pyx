"""Shrinking a grid before METIS cuts it, and smoothing the cut on the way back.

METIS halves a graph at each level. A grid, which is mostly chains and trees, can shrink much faster.
A graph here is (indptr, indices, strength, weight): its edges with their strengths, and its nodes' weights.
"""

import numpy as np


def cluster(const int[::1] indptr, const int[::1] indices, const int[::1] strength, const int[::1] weight,
            int heaviest):
    """Each node joins the neighbour's cluster that is tied to it most, for its weight. Returns (count, labels)."""
    cdef int n = weight.shape[0], count = 0, i, j, k, best, other
    cdef double score, top
    labels = np.full(n, -1, np.intc)
    cdef int[::1] label = labels, total = np.empty(n, np.intc)
    with nogil:
        for i in range(n):
            if label[i] >= 0:
                continue
            best = -1
            top = 0.0
            for k in range(indptr[i], indptr[i + 1]):
                j = indices[k]
                other = weight[j] if label[j] < 0 else total[label[j]]
                score = <double>strength[k] / other
                if score > top and other + weight[i] <= heaviest:
                    best = j
                    top = score
            if best < 0 or label[best] < 0:
                label[i] = count
                total[count] = weight[i]
                if best >= 0:
                    label[best] = count
                    total[count] = weight[i] + weight[best]
                count += 1
            else:
                label[i] = label[best]
                total[label[i]] += weight[i]
    return count, labels


def contract(const int[::1] indptr, const int[::1] indices, const int[::1] strength, const int[::1] weight,
             int count, const int[::1] label):
    """The graph of the clusters."""
    cdef int n = weight.shape[0], used = 0, c, i, j, k
    indptrs = np.zeros(count + 1, np.intc)
    weights = np.zeros(count, np.intc)
    edges = np.empty((2, indices.shape[0]), np.intc)
    cdef int[::1] start = indptrs, total = weights, neighbour = edges[0], tie = edges[1]
    cdef int[::1] head = np.full(count, -1, np.intc), place = np.full(count, -1, np.intc), after = np.empty(n, np.intc)
    with nogil:
        for i in range(n):
            after[i] = head[label[i]]
            head[label[i]] = i
        for c in range(count):
            i = head[c]
            while i >= 0:
                total[c] += weight[i]
                for k in range(indptr[i], indptr[i + 1]):
                    j = label[indices[k]]
                    if place[j] >= start[c]:
                        tie[place[j]] += strength[k]
                    elif j != c:
                        place[j] = used
                        neighbour[used] = j
                        tie[used] = strength[k]
                        used += 1
                i = after[i]
            start[c + 1] = used
    return indptrs, edges[0, :used], edges[1, :used], weights


def smooth(const int[::1] indptr, const int[::1] indices, const int[::1] strength, const int[::1] weight,
           int[::1] part, const double[::1] heaviest, int rounds):
    """Move nodes across the cut wherever that does not lengthen it. Moves that gain nothing open the way
    for ones that do."""
    cdef int n = weight.shape[0], count = heaviest.shape[0], size = 0, at, i, k, home, best
    cdef int[::1] load = np.zeros(count, np.intc), pull = np.zeros(count, np.intc), border = np.empty(n, np.intc)
    cdef unsigned char[::1] listed = np.zeros(n, np.uint8)
    with nogil:
        for i in range(n):
            load[part[i]] += weight[i]
            for k in range(indptr[i], indptr[i + 1]):
                listed[i] |= part[indices[k]] != part[i]
            border[size] = i
            size += listed[i]
        for _ in range(rounds):
            for at in range(size):
                i = border[at]
                best = home = part[i]
                for k in range(indptr[i], indptr[i + 1]):
                    pull[part[indices[k]]] += strength[k]
                for k in range(indptr[i], indptr[i + 1]):
                    if part[indices[k]] != home and pull[part[indices[k]]] >= pull[best]:
                        if load[part[indices[k]]] + weight[i] <= heaviest[part[indices[k]]]:
                            best = part[indices[k]]
                for k in range(indptr[i], indptr[i + 1]):
                    pull[part[indices[k]]] = 0
                    if best != home and not listed[indices[k]]:
                        listed[indices[k]] = 1
                        border[size] = indices[k]
                        size += 1
                part[i] = best
                load[home] -= weight[i]
                load[best] += weight[i]
