"""JSON that grows, and the writers of a run that can be resumed."""

import os
import shutil
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from dpdip._reports import formats
from dpdip._reports.files import STDOUT, Staging, beside, is_stream, writing
from dpdip._reports.growing.folders import JSON_SO_FAR, Folder
from dpdip._reports.growing.tracks import Appended, Encoder, is_shared
from dpdip._reports.terminal import complain
from dpdip._reports.writer import Reporter, Writer, Writers
from dpdip._results.result import Result


class Resumable(Writers):
    """The `listeners` take only summaries, and so can be told of the scenarios that an earlier run has done."""

    def __init__(
        self,
        reporter: Reporter,
        files: Sequence[Writer],
        folders: Sequence[Folder],
        listeners: Sequence[Writer],
        resume: bool,
    ) -> None:
        super().__init__([*files, *folders, *listeners])
        self._reporter = reporter
        self._folders = folders
        self._listeners = listeners
        self._resume = resume

    def open(self) -> None:
        with self._reporter.leaders.together():
            if self._resume and self._reporter.rank == 0:
                warnings: list[str] = []
                batches = [folder.whole_batches(warnings) for folder in self._folders]
                self.done = max(set.intersection(*map(set, batches)))
                earlier = [
                    each.go_on_from(self.done, sizes[self.done])
                    for each, sizes in zip(self._folders, batches, strict=True)
                ]
                for listener in self._listeners:
                    listener.done = self.done
                for summaries in earlier[0]:
                    Writers(self._listeners).commit(summaries)
                if self._reporter.totals and not self._reporter.totals.is_whole:
                    warnings.append("the run that is resumed kept no totals, so there are none")
                for warning in dict.fromkeys(warnings):
                    complain("warning", warning)
        super().open()


class Json(Writer):
    """It appears whole, at the end. Until then it grows in a hidden file, which a `folder` may keep for `--resume`.

    `ending` gives its last bytes, and is told whether there are any before them.
    """

    def __init__(
        self,
        path: Path,
        reporter: Reporter,
        encode: Encoder,
        folder: Folder | None = None,
        ending: Callable[[bool], bytes] = lambda _: formats.JSON_END,
    ) -> None:
        self._path = path
        self._reporter = reporter
        self._encode = encode
        self._folder = folder
        self._ending = ending
        self._staging = Staging()
        self._track: Appended | None = None

    def open(self) -> None:
        if self._folder:
            return
        leaders = self._reporter.leaders
        path = self._path
        encode = self._encode
        stream = None
        if leaders.broadcast(path == STDOUT or is_stream(path)):
            with leaders.together():
                if leaders.is_root:
                    stream = sys.stdout.buffer if path == STDOUT else self._staging.open(path)
            name = Path("standard output") if path == STDOUT else path
            self._track = Appended(name, leaders, False, 0, encode, formats.JSON_JOINT, stream)
            return
        growing = leaders.broadcast(beside(Path(os.path.realpath(path))))
        self._track = Appended(growing, leaders, is_shared(leaders, growing.parent), 0, encode, formats.JSON_JOINT)
        self._track.shown = path

    def add(self, result: Result) -> None:
        if self._track:
            self._track.add(result)

    def flush(self) -> None:
        if self._track:
            self._track.flush()

    def close(self) -> None:
        if self._track:
            self._track.release()
        grown = self._folder.place / JSON_SO_FAR if self._folder else self._track.path if self._track else None
        if self._reporter.rank or grown is None or (self._folder and self._folder.done and not grown.exists()):
            return
        with writing("standard output" if self._path == STDOUT else self._path):
            if self._track and self._track.stream:
                self._track.stream.write(self._ending(self._track.size > 0))
                self._track.stream.flush()
            else:
                target = sys.stdout.buffer if self._path == STDOUT else self._staging.open(self._path)
                if is_begun := grown.exists():
                    with open(grown, "rb") as source:
                        shutil.copyfileobj(source, target, 2**16)
                target.write(self._ending(is_begun))
                target.flush()
        self._staging.commit()

    def abandon(self) -> None:
        self._staging.discard()
        with suppress(OSError):
            if self._track:
                self._track.release()
                self._track.cut(0)
            elif self._folder and self._folder.is_closed and self._reporter.rank == 0:
                (self._folder.place / JSON_SO_FAR).unlink(missing_ok=True)
