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
from dpdip._ipm.forms.network.problem import ANGLE_SCALE
from dpdip._kernels import graph
from dpdip._opf.model import Builder, Variables
from dpdip._opf.rows import GridKind, row_ids
from dpdip._parallel.halo import Halo

STIFFEST_LINE = 2e6  # per unit: its flow is good to about 1e-9
_NO_LIMIT_MW = 1e9


def is_switch(branches: Branches) -> Mask:
    return np.abs(branches.susceptance) > STIFFEST_LINE


@dataclass(frozen=True)
class _Edges(Table):
    """Switches as any area can know them."""

    row: Indices
    owner: Indices
    flow: Indices  # its unit, on its owner
    start: Integers  # bus numbers
    end: Integers
    reactance: Floats
    shift: Floats


def add_switches(model: Builder) -> slice:
    """Collective. Their flows have no limits yet."""
    halo = model.subgrid.halo
    switches = model.branches.take(is_switch(model.branches))
    count = len(switches.row)
    nothing = np.zeros(count)
    added = model.add_devices(
        Variables(switches.end, nothing + 1, nothing - np.inf, nothing + np.inf, nothing, nothing)
    )
    if not halo.comm.total(count):
        return added
    flows = np.arange(added.start, added.stop, dtype=np.intc)
    model.add_terms(switches.start, flows, -1.0)
    model.add_flow_units(indices(np.flatnonzero(is_switch(model.branches))), flows)

    reactance = 1 / switches.susceptance
    owner = np.full(count, halo.comm.rank, np.intc)
    ends = halo.ids[switches.start], halo.ids[switches.end]
    edges = _Edges(switches.row, owner, flows, *ends, reactance, switches.shift_rad)
    chords = _add_loops(model, _with_neighbours(edges, switches, halo))
    (tied,) = np.nonzero(~np.isin(switches.row, chords))
    mw_per_rad = np.full(len(tied), ANGLE_SCALE * model.subgrid.area.network.base_mva)
    rows = model.add_equations(row_ids(GridKind.SWITCH, switches.row[tied]), mw_per_rad * switches.shift_rad[tied])
    model.add_angle_differences(rows, switches.start[tied], switches.end[tied], mw_per_rad)
    is_soft = reactance[tied] != 0
    model.add_terms(rows[is_soft], flows[tied[is_soft]], -ANGLE_SCALE * reactance[tied[is_soft]])
    return added


def switch_limits(switches: Branches, base: float) -> tuple[Floats, Floats, Mask]:
    """The least and most MW through each switch, and whether those see to its angle limits too."""
    room = np.array([switches.min_angle_rad, switches.max_angle_rad]) - switches.shift_rad
    is_soft = np.isfinite(switches.susceptance)
    by_angle = np.sort(base * switches.susceptance * room, axis=0)
    by_angle = np.where(np.abs(by_angle) < _NO_LIMIT_MW, by_angle, np.copysign(np.inf, by_angle))
    least = np.maximum(by_angle[0], -switches.rating_mw)
    most = np.minimum(by_angle[1], switches.rating_mw)
    is_merged = is_soft & (least <= most) & (least < np.inf) & (most > -np.inf)
    is_kept = is_merged | (~is_soft & (room[0] <= 0) & (room[1] >= 0))
    return np.where(is_merged, least, -switches.rating_mw), np.where(is_merged, most, switches.rating_mw), is_kept


def _with_neighbours(edges: _Edges, switches: Branches, halo: Halo) -> _Edges:
    """The switches that could share a loop with ours. Only those that reach the boundary are sent."""
    if not halo.comm.total(np.count_nonzero(edges.reactance)):
        return edges.take(slice(0))  # loops without reactance share their flow as they like
    _, group = graph.components(halo.size, switches.start, switches.end)
    crosses = np.isin(group[switches.start], np.concatenate([group[halo.shared], group[halo.own :]]))
    return edges.take(~crosses).followed_by(halo.comm.pooled(edges.take(crosses)))


def _add_loops(model: Builder, edges: _Edges) -> Indices:
    """Those in which this rank has terms. Returns their chords' rows."""
    rank = model.subgrid.comm.rank
    chords: list[int] = []
    targets: list[float] = []
    terms: list[tuple[int, int, float]] = []
    for loop in _loops(edges):
        chord = loop[0][0]
        ours = [(k, sign) for k, sign in loop if edges.owner[k] == rank and edges.reactance[k]]
        if edges.reactance[chord] and ours:
            scale = 1 / edges.reactance[chord]
            terms += [(len(chords), edges.flow[k], sign * scale * edges.reactance[k]) for k, sign in ours]
            targets.append(-scale * sum(sign * edges.shift[k] for k, sign in loop))
            chords.append(chord)
    target_mw = model.subgrid.area.network.base_mva * np.array(targets)
    rows = model.add_equations(row_ids(GridKind.SWITCH, edges.row[chords]), target_mw, edges.owner[chords])
    loop_of, flows, weight = np.array(terms).reshape(-1, 3).T
    model.add_terms(rows[indices(loop_of)], indices(flows), weight)
    return edges.row[chords]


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
        loop = [(chord, 1)]
        tips = [int(end[chord]), int(start[chord])]
        while tips[0] != tips[1]:
            side = int(upward[tips[1]][0] > upward[tips[0]][0])
            _, tips[side], k, sign = upward[tips[side]]
            loop.append((k, -sign if side else sign))
        yield loop
