"""How much memory a rank can have, and has had."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from dpdip._run.control_groups import readings

_MEBIBYTE = 2**20  # Slurm's unit


def available_bytes() -> float:
    """The host's memory, or less where a control group or Slurm caps it."""
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return float(min([physical, *_caps_of_groups(), *_caps_of_slurm()]))


def _caps_of_groups() -> Iterator[int]:
    """Those of this process's group and of all above it. Past `memory.high` a process all but stops."""
    for text in [*readings("memory", "memory.max", "memory.limit_in_bytes"), *readings("memory", "memory.high", None)]:
        with suppress(ValueError):
            yield int(text)


def _caps_of_slurm() -> Iterator[int]:
    """Without control groups, Slurm measures a job and kills it. A request of 0 is for the whole node."""
    per_node, per_cpu, cpus = (
        int(value) if (value := os.environ.get(f"SLURM_{name}", "")).isdecimal() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    if mebibytes := per_node or per_cpu * cpus:
        yield mebibytes * _MEBIBYTE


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
