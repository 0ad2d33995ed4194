"""pandapower's networks, converted by pandapower itself as its `rundcopp` does."""

import copy
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from dpdip._arrays import Floats
from dpdip._errors import CaseError, located
from dpdip._grid.case import LIVE_DCLINES, Case, shaped_case
from dpdip._grid.columns import ISOLATED, PQ, Branch, Bus, DcLine, Gen
from dpdip._readers.pandapower.costs import generator_costs, mirrored

_NO_LIMIT_MW = 1e9  # what pandapower puts for one that is missing
_IGNORED = ("tcsc", "vsc", "line_dc")  # by pandapower's own DC-OPF


def pandapower_case(net: Any, source: str = "the network") -> Case:
    """The network as a case. It is not changed."""
    with located(source):
        return Conversion(copy.deepcopy(net), source).case


class Conversion:
    """The case has a bus for each of the network's, in its order and numbered index + 1, then the auxiliary ones.

    Branches and generators are in pandapower's order. Buses that it fuses are joined by switches, which come last.
    """

    def __init__(
        self,
        net: Any,
        source: str,
        check_connectivity: bool = True,
        switch_rx_ratio: float = 0.5,
        delta: float = 1e-10,
        trafo3w_losses: Any = "hv",
    ) -> None:
        from pandapower.auxiliary import _add_auxiliary_elements, _init_rundcopp_options
        from pandapower.pd2ppc import _pd2ppc
        from pandapower.results import verify_results

        self._net, self._warnings = net, []  # type: Any, list[str]
        with in_pandapower():
            # `to_ppc` wraps this same conversion, but with a power flow's options and stricter checks.
            _init_rundcopp_options(net, check_connectivity, switch_rx_ratio, delta, trafo3w_losses)
            _add_auxiliary_elements(net)
            verify_results(net)
            self.ppc, self._ppci = _pd2ppc(net)
        net["_ppc_opf"] = self._ppci
        for name in (name for name in _IGNORED if name in net and len(net[name]) and net[name].in_service.any()):
            self._warnings.append(f"its {name} table is left out, as pandapower's rundcopp leaves it out")

        bus, switches = self._buses()
        gen = self._ppci["gen"][:, : Gen.PC1].real.copy()
        costs = generator_costs(net, gen, self._ppci["gencost"][: len(gen)], self._warnings)
        branch = self.ppc["branch"][:, : Branch.PF].real.copy()
        branch[:, Branch.BR_STATUS] = self._ppci["internal"]["branch_is"] & (branch[:, 0] != branch[:, 1])
        branch[np.isnan(branch[:, Branch.RATE_A]), Branch.RATE_A] = 0.0
        for table, width in ((gen, 1), (branch, 2)):
            table[:, :width] = bus[self._row_of[table[:, :width].astype(int)], Bus.BUS_I]
        limits = gen[:, Gen.PMAX : Gen.PMIN + 1]
        limits[np.abs(limits) >= _NO_LIMIT_MW] *= np.inf

        self._is_gen = np.ones(len(gen), bool)
        fields = self._dclines(gen, costs) | {"version": "2", "baseMVA": self.ppc["baseMVA"], "bus": bus}
        fields |= {"gen": gen[self._is_gen], "gencost": costs[self._is_gen], "branch": np.vstack([branch, switches])}
        if net.bus.name.map(lambda name: isinstance(name, str)).any():
            names = [name if isinstance(name, str) else "" for name in net.bus.name]
            fields["bus_name"] = names + [""] * (len(bus) - len(names))
        case = shaped_case(fields, str(net.name or "network"), source, tuple(self._warnings))
        self.case = replace(case, extras=case.extras | {LIVE_DCLINES: 1.0})

    def _buses(self) -> tuple[Floats, Floats]:
        net = self._net
        converted = self.ppc["bus"][:, : Bus.LAM_P].real
        places = net._pd2ppc_lookups["bus"][net.bus.index.to_numpy()]
        ends = np.concatenate([self.ppc["branch"][:, :2].real.ravel(), np.arange(len(self._ppci["bus"]))])
        places = np.concatenate([places, np.setdiff1d(ends.astype(int), places)])
        self._row_of = np.zeros(len(converted), int)
        self._row_of[places[::-1]] = np.arange(len(places))[::-1]
        bus = converted[places]
        first = self._row_of[places]
        count = len(net.bus)
        bus[:count, Bus.BUS_I] = net.bus.index + 1
        bus[count:, Bus.BUS_I] = net.bus.index.max() + 2 + np.arange(len(bus) - count)

        fused = np.flatnonzero(first != np.arange(len(bus)))
        bus[fused, Bus.PD : Bus.BUS_AREA] = 0.0
        bus[fused, Bus.BUS_TYPE] = np.where(bus[fused, Bus.BUS_TYPE] == ISOLATED, ISOLATED, PQ)
        loads = net.load[net._is_elements["load"]]  # they go back to their own buses, where a scenario can set them
        own = np.bincount(net.bus.index.get_indexer(loads.bus), loads.p_mw * loads.scaling, len(bus))[fused]
        bus[fused, Bus.PD] = own
        np.add.at(bus[:, Bus.PD], first[fused], -own)
        switches = np.zeros((len(fused), Branch.PF))
        switches[:, :2] = bus[np.column_stack([first[fused], fused]), Bus.BUS_I]
        switches[:, Branch.BR_STATUS] = 1
        return bus, switches

    def _dclines(self, gen: Floats, costs: Floats) -> dict[str, Any]:
        """pandapower has a generator at each end, and (1 + loss) · P_to + P_from = -loss_mw, in per unit."""
        net = self._net
        added = net.gen.index[len(net.gen) - 2 * len(net.dcline) :]
        is_live = net._is_elements["gen"][len(net.gen) - len(added) :].reshape(-1, 2)
        self._ends = np.zeros((len(is_live), 2), int)
        self._ends[is_live] = net._pd2ppc_lookups["gen"][added[is_live.ravel()]] if is_live.any() else 0
        if (is_live[:, 0] != is_live[:, 1]).any():
            raise CaseError(f"dcline {net.dcline.index[is_live[:, 0] != is_live[:, 1]][0]} has an end that is cut off")
        lines = net.dcline[is_live[:, 0]]
        self._ends = self._ends[is_live[:, 0]]
        self._is_gen[self._ends] = False
        if not len(lines):
            return {}
        if net.sn_mva != 1 and lines.loss_mw.any():
            self._warnings.append(f"as in pandapower, a DC line's loss_mw counts sn_mva = {net.sn_mva:g} times")
        arriving, leaving = gen[self._ends.T]
        ratio = 1 + lines.loss_percent.to_numpy() / 100
        loss = lines.loss_mw.to_numpy() * net.sn_mva
        least = np.maximum(-leaving[:, Gen.PMAX], ratio * arriving[:, Gen.PMIN] + loss)
        most = np.minimum(-leaving[:, Gen.PMIN], ratio * arriving[:, Gen.PMAX] + loss)
        table = np.zeros((len(lines), DcLine.MU_PMIN))
        table[:, :3] = np.column_stack([leaving[:, 0], arriving[:, 0], np.ones(len(lines))])
        for column, limit in ((DcLine.PMIN, least), (DcLine.PMAX, most)):
            table[:, column] = np.where(limit < 0, (limit - loss) / ratio, limit)
        table[:, DcLine.LOSS0] = loss / ratio
        table[:, DcLine.LOSS1] = 1 - 1 / ratio
        return {"dcline": table, "dclinecost": np.array([mirrored(row) for row in costs[self._ends[:, 1]]])}

    def solved(self, result: Any) -> dict[str, Any]:
        """What pandapower's own solver would have returned."""
        ppci = self._ppci
        rows = self._row_of[: len(self._ppci["bus"])]
        bus = ppci["bus"]
        gen = ppci["gen"]
        branch = ppci["branch"]
        bus[:, Bus.VM] = 1.0
        bus[:, Bus.VA] = result.bus["angle_deg"][rows]
        bus[:, Bus.LAM_P] = result.bus["lmp"][rows]
        gen[self._is_gen, Gen.PG] = result.gen["p_mw"]
        gen[self._ends, Gen.PG] = np.column_stack([result.dcline["to_mw"], -result.dcline["from_mw"]])
        flow = result.branch["flow_mw"][: len(self.ppc["branch"])][ppci["internal"]["branch_is"]]
        branch[:, Branch.PF : Branch.MU_SF] = np.outer(flow, [1, 0, -1, 0])
        return ppci | {"f": result.objective, "success": True, "et": result.seconds["solve"]}


@contextmanager
def in_pandapower() -> Iterator[None]:
    """Its warnings are of no use here, and it has no one exception for a network that it cannot convert."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (CaseError, MemoryError):
        raise
    except Exception as error:
        raise CaseError(f"pandapower cannot convert it ({type(error).__name__}: {str(error)[:200]})") from None
    finally:
        logger.setLevel(level)
