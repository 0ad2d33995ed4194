"""One result on the terminal, in full."""

from collections import Counter
from math import ceil, log10
from typing import Any

import numpy as np

from dpdip._arrays import Floats
from dpdip._grid.columns import Branch
from dpdip._grid.per_unit import scaled_threshold
from dpdip._reports.terminal import SHOWN_ROWS, Terminal, printable, rounded_text
from dpdip._reports.writer import Writer
from dpdip._results.result import CONGESTED, Result, amount_text, branch_worth, shown_areas, shown_mw
from dpdip._results.summary import least_shown_mw
from dpdip._results.tables import Layout
from dpdip._results.totals import Accounts

_RESOLUTION_MW = 0.01


class Screen(Writer):
    def __init__(self, terminal: Terminal, layout: Layout, accounts: Accounts) -> None:
        self._terminal = terminal
        self._layout = layout
        self._accounts = accounts

    def add(self, result: Result) -> None:
        terminal = self._terminal
        terminal.statuses[result.status] += 1
        terminal.say("")
        if result.objective is None:
            terminal.failure(result.status, result.message, result.diagnosis or {})
            if result.security and (skipped := result.security["skipped"]):
                terminal.say("")
                terminal.skipped_outages(len(skipped), skipped, self._layout.elements.outage)
        else:
            self._optimum(result, self._layout)
        terminal.effort(result)

    def _mw_texts(self, mw: Floats) -> list[str]:
        """With two decimals, and more in a grid of less than 1 MW."""
        resolution_mw = scaled_threshold(_RESOLUTION_MW, self._layout.case.solving_base_mva)
        decimals = ceil(-log10(resolution_mw))
        return [rounded_text(each, decimals) for each in mw.tolist()]

    def _optimum(self, result: Result, layout: Layout) -> None:
        area, flows = shown_areas(result)
        lowest, highest = np.round([result.area["lmp_min"].min(), result.area["lmp_max"].max()], 2) + 0.0
        self._terminal.solution(result.status, f"{result.objective:.2f} $/h", result.message)
        self._terminal.say(f"prices {lowest:.2f} to {highest:.2f} $/MWh" + _price_parts(result, layout))
        if result._summary and result._has_losses:
            loss_mw = result._summary.loss_mw
            self._terminal.losses(f"{amount_text(loss_mw)} MW", loss_mw, result._summary.load_mw)
        if not result.is_global:
            self._terminal.local_optimum()
        if layout.rows is None:
            self._congestion(result, layout)
            self._security(result)
            self._market(result)
        elif result._summary and result._may_be_relieved:
            amounts = amount_text(result._summary.shed_mw), amount_text(result._summary.overload_mw)
            self._terminal.say("load shed: {} MW; overloads: {} MW".format(*amounts))
        self._terminal.say("")
        columns = {
            "area": area["id"],
            "cost $/h": area["cost"],
            "generation MW": self._mw_texts(area["generation_mw"]),
            "load MW": self._mw_texts(area["load_mw"]),
            "export MW": self._mw_texts(area["net_export_mw"]),
            "lowest $/MWh": area["lmp_min"],
            "highest $/MWh": area["lmp_max"],
        }
        self._terminal.table(columns, 2 * SHOWN_ROWS)
        if len(flows["flow_mw"]):
            order = np.argsort(-np.abs(flows["flow_mw"]))
            start, end, mw = (flows[name][order] for name in ("from", "to", "flow_mw"))
            pairs = [f"{a} -> {b}" if flow >= 0 else f"{b} -> {a}" for a, b, flow in zip(start, end, mw, strict=True)]
            self._terminal.say("")
            self._terminal.table({"interchange": pairs, "MW": self._mw_texts(np.abs(mw))})

    def _market(self, result: Result) -> None:
        terminal = self._terminal
        if (rates := self._accounts.co2_t_per_mwh) is not None:
            terminal.say("", f"emissions: {rates @ result.gen['p_mw']:,.1f} t of CO2 an hour")
        if product := result.product:
            grid_mw = self._layout.case.solving_base_mva
            columns: dict[str, Any] = {"reserves": product["name"]}
            for title, name in (("required MW", "requirement_mw"), ("held MW", "held_mw"), ("short MW", "short_mw")):
                columns[title] = [amount_text(shown_mw(mw, grid_mw)) for mw in product[name].tolist()]
            terminal.say("")
            terminal.table(columns | {"$/MWh": product["price"]}, 2 * SHOWN_ROWS)
        if parts := result.price_parts:
            outages = [self._layout.elements.outage(label) if label else "" for label in parts["outage"]]
            columns = {"price at bus": parts["bus"]}
            columns["part"] = [
                f"{kind} {name}".strip() for kind, name in zip(parts["kind"], parts["name"], strict=True)
            ]
            if any(outages):
                columns["after the loss of"] = outages
            terminal.say("")
            terminal.table(columns | {"$/MWh": parts["amount"]}, 2 * SHOWN_ROWS)

    def _congestion(self, result: Result, layout: Layout) -> None:
        branch = result.branch
        at_angle = np.count_nonzero(np.abs(result._prices["branch"]["angle"]) > 10 * CONGESTED)
        worth = branch_worth(result)
        after_outages = worth - branch["shadow_price"]
        rows = np.flatnonzero(worth > CONGESTED)
        rows = rows[np.argsort(-worth[rows])]
        constraints = [each for each in result._constraints if each.kind != "moves"]
        counts = {"congested branches": len(rows), "at an angle limit": at_angle}
        counts |= {f"{kind}s at their limit": count for kind, count in Counter(c.kind for c in constraints).items()}
        self._terminal.say(
            "; ".join(f"{what}: {count}" for what, count in counts.items() if count) or "congested branches: none"
        )
        if len(rows):
            columns: dict[str, Any] = {"branch": rows + 1, "from": branch["from"][rows], "to": branch["to"][rows]}
            columns["flow MW"] = self._mw_texts(branch["flow_mw"][rows])
            columns["rating MW"] = self._mw_texts(layout.case.tables["branch"][rows, Branch.RATE_A])
            columns["shadow $/MWh"] = worth[rows]
            if after_outages.any():
                columns["of that, after outages"] = after_outages[rows]
            self._terminal.say("")
            self._terminal.table(columns)
            if after_outages.any():
                self._terminal.say(f"one more MW on all their ratings would save {worth.sum():,.2f} $/h")
        if constraints:
            self._terminal.say("")
            self._terminal.table(
                {
                    "limit": [f"{each.kind} {each.number}" for each in constraints],
                    "shadow $/MWh": [each.price for each in constraints],
                    "rent $/h": [each.rent for each in constraints],
                }
            )

    def _moves(self, result: Result) -> None:
        elements = self._layout.elements
        if (moves := result.redispatch) is not None:
            outage = moves["outage"]
            (firsts,) = np.nonzero(np.append(True, outage[1:] != outage[:-1])[: len(outage)])
            self._terminal.say(f"outages that need moves: {f'{len(firsts):,}' if len(firsts) else 'none'}")
            if len(firsts):
                mw = np.add.reduceat(np.abs(moves["mw"]) * (moves["kind"] != "shifter"), firsts)
                worst = printable(elements.outage(outage[firsts[mw.argmax()]]))
                self._terminal.say(f"  the most, {amount_text(mw.max())} MW up and down, after the loss of {worst}")
        named = set((result.security or {})["binding"]["outage"])
        for each in result._constraints:
            if each.kind == "moves" and each.outage not in named:
                what = printable(elements.outage(each.outage))
                self._terminal.say(f"room is kept to make up for the loss of {what}, at {each.price:,.2f} $/MWh")

    def _security(self, result: Result) -> None:
        branch = result.branch
        bus = result.bus
        least_mw = least_shown_mw(self._layout.case.solving_base_mva)
        if security := result.security:
            binding = security["binding"]
            skipped = security["skipped"]
            is_overloaded = np.nansum(branch["overload_mw"]) >= least_mw
            self._terminal.outages(security["outages"], is_overloaded, f", after {security['rounds']} rounds")
            self._terminal.lost_load(security["lost_load_mw"])
            self._terminal.skipped_outages(len(skipped), skipped, self._layout.elements.outage)
            self._moves(result)
            self._terminal.say(f"limits that bind after an outage: {len(binding['branch']) or 'none'}")
            if len(rows := binding["branch"] - 1):
                columns: dict[str, Any] = {"branch": rows + 1, "from": branch["from"][rows], "to": branch["to"][rows]}
                columns["after the loss of"] = list(map(self._layout.elements.outage, binding["outage"][:SHOWN_ROWS]))
                columns["flow MW"] = self._mw_texts(binding["flow_mw"])
                columns["shadow $/MWh"] = binding["shadow_price"]
                self._terminal.say("")
                self._terminal.table(columns)
        for table, name, what, keys in [
            (
                branch,
                "overload_mw",
                "overloaded branches",
                {"branch": np.arange(len(branch["from"])) + 1, "from": branch["from"], "to": branch["to"]},
            ),
            (bus, "shed_mw", "buses that shed load", {"bus": bus["id"]}),
        ]:
            mw = np.nan_to_num(table.get(name, np.zeros(0)))
            if len(rows := np.argsort(-mw)[: np.count_nonzero(mw >= least_mw)]):
                self._terminal.say("", f"{what}: {len(rows):,}, by {amount_text(mw.sum())} MW in all", "")
                places = {key: values[rows] for key, values in keys.items()}
                self._terminal.table(places | {"MW": list(map(amount_text, mw[rows]))})


def _price_parts(result: Result, layout: Layout) -> str:
    def span(values: Any, sign: str) -> str:
        low, high = (f"{round(pick(values), 2) + 0.0:{sign}.2f}" for pick in (np.nanmin, np.nanmax))
        return low if low == high else f"{low} to {high}"

    if layout.rows is not None:
        return ""
    losses = f", losses {span(result.bus['lmp_loss'], '+')}" if "lmp_loss" in result.bus else ""
    return (
        f": energy {span(result.bus['lmp_energy'], '')}, congestion {span(result.bus['lmp_congestion'], '+')}{losses}"
    )
