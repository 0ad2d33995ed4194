"""What a secure period says of itself: the limits that bind or are at fault, and the most load that is cut off."""

from dataclasses import replace
from typing import Any

import numpy as np

from dpdip._arrays import Columns, Floats, sum_at
from dpdip._features.contingencies.cuts import Cuts
from dpdip._features.contingencies.outages import Outages
from dpdip._features.contingencies.rows import OutageRows
from dpdip._ipm.forms.network.problem import NO_TERMS
from dpdip._opf.diagnosis import RELEVANT, take_conflicts
from dpdip._opf.outcome import Binding, PricedRows
from dpdip._opf.period import Period
from dpdip._opf.readout import Solved


class SecurityReport:
    """Its methods are collective, and add to the outcome. `overload` is in per unit, by line."""

    def __init__(self, period: Period, outages: Outages, solved: Solved, overload: Floats) -> None:
        self._period = period
        self._outages = outages
        self._grid = outages.grid
        self._solved = solved
        self._outcome = solved.outcome
        self._overload = overload
        self._base = period.subgrid.area.network.base_mva
        self._binding: list[Columns] = []

    def add_rows(self, rows: OutageRows, short: list[float] | None = None) -> Floats:
        """Returns their prices. Cuts come with what the dispatch that called for each was `short` of."""
        if not len(rows):
            return np.zeros(0)
        outcome = self._outcome
        own_prices = rows.own_prices(self._solved)
        prices = self._period.subgrid.comm.allreduce(own_prices)[0] * outcome.status.has_solution
        if outcome.diagnosis:
            self._blame(outcome.diagnosis, rows, own_prices, short)
        if len(priced := PricedRows.places(prices)):
            names = [self._name(rows, k) for k in priced.tolist()]
            _, flows, *of_devices = rows.terms
            flows = replace(flows, at=self._grid.lines.row[flows.at])
            added = PricedRows.of(names, prices, priced, flows, NO_TERMS, *of_devices)
            outcome.priced_rows = added.after(outcome.priced_rows)
            self._binding.append(rows.binding(prices, self._overload))
        return prices

    def add_cuts(self, cuts: Cuts) -> None:
        """What the moves can do has a rent too."""
        prices = self.add_rows(cuts.rows, [proof.excess for proof in cuts.proofs])
        if self._outcome.diagnosis and self._outcome.least_imbalance_mw is None and len(cuts):
            self._explain_conflict()
        if not prices.any():
            return
        moved_mw = self._base * np.tensordot(cuts.leverage, cuts.rooms.assumed, 2)
        outage, which = np.unique(cuts.rows.heads.outage, return_inverse=True)
        sums = sum_at(which, prices, len(outage)).tolist(), sum_at(which, prices * moved_mw, len(outage)).tolist()
        labels = self._outages.labels
        self._outcome.constraints = [
            *self._outcome.constraints,
            *(
                Binding("moves", 0, labels[k], price, rent)
                for k, price, rent in zip(outage.tolist(), *sums, strict=True)
                if price > RELEVANT
            ),
        ]

    def _explain_conflict(self) -> None:
        """No imbalance at any bus helps where a unit that must run cannot be replaced."""
        assert self._outcome.diagnosis is not None
        ours = [(each["short_mw"], each["outage"]) for each in self._outcome.diagnosis["limits"] if "short_mw" in each]
        if found := [each for part in self._period.subgrid.comm.allgather(ours) for each in part]:
            mw, label = max(found)
            self._outcome.message = (
                f"no dispatch leaves room for the moves after outage {label}: they are {mw:.6g} MW short"
            )

    def _name(self, rows: OutageRows, place: int) -> tuple[str, int, str]:
        line = rows.heads.line[place]
        label = self._outages.labels[rows.heads.outage[place]]
        return ("moves", 0, label) if line < 0 else ("outage", int(self._grid.lines.row[line]) + 1, label)

    def _blame(
        self, diagnosis: dict[str, Any], rows: OutageRows, own_prices: Floats, short: list[float] | None
    ) -> None:
        lines = self._grid.lines
        at_fault = {k: {"relief": abs(float(own_prices[k]))} for k in np.flatnonzero(np.abs(own_prices) > RELEVANT)}
        at_fault |= {k: {} for k in np.flatnonzero(np.isin(rows.heads.number, take_conflicts(diagnosis, rows.kind)))}
        for place, relief in at_fault.items():
            kind, row, label = self._name(rows, int(place))
            limit: dict[str, Any] = {"kind": kind}
            if (line := rows.heads.line[place]) >= 0:
                limit |= {"row": row, "from": int(lines.start_id[line]), "to": int(lines.end_id[line])}
            limit |= {"outage": label} | relief
            diagnosis["limits"].append(limit | {"short_mw": self._base * short[place]} if short else limit)

    def security(self, rounds: int) -> dict[str, Any]:
        return {
            "outages": self._outages.count,
            "skipped": self._outages.skipped,
            "rounds": rounds,
            "binding": self._binding_table(),
            "lost_load_mw": self._lost_load_mw(),
        }

    def _binding_table(self) -> Columns:
        if not self._binding:
            no_rows = np.zeros(0, np.int64)
            return {
                "branch": no_rows,
                "outage": np.zeros(0, object),
                "flow_mw": np.zeros(0),
                "shadow_price": np.zeros(0),
            }
        found = {name: np.concatenate([each[name] for each in self._binding]) for name in self._binding[0]}
        prices = found["price"]
        rows = self._grid.lines.row[found["line"]].astype(np.int64) + 1
        (at,) = np.nonzero(prices > RELEVANT)
        at = at[np.lexsort((found["outage"][at], rows[at], -prices[at].round(4)))]
        labels = np.array([self._outages.labels[k] for k in found["outage"][at].tolist()], object)
        flow_mw = self._base * found["flow"][at]
        return {"branch": rows[at], "outage": labels, "flow_mw": flow_mw, "shadow_price": prices[at]}

    def _lost_load_mw(self) -> float:
        """Of what is served."""
        outages = self._outages
        if not (len(outages.transfers) or outages.others):
            return 0.0
        subgrid = self._period.subgrid
        load_mw = np.zeros(self._grid.buses)
        shed_mw = np.nan_to_num(self._outcome.tables["bus"]["shed_mw"])
        load_mw[self._grid.own_buses] = self._period.demand_mw + subgrid.buses.shunt_mw - shed_mw
        return round(float(subgrid.comm.allreduce(outages.cut_off(load_mw))[0].max(initial=0.0)), 9)
