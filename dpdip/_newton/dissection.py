"""Nested dissection of a horizon, worked out on one period's graph.

A region is a subtree of the grid's elimination tree over a window of periods. Cutting it in time takes a row for
each link in it; cutting it in space takes its top buses in every period of the window. So a bus is left until the
windows have grown to where the two cost about the same. Windows double from one level to the next.
A bus with more links than that is left until after the last of them.
"""

import numpy as np

from dpdip._arrays import Indices, Mask, sum_at
from dpdip._kernels import fronts, graph, ordering

_SHORTEST_WINDOW = 1.5  # periods; below this a node is eliminated with its own period
_DENSE_BOUNDARY = 64  # buses, over a window, that are as well joined all to all


def time_levels(periods: int) -> Indices:
    """For the start of each period and the end of the last: the level at which the windows on both sides join."""
    depth = (periods - 1).bit_length()
    level = np.zeros(periods + 1, np.intc)
    for each in range(1, depth + 1):
        windows = 1 << (depth - each)
        level[np.arange(windows + 1) * periods // windows] = each
    return level


def dissect(
    first: Indices, second: Indices, is_port: Mask, is_boundary: Mask, is_row: Mask, periods: int
) -> tuple[Indices, Indices, int]:
    """Each node's level, and its rank within that. Then the last level at which a window may be joined to the
    next: past it, the area's boundary in space outweighs its links."""
    size = len(is_port)
    depth = (periods - 1).bit_length()
    held = is_port | is_boundary
    indptr, neighbours = graph.adjacency(size, first, second)
    order = ordering.minimum_degree(indptr, neighbours, held.view(np.uint8))

    node = np.repeat(np.arange(size, dtype=np.intc), np.diff(indptr))
    links = sum_at(neighbours, is_port[node] / np.diff(indptr)[node], size)
    in_space = ~(is_port[node] | is_port[neighbours])
    grid = graph.adjacency(size, node[in_space], neighbours[in_space])
    parent = fronts.tree(*grid, order, size - int(held.sum()))
    below = fronts.heights(*grid, order, parent, np.uint8(2) - is_row).tolist()

    # A node is worth keeping for a later level only if it joins links from more than one of its children's subtrees.
    # `within` counts the links in a node's subtree, and `most` those in its largest child's. The window is the
    # number of periods at which cutting all those links costs as much as keeping the node's front in each period.
    within = [*links[order].tolist(), 0.0]
    most = [0.0] * (size + 1)
    windows = [0.0] * (size + 1)
    for place, above in enumerate(parent.tolist()):
        if within[place] > most[place]:
            windows[place] = max(windows[place], within[place] / (below[place] + 2))
        within[above] += within[place]
        most[above] = max(most[above], within[place])
        windows[above] = max(windows[above], windows[place])

    window = np.array(windows[:size])
    shortest = periods / 2**depth
    level, rank = np.empty((2, size), np.intc)
    level[order] = (window >= _SHORTEST_WINDOW) * np.log2(np.maximum(window / shortest, 2)).round().clip(max=depth + 1)
    rank[order] = np.arange(size, dtype=np.intc)
    longest = max(4 * links.sum(), _DENSE_BOUNDARY) / max(is_boundary.sum(), 1e-9)
    return level, rank, max(int(np.log2(longest / shortest)), 1)
