"""Whether a launcher started this process, and whether MPI agrees with it."""

import os
import warnings
from typing import TYPE_CHECKING

from dpdip._errors import CaseError

if TYPE_CHECKING:
    from dpdip._parallel.mpi import MpiCommunicator

# The innermost launcher first: mpiexec may itself run inside a Slurm step.
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = (
    "OMPI_COMM_WORLD_RANK",
    "PMI_RANK",
    "MV2_COMM_WORLD_RANK",
    "PMIX_RANK",
    "PMI_ID",
    "PALS_RANKID",
    "ALPS_APP_PE",
)


def _first(names: tuple[str, ...]) -> int | None:
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()), None)


def is_open_mpi() -> bool:
    return "OMPI_COMM_WORLD_SIZE" in os.environ


def launched_rank() -> int:
    return _first((*_RANKS, "SLURM_PROCID")) or 0


def _may_be_slurms_shell() -> bool:
    """`srun --pty` counts all its tasks in the step, but a command typed there is not one of them."""
    by_mpiexec = is_open_mpi() or "MPI_LOCALNRANKS" in os.environ
    has_terminal = os.isatty(0) or any(name.startswith("SLURM_PTY_") for name in os.environ)
    return "SLURM_STEP_NUM_TASKS" in os.environ and has_terminal and not by_mpiexec and launched_rank() == 0


def launched_world() -> "MpiCommunicator | None":
    """The job's communicator. None, and MPI is never loaded, for a process that runs alone."""
    size = _first(_SIZES)
    if size == 1 or (size is None and _first(_RANKS) is None):
        return None
    if _may_be_slurms_shell() and (os.isatty(0) or _first(_RANKS) is None):
        return None
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "suspicious MPI")  # the error below says more
            from dpdip._parallel import mpi
    except (ImportError, RuntimeError):
        raise CaseError(
            "a launcher started this job, but mpi4py finds no MPI library: load your site's MPI, or `pip install mpich`"
        ) from None
    # Under Open MPI's launcher, MPICH would abort as it starts. Other mismatches make each rank a world of one.
    world = None if is_open_mpi() and "MPICH" in mpi.library() else mpi.world()
    if world and size in (None, world.size):
        return world if world.size > 1 else None
    raise CaseError(
        f"the launcher that started these {size} processes does not belong to {mpi.library()}, which mpi4py has "
        "loaded: use that library's mpiexec, choose srun's --mpi to suit it, or set MPI4PY_LIBMPI to the right library"
    )
