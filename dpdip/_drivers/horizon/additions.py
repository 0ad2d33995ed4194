"""The rows and units that studies add to single periods, as those of a stack."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dpdip._arrays import indices
from dpdip._drivers.horizon.numbering import Numbering
from dpdip._drivers.horizon.stack import Stack
from dpdip._grid.areas import Area
from dpdip._kernels import graph
from dpdip._opf.formulation import Additions, first_added
from dpdip._opf.rows import Rows
from dpdip._opf.switches import is_switch


def stacked(
    stack: Stack, areas: Sequence[Area], additions: Sequence[Additions], numbering: Numbering
) -> Iterator[Additions]:
    """Each period's, as if they were the stack's only ones."""
    if not additions:
        return
    whole, first_unit = stack.area, first_added(stack.area)
    branches = whole.owned(whole.network.branches)
    kinds = whole.network.offers.device, whole.owned(whole.network.transfers).device, branches.row[is_switch(branches)]
    order, starts = graph.grouped(stack.period(np.concatenate(kinds)), stack.count)
    by_period = np.split(order, starts[1:-1])
    for t, (area, added, own_units) in enumerate(zip(areas, additions, by_period, strict=False)):
        rows, period = added.rows, stack.first + t
        buses = stack.nodes(np.arange(len(area.owner), dtype=np.intc), t)
        node = indices(np.concatenate([buses, len(whole.owner) + np.arange(len(rows.heads))]))
        unit = indices(np.concatenate([own_units, first_unit + np.arange(len(added.units))]))
        owner = rows.heads.owner + (whole.owner[0] - area.owner[0])
        yield replace(
            added,
            rows=Rows(
                replace(rows.heads, id=numbering.dated(rows.heads.id, period), owner=owner),
                replace(rows.angles, at=node[rows.angles.at]),
                replace(rows.outputs, at=unit[rows.outputs.at]),
            ),
            units=replace(added.units, bus=node[added.units.bus]),
            keys=numbering.dated(added.keys, period),
        )
