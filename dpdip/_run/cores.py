"""How many threads a rank may run."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from dpdip._kernels import vectors
from dpdip._parallel.communicator import Communicator
from dpdip._run.control_groups import readings

_PROCESSORS = Path("/sys/devices/system/cpu")

os.register_at_fork(before=vectors.dismiss)


def threads_of_rank(comm: Communicator, asked: int | None) -> int:
    """Collective. By default each core is shared out among the ranks of its host that may run on it."""
    host = os.uname().nodename
    own = _cores()
    neighbours = [cores for name, cores in comm.allgather((host, own)) if name == host]
    if not vectors.HAS_OPENMP:
        return 1
    if stated := asked or _count("OMP_NUM_THREADS"):
        return stated
    users = Counter(core for cores in neighbours for core in cores)
    share = sum(1 / users[core] for core in own)
    of_the_host = [*_quotas(), _count("SLURM_CPUS_ON_NODE")]
    limits = [share, _count("SLURM_CPUS_PER_TASK"), *(each / len(neighbours) for each in of_the_host)]
    return max(int(min(filter(None, limits)) + 1e-9), 1)


def _cores() -> set[str]:
    """That this process may run on. The hardware threads of one core share its arithmetic, and count once."""
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    try:
        return {(_PROCESSORS / f"cpu{number}/topology/thread_siblings_list").read_text() for number in allowed}
    except OSError:
        return set(map(str, allowed))


def _quotas() -> Iterator[float]:
    """In cores, of this process's control group and of all above it."""
    first_version = zip(
        readings("cpu", None, "cpu.cfs_quota_us"), readings("cpu", None, "cpu.cfs_period_us"), strict=False
    )
    for quota, period in [*(text.split() for text in readings("cpu", "cpu.max", None)), *first_version]:
        with suppress(ValueError):
            if int(quota) > 0:
                yield int(quota) / int(period)


def _count(name: str) -> int:
    """0 if it is not set. OpenMP allows a list, whose first is for the outermost team."""
    first = os.environ.get(name, "").partition(",")[0].strip()
    return int(first) if first.isdecimal() else 0
