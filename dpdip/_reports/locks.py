"""One job holds a folder at a time. The operating system keeps the lock, so that of a dead job stops nobody."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dpdip._errors import CaseError
from dpdip._reports.files import check_writable, writing


@contextmanager
def held(folder: Path, contents: str) -> Iterator[None]:
    """For writing these `contents`, such as tables. The folder is made if need be, and goes if the job empties it."""
    check_writable(folder, folder=True)
    made = [each for each in (folder, *folder.parents) if not each.exists()]
    had_files = not made and any(folder.iterdir())
    path = folder / f".lock-{contents}"
    with writing(folder):
        descriptor = _lock(path, contents)
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)
        with suppress(OSError):
            for each in [folder] if had_files else made:
                each.rmdir()


def _lock(path: Path, contents: str) -> int:
    """The holder removes the file as it leaves, so a lock counts only if its file is still the one of that name."""
    while True:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            holder = os.read(descriptor, 200).decode(errors="replace") or "just started"
            os.close(descriptor)
            raise CaseError(
                f"another job ({holder}) is writing its {contents} in {path.parent}: "
                "wait for it, or name another folder"
            ) from None
        except OSError:  # the file system has no locks, as Lustre when it is mounted without them
            return descriptor
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                os.ftruncate(descriptor, 0)
                os.write(descriptor, f"process {os.getpid()} on {os.uname().nodename}".encode())
                return descriptor
        os.close(descriptor)
