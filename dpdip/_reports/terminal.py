"""The report that people read. Colour and redrawn lines are for terminals; a job's log gets plain lines."""

import os
import sys
from collections import Counter
from collections.abc import Callable
from time import monotonic, perf_counter
from typing import Any, TextIO

from dpdip._arrays import Columns
from dpdip._ipm.progress import Listener
from dpdip._parallel.launcher import is_open_mpi
from dpdip._reports.files import writing
from dpdip._results.diagnosis import island_text, limit_name, limit_place, relief_text
from dpdip._results.result import amount_text
from dpdip._version import __version__

SHOWN_ROWS = 8  # of each list; the files have them all
_SHOWN_OUTAGES = 3
_WIDEST_CELL = 110


def printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def rounded_text(value: float, decimals: int = 2) -> str:
    return f"{round(value, decimals) + 0.0:.{decimals}f}"  # adding 0.0 turns -0.0 into 0.0


def complain(kind: str, message: str) -> None:
    sys.stderr.write(f"dpdip: {kind}: {printable(message)}\n")
    sys.stderr.flush()


class Terminal(Listener):
    """With no `stream` it prints only warnings."""

    def __init__(self, stream: TextIO | None, ranks: int) -> None:
        self._stream = stream
        self._ranks = ranks
        self.is_quiet = stream is None
        # Open MPI gives each rank a terminal, wherever the job's output goes.
        self._is_live = bool(stream and stream.isatty()) and os.environ.get("TERM") != "dumb" and not is_open_mpi()
        self._has_colour = self._is_live and not os.environ.get("NO_COLOR")
        self._last_shown = monotonic()
        self.shows_iterations = True
        self._has_heading = False
        self.started: float | None = (
            None  # if it is set, an iteration has the time since then in place of its inner ones
        )
        self.statuses = Counter[str]()  # of the results so far
        self.warned: list[str] = []

    def begin(self, case: str, areas: Columns, warnings: list[str], headline: str) -> None:
        """`areas` has a row for each: its number, size and neighbours."""
        sizes = ", ".join(f"{areas[name].sum():,} {name}" for name in ("buses", "generators", "branches"))
        self.say(f"{self.styled(f'dpdip {__version__}', '1')}  {printable(case)}: {sizes}")
        self.warned = warnings
        for warning in warnings:
            complain("warning", warning)
        self.say(*filter(None, [headline]))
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
            self.table({"area": areas["id"]} | columns | {"neighbours": neighbours}, 2 * SHOWN_ROWS)
        self.say("")

    def note(self, text: str) -> None:
        if self.shows_iterations:
            self.say(text)

    def iteration(self, number: int, record: dict[str, Any]) -> None:
        if not self.shows_iterations:
            return
        if number == 1 or not self._has_heading:
            self._has_heading = True
            last = "inner" if self.started is None else "seconds"
            self.say(self.styled(f"{'iter':>5}{'objective':>18}{'primal':>10}{'dual':>10}{'gap':>10}{last:>11}", "2"))
        errors = "".join(f"{record[name]:10.1e}" for name in ("primal_residual", "dual_residual", "gap"))
        last = f"{record['inner_iterations']:,}" if self.started is None else f"{perf_counter() - self.started:.1f}"
        self.say(f"{number:5d}{record['objective']:18.10g}{errors}{last:>11}")

    def inner(self, count: int, error: float) -> None:
        if self.shows_iterations:
            self.passing(lambda: f"      inner iteration {count:,}: error {error:.1e}")

    def working(self, task: str, done: int, total: int) -> None:
        if self.shows_iterations:
            self.passing(lambda: f"      {task}: {100 * done // total}%")

    def effort(self, result: Any) -> None:
        """For a result or a schedule."""
        inner = f", {result.inner_iterations:,} inner ({result.newton})" if result.inner_iterations else ""
        times = f"read in {result.seconds['read']:.3f} s, solved in {result.seconds['solve']:.3f} s"
        self.say("", f"{result.iterations} iterations{inner}; {times}")
        if result.areas > 1:
            sent = result.traffic
            rounds = sent["exchanges"] + sent["allreduces"]
            kinds = f"{sent['exchanges']:,} exchanges and {sent['allreduces']:,} allreduces"
            self.say(f"{rounds:,} rounds of communication ({kinds}), {sent['bytes'] / 1e3:,.0f} kB")

    def outages(self, enforced: int, is_overloaded: bool, after: str = "") -> None:
        """For an optimum."""
        if not enforced:
            self.say("", "no outage could be enforced")
        elif is_overloaded:
            self.say("", f"{enforced:,} outages checked{after}, with branches past their ratings")
        else:
            self.say("", f"secure against {enforced:,} outages{after}")

    def lost_load(self, mw: float) -> None:
        if mw > 0:
            self.say(f"the most load that one of them cuts off is {amount_text(mw)} MW")

    def losses(self, amount: str, lost: float, load: float) -> None:
        self.say(f"losses: {amount}" + (f", {lost / load:.2%} of the load" if load > 0 else ""))

    def local_optimum(self, where: str = "") -> None:
        text = (
            f"the optimum is a local one{where}: negative prices would pay for more losses, so another may be cheaper"
        )
        self.say(self.styled(text, "1;33"))

    def skipped_outages(self, skipped: int, labels: list[str], describe: Callable[[str], str]) -> None:
        if skipped:
            self.say(f"skipped, since they cut buses off or leave an island no generator: {skipped:,}")
            self.say(*(f"  {printable(describe(label))}" for label in labels[:_SHOWN_OUTAGES]))
            if labels and skipped > _SHOWN_OUTAGES:
                self.say(f"  and {skipped - _SHOWN_OUTAGES:,} more")

    def solution(self, status: str, objective: str, message: str) -> None:
        """One that is not optimal has a message."""
        self.say(f"{self.styled(status, '1;33' if message else '1;32')}: {self.styled(objective, '1')}")
        self.say(*filter(None, [printable(message)]))
        if message and self.is_quiet:
            complain(status, message)

    def failure(self, status: str, message: str, diagnosis: dict[str, Any]) -> None:
        self.say(f"{self.styled(status.replace('_', ' '), '1;31')}: {printable(message)}")
        if self.is_quiet:
            complain(status.replace("_", " "), message)

        def dates(items: list[dict[str, Any]]) -> dict[str, Any]:
            return {"period": [printable(item["label"])[:24] for item in items]} if "label" in items[0] else {}

        def amounts(items: list[dict[str, Any]]) -> dict[str, Any]:
            mws = (item["imbalance_mw"] for item in items)
            return {"imbalance": [f"{abs(mw):.4g} MW {'short' if mw > 0 else 'over'}" for mw in mws]}

        for island in diagnosis.get("islands", [])[:SHOWN_ROWS]:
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

    def table(self, columns: dict[str, Any], most: int = SHOWN_ROWS) -> None:
        def cell(value: Any) -> str:
            return rounded_text(value) if isinstance(value, float) else printable(str(value))[:_WIDEST_CELL]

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
