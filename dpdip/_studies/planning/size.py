"""Whether a program fits, judged before it is built, and again before its factor is."""

from dpdip._errors import CaseError
from dpdip._run import memory
from dpdip._run.study import Machine

_BYTES_ON_THE_ROOT = 600  # for each variable: PyPSA's model, the whole program and its presolve; measured
_BYTES_SHARED = 700  # for each variable, on the rank that has it, with a small factor


def check_variables(count: int, machine: Machine, is_built: bool) -> None:
    """If the model `is_built`, that part is in memory already."""
    share = machine.neighbours / (machine.ranks or 1)
    _check(f"its {count:,} variables need", count * (_BYTES_ON_THE_ROOT * (1 - 0.5 * is_built) + _BYTES_SHARED * share))


def check_factor(factor_bytes: int, neighbours: int) -> None:
    _check("its factorization needs", factor_bytes * neighbours)


def _check(what: str, needed: float) -> None:
    if needed > (room := min(memory.available_bytes(), memory.address_space())):
        raise CaseError(
            f"{what} about {needed / 1e9:,.1f} GB of memory on this host, and {room / 1e9:,.1f} GB can be had: "
            "use more hosts, a larger one for the root, or fewer snapshots"
        )
