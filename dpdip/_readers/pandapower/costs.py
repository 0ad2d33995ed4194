"""A pandapower network's costs as its tables give them.

pandapower's own conversion can give a cost to the wrong element, and turns the wrong terms round for those that
take power. So the costs are read here, and compared with its own only to warn.
"""

from typing import Any

import numpy as np

from dpdip._arrays import Floats
from dpdip._errors import CaseError
from dpdip._grid.columns import PIECEWISE, POLYNOMIAL, Cost, Gen

_TAKERS = ("load", "storage", "dcline")  # their p_mw is what they take, so a generator's output is its negative


def generator_costs(net: Any, gen: Floats, theirs: Floats, warnings: list[str]) -> Floats:
    """A cost table for the converted `gen` table, in place of pandapower's."""
    if not len(net.poly_cost) and not len(net.pwl_cost):
        warnings.append("it has no costs, so as in pandapower every MW that is generated costs 1")
        return theirs
    curves: dict[int, Floats] = {}
    owners: dict[int, str] = {}
    priced = [(each, _polynomial(each)) for each in net.poly_cost.itertuples()]
    priced += [(each, _piecewise(each)) for each in net.pwl_cost.itertuples() if each.power_type == "p"]
    for entry, curve in priced:
        if (row := _generator_row(net, entry.et, int(entry.element))) is None:
            continue
        if row in curves and curve[Cost.COST :].any() and curves[row][Cost.COST :].any():
            raise CaseError(f"{entry.et} {entry.element} has two costs")
        if row not in curves or curve[Cost.COST :].any():
            curves[row] = mirrored(curve) if entry.et in _TAKERS else curve
            owners[row] = f"{entry.et} {entry.element}"
    ours = np.zeros((len(gen), max(map(len, curves.values()), default=Cost.COST)))
    ours[:, Cost.MODEL] = POLYNOMIAL
    for row, curve in curves.items():
        ours[row, : len(curve)] = curve
    if differing := [row for row in range(len(gen)) if not _are_alike(ours[row], theirs[row], gen[row])]:
        named = next((owners[row] for row in differing if row in owners), "an element that has none")
        warnings.append(
            f"pandapower's own conversion gives {named} another cost than the network's tables do. "
            "The tables are followed here, so the optimum may differ from pandapower's"
        )
    return ours


def mirrored(cost: Floats) -> Floats:
    """The cost of -p."""
    cost, count = cost.copy(), int(cost[Cost.NCOST])
    if cost[Cost.MODEL] == PIECEWISE:
        points = cost[Cost.COST : Cost.COST + 2 * count].reshape(-1, 2)
        points[...] = points[::-1] * [-1, 1]
    elif count > 1:
        cost[Cost.COST + count - 2] *= -1
    return cost


def _generator_row(net: Any, kind: str, element: int) -> int | None:
    """None for an element that is not dispatched. A DC line's cost is on the generator at its start."""
    if element not in net[kind].index:
        return None
    if kind == "dcline":
        kind = "gen"
        element = net.gen.index[2 * (net.dcline.index.get_loc(element) - len(net.dcline)) + 1]
    elif kind == "gen" and element in net.gen.index[len(net.gen) - 2 * len(net.dcline) :]:
        return None
    rows = net._pd2ppc_lookups.get(kind if kind in ("gen", "ext_grid") else f"{kind}_controllable")
    return int(rows[element]) if rows is not None and element < len(rows) and rows[element] >= 0 else None


def _polynomial(entry: Any) -> Floats:
    return np.array([POLYNOMIAL, 0, 0, 3, entry.cp2_eur_per_mw2, entry.cp1_eur_per_mw, entry.cp0_eur], float)


def _piecewise(entry: Any) -> Floats:
    """Each step is from, to and a price. The first step's line passes through no cost at 0 MW."""
    low, high, price = np.array(entry.points, float).T
    dollars = low[0] * price[0] + np.cumsum([0.0, *((high - low) * price)])
    return np.array([PIECEWISE, 0, 0, len(dollars), *np.column_stack([[low[0], *high], dollars]).ravel()])


def _are_alike(ours: Floats, theirs: Floats, gen: Floats) -> bool:
    mw = np.linspace(max(gen[Gen.PMIN], -1e4), min(gen[Gen.PMAX], 1e4), 7)
    return np.allclose(_dollars(ours, mw), _dollars(theirs, mw), 1e-7, 1e-5)


def _dollars(cost: Floats, mw: Floats) -> Floats:
    count = int(cost[Cost.NCOST])
    if cost[Cost.MODEL] != PIECEWISE:
        return np.asarray(np.polyval(cost[Cost.COST :][:count], mw), float)
    x, y = cost[Cost.COST :][: 2 * count].reshape(-1, 2).T
    slopes = np.divide(np.diff(y), np.diff(x), out=np.zeros(count - 1), where=np.diff(x) != 0)
    return (y[:-1] + slopes * (mw[:, None] - x[:-1])).max(axis=1)
