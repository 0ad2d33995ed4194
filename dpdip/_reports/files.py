"""Writing files so that a failure leaves the earlier ones whole."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from dpdip._errors import CaseError, RunError

STDOUT = Path("-")


def check_writable(path: Path, folder: bool = False) -> None:
    """Find out before solving, by trying: permissions alone do not tell. A folder may be one still to be made."""
    try:
        if folder:
            place = next(parent for parent in (path.absolute(), *path.absolute().parents) if os.path.lexists(parent))
        elif path.is_dir():
            raise CaseError(f"cannot write {path}: it is a folder")
        elif path.exists() and not os.access(path, os.W_OK):
            raise CaseError(f"cannot write {path}: it is read-only")
        elif is_stream(path):
            return
        else:
            place = Path(os.path.realpath(path)).parent
        probe = beside(place / "probe")
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        reason = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
        raise CaseError(f"cannot write {path}: {reason}") from None


@contextmanager
def writing(path: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from None


class Staging:
    """Files written under temporary names, which take their real ones together or not at all."""

    def __init__(self) -> None:
        self._open: list[tuple[BinaryIO, Path, Path]] = []

    def __enter__(self) -> "Staging":
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                self.commit()
        finally:
            self.discard()

    def open(self, path: Path) -> BinaryIO:
        with writing(path):
            target = path if is_stream(path) else Path(os.path.realpath(path))
            target.parent.mkdir(parents=True, exist_ok=True)
            temporary = target if is_stream(target) else beside(target)
            file = open(temporary, "wb")  # noqa: SIM115
            self._open.append((file, temporary, target))
            if temporary != target and target.is_file():
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        return file

    def write(self, path: Path, content: bytes) -> None:
        with writing(path):
            self.open(path).write(content)

    def commit(self) -> None:
        for file, temporary, target in self._open:
            with writing(target):
                file.flush()
                if temporary != target:
                    os.fsync(file.fileno())
                file.close()
        for _, temporary, target in self._open:
            with writing(target):
                if temporary != target:
                    os.replace(temporary, target)
        self._open.clear()

    def discard(self) -> None:
        """Remove whatever has not been committed."""
        for file, temporary, target in self._open:
            with suppress(OSError):
                file.close()
            if temporary != target:
                temporary.unlink(missing_ok=True)
        self._open.clear()


def is_stream(path: Path) -> bool:
    """A device or a pipe, which is written to and never replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{os.urandom(4).hex()}.tmp")
