"""What a solve says of the added limits: overloads, shed load, the pairs that bind, and those at fault."""

from typing import Any

import numpy as np

from dpdip._arrays import Floats
from dpdip._features.contingencies.kinds import SecurityKind
from dpdip._features.contingencies.limits import INTACT, NO_LINE, Limits
from dpdip._features.contingencies.outages import Outages
from dpdip._features.contingencies.request import AddedLimits
from dpdip._features.contingencies.reserves import report_reserves
from dpdip._ipm.progress import Status
from dpdip._opf.outcome import Binding, Outcome, PricedRows
from dpdip._opf.readout import Found, without_traces
from dpdip._opf.rows import identify
from dpdip._opf.site import Site
from dpdip._opf.whole_grid import Grid

_BINDS = 1e-3  # $/MWh, or MW of imbalance per MW
_NO_PRICE = 1e-6  # $/MWh


class Findings:
    def __init__(
        self,
        found: Found,
        site: Site,
        limits: Limits,
        grid: Grid,
        outages: Outages | None,
        added: AddedLimits,
        required_mw: Floats,
    ) -> None:
        self._limits = limits
        self._required_mw = required_mw
        self._site, self._heading, self._grid, self._outages, self._added = site, limits.heading, grid, outages, added
        self._outcome, self.devices, self._units, area = found.outcome, found.devices, found.added, site.area
        self._branch_rows = area.owned(area.network.branches).row
        self.shed_mw, self.overload_mw = np.zeros(area.own), np.zeros(len(self._branch_rows))
        self._mw, self._price = np.zeros((2, len(limits.heading)))  # of the limits that this rank owns
        (kind, number), mw = identify(found.added.key), found.added.mw
        self.shed_mw[number[kind == SecurityKind.SHED]] = mw[kind == SecurityKind.SHED]
        self.overload_mw[grid.lines.place[number[kind == SecurityKind.OVERLOAD]]] = mw[kind == SecurityKind.OVERLOAD]
        at = limits.heading.places(number[kind == SecurityKind.LIMIT])
        self._mw[at], self._price[at] = mw[kind == SecurityKind.LIMIT], found.added.price[kind == SecurityKind.LIMIT]

    def complete(self, demand_mw: Floats, rounds: int) -> Outcome:
        """Collective."""
        outcome = self._outcome
        heading, grid, is_optimal = self._heading, self._grid, outcome.status.has_solution
        tables, is_owned = outcome.tables, heading.owner == self._site.comm.rank
        if self._added.can_be_relieved:
            base_mva = self._site.area.network.base_mva
            shed, overload = (
                without_traces(mw, base_mva) if is_optimal else mw * np.nan for mw in (self.shed_mw, self.overload_mw)
            )
            tables.setdefault("bus", {"row": self._site.buses.row})["shed_mw"] = shed
            tables.setdefault("branch", {"row": self._branch_rows})["overload_mw"] = overload
        if self._added.reserves:
            report_reserves(self._site, self._added.reserves, self._required_mw, self._units, outcome)
        if count := len(self._added.constraints.names):
            outcome.prices["constraint"] = self._site.comm.allreduce(self._price[:count])[0]
            outcome.constraints = self._binding_constraints(outcome.prices["constraint"]) if is_optimal else ()
        of_lines = np.flatnonzero(is_owned & (heading.line != NO_LINE))
        if is_optimal:
            intact = of_lines[heading.outage[of_lines] == INTACT]
            np.add.at(
                tables["branch"]["limit_price"],
                grid.lines.place[heading.line[intact]],
                (heading.sign * self._price)[intact],
            )
            self._price_relief(demand_mw)
            outcome.priced_rows = self._priced_rows()
        elif outcome.diagnosis:
            self._blame(outcome, outcome.diagnosis)
        if self._outages:
            at = of_lines[(heading.outage[of_lines] != INTACT) & (self._price[of_lines] > _BINDS) & is_optimal]
            flow = heading.sign[at] * (self._mw[at] + self.overload_mw[grid.lines.place[heading.line[at]]])
            at, flow, price = map(
                np.concatenate, zip(*self._site.comm.allgather((at, flow, self._price[at])), strict=True)
            )
            rows = grid.lines.row[heading.line[at]].astype(np.int64) + 1
            order = np.lexsort((heading.outage[at], rows, -price.round(4)))
            labels = np.array([self._outages.labels[k] for k in heading.outage[at[order]]], object)
            binding = {"branch": rows[order], "outage": labels, "flow_mw": flow[order], "shadow_price": price[order]}
            outcome.security = {
                "outages": self._outages.count,
                "skipped": self._outages.skipped,
                "rounds": rounds,
                "binding": binding,
            }
        return outcome

    def _price_relief(self, demand_mw: Floats) -> None:
        outcome = self._outcome
        if self._added.overload_cost is not None:
            outcome.costs["overloads"] = self._added.overload_cost * float(
                outcome.tables["branch"]["overload_mw"].sum()
            )
        if (cost := self._added.shed_cost) is not None:
            bus = outcome.tables["bus"]
            outcome.costs["shedding"] = cost * float(bus["shed_mw"].sum())
            capped = np.where(demand_mw > 0, bus["lmp"].clip(max=cost), bus["lmp"])  # one more MW can itself be shed
            excess = bus["lmp"] - capped
            bus |= {"lmp": capped} | ({"price_excess": excess} if excess.any() else {})

    def _priced_rows(self) -> PricedRows | None:
        """Collective. A rating that has become a row is not among them: its price has gone back to its branch."""
        heading = self._heading
        is_rating = (heading.line != NO_LINE) & (heading.outage == INTACT)
        if is_rating.all():
            return None
        price = self._site.comm.allreduce(self._price)[0]
        (rows,) = np.nonzero((np.abs(price) > _NO_PRICE) & ~is_rating)
        names = []
        for row in rows.tolist():
            if heading.line[row] == NO_LINE or not self._outages:
                names.append((*self._added.constraints.names[row], ""))
            else:
                branch = int(self._grid.lines.row[heading.line[row]]) + 1
                names.append(("outage", branch, self._outages.labels[heading.outage[row]]))
        return PricedRows(names, price[rows], *self._limits.terms_of(rows)) if names else None

    def _binding_constraints(self, prices: Floats) -> list[Binding]:
        constraints, base = self._added.constraints, self._site.area.network.base_mva
        found = []
        for k in np.flatnonzero(np.abs(prices) > _BINDS).tolist():
            price = float(prices[k])
            limit_mw = base * float(constraints.high[k] if price > 0 else constraints.low[k])
            found.append(Binding(*constraints.names[k], "", abs(price), price * limit_mw))
        return found

    def _blame(self, outcome: Outcome, diagnosis: dict[str, Any]) -> None:
        """Name the added limits among the causes."""
        at_fault = {
            int(k): {"relief": abs(float(self._price[k]))} for k in np.flatnonzero(np.abs(self._price) > _BINDS)
        }
        for limit in diagnosis["limits"]:
            if limit["kind"] == "added":
                at_fault[int(self._heading.places(limit["number"]))] = {}
        diagnosis["limits"] = [limit for limit in diagnosis["limits"] if limit["kind"] != "added"]
        diagnosis["limits"] += [self._described(k) | relief for k, relief in at_fault.items()]
        priced = [
            flag
            for flag, price in (("--overload-cost", self._added.overload_cost), ("--shed-cost", self._added.shed_cost))
            if price is None
        ]
        if self._outages and outcome.status is Status.INFEASIBLE and priced:
            outcome.message = outcome.message.replace("within the limits", "within the limits, after every outage too")
            outcome.message += f". To put a price on that instead, give {' or '.join(priced)}"

    def _described(self, k: int) -> dict[str, Any]:
        heading, lines = self._heading, self._grid.lines
        if (line := heading.line[k]) == NO_LINE:
            kind, number = self._added.constraints.names[k]
            return {"kind": kind, "row": number}
        place = {"row": int(lines.row[line]) + 1, "from": int(lines.start_id[line]), "to": int(lines.end_id[line])}
        if heading.outage[k] == INTACT or not self._outages:
            return {"kind": "rate_a"} | place
        return {"kind": "outage"} | place | {"outage": self._outages.labels[heading.outage[k]]}
