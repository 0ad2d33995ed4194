"""The limits that Linux's control groups set on this process."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def readings(controller: str, second_version: str | None, first_version: str | None) -> Iterator[str]:
    """The text of a file, by its name in either version, in this process's group and in all above it."""
    with suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            name = first_version if controllers else second_version
            if name and (not controllers or controller in controllers.split(",")):
                for folder in (Path(group), *Path(group).parents):
                    with suppress(OSError):
                        yield Path(f"{_GROUPS}/{controllers}/{folder}/{name}").read_text()
