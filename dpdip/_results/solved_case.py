"""A result in MATPOWER's own columns."""

from typing import Any

import numpy as np

from dpdip._arrays import Floats
from dpdip._grid.case import Case
from dpdip._grid.columns import TABLES, Branch, Bus, DcLine, Gen
from dpdip._results.result import Result

_STALE = ("order", "om", "x", "mu", "var", "lin", "nln", "raw", "cost")  # left by another solver's run


def solved_case(case: Case, result: Result) -> dict[str, Any]:
    """A copy of the case with the result columns filled. Without an optimum, they hold no prices."""
    solved = {key: value for key, value in case.as_dict().items() if key not in _STALE}
    bus, gen, branch, dcline = (_padded(case, name) for name in ("bus", "gen", "branch", "dcline"))
    solved |= {"bus": bus, "gen": gen, "branch": branch} | ({"dcline": dcline} if len(dcline) else {})
    solved |= {"f": np.nan, "success": result.objective is not None, "et": sum(result.seconds.values())}
    bus[:, Bus.LAM_P : len(Bus)] = gen[:, Gen.MU_PMAX : len(Gen)] = branch[:, Branch.PF : len(Branch)] = 0.0
    if result.objective is None:
        return solved

    live = ~np.isnan(result.bus["lmp"])
    prices = result._prices
    bus[live, Bus.VA] = result.bus["angle_deg"][live]
    bus[live, Bus.LAM_P] = result.bus["lmp"][live]
    bus[live, Bus.VM] = 1.0
    gen[:, Gen.PG] = result.gen["p_mw"]
    gen[~(gen[:, Gen.GEN_STATUS] > 0) | np.isin(gen[:, Gen.GEN_BUS], bus[~live, Bus.BUS_I]), Gen.QG] = 0.0
    gen[:, Gen.MU_PMAX], gen[:, Gen.MU_PMIN] = _sides(prices["gen"]["limit"])
    branch[:, Branch.PF] = result.branch["flow_mw"]
    branch[:, Branch.PT] = 0.0 - result.branch["flow_mw"]
    if "loss_mw" in result.branch:
        branch[:, [Branch.PF, Branch.PT]] += 0.5 * result.branch["loss_mw"][:, None]
    if "shift_deg" in result.branch:
        is_on = branch[:, Branch.BR_STATUS] != 0
        branch[is_on, Branch.SHIFT] = result.branch["shift_deg"][is_on]
    branch[:, Branch.MU_SF], branch[:, Branch.MU_ST] = _sides(prices["branch"]["limit"])
    branch[:, Branch.MU_ANGMAX], branch[:, Branch.MU_ANGMIN] = _sides(prices["branch"]["angle"])
    dcline[:, DcLine.PF] = result.dcline["from_mw"]
    dcline[:, DcLine.PT] = result.dcline["to_mw"]
    dcline[:, DcLine.MU_PMAX], dcline[:, DcLine.MU_PMIN] = _sides(prices["dcline"]["limit"])
    return solved | {"f": result.objective}


def _padded(case: Case, name: str) -> Floats:
    table = case.tables[name]
    return np.pad(table, [(0, 0), (0, max(len(TABLES[name][0]) - table.shape[1], 0))])


def _sides(price: Floats) -> tuple[Floats, Floats]:
    return np.where(price > 0, price, 0.0), np.where(price < 0, -price, 0.0)
