"""The files that a command was asked for."""

import os
import sys
from argparse import Namespace
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from dpdip._errors import CaseError
from dpdip._report import formats, matpower
from dpdip._report.files import Staging, append_together, check_writable, writing
from dpdip._report.result import FORMAT_VERSION, Result
from dpdip._report.solved_case import solved_case
from dpdip._report.tables import TABLE_NAMES, Layout
from dpdip._report.terminal import complain

if TYPE_CHECKING:
    from dpdip._report.figure import Timeline

STDOUT = Path("-")


def check_outputs(arguments: Namespace, is_split: bool, is_root: bool) -> None:
    """Everything that would stop the results from being written, before any time is spent on them."""
    asked = {name: path for name in ("json", "csv", "save", "plot") if (path := getattr(arguments, name))}
    if arguments.split and (asked or arguments.loads or is_split):
        raise CaseError("--split writes the areas of a whole case and stops: it takes no --loads and no other output")
    if arguments.save and (arguments.loads or is_split):
        raise CaseError("--save holds one whole case, so it cannot go with --loads or a split case; use --csv")
    if arguments.save and arguments.save.suffix.lower() not in matpower.SUFFIXES:
        raise CaseError(f"--save {arguments.save}: the name must end in .m or .mat")
    for folder in (arguments.csv, arguments.split):
        if folder and (is_root or is_split):
            check_writable(folder, folder=True)
    if not is_root:
        return

    files = [(f"--{name}", path) for name, path in asked.items() if name != "csv" and (name, path) != ("json", STDOUT)]
    if arguments.csv and arguments.csv.exists():
        files += [("--csv", arguments.csv / f"{name}.csv") for name in (*TABLE_NAMES, "area", "summary")]
    inputs = [arguments.case, arguments.loads, arguments.settings, arguments.areas]
    taken = {os.path.realpath(path): "an input" for path in inputs if isinstance(path, str | Path)}
    for option, path in files:
        if not (
            arguments.csv
            and os.path.abspath(path.parent) == os.path.abspath(arguments.csv)
            and not path.parent.exists()
        ):
            check_writable(path)
        real = os.path.realpath(path)
        if real in taken and not (option == "--save" and taken[real] == "an input") and real != os.devnull:
            raise CaseError(f"{option} would overwrite {path}, which is {taken[real]}")
        taken[real] = f"written by {option}"
    if arguments.plot:
        try:
            from dpdip._report.figure import check_format
        except ImportError:
            raise CaseError("--plot draws with matplotlib: `pip install matplotlib`") from None
        check_format(arguments.plot)


class Outputs:
    """One rank's. Scenarios' CSV rows are appended as they come; all else appears whole, at `finish`."""

    def __init__(self, arguments: Namespace, rank: int) -> None:
        self._arguments, self._rank = arguments, rank
        self._staging = Staging()
        self._json: BinaryIO | None = None
        self._timeline: Timeline | None = None
        self._count = 0

    def add(self, result: Result, layout: Layout) -> None:
        arguments = self._arguments
        if arguments.csv:
            self._add_csv(result, layout)
        if self._rank == 0:
            if arguments.json:
                opening = f'{{"format_version": {FORMAT_VERSION}, "scenarios": [\n' if arguments.loads else ""
                self._add_json((",\n" if self._count else opening) + formats.json_text(result, layout.rows is not None))
            if arguments.save and result.objective is None:
                complain("warning", f"{arguments.save} is not written, because there is no solution to save")
            elif arguments.save:
                self._staging.write(
                    arguments.save, matpower.case_bytes(solved_case(layout.case, result), arguments.save)
                )
            if arguments.plot:
                self._add_figure(result, layout)
        self._count += 1

    def finish(self) -> None:
        if self._timeline:
            self._staging.write(self._arguments.plot, self._timeline.draw(self._arguments.plot))
        if self._json:
            self._add_json("\n]}\n" if self._arguments.loads else "\n")
        self._staging.commit()

    def discard(self) -> None:
        self._staging.discard()

    def _add_json(self, text: str) -> None:
        path = self._arguments.json
        self._json = self._json or (sys.stdout.buffer if path == STDOUT else self._staging.open(path))
        with writing("standard output" if path == STDOUT else path):
            self._json.write(text.encode())
            self._json.flush()

    def _add_csv(self, result: Result, layout: Layout) -> None:
        folder = self._arguments.csv
        own = folder if layout.rows is None else folder / f"area-{self._rank + 1}"
        tables = {own / f"{name}.csv": table for name, table in formats.csv_tables(result).items()}
        if self._rank == 0:  # the summary comes last: a scenario that is in it is whole in the others
            tables |= {folder / f"{name}.csv": table for name, table in formats.csv_totals(result).items()}
        contents = {
            path: formats.csv_bytes(table, result.label, header=not self._count) for path, table in tables.items()
        }
        if self._count:
            append_together(contents)
            return
        with Staging() if self._arguments.loads else nullcontext(self._staging) as staging:
            for path, content in contents.items():
                staging.write(path, content)

    def _add_figure(self, result: Result, layout: Layout) -> None:
        from dpdip._report import figure

        if self._arguments.loads:
            self._timeline = self._timeline or figure.Timeline()
            self._timeline.add(result)
        else:
            self._staging.write(self._arguments.plot, figure.draw(result, layout, self._arguments.plot))
