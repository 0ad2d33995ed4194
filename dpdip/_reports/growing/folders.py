"""`--csv` and `--parquet` for a series: tables that grow batch by batch, and that `--resume` goes on with.

A folder that holds earlier tables keeps them until the new ones are whole. Those grow in a hidden folder inside it.
"""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from dpdip._arrays import Columns, differing, fingerprint
from dpdip._errors import CaseError
from dpdip._reports import formats
from dpdip._reports.files import Staging, writing
from dpdip._reports.growing.record import Record
from dpdip._reports.growing.tracks import Appended, Encoder, Parts, Track, is_shared, size_on_disk
from dpdip._reports.own_tables import (
    columns_on_disk,
    own_tables,
    record_path,
    refuse_others_files,
    remove,
    table_paths,
)
from dpdip._reports.writer import Reporter, Writer
from dpdip._results.result import CASE_TABLES, WHOLE_TABLES, Result
from dpdip._results.summary import PeriodSummary

JSON_SO_FAR = ".scenarios.json"
_SOMETIMES_ABSENT = "product", *CASE_TABLES  # from a run that an earlier version began


def aside_path(folder: Path, kind: str) -> Path:
    return folder / f".unfinished-{kind}"


class Folder(Writer):
    """`kind` is csv or parquet. With `json`, the scenarios' JSON grows here too, so that it can be resumed.

    Results that come `is_all_at_once` get no record, and are never seen in part.
    """

    def __init__(
        self,
        folder: Path,
        kind: str,
        names: Sequence[str],
        reporter: Reporter,
        json: Encoder | None = None,
        is_all_at_once: bool = False,
    ) -> None:
        self._folder = folder
        self._kind = kind
        self._names = names
        self._reporter = reporter
        self._json = json
        self._aside = aside_path(folder, kind)
        self._leaders = reporter.leaders
        self.place = folder  # where the tables grow
        self._sizes: dict[str, int] = {}  # as last committed
        self._tracks: dict[str, Track] = {}
        self._is_recorded = reporter.rank == 0 and reporter.layout.rows is None and not is_all_at_once
        self._is_all_at_once = is_all_at_once
        self.is_finished = self.is_closed = self._is_resumed = False

    @property
    def _record(self) -> Record:
        return Record(record_path(self.place, self._kind))

    def _inputs(self) -> dict[str, str]:
        growing = ",".join(name for name in self._names if name not in (*WHOLE_TABLES, *_SOMETIMES_ABSENT))
        return self._reporter.fingerprints() | {"--tables": growing, "--json": str(bool(self._json))}

    def _areas(self) -> str:
        return fingerprint(self._reporter.layout.area_by_row)

    def whole_batches(self, warnings: list[str]) -> dict[int, dict[str, int]]:
        """On the root, for `--resume`: the batches of the earlier run that are still whole, with the sizes after."""
        found = (place for place in (self._aside, self._folder) if Record(record_path(place, self._kind)).head())
        self.place = next(found, self._folder)
        if (head := self._record.head()) is None:
            if earlier := own_tables(self._folder, self._kind):
                raise CaseError(f"--resume finds {earlier[0]}, but no record of the series that wrote it")
            return {0: {}}
        refuse_others_files(self._folder, self._kind, self._names)
        if changed := differing(self._inputs(), head.get("inputs", {})):
            raise CaseError(
                f"--resume cannot go on in {self._folder}: {' and '.join(changed)} changed since that run. "
                "Leave out --resume to start again"
            )
        if head.get("areas") != self._areas() and {"bus", "area"} & set(self._names):
            warnings.append("the areas differ from those of the run that is resumed, so its rows number them otherwise")
        self._is_resumed = True
        self.is_finished = self._record.is_finished()
        if self.is_finished and self.place == self._aside:  # it was killed while it moved its tables into place
            self._publish()
        batches = {0: dict[str, int]()} | self._record.batches()
        sizes = {name: size_on_disk(self.place / name) for name in batches[max(batches)]}
        if self.is_finished and not sizes.get(JSON_SO_FAR):  # it has gone where --json sent it
            sizes[JSON_SO_FAR] = batches[max(batches)].get(JSON_SO_FAR, 0)
            if self._json and sizes != batches[max(batches)]:
                sizes[JSON_SO_FAR] = 0
        return {done: after for done, after in batches.items() if all(sizes[name] >= after[name] for name in after)}

    def go_on_from(self, done: int, sizes: dict[str, int]) -> Iterator[list[PeriodSummary]]:
        """On the root. Returns what the record says of the scenarios that are done."""
        self.done = done
        self._sizes = sizes
        if not self._is_resumed:
            return iter(())
        self.is_finished &= done == max(self._record.batches(), default=0)
        if not self.is_finished:
            self._record.cut(done)
        return self._record.replay(self._reporter.carried())

    def open(self) -> None:
        leaders = self._leaders
        kind = self._kind
        with leaders.together(), writing(self._folder):
            if leaders.is_root and not self._is_resumed:
                refuse_others_files(self._folder, kind, self._names)
                remove(self._aside)
                is_taken = bool(own_tables(self._folder, kind))
                self.place = self._aside if is_taken or self._is_all_at_once else self._folder
                self.place.mkdir(parents=True, exist_ok=True)
                if self._is_recorded:
                    self._record.start(self._inputs(), self._areas())
            paths = (path for path in table_paths(self.place, kind) if self._sizes.get(path.name))
            begun = {path.stem: columns_on_disk(path) for path in paths}
        tables = formats.Tables(self._reporter.layout)
        self.place, self._sizes, self.done, tables.begun = leaders.broadcast(
            (self.place, self._sizes, self.done, begun)
        )
        shared = is_shared(leaders, self.place)

        for name in (name for name in self._names if name not in WHOLE_TABLES):
            path = self.place / f"{name}.{kind}"
            if name in _SOMETIMES_ABSENT and self.done and path.name not in self._sizes:
                continue
            common = path, leaders, shared, self._sizes.get(path.name, 0)
            track = Appended(*common, partial(tables.csv, name)) if kind == "csv" else Parts(*common, name, tables)
            self._tracks[path.name] = track
            if isinstance(track, Appended) and name == "summary":
                track.writes_at_once = False
        if self._json:
            common = self.place / JSON_SO_FAR, leaders, shared, self._sizes.get(JSON_SO_FAR, 0)
            self._tracks[JSON_SO_FAR] = Appended(*common, self._json, formats.JSON_JOINT)
        with leaders.together(), writing(self.place):
            for each in self._tracks.values() if leaders.is_root else ():
                each.cut(each.size)

    def add(self, result: Result) -> None:
        for track in self._tracks.values():
            track.add(result)

    def put(self, name: str, table: Columns) -> None:
        """On the root, before `close`: a table of the whole run, if it is wanted."""
        if name in self._names:
            with Staging() as staging:
                staging.write(self.place / f"{name}.{self._kind}", formats.table_bytes(table, self._kind))

    def flush(self) -> None:
        for name, track in self._tracks.items():
            if not name.startswith("summary"):
                track.flush()

    def commit(self, summaries: Sequence[PeriodSummary]) -> None:
        """The summary comes last: a scenario that is in it is whole in the other tables."""
        if summary := self._tracks.get(f"summary.{self._kind}"):
            summary.flush()
        sizes = {name: track.size for name, track in self._tracks.items()}
        with self._leaders.together():
            if self._is_recorded:
                self._record.add_batch(self.done + len(summaries), sizes, summaries, self._reporter.carried())
        self.done = self.done + len(summaries)
        self._sizes = sizes

    def close(self) -> None:
        tracks = self._tracks
        self._tracks = {}
        for track in tracks.values():
            with writing(track.path):
                track.release()
        if self._leaders.is_root and self._reporter.totals:
            for name, table in self._reporter.totals.tables().items():
                self.put(name, table)
        if self._leaders.is_root and not self.is_finished:
            if self._is_recorded:
                self._record.finish()
            self._publish()
        self.is_closed = True

    def _publish(self) -> None:
        if self.place == self._folder:
            return
        with writing(self._folder):
            earlier = own_tables(self._folder, self._kind)
            record_path(self._folder, self._kind).unlink(missing_ok=True)
            for path in earlier:
                if path.stem not in self._names or (self._kind == "parquet" and (self._aside / path.name).exists()):
                    remove(path)
            for path in table_paths(self._aside, self._kind):
                if path.exists():
                    os.replace(path, self._folder / path.name)
            if self._is_recorded:
                os.replace(self._record.path, record_path(self._folder, self._kind))
            shutil.rmtree(self._aside)
        self.place = self._folder

    def abandon(self) -> None:
        for name, track in self._tracks.items():
            with suppress(OSError):
                track.release()
            with suppress(OSError):
                track.cut(self._sizes.get(name, 0))
        if self._tracks and self._leaders.is_root and not self._sizes:
            with suppress(OSError):
                remove(self._aside if self.place == self._aside else self._record.path)
