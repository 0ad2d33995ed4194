"""Which nodes make a dense front, and which rows each front has. frontal.pyx does the arithmetic.

Node i has the unknowns 2 i and 2 i + 1 if its `width` is 2, and only the second if it is 1.
"""

import numpy as np

cdef enum:  # rough costs, in the processor's cycles
    PER_FRONT = 500
    PER_BOUNDARY_ROW = 25  # gathered and scattered in every substitution
    PER_UPDATE_ENTRY = 3
    PER_FACTOR_ENTRY = 15  # read in every substitution
    PRODUCTS_PER_CYCLE = 5


cdef inline bint pays_to_merge(double pivots, double below, double parent_height) noexcept nogil:
    """Whether the zeros that a child's columns would gain cost less than a front of their own."""
    cdef double zeros = pivots * (parent_height - below)
    return (zeros * (PER_FACTOR_ENTRY + 0.5 * (parent_height + below) / PRODUCTS_PER_CYCLE)
            <= PER_FRONT + below * (PER_BOUNDARY_ROW + 0.5 * PER_UPDATE_ENTRY * below))


def tree(const int[::1] indptr, const int[::1] indices, const int[::1] order, int eliminated):
    """The parent of each of the first `eliminated` places of `order`: a later place, which may be a held one."""
    parents = np.full(eliminated, order.shape[0], np.intc)
    cdef int n = order.shape[0], i, j, k, above
    cdef int[::1] parent = parents, position = np.empty(n, np.intc), ancestor = np.full(n, n, np.intc)
    with nogil:
        for i in range(n):
            position[order[i]] = i
        for i in range(n):  # Liu's algorithm
            for k in range(indptr[order[i]], indptr[order[i] + 1]):
                j = position[indices[k]]
                while j < min(i, eliminated):
                    above = ancestor[j]
                    ancestor[j] = i
                    if above == n:
                        parent[j] = i
                    j = above
    return parents


def heights(const int[::1] indptr, const int[::1] indices, const int[::1] order, const int[::1] parent,
            const unsigned char[::1] width):
    """The summed `width` of the nodes below each pivot in the factor."""
    cdef int n = order.shape[0], eliminated = parent.shape[0], i, j, k
    counts = np.zeros(eliminated, np.intc)
    cdef int[::1] below = counts, position = np.empty(n, np.intc), seen = np.full(n, -1, np.intc)
    with nogil:
        for i in range(n):
            position[order[i]] = i
        for i in range(n):
            for k in range(indptr[order[i]], indptr[order[i] + 1]):
                j = position[indices[k]]
                while j < min(i, eliminated) and seen[j] != i:
                    below[j] += width[order[i]]
                    seen[j] = i
                    j = parent[j]
    return counts


def group(const int[::1] parent, const int[::1] below, const unsigned char[::1] width):
    """Returns each place's front, then each front's parent (or -1) and boundary size. Fronts are in postorder.
    Here `width` is by place."""
    cdef int n = parent.shape[0], j, child, count = 0
    fronts = np.empty(n, np.intc)
    cdef int[::1] front = fronts, above, boundary
    cdef int[:, ::1] work = np.full((5, n + 1), -1, np.intc)
    cdef int* first = &work[0, 0]  # the tallest child, which has the best claim to be merged
    cdef int* sibling = &work[1, 0]
    cdef int* pivots = &work[2, 0]  # 0 once merged
    cdef int* size = &work[3, 0]  # fronts in the subtree
    cdef int* end = &work[4, 0]
    with nogil:
        for j in range(n):
            pivots[j] = width[j]
            size[j] = 1
            child = first[j]
            while child >= 0:
                size[j] += size[child]
                if pays_to_merge(pivots[child], below[child], pivots[j] + below[j]):
                    pivots[j] += pivots[child]
                    pivots[child] = 0
                    size[j] -= 1
                child = sibling[child]
            if parent[j] >= n:
                count += size[j]
            elif first[parent[j]] < 0 or below[j] >= below[first[parent[j]]]:
                sibling[j] = first[parent[j]]
                first[parent[j]] = j
            else:
                sibling[j] = sibling[first[parent[j]]]
                sibling[first[parent[j]]] = j
    parents, boundaries = np.empty((2, count), np.intc)
    above = parents
    boundary = boundaries
    cdef int host
    with nogil:
        end[n] = count  # where each front's remaining children end
        for j in range(n - 1, -1, -1):
            host = front[parent[j]] if parent[j] < n else n
            if not pivots[j]:
                front[j] = host
                continue
            front[j] = end[host] - 1
            end[host] -= size[j]
            end[front[j]] = front[j]
            above[front[j]] = host if host < n else -1
            boundary[front[j]] = below[j]
    return fronts, parents, boundaries


def rows(const int[::1] indptr, const int[::1] indices, const int[::1] order, const int[::1] front_of,
         const int[::1] parent, const long[::1] start, const unsigned char[::1] width):
    """Each front's unknowns from its `start`, in the `order` of their nodes. `front_of` is -1 for a held node."""
    cdef int fronts = parent.shape[0], i, k, f, node, entry
    found = np.zeros(start[fronts], np.intc)
    cdef int[::1] row = found, seen = np.full(fronts, -1, np.intc)
    cdef long[::1] end = np.array(start)
    with nogil:
        for i in range(order.shape[0]):
            node = order[i]
            for k in range(indptr[node] - 1, indptr[node + 1]):
                f = front_of[indices[k] if k >= indptr[node] else node]
                while f >= 0 and seen[f] != i and <unsigned int>f <= <unsigned int>front_of[node]:
                    for entry in range(2 - width[node], 2):
                        row[end[f]] = 2 * node + entry
                        end[f] += 1
                    seen[f] = i
                    f = parent[f]
    return found
