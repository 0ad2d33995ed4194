"""What an area adds to the totals, from the columns that every optimum has, whichever tables are built."""

import numpy as np

from dpdip._arrays import Floats, indices, sum_at
from dpdip._grid.areas import Area
from dpdip._kernels import flows
from dpdip._opf.outcome import Outcome
from dpdip._writers.result import CONGESTED
from dpdip._writers.totals import Tally


def tally(area: Area, outcome: Outcome, demand_mw: Floats) -> Tally:
    offers, buses, own = area.network.offers, area.network.buses, slice(area.own)
    mw, bus = outcome.tables["gen"]["p_mw"], outcome.tables["bus"]
    cost, revenue = offers.cost(mw), mw * bus["lmp"][offers.bus]
    load, (places, of_branch) = demand_mw + buses.shunt_mw[own], _congestion(area, outcome)
    rows = area.network.branches.row[places]
    return Tally(
        offers.device, mw, cost, revenue, buses.row[own], load, bus["lmp"], bus.get("shed_mw"), rows, of_branch
    )


def _congestion(area: Area, outcome: Outcome) -> tuple[list[int] | np.ndarray, Floats]:
    branches, table = area.network.branches, outcome.tables["branch"]
    price, overload = table["limit_price"], table.get("overload_mw")
    places = flows.past(price, np.arange(len(price), dtype=np.intc), CONGESTED)
    rent = np.abs(price[places]) * branches.rating_mw[places]
    if overload is None:
        return places, np.array([np.ones(len(rent)), rent, np.zeros(len(rent))])
    if outcome.security:
        binding = outcome.security["binding"]
        place, pair = np.nonzero(table["row"][:, None] == binding["branch"] - 1)
        places, rent = [*places, *place], np.r_[rent, binding["shadow_price"][pair] * branches.emergency_mw[place]]
    binds, rents = (sum_at(indices(places), each, len(price)) for each in (np.ones(len(rent)), rent))
    (listed,) = np.nonzero((binds > 0) | (overload > 0))
    return listed, np.array([binds > 0, rents, overload])[:, listed]
