"""How much memory a rank can have, and has had."""

import os
import sys
from contextlib import suppress
from pathlib import Path

_GROUP_LIMITS = {"": "memory.max", "memory": "memory.limit_in_bytes"}  # by controller: cgroups version 2, and 1


def available_bytes() -> float:
    """The host's memory, or less where a control group caps it, as Slurm and containers do."""
    limits = [float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))]
    with suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, group = line.split(":", 2)
            for folder in (Path(group), *Path(group).parents) if controller in _GROUP_LIMITS else ():
                with suppress(OSError, ValueError):
                    limits.append(
                        int(Path(f"/sys/fs/cgroup/{controller}/{folder}/{_GROUP_LIMITS[controller]}").read_text())
                    )
    return min(limits)


def address_space() -> float:
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return float("inf") if limit == resource.RLIM_INFINITY else limit


def resident_bytes() -> float:
    return _status("VmRSS")


def peak_bytes() -> float:
    return _status("VmHWM")


def _status(name: str) -> float:
    """Of this process. Without Linux's record, there is only the peak."""
    try:
        return 1024.0 * int(Path("/proc/self/status").read_text().partition(f"{name}:")[2].split()[0])
    except (OSError, IndexError):
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1.0 if sys.platform == "darwin" else 1024.0)
