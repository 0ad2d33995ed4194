"""A smaller problem with the same optimum, for one load: in a grid, most nodes are on leaves and chains.

Each rank reduces its own interior. Nothing is guessed, so there is nothing to add back; all the same, the answer
is judged by the residuals of the whole problem.
"""

from dataclasses import replace

import numpy as np

from dpdip._arrays import Bytes
from dpdip._ipm.forms.network.point import NetworkPoint
from dpdip._ipm.forms.network.problem import Lines, Problem, Terms, angle_scale
from dpdip._kernels import flows, reduction


class NetworkPresolve:
    def __init__(self, whole: Problem) -> None:
        self._whole = whole
        self._reducer = reduction.Reducer()
        lines = whole.lines
        terminals = whole.terminals
        couplings = whole.couplings
        # The reducer moves loads and units, and tightens the units' limits, in these copies.
        load = whole.load.copy()
        units = replace(
            whole.units, bus=whole.units.bus.copy(), low=whole.units.low.copy(), high=whole.units.high.copy()
        )
        grid = lines.start, lines.end, lines.susceptance, lines.scale, lines.low, lines.high
        is_kept, (branch, start, end), line_numbers, limited = self._reducer.reduce(
            _pinned_nodes(whole), load, *grid, units.bus, units.gain, units.low, units.high
        )
        (self._kept,) = is_kept.nonzero()
        node = np.empty(whole.halo.size, np.intc)  # the new number of each that is kept
        node[self._kept] = np.arange(len(self._kept), dtype=np.intc)
        self.problem = replace(
            whole,
            halo=whole.halo.restricted(self._kept, node),
            units=replace(units, bus=node[units.bus]),
            terminals=Terms(node[terminals.row], terminals.at, terminals.weight),
            lines=Lines(branch, node[start], node[end], *line_numbers),
            limited=limited,
            couplings=Terms(node[couplings.row], node[couplings.at], couplings.weight),
            anchors=node[whole.anchors],
            braces=(node[whole.braces[0]], node[whole.braces[1]]),
            load=load[self._kept],
        )

    def restore(self, reduced: NetworkPoint) -> NetworkPoint:
        """Collective. The same point, in the whole problem. It has net duals, but no slacks."""
        point = NetworkPoint(self._whole, angle_scale(self._whole))
        point.has_slacks = False
        point.power[...] = reduced.power
        nodal = point.state.nodal
        nodal.view(complex)[self._kept] = reduced.state.nodal.view(complex)  # a node's two numbers at once
        true_duals = reduced.fences.true_net_dual(reduced.net_dual, reduced.state)
        self._reducer.restore_duals(true_duals, len(point.power), point.net_dual)

        # The angle and the price of a node that was taken out follow from what is injected there, and from the duals.
        sources = point.node_residual
        flows.load_balances(self._whole.load, sources)
        point.units.add_injections(point.power, sources)
        point.lines.subtract_forces(point.net_dual[point.of_lines], sources)
        self._reducer.restore_nodes(sources, nodal)
        point.equations.update_flows()
        return point


def _pinned_nodes(problem: Problem) -> Bytes:
    """Those that another rank knows, and those with any term but a line's or a plain unit's."""
    halo = problem.halo
    is_pinned = np.zeros(halo.size, np.uint8)
    special = halo.shared, problem.anchors, problem.terminals.row, problem.couplings.at, *problem.braces
    is_pinned[np.concatenate(special)] = True
    is_pinned[halo.own :] = True
    return is_pinned
