"""Which panels of a supernodal factor go together, and which wait for which.

A run is a panel, or several that follow each other. Run r has the unknowns from first[r] up to first[r + 1], and its
border is the later unknowns that it touches: row[begin[r] .. end[r]), which rise.
"""

import numpy as np


def owners(const int[::1] first):
    """The run of each unknown."""
    return np.repeat(np.arange(first.shape[0] - 1, dtype=np.intc), np.diff(first))


def links(const int[::1] first, const long[::1] begin, const long[::1] end, const int[::1] row):
    """The pieces of the borders that lie in each run, by rising source: where each run's start, and for each piece its
    source and its two ends within that one's border."""
    cdef int runs = first.shape[0] - 1, source, target, is_filling
    cdef const int[::1] owner = owners(first)
    cdef long[::1] start = np.zeros(runs + 2, np.int64)
    cdef int[:, ::1] piece = np.empty((0, 3), np.intc)
    cdef Py_ssize_t at, last
    for is_filling in range(2):
        with nogil:
            for source in range(runs):
                at = begin[source]
                while at < end[source]:
                    target = owner[row[at]]
                    last = at + 1
                    while last < end[source] and row[last] < first[target + 1]:
                        last += 1
                    if is_filling:
                        piece[start[target + 1], 0] = source
                        piece[start[target + 1], 1] = at - begin[source]
                        piece[start[target + 1], 2] = last - begin[source]
                    start[target + 2 - is_filling] += 1
                    at = last
        if not is_filling:
            start = np.cumsum(start)
            piece = np.empty((start[runs + 1], 3), np.intc)
    return np.asarray(start)[:runs + 1], np.asarray(piece)


def groups(const int[::1] parent, const long[::1] entries, int eliminated, long most, long wide, long tiny):
    """The first panel of each group, and then their count. Panels are in postorder, and a root's parent is that count.

    A subtree of up to `most` entries stays together, and goes with its neighbours. Any other panel is a top one. It is
    alone if it has `wide` entries or is held, and otherwise goes with its last child and with `tiny` subtrees below it.
    """
    cdef int count = parent.shape[0], j = 0, root, found = 0
    cdef long[::1] weight = np.append(entries, 0)
    cdef int[::1] first = np.empty(count + 1, np.intc)
    cdef long taken = 0
    cdef bint has_top = False, is_alone = False, opens
    for root in range(count):
        weight[parent[root]] += weight[root]
    while j < count:
        root = j
        if weight[j] > most or j >= eliminated:
            opens = is_alone or (not has_top and taken >= tiny) or taken > most
            is_alone = entries[j] >= wide or j >= eliminated
            opens |= is_alone
            has_top = True
        else:
            while parent[root] < eliminated and weight[parent[root]] <= most:
                root = parent[root]
            opens = is_alone or taken + weight[root] > most
            opens |= has_top and (weight[root] >= tiny or parent[root] != parent[j - 1])
            has_top &= not opens
            is_alone = False
        if opens or j == 0:
            first[found] = j
            found += 1
            taken = 0
        taken += entries[j] if has_top and root == j else weight[root]
        j = root + 1
    first[found] = count
    return np.array(first[:found + 1])


def borders(const int[::1] first_panel, const int[::1] first, const long[::1] begin, const long[::1] end,
            const int[::1] row):
    """Of the groups, from those of their panels. Returns where each starts, and the rows, which do not rise yet."""
    cdef int count = first_panel.shape[0] - 1, group, j, beyond, is_filling
    cdef int[::1] seen, border = np.empty(0, np.intc)
    cdef long[::1] start = np.zeros(count + 1, np.int64)
    cdef Py_ssize_t at, found
    for is_filling in range(2):
        seen = np.full(first[first.shape[0] - 1], -1, np.intc)
        found = 0
        with nogil:
            for group in range(count):
                beyond = first[first_panel[group + 1]]
                for j in range(first_panel[group], first_panel[group + 1]):
                    if begin[j] == end[j] or row[begin[j]] < beyond:
                        continue  # its parent is in the group, and has those rows too
                    for at in range(begin[j], end[j]):
                        if seen[row[at]] != group:
                            seen[row[at]] = group
                            if is_filling:
                                border[found] = row[at]
                            found += 1
                start[group + 1] = found
        if not is_filling:
            border = np.empty(found, np.intc)
    return np.asarray(start), np.asarray(border)


def earliest_ends(const long[::1] start, const int[:, ::1] piece, const long[::1] duration):
    """Of each run, if it began as soon as its sources had ended."""
    cdef long[::1] end = np.zeros(duration.shape[0], np.int64)
    cdef Py_ssize_t target, k
    with nogil:
        for target in range(duration.shape[0]):
            for k in range(start[target], start[target + 1]):
                end[target] = max(end[target], end[piece[k, 0]])
            end[target] += duration[target]
    return np.asarray(end)
