"""The report that people read. Colour and redrawn lines are for terminals; a job's log gets plain lines."""

import os
import sys
from time import monotonic
from typing import Any, TextIO

import numpy as np

from dpdip._grid.columns import Branch
from dpdip._ipm.outcome import Listener, Overview
from dpdip._parallel.launcher import is_open_mpi
from dpdip._report.diagnosis import island_text, limit_name, limit_place
from dpdip._report.files import writing
from dpdip._report.result import Result
from dpdip._report.tables import Layout
from dpdip._version import __version__

_ROWS = 8  # of each list; the files have them all
CONGESTED = 1e-3  # $/MWh


def printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def complain(kind: str, message: str) -> None:
    sys.stderr.write(f"dpdip: {kind}: {printable(message)}\n")
    sys.stderr.flush()


class Terminal(Listener):
    """With no `stream` it prints only warnings."""

    def __init__(self, stream: TextIO | None, where: str, has_scenarios: bool) -> None:
        self._stream, self._where, self._has_scenarios = stream, where, has_scenarios
        # Open MPI gives each rank a terminal, wherever the job's output goes.
        self._is_live = bool(stream and stream.isatty()) and os.environ.get("TERM") != "dumb" and not is_open_mpi()
        self._has_colour = self._is_live and not os.environ.get("NO_COLOR")
        self._started = self._last_shown = monotonic()
        self._total: int | None = None
        self._statuses: dict[str, int] = {}

    def begin(self, overview: Overview) -> None:
        areas, self._total = overview.areas, overview.scenarios
        sizes = ", ".join(f"{areas[name].sum():,} {name}" for name in ("buses", "generators", "branches"))
        self._say(f"{self._styled(f'dpdip {__version__}', '1')}  {printable(overview.case)}: {sizes}")
        for warning in overview.warnings:
            complain("warning", warning)
        if len(areas["id"]) > 1:
            self._say(f"{len(areas['id'])} areas {self._where}", "")
            columns = {name: areas[name] for name in ("buses", "generators")} | {"boundary": areas["boundary_buses"]}
            neighbours = [
                " ".join(map(str, labels[:12])) + " ..." * (len(labels) > 12) or "none"
                for labels in areas["neighbours"]
            ]
            self._table({"area": areas["id"]} | columns | {"neighbours": neighbours}, 2 * _ROWS)
        self._say("")

    def note(self, text: str) -> None:
        if not self._has_scenarios:
            self._say(text)

    def iteration(self, number: int, record: dict[str, Any]) -> None:
        if self._has_scenarios:
            return
        if number == 1:
            self._say(
                self._styled(f"{'iter':>5}{'objective':>18}{'primal':>10}{'dual':>10}{'gap':>10}{'inner':>11}", "2")
            )
        errors = "".join(f"{record[name]:10.1e}" for name in ("primal_residual", "dual_residual", "gap"))
        self._say(f"{number:5d}{record['objective']:18.10g}{errors}{record['inner_iterations']:11,d}")

    def inner(self, count: int, error: float) -> None:
        if not self._has_scenarios:
            self._passing(f"      inner iteration {count:,}: error {error:.1e}", patience=0.2)

    def finish(self, result: Result, layout: Layout) -> None:
        if self._has_scenarios:
            self._scenario(result)
            return
        self._say("")
        if result.objective is None:
            self._say(f"{self._styled(result.status.replace('_', ' '), '1;31')}: {result.message}")
            self._diagnosis(result.diagnosis or {})
        else:
            self._optimum(result, layout)
        inner = f", {result.inner_iterations:,} inner ({result.newton})" if result.inner_iterations else ""
        times = f"read in {result.seconds['read']:.3f} s, solved in {result.seconds['solve']:.3f} s"
        self._say("", f"{result.iterations} iterations{inner}; {times}")
        if result.areas > 1:
            sent = result.traffic
            self._say(
                f"{sent['messages']:,} messages ({sent['bytes'] / 1e3:,.0f} kB) and {sent['allreduces']:,} allreduces"
            )

    def close(self) -> None:
        if self._statuses:
            counts = ", ".join(f"{count:,} {status.replace('_', ' ')}" for status, count in self._statuses.items())
            self._say(f"{sum(self._statuses.values()):,} scenarios in {monotonic() - self._started:.2f} s: {counts}")

    def _scenario(self, result: Result) -> None:
        self._statuses[result.status] = self._statuses.get(result.status, 0) + 1
        done, label = sum(self._statuses.values()), printable(result.label or "")
        if result.objective is None:
            self._say(f"{label}: {self._styled(result.status.replace('_', ' '), '1;31')}: {result.message}")
        elif (self._total or 0) <= 48:
            prices = f"{result.area['lmp_min'].min():.2f} to {result.area['lmp_max'].max():.2f} $/MWh"
            self._say(f"{label}: {result.objective:.2f} $/h, prices {prices}, {result.iterations} iterations")
        total = self._total or done
        left = (monotonic() - self._started) / done * (total - done)
        bar = f"[{'#' * (30 * done // total):<30}] {done:,}/{total:,}"
        if done == total:
            self._say(bar)
        else:
            self._passing(f"{bar}, {left:.0f} s left", patience=0.0)

    def _optimum(self, result: Result, layout: Layout) -> None:
        area = result.area
        self._say(f"{self._styled('optimal', '1;32')}: {self._styled(f'{result.objective:.2f} $/h', '1')}")
        self._say(
            f"prices {area['lmp_min'].min():.2f} to {area['lmp_max'].max():.2f} $/MWh" + _price_parts(result, layout)
        )
        if layout.rows is None:
            self._congestion(result, layout)
        self._say("")
        columns = {
            "cost $/h": "cost",
            "generation MW": "generation_mw",
            "load MW": "load_mw",
            "export MW": "net_export_mw",
        }
        columns |= {"lowest $/MWh": "lmp_min", "highest $/MWh": "lmp_max"}
        self._table({"area": area["id"]} | {title: area[name] for title, name in columns.items()}, 2 * _ROWS)
        flows = result.interchange
        if len(flows["flow_mw"]):
            order = np.argsort(-np.abs(flows["flow_mw"]))
            start, end, mw = (flows[name][order] for name in ("from", "to", "flow_mw"))
            pairs = [f"{a} -> {b}" if flow >= 0 else f"{b} -> {a}" for a, b, flow in zip(start, end, mw, strict=True)]
            self._say("")
            self._table({"interchange": pairs, "MW": np.abs(mw)})

    def _congestion(self, result: Result, layout: Layout) -> None:
        branch, at_angle = result.branch, np.count_nonzero(np.abs(result._prices["branch"]["angle"]) > 10 * CONGESTED)
        rating = layout.case.tables["branch"][:, Branch.RATE_A]
        rows = np.flatnonzero(branch["shadow_price"] > CONGESTED)
        rows = rows[np.argsort(-branch["shadow_price"][rows])]
        self._say(
            f"congested branches: {len(rows) or 'none'}" + (f"; at an angle limit: {at_angle}" if at_angle else "")
        )
        if len(rows):
            self._say("")
            columns = {"branch": rows + 1, "from": branch["from"][rows], "to": branch["to"][rows]}
            self._table(
                columns
                | {
                    "flow MW": branch["flow_mw"][rows],
                    "rating MW": rating[rows],
                    "shadow $/MWh": branch["shadow_price"][rows],
                }
            )

    def _diagnosis(self, diagnosis: dict[str, Any]) -> None:
        for island in diagnosis.get("islands", [])[:_ROWS]:
            self._say(island_text(island))
        if buses := diagnosis.get("buses"):
            amounts = [
                f"{abs(bus['imbalance_mw']):.4g} MW {'short' if bus['imbalance_mw'] > 0 else 'over'}" for bus in buses
            ]
            self._say("")
            self._table({"bus": [bus["id"] for bus in buses], "imbalance": amounts})
        if limits := diagnosis.get("limits"):
            columns: dict[str, Any] = {"cause": list(map(limit_name, limits)), "at bus": list(map(limit_place, limits))}
            if "relief" in limits[0]:
                columns["relief"] = [
                    f"{limit['relief']:.3g} MW per {'degree' if limit['kind'].startswith('ang') else 'MW'}"
                    for limit in limits
                ]
            self._say("")
            self._table(columns)

    def _table(self, columns: dict[str, Any], most: int = _ROWS) -> None:
        def cell(value: Any) -> str:
            return f"{round(value, 2) + 0.0:.2f}" if isinstance(value, float) else str(value)

        cells = [[title, *map(cell, values[:most])] for title, values in columns.items()]
        widths = [max(map(len, column)) + 3 for column in cells]
        head, *rows = ("".join(map(str.rjust, row, widths))[1:] for row in zip(*cells, strict=True))
        hidden = len(next(iter(columns.values()))) - most
        self._say(self._styled(head, "2"), *rows, *([f"  and {hidden:,} more"] if hidden > 0 else []))

    def _passing(self, text: str, patience: float) -> None:
        """Progress that a terminal overwrites, and that a log gets every few seconds."""
        if monotonic() - self._last_shown >= (patience if self._is_live else 3.0):
            self._write(text + ("\r" if self._is_live else "\n"))

    def _say(self, *lines: str) -> None:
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

    def _styled(self, text: str, code: str) -> str:
        return f"\x1b[{code}m{text}\x1b[0m" if self._has_colour else text


def _price_parts(result: Result, layout: Layout) -> str:
    def span(values: Any, sign: str) -> str:
        low, high = (f"{round(pick(values), 2) + 0.0:{sign}.2f}" for pick in (np.nanmin, np.nanmax))
        return low if low == high else f"{low} to {high}"

    if layout.rows is not None:
        return ""
    return f": energy {span(result.bus['lmp_energy'], '')}, congestion {span(result.bus['lmp_congestion'], '+')}"
