"""A file that grows with a series. Each team writes its own part of it, unless the hosts share no folder."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

from dpdip._arrays import Columns
from dpdip._parallel.communicator import Communicator
from dpdip._reports.files import beside, writing
from dpdip._reports.formats import Tables
from dpdip._reports.own_tables import PART
from dpdip._results.result import Result

Encoder = Callable[[Result], tuple[bytes, bytes]]


def is_shared(leaders: Communicator, folder: Path) -> bool:
    """Collective. Whether every leader sees the root's folder."""
    if leaders.size == 1:
        return True
    probe = leaders.broadcast(beside(folder / "probe"))
    try:
        with leaders.together(), writing(folder):
            if leaders.is_root:
                probe.touch()
        return all(leaders.allgather(probe.exists()))
    finally:
        if leaders.is_root:
            probe.unlink(missing_ok=True)


class Track(ABC):
    """`size` measures what has been flushed: cutting to an earlier size gives the file as it was then."""

    def __init__(self, path: Path, leaders: Communicator, shared: bool, size: int) -> None:
        self.path = path
        self._leaders = leaders
        self._is_shared = shared
        self.size = size

    @abstractmethod
    def add(self, result: Result) -> None: ...

    @abstractmethod
    def flush(self) -> None:
        """Collective."""

    @abstractmethod
    def cut(self, size: int) -> None: ...

    def release(self) -> None:  # noqa: B027
        """Let go of the file."""


class Appended(Track):
    """`encode` gives a result's bytes, and those that must go before them if they are the file's first.
    Those take the place of the first `joint` bytes, which otherwise join it to the result before."""

    def __init__(
        self,
        path: Path,
        leaders: Communicator,
        shared: bool,
        size: int,
        encode: Encoder,
        joint: int = 0,
        stream: BinaryIO | None = None,
    ) -> None:
        super().__init__(path, leaders, shared and stream is None, size)
        self._encode = encode
        self._joint = joint
        self.stream = stream
        self._waiting: list[bytes] = []
        self._head = b""
        self._file = -1
        self.shown: object = path  # in an error
        self.writes_at_once = leaders.size == 1

    def add(self, result: Result) -> None:
        self._head, text = self._encode(result)
        self._waiting.append(text)
        if self.writes_at_once:
            self.flush()

    def flush(self) -> None:
        leaders = self._leaders
        pieces = self._waiting
        self._waiting = []
        if leaders.size == 1:
            self.size = self._write(self._headed(pieces, self.size), self.size)
            return
        if not self._is_shared:
            runs = leaders.gather((self._head, pieces))
            with leaders.together():
                for self._head, run in runs:
                    self.size = self._write(self._headed(run, self.size), self.size)
            return
        offset = 0
        for rank, (head, length) in enumerate(leaders.allgather((len(self._head), sum(map(len, pieces))))):
            offset = self.size if rank == leaders.rank else offset
            self.size += length + (head - self._joint if length and not self.size else 0)
        with leaders.together():
            self._write(self._headed(pieces, offset), offset)

    def _headed(self, pieces: list[bytes], offset: int) -> list[bytes]:
        return pieces if offset or not pieces else [self._head + pieces[0][self._joint :], *pieces[1:]]

    def _write(self, pieces: list[bytes], offset: int) -> int:
        with writing(self.shown):
            for piece in [b"".join(pieces)] if len(pieces) > 1 and len(pieces[0]) < 2**14 else pieces:
                if self.stream:
                    offset += self.stream.write(piece)
                    self.stream.flush()
                    continue
                if self._file < 0:
                    self._file = os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o666)
                rest = memoryview(piece)
                while rest:
                    written = os.pwrite(self._file, rest, offset)
                    offset = offset + written
                    rest = rest[written:]
            if self._leaders.size > 1:  # a network file system shows it to other hosts only once it is closed
                self.release()
        return offset

    def cut(self, size: int) -> None:
        if self.stream is None and (self._is_shared or self._leaders.is_root):
            with suppress(FileNotFoundError):
                if not size:
                    self.path.unlink()
                elif self.path.stat().st_size > size:
                    os.truncate(self.path, size)

    def release(self) -> None:
        file = self._file
        self._file = -1
        if file >= 0:
            os.close(file)


class Parts(Track):
    """A Parquet data set: a folder with a file for each run, named by its first scenario. Its size is in scenarios."""

    def __init__(self, path: Path, leaders: Communicator, shared: bool, size: int, name: str, encoder: Tables) -> None:
        super().__init__(path, leaders, shared, size)
        self._name = name
        self._encoder = encoder
        self._labels = list[str]()
        self._tables = list[Columns]()
        self._times = list[datetime]()

    def add(self, result: Result) -> None:
        self._labels.append(result.label or "")
        self._tables.append(self._encoder.columns(self._name, result))
        self._times += filter(None, [self._encoder.time(self._name, result)])

    def flush(self) -> None:
        from dpdip._reports.parquet import parquet_bytes

        leaders = self._leaders
        counts = self._leaders.allgather(len(self._labels))
        first = self.size + sum(counts[: leaders.rank])
        self.size = self.size + sum(counts)
        count = len(self._labels)
        files = [(first, count, parquet_bytes(self._tables, self._labels, self._times))] if count else []
        self._labels = []
        self._tables = []
        self._times = []
        if not self._is_shared:
            files = [file for run in leaders.gather(files) for file in run]
        with leaders.together(), writing(self.path):
            for first, count, content in files:
                self.path.mkdir(exist_ok=True)
                name = f"{first + 1:08}-{first + count:08}.parquet"
                (self.path / f".{name}").write_bytes(content)  # readers pass over a name that starts with a dot
                os.replace(self.path / f".{name}", self.path / name)

    def cut(self, size: int) -> None:
        for part in self.path.iterdir() if self.path.is_dir() else ():
            if (match := PART.fullmatch(part.name)) and (match[1] or int(match[3]) > size):
                part.unlink(missing_ok=True)
        if not size:
            with suppress(OSError):
                self.path.rmdir()


def size_on_disk(path: Path) -> int:
    """In the measure of the track that wrote it."""
    if not path.is_dir():
        return path.stat().st_size if path.exists() else 0
    size = 0
    for match in filter(None, map(PART.fullmatch, sorted(os.listdir(path)))):
        size = int(match[3]) if not match[1] and int(match[2]) == size + 1 else size
    return size
