"""A smaller problem with the same optimum, for one load: in a grid, most nodes are on leaves and chains.

Each rank reduces its own interior. Nothing is guessed, so there is nothing to add back; all the same, the answer
is judged by the residuals of the whole problem.
"""

from dataclasses import replace

import numpy as np

from dpdip._ipm.iterate import Iterate
from dpdip._ipm.problem import Lines, Problem, Terms, Units, angle_scale
from dpdip._kernels import flows, reduction


class Presolve:
    def __init__(self, whole: Problem) -> None:
        self._whole, halo, lines = whole, whole.halo, whole.lines
        terminals, couplings, is_pinned = whole.terminals, whole.couplings, np.zeros(halo.size, np.uint8)
        is_pinned[np.concatenate([halo.shared, whole.anchors, terminals.row, couplings.at, *whole.braces])] = True
        is_pinned[halo.own :] = True

        self._reducer, load = reduction.Reducer(), whole.load.copy()
        bus, low, high = whole.units.bus.copy(), whole.units.low.copy(), whole.units.high.copy()
        grid = lines.start, lines.end, lines.susceptance, lines.scale, lines.low, lines.high
        is_kept, (line, start, end), numbers, limited = self._reducer.reduce(
            is_pinned, load, *grid, bus, whole.units.gain, low, high
        )
        self._kept, node = is_kept.nonzero()[0], np.empty(halo.size, np.intc)
        node[self._kept] = np.arange(len(self._kept), dtype=np.intc)
        load = load[self._kept]
        self.problem = replace(
            whole,
            halo=halo.restricted(self._kept, node),
            units=Units(node[bus], whole.units.gain, low, high, whole.units.curvature, whole.units.slope),
            terminals=Terms(node[terminals.row], terminals.at, terminals.weight),
            lines=Lines(line, node[start], node[end], *numbers),
            limited=limited,
            couplings=Terms(node[couplings.row], node[couplings.at], couplings.weight),
            anchors=node[whole.anchors],
            braces=(node[whole.braces[0]], node[whole.braces[1]]),
            load=load,
        )

    def restore(self, reduced: Iterate) -> Iterate:
        """Collective. The same point, in the whole problem. It has net duals, but no slacks."""
        point = Iterate(self._whole, angle_scale(self._whole))
        point.has_slacks, point.power[...] = False, reduced.power
        point.x.view(complex)[self._kept] = reduced.x.view(complex)  # a node's two numbers at once
        self._reducer.restore_duals(reduced.fences.true_net(reduced.net, reduced.dual), len(point.power), point.net)
        flows.load_balances(self._whole.load, point.shortfall)
        point.units.add_injections(point.power, point.shortfall)
        point.lines.subtract_forces(point.net[point.of_lines], point.shortfall)
        self._reducer.restore_nodes(point.shortfall, point.x)
        point.equations.update_flows()
        return point
