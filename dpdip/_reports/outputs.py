"""The files that a command was asked for."""

import importlib.util
import os
import sys
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from dpdip._errors import CaseError
from dpdip._keywords import Keywords, keyword
from dpdip._reports.files import STDOUT, check_writable
from dpdip._reports.own_tables import own_tables, table_paths
from dpdip._reports.writer import Reporter
from dpdip._results.result import ALL_TABLES
from dpdip._results.tables import TABLE_NAMES

_KINDS = ("csv", "parquet")


def _path(help: str, metavar: str = "PATH") -> Path | None:
    return keyword(None, help, metavar, parse=Path)


@dataclass(frozen=True, kw_only=True)
class Outputs(Keywords):
    """What is written."""

    json: Path | None = _path("the result; - is standard output")
    csv: Path | None = _path("bus.csv, gen.csv, branch.csv, area.csv and summary.csv", "DIR")
    parquet: Path | None = _path("the same tables as Parquet", "DIR")
    save: Path | None = _path("the solved case, as .m or .mat; or the solved PyPSA network, as .nc")
    solution: Path | None = _path("the values and duals of an MPS or LP file, by name")
    plot: Path | None = _path("a figure, in the format of its extension")
    split: Path | None = _path("write one file per area, and stop", "DIR")
    resume: bool = keyword(False, "go on after the last whole scenario in the --csv or --parquet folder")
    quiet: bool = keyword(False, "print only warnings and errors")

    @property
    def stream(self) -> TextIO | None:
        """For the report."""
        return None if self.quiet else sys.stderr if self.json == STDOUT else sys.stdout

    def built(self, tables: Sequence[str] | None) -> Sequence[str] | None:
        """Of the `tables` that were asked for, those that any file will hold."""
        return tables if self.json or self.csv or self.parquet else []

    @property
    def table_folders(self) -> dict[str, Path]:
        """By format."""
        return {kind: folder for kind in _KINDS if (folder := getattr(self, kind))}

    def folders(
        self, reporter: Reporter, tables: Sequence[str] | None, absent: Collection[str]
    ) -> list[tuple[Path, str, list[str]]]:
        """Where this rank writes, in which format, and which tables. Each area of a split case has its own folder."""
        absent = {*absent, *["dcline"] * (not len(reporter.layout.case.tables["dcline"]))}
        names = [name for name in ALL_TABLES if (tables is None or name in tables) and name not in absent]
        places = {Path(): names}
        if reporter.layout.rows is not None:
            of_areas = *TABLE_NAMES, "storage"
            places = {Path(f"area-{reporter.rank + 1}"): [name for name in names if name in of_areas]}
            places |= {Path(): [name for name in names if name not in of_areas]} if reporter.rank == 0 else {}
        folders = self.table_folders
        return [(folder / place, kind, names) for kind, folder in folders.items() for place, names in places.items()]

    def check_paths(self, is_split: bool, is_root: bool) -> None:
        """Everything that would stop the results from being written, before any time is spent on them."""
        if self.parquet and not importlib.util.find_spec("pyarrow"):
            raise CaseError("--parquet writes with pyarrow: `pip install pyarrow`")
        for folder in (*self.table_folders.values(), self.split):
            if folder and (is_root or is_split):
                check_writable(folder, folder=True)
        if not is_root:
            return

        taken: dict[str, str] = {}
        to_be_made = [os.path.abspath(folder) for folder in self.table_folders.values() if not folder.exists()]
        for option, path in self._files():
            if os.path.abspath(path.parent) not in to_be_made:
                check_writable(path, folder=option == "--parquet" and path.is_dir())
            real = os.path.realpath(path)
            if real in taken and real != os.devnull:
                raise CaseError(f"{option} would overwrite {path}, which is written by {taken[real]}")
            taken[real] = option
        if self.plot:
            try:
                from dpdip._reports.figures.drawing import check_format
            except ImportError:
                raise CaseError("--plot draws with matplotlib: `pip install matplotlib`") from None
            check_format(self.plot)

    def overwritten(self, case: str) -> dict[str, str]:
        """By real path, the option that would replace or remove a file. `--save` may replace the case itself."""
        files = self._files(only_own_tables=True)
        options = {os.path.realpath(path): option for option, path in files}
        if options.get(os.path.realpath(case)) == "--save":
            del options[os.path.realpath(case)]
        return options

    def _files(self, only_own_tables: bool = False) -> list[tuple[str, Path]]:
        """Each with its option."""
        named = {f"--{name}": getattr(self, name) for name in ("json", "save", "solution", "plot")}
        files = [(option, path) for option, path in named.items() if path and (option, path) != ("--json", STDOUT)]
        tables = own_tables if only_own_tables else table_paths
        for kind, folder in self.table_folders.items():
            if folder.exists():
                files += [(f"--{kind}", path) for path in tables(folder, kind)]
        return files
