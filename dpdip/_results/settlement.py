"""What an area adds to the totals, from the columns that every optimum has, whichever tables are built."""

from math import degrees

import numpy as np

from dpdip._arrays import Columns, Floats
from dpdip._grid.areas import Area
from dpdip._kernels import flows
from dpdip._opf.outcome import Binding, Outcome
from dpdip._results.area_amounts import AreaAmounts
from dpdip._results.result import CONGESTED

_NONE = np.zeros(0)


def settle(area: Area, outcome: Outcome, demand_mw: Floats) -> AreaAmounts:
    offers = area.network.offers
    buses = area.network.buses
    own = slice(area.own)
    output_mw = outcome.tables["gen"]["p_mw"]
    bus = outcome.tables["bus"]
    branch = outcome.tables["branch"]
    overload_mw = branch.get("overload_mw", _NONE)
    overloaded = flows.past(overload_mw, 0.0)
    storage = outcome.tables.get("storage")
    at_rating = flows.past(branch["limit_price"], CONGESTED)
    rating_price = np.abs(branch["limit_price"][at_rating])
    # An overloaded branch earns its rent on all that it carries.
    held_mw = area.network.branches.rating_mw[at_rating] + (overload_mw[at_rating] if len(overloaded) else 0.0)
    return AreaAmounts(
        gen=offers.device,
        output_mw=output_mw,
        cost=offers.cost(output_mw),
        revenue=output_mw * bus["lmp"][offers.bus],
        bus=buses.row[own],
        load_mw=demand_mw + buses.shunt_mw[own],
        price=bus["lmp"],
        price_excess=bus.get("price_excess"),
        shed_mw=bus.get("shed_mw"),
        overloaded=branch["row"][overloaded],
        overload_mw=overload_mw[overloaded],
        at_rating=branch["row"][at_rating],
        rating_price=rating_price,
        rating_rent=rating_price * held_mw,
        loss_surplus=float(branch["loss_mw"] @ branch["loss_price"]) if "loss_price" in branch else 0.0,
        of_branches=_other_limits(area, outcome),
        costs=outcome.costs | _cost_of_dclines(area, outcome),
        dcline=outcome.tables.get("dcline"),
        storage=storage if storage and len(storage["row"]) else None,
        shifts=_shifts(area, branch),
        constraints=outcome.constraints,
        priced_rows=outcome.priced_rows,
        product=outcome.product,
    )


def _cost_of_dclines(area: Area, outcome: Outcome) -> dict[str, float]:
    if "dcline" not in outcome.tables:
        return {}
    return {"dclines": float(area.owned(area.network.transfers).cost(outcome.tables["dcline"]["from_mw"]).sum())}


def _shifts(area: Area, table: Columns) -> Columns | None:
    branches = area.network.branches
    at = area.shifted_lines
    shift_rad = branches.shift_rad
    if "shift_deg" in table:
        shift_rad = np.radians(table["shift_deg"])
        (at,) = np.nonzero((shift_rad != 0) & np.isfinite(area.owned(branches).susceptance))
    if not len(at):
        return None
    pushed_mw = area.network.base_mva * branches.susceptance[at] * shift_rad[at]
    of_losses = 2 * table["tilt"][at] * table["loss_price"][at] if "tilt" in table else 0.0
    return {"row": table["row"][at], "worth": table["limit_price"][at] + of_losses, "pushed_mw": pushed_mw}


def _other_limits(area: Area, outcome: Outcome) -> list[Binding]:
    """On the area's own branches: those on angles, and those after an outage."""
    branches = area.network.branches
    table = outcome.tables["branch"]
    rows = table["row"]
    found = []
    for k in flows.past(table["angle_price"], 10 * CONGESTED).tolist():
        price = table["angle_price"][k]
        limit_rad = branches.max_angle_rad[k] if price > 0 else branches.min_angle_rad[k]
        found.append(Binding("angle", int(rows[k]) + 1, "", abs(float(price)), price * degrees(limit_rad)))
    if outcome.security:
        pairs = outcome.security["binding"]
        for k in np.flatnonzero(np.isin(pairs["branch"] - 1, rows)).tolist():
            price = float(pairs["shadow_price"][k])
            held_mw = abs(pairs["flow_mw"][k])
            found.append(Binding("outage", int(pairs["branch"][k]), pairs["outage"][k], price, price * held_mw))
    return found
