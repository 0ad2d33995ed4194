"""The files of one solve, which take their names together or not at all."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from dpdip._reports import formats, matpower
from dpdip._reports.files import STDOUT, Staging, writing
from dpdip._reports.growing.folders import aside_path
from dpdip._reports.own_tables import own_tables, record_path, refuse_others_files, remove, table_paths
from dpdip._reports.terminal import complain
from dpdip._reports.writer import Writer
from dpdip._results.result import Result
from dpdip._results.solved_case import solved_case
from dpdip._results.tables import Layout


class Files(Writer):
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._tables = formats.Tables(layout)
        self._makers: dict[Path, Callable[[Result], bytes | None]] = {}
        self._stale: list[Path] = []
        self._staging = Staging()

    def want_json(self, path: Path, names: Sequence[str] | None) -> None:
        self._makers[path] = lambda result: formats.json_bytes(result, self._layout.rows is not None, names) + b"\n"

    def want_tables(self, folder: Path, kind: str, names: Sequence[str]) -> None:
        """An earlier run's other tables would pass for this one's, so they go."""
        refuse_others_files(folder, kind, names)
        for path in table_paths(folder, kind):
            if path.stem in names:
                self._makers[path] = lambda result, name=path.stem: self._table(result, name, kind)  # type: ignore[misc]
        self._stale += [path for path in own_tables(folder, kind) if path not in self._makers]
        self._stale += [record_path(folder, kind), aside_path(folder, kind)]

    def want_case(self, path: Path) -> None:
        def make(result: Result) -> bytes | None:
            if result.objective is None:
                complain("warning", f"{path} is not written, because there is no solution to save")
                return None
            return matpower.case_bytes(solved_case(self._layout.case, result), path)

        self._makers[path] = make

    def want_figure(self, path: Path) -> None:
        from dpdip._reports.figures.single import draw

        self._makers[path] = lambda result: draw(result, self._layout, path)

    def _table(self, result: Result, name: str, kind: str) -> bytes:
        if kind == "csv":
            return b"".join(self._tables.csv(name, result))
        from dpdip._reports.parquet import parquet_bytes

        return parquet_bytes([self._tables.columns(name, result)])

    def add(self, result: Result) -> None:
        for path, make in self._makers.items():
            if (content := make(result)) is None:
                continue
            if path == STDOUT:
                with writing("standard output"):
                    sys.stdout.buffer.write(content)
                    sys.stdout.buffer.flush()
            else:
                self._staging.write(path, content)

    def close(self) -> None:
        for path in self._makers:
            if path.suffix == ".parquet" and path.is_dir():  # a series left it
                with writing(path):
                    remove(path)
        self._staging.commit()
        for path in self._stale:
            with writing(path):
                remove(path)

    def abandon(self) -> None:
        self._staging.discard()
