"""Whether a program fits: before it is built, before its Newton matrix is listed, and before its factor is made."""

from dpdip._errors import CaseError
from dpdip._run import memory
from dpdip._run.study import Machine

# Measured, in bytes.
_FOR_THE_MODEL = 300  # of each variable, on the root
_FOR_THE_PRESOLVE = 300  # likewise, with the program
_FOR_THE_METHOD = 700  # of each variable, on the rank that has it, with a small factor
_FOR_AN_ENTRY = 60  # of the Newton matrix, while that is analysed


def check_variables(count: int, machine: Machine, is_built: bool, is_solved: bool) -> None:
    """On the root. If the model `is_built`, that part is in memory already."""
    on_the_root = count * (_FOR_THE_PRESOLVE + (0 if is_built else _FOR_THE_MODEL))
    for_a_rank = count * _FOR_THE_METHOD / (machine.ranks or 1) if is_solved else 0.0
    _check(f"its {count:,} variables need", on_the_root + for_a_rank, on_the_root + machine.neighbours * for_a_rank)


def check_matrix(entries: int, neighbours: int) -> None:
    needed = entries * _FOR_AN_ENTRY
    _check(
        f"its columns are so dense that the {entries:,} entries of its Newton matrix need", needed, needed * neighbours
    )


def check_factor(factor_bytes: int, neighbours: int) -> None:
    _check("its factorization needs", factor_bytes, factor_bytes * neighbours)


def _check(what: str, in_this_process: float, on_this_host: float) -> None:
    """A limit on the address space, as `ulimit -v` sets it, is for each process."""
    for needed, room, where in [
        (on_this_host, memory.available_bytes(), "on this host"),
        (in_this_process, memory.address_space(), "in one process"),
    ]:
        if needed > room:
            raise CaseError(
                f"{what} about {needed / 1e9:,.1f} GB of memory {where}, and {room / 1e9:,.1f} GB can be had: "
                "use more hosts, a larger one for the root, or fewer snapshots"
            )
