"""The report that people read. Colour and redrawn lines are for terminals; a job's log gets plain lines."""

import os
import sys
from collections.abc import Callable
from time import monotonic
from typing import Any, TextIO

import numpy as np

from dpdip._grid.columns import Branch
from dpdip._ipm.outcome import Listener, Overview
from dpdip._parallel.launcher import is_open_mpi
from dpdip._report.diagnosis import island_text, limit_name, limit_place, relief_text
from dpdip._report.files import writing
from dpdip._report.result import CONGESTED, SHOWN_MW, Result
from dpdip._report.schedule import Schedule
from dpdip._report.tables import Layout
from dpdip._version import __version__

_ROWS = 8  # of each list; the files have them all
_LONG_SERIES = 48


def printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def complain(kind: str, message: str) -> None:
    sys.stderr.write(f"dpdip: {kind}: {printable(message)}\n")
    sys.stderr.flush()


class Terminal(Listener):
    """With no `stream` it prints only warnings."""

    def __init__(self, stream: TextIO | None, ranks: int, is_series: bool, may_form_teams: bool) -> None:
        self._stream, self._ranks, self._has_scenarios, self._may_form_teams = stream, ranks, is_series, may_form_teams
        self.is_quiet = stream is None
        # Open MPI gives each rank a terminal, wherever the job's output goes.
        self._is_live = bool(stream and stream.isatty()) and os.environ.get("TERM") != "dumb" and not is_open_mpi()
        self._has_colour = self._is_live and not os.environ.get("NO_COLOR")
        self._last_shown = monotonic()
        self.scenarios: int | None = None
        self.warned: list[str] = []

    def begin(self, overview: Overview) -> None:
        areas, self.scenarios, self.warned = overview.areas, overview.scenarios, overview.warnings
        sizes = ", ".join(f"{areas[name].sum():,} {name}" for name in ("buses", "generators", "branches"))
        self.say(f"{self.styled(f'dpdip {__version__}', '1')}  {printable(overview.case)}: {sizes}")
        for warning in overview.warnings:
            complain("warning", warning)
        if overview.is_horizon:
            blocks = f", in {overview.teams} blocks" * (overview.teams > 1)
            self.say(f"{overview.scenarios:,} period{'s' * (overview.scenarios != 1)} as one problem{blocks}")
        elif overview.teams > 1:
            self.say(f"{overview.teams} teams of {len(areas['id'])} share out the scenarios")
        elif self._ranks > 1 and self._may_form_teams and (overview.scenarios or 0) >= _LONG_SERIES:
            self.say("hint: with --areas 1 each rank takes its own share of the scenarios, which is much faster")
        if len(areas["id"]) > 1:
            self.say(
                f"{len(areas['id'])} areas " + (f"on {self._ranks} MPI ranks" if self._ranks > 1 else "in one process"),
                "",
            )
            columns = {name: areas[name] for name in ("buses", "generators")} | {"boundary": areas["boundary_buses"]}
            neighbours = [
                " ".join(map(str, labels[:12])) + " ..." * (len(labels) > 12) or "none"
                for labels in areas["neighbours"]
            ]
            self.table({"area": areas["id"]} | columns | {"neighbours": neighbours}, 2 * _ROWS)
        self.say("")

    def note(self, text: str) -> None:
        if not self._has_scenarios:
            self.say(text)

    def iteration(self, number: int, record: dict[str, Any]) -> None:
        if self._has_scenarios:
            return
        if number == 1:
            self.say(
                self.styled(f"{'iter':>5}{'objective':>18}{'primal':>10}{'dual':>10}{'gap':>10}{'inner':>11}", "2")
            )
        errors = "".join(f"{record[name]:10.1e}" for name in ("primal_residual", "dual_residual", "gap"))
        self.say(f"{number:5d}{record['objective']:18.10g}{errors}{record['inner_iterations']:11,d}")

    def inner(self, count: int, error: float) -> None:
        if not self._has_scenarios:
            self.passing(lambda: f"      inner iteration {count:,}: error {error:.1e}")

    def screening(self, done: int, total: int) -> None:
        if not self._has_scenarios:
            self.passing(lambda: f"      screening outages: {100 * done // total}%")

    def finish(self, result: Result, layout: Layout) -> None:
        self.say("")
        if result.objective is None:
            self.failure(result)
            if result.security and (skipped := result.security["skipped"]):
                self.outages(0, len(skipped), skipped, is_solved=False)
        else:
            self._optimum(result, layout)
        self.effort(result)

    def effort(self, result: Result | Schedule) -> None:
        inner = f", {result.inner_iterations:,} inner ({result.newton})" if result.inner_iterations else ""
        times = f"read in {result.seconds['read']:.3f} s, solved in {result.seconds['solve']:.3f} s"
        self.say("", f"{result.iterations} iterations{inner}; {times}")
        if result.areas > 1:
            sent = result.traffic
            self.say(
                f"{sent['messages']:,} messages ({sent['bytes'] / 1e3:,.0f} kB) and {sent['allreduces']:,} allreduces"
            )

    def _optimum(self, result: Result, layout: Layout) -> None:
        area = result.area
        self.say(f"{self.styled('optimal', '1;32')}: {self.styled(f'{result.objective:.2f} $/h', '1')}")
        self.say(
            f"prices {area['lmp_min'].min():.2f} to {area['lmp_max'].max():.2f} $/MWh" + _price_parts(result, layout)
        )
        if layout.rows is None:
            self._congestion(result, layout)
            self._security(result)
        self.say("")
        columns = {
            "cost $/h": "cost",
            "generation MW": "generation_mw",
            "load MW": "load_mw",
            "export MW": "net_export_mw",
        }
        columns |= {"lowest $/MWh": "lmp_min", "highest $/MWh": "lmp_max"}
        self.table({"area": area["id"]} | {title: area[name] for title, name in columns.items()}, 2 * _ROWS)
        flows = result.interchange
        if len(flows["flow_mw"]):
            order = np.argsort(-np.abs(flows["flow_mw"]))
            start, end, mw = (flows[name][order] for name in ("from", "to", "flow_mw"))
            pairs = [f"{a} -> {b}" if flow >= 0 else f"{b} -> {a}" for a, b, flow in zip(start, end, mw, strict=True)]
            self.say("")
            self.table({"interchange": pairs, "MW": np.abs(mw)})

    def _congestion(self, result: Result, layout: Layout) -> None:
        branch, at_angle = result.branch, np.count_nonzero(np.abs(result._prices["branch"]["angle"]) > 10 * CONGESTED)
        rating = layout.case.tables["branch"][:, Branch.RATE_A]
        rows = np.flatnonzero(branch["shadow_price"] > CONGESTED)
        rows = rows[np.argsort(-branch["shadow_price"][rows])]
        self.say(
            f"congested branches: {len(rows) or 'none'}" + (f"; at an angle limit: {at_angle}" if at_angle else "")
        )
        if len(rows):
            self.say("")
            columns = {"branch": rows + 1, "from": branch["from"][rows], "to": branch["to"][rows]}
            self.table(
                columns
                | {
                    "flow MW": branch["flow_mw"][rows],
                    "rating MW": rating[rows],
                    "shadow $/MWh": branch["shadow_price"][rows],
                }
            )

    def outages(self, enforced: int, skipped: int, labels: list[str], after: str = "", is_solved: bool = True) -> None:
        self.say("")
        if is_solved:
            self.say(f"secure against {enforced:,} outages{after}" if enforced else "no outage could be enforced")
        if skipped:
            some = printable(", ".join(labels[:_ROWS])) + ", ..." * (len(labels) > _ROWS)
            self.say(
                f"skipped, since they split an island or leave it no generator: {skipped:,}" + f" ({some})" * bool(some)
            )

    def _security(self, result: Result) -> None:
        branch, bus = result.branch, result.bus
        if security := result.security:
            binding, skipped = security["binding"], security["skipped"]
            self.outages(security["outages"], len(skipped), skipped, f", after {security['rounds']} rounds")
            self.say(f"limits that bind after an outage: {len(binding['branch']) or 'none'}")
            if len(rows := binding["branch"] - 1):
                columns = {"branch": rows + 1, "from": branch["from"][rows], "to": branch["to"][rows]}
                columns["after outage"] = [printable(label)[:24] for label in binding["outage"]]
                self.say("")
                self.table(columns | {"flow MW": binding["flow_mw"], "shadow $/MWh": binding["shadow_price"]})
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
            if len(rows := np.argsort(-mw)[: np.count_nonzero(mw >= SHOWN_MW)]):
                self.say("", f"{what}: {len(rows):,}, by {mw.sum():,.2f} MW in all", "")
                self.table({key: values[rows] for key, values in keys.items()} | {"MW": mw[rows]})

    def failure(self, result: Result | Schedule) -> None:
        self.say(f"{self.styled(result.status.replace('_', ' '), '1;31')}: {printable(result.message)}")
        diagnosis = result.diagnosis or {}

        def dates(items: list[dict[str, Any]]) -> dict[str, Any]:
            return {"period": [printable(item["label"])[:24] for item in items]} if "label" in items[0] else {}

        def amounts(items: list[dict[str, Any]]) -> dict[str, Any]:
            mws = (item["imbalance_mw"] for item in items)
            return {"imbalance": [f"{abs(mw):.4g} MW {'short' if mw > 0 else 'over'}" for mw in mws]}

        for island in diagnosis.get("islands", [])[:_ROWS]:
            when = "".join(f"in period {label}, " for label in dates([island]).get("period", ()))
            self.say(when + printable(island_text(island)))
        if len(periods := diagnosis.get("periods", ())) > 1:
            self.say("")
            self.table(dates(periods) | amounts(periods))
        if buses := diagnosis.get("buses"):
            self.say("")
            self.table(dates(buses) | {"bus": [bus.get("name", bus["id"]) for bus in buses]} | amounts(buses))
        if limits := diagnosis.get("limits"):
            columns = dates(limits) | {"cause": [printable(limit_name(limit)) for limit in limits]}
            columns["at bus"] = list(map(limit_place, limits))
            if "relief" in limits[0]:
                columns["relief"] = list(map(relief_text, limits))
            self.say("")
            self.table(columns)

    def table(self, columns: dict[str, Any], most: int = _ROWS) -> None:
        def cell(value: Any) -> str:
            return f"{round(value, 2) + 0.0:.2f}" if isinstance(value, float) else printable(str(value))[:80]

        cells = [[title, *map(cell, values[:most])] for title, values in columns.items()]
        widths = [max(map(len, column)) + 3 for column in cells]
        head, *rows = ("".join(map(str.rjust, row, widths))[1:] for row in zip(*cells, strict=True))
        hidden = len(next(iter(columns.values()))) - most
        self.say(self.styled(head, "2"), *rows, *([f"  and {hidden:,} more"] if hidden > 0 else []))

    def passing(self, text: Callable[[], str]) -> None:
        """Progress that a terminal overwrites, and that a log gets every few seconds."""
        if monotonic() - self._last_shown >= (0.2 if self._is_live else 3.0):
            self._write(text() + ("\r" if self._is_live else "\n"))

    def say(self, *lines: str) -> None:
        self._write("".join(line + "\n" for line in lines))

    def _write(self, text: str) -> None:
        self._last_shown = monotonic()
        if self._stream is not None:
            with writing("the report"):
                try:
                    self._stream.write("\x1b[K" * self._is_live + text)
                    self._stream.flush()
                except BrokenPipeError:  # the reader has seen enough, but the files are still wanted
                    self._stream = None

    def styled(self, text: str, code: str) -> str:
        return f"\x1b[{code}m{text}\x1b[0m" if self._has_colour else text


def _price_parts(result: Result, layout: Layout) -> str:
    def span(values: Any, sign: str) -> str:
        low, high = (f"{round(pick(values), 2) + 0.0:{sign}.2f}" for pick in (np.nanmin, np.nanmax))
        return low if low == high else f"{low} to {high}"

    if layout.rows is not None:
        return ""
    return f": energy {span(result.bus['lmp_energy'], '')}, congestion {span(result.bus['lmp_congestion'], '+')}"
