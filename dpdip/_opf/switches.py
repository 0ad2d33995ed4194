"""Closed switches: branches with no reactance, or too little for their angles to resolve their flow.

A switch's flow f is a unit, and a row ties it to the angles: θ_start - θ_end - x f = shift. Where switches form
a loop, that row cannot tell how they share the flow, since x f is lost in the angles' rounding. So the switch of
largest x in each loop gets Kirchhoff's law around the loop instead, Σ ± (x f + shift) = 0, divided by its x.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Mask, Table, indices
from dpdip._grid.network import Branches
from dpdip._ipm.forms.network.problem import ANGLE_SCALE, Terms
from dpdip._kernels import graph
from dpdip._opf.rows import NO_ROWS, GridKind, Heads, Rows, across, row_ids
from dpdip._parallel.halo import Halo

STIFFEST_LINE = 2e6  # per unit: its flow is good to about 1e-9


def is_switch(branches: Branches) -> Mask:
    return np.abs(branches.susceptance) > STIFFEST_LINE


@dataclass(frozen=True)
class _Edges(Table):
    """Switches as any area can know them."""

    row: Indices
    owner: Indices
    place: Indices  # among its owner's switches
    start: Integers  # bus numbers
    end: Integers
    reactance: Floats
    shift: Floats


def switch_rows(switches: Branches, first_unit: int, halo: Halo) -> Rows:
    """Collective. A row for each of the area's `switches`, whose flows are the units from `first_unit` on."""
    rank, count = halo.comm.rank, len(switches)
    if not halo.comm.total(count):
        return NO_ROWS
    reactance, places = 1 / switches.susceptance, np.arange(count, dtype=np.intc)
    ends = halo.ids[switches.start], halo.ids[switches.end]
    edges = _Edges(switches.row, np.full(count, rank, np.intc), places, *ends, reactance, switches.shift_rad)
    loops = _loop_rows(_with_neighbours(edges, switches, halo), rank, first_unit)

    tied = places[~np.isin(row_ids(GridKind.SWITCH, switches.row), loops.heads.id)]
    rows, soft = np.arange(len(tied), dtype=np.intc), reactance[tied] != 0
    return Rows(
        Heads(row_ids(GridKind.SWITCH, switches.row[tied]), edges.owner[tied], ANGLE_SCALE * switches.shift_rad[tied]),
        across(rows, switches.start[tied], switches.end[tied], np.full(len(tied), ANGLE_SCALE)),
        Terms(rows, tied + first_unit, -ANGLE_SCALE * reactance[tied]).take(soft),
    ).followed_by(loops)


def _with_neighbours(edges: _Edges, switches: Branches, halo: Halo) -> _Edges:
    """The switches that could share a loop with ours. Only those that reach the boundary are sent."""
    if not halo.comm.total(np.count_nonzero(edges.reactance)):
        return edges.take(slice(0))  # loops without reactance share their flow as they like
    _, group = graph.components(halo.size, switches.start, switches.end)
    crosses = np.isin(group[switches.start], np.concatenate([group[halo.shared], group[halo.own :]]))
    return edges.take(~crosses).followed_by(halo.comm.pooled(edges.take(crosses)))


def _loop_rows(edges: _Edges, rank: int, first_unit: int) -> Rows:
    chords: list[int] = []
    targets: list[float] = []
    terms: list[tuple[int, int, float]] = []
    for loop in _loops(edges):
        chord = loop[0][0]
        ours = [(k, sign) for k, sign in loop if edges.owner[k] == rank and edges.reactance[k]]
        if edges.reactance[chord] and ours:
            scale = 1 / edges.reactance[chord]
            terms += [(len(chords), edges.place[k], sign * scale * edges.reactance[k]) for k, sign in ours]
            targets.append(-scale * sum(sign * edges.shift[k] for k, sign in loop))
            chords.append(chord)
    row, place, weight = np.array(terms).reshape(-1, 3).T
    heads = Heads(row_ids(GridKind.SWITCH, edges.row[chords]), edges.owner[chords], np.array(targets))
    return Rows(heads, outputs=Terms(indices(row), indices(place + first_unit), weight.copy()))


def _loops(edges: _Edges) -> Iterator[list[tuple[int, int]]]:
    """Each loop's edges and their directions, its chord first. The tree is that of least |x|, by Kruskal's
    method, with ties broken by row so that every area finds the same one."""
    buses, ends = np.unique([edges.start, edges.end], return_inverse=True)
    start, end = indices(ends.reshape(2, -1))
    order = np.lexsort((edges.row, np.abs(edges.reactance)))
    is_chord = graph.closes_loop(len(buses), start[order], end[order]).view(bool)
    if not is_chord.any():
        return
    joined: list[list[tuple[int, int, int]]] = [[] for _ in buses]
    for k in order[~is_chord].tolist():
        joined[start[k]].append((int(end[k]), k, -1))
        joined[end[k]].append((int(start[k]), k, 1))
    upward: dict[int, tuple[int, int, int, int]] = {}  # a bus's depth, its parent, the edge there and its direction
    for root in range(len(buses)):
        waiting = [] if root in upward else [root]
        upward.setdefault(root, (0, root, 0, 0))
        for bus in waiting:
            for child, k, sign in joined[bus]:
                if child not in upward:
                    upward[child] = upward[bus][0] + 1, bus, k, sign
                    waiting.append(child)
    for chord in order[is_chord].tolist():
        loop, tips = [(chord, 1)], [int(end[chord]), int(start[chord])]
        while tips[0] != tips[1]:
            side = int(upward[tips[1]][0] > upward[tips[0]][0])
            _, tips[side], k, sign = upward[tips[side]]
            loop.append((k, -sign if side else sign))
        yield loop
