"""Equations beside the buses' balances. Each gets a node of its own, whose price is its multiplier.

A rank brings the terms of its own branches and units, so a row that spans areas is in their halos.
"""

import zlib
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpdip._arrays import Indices, Integers, Mask, Table, distinct, indices
from dpdip._ipm.forms.network.problem import NO_TERMS
from dpdip._parallel.halo import Halo


class Kind(IntEnum):
    """Base of the kinds of row and unit. Each feature lists its own; a value is made from the name, so none clash."""

    @staticmethod
    def _generate_next_value_(name: str, start: int, count: int, last_values: list[int]) -> int:
        return zlib.crc32(name.encode()) >> 8

    @classmethod
    def among(cls, kinds: Integers) -> Mask:
        return np.isin(kinds, list(cls))


class GridKind(Kind):
    SWITCH = auto()  # numbered by the branch's row in the case
    REFERENCE = auto()  # by the bus's row
    BURNING = auto()  # a unit, by the branch's row


def row_ids(kind: Kind, numbers: NDArray[Any]) -> Integers:
    """Negative, so that no bus has one of them."""
    return -1 - (kind << 32) - np.asarray(numbers, np.int64)


def identify(ids: Integers) -> tuple[Integers, Integers]:
    """The kind and the number of each."""
    return np.divmod(-1 - ids, 1 << 32)


@dataclass(frozen=True)
class Heads(Table):
    """The rows that a rank owns or has terms in."""

    id: Integers
    owner: Indices


NO_HEADS = Heads(np.zeros(0, np.int64), indices([]))


@dataclass(frozen=True)
class _Loans(Table):
    """Rows in which a rank other than their owner has terms."""

    id: Integers
    owner: Indices
    borrower: Indices


def add_nodes(buses: Halo, heads: Heads) -> tuple[Halo, Indices, Indices]:
    """Collective. The halo with a node for each row, then the node of each bus and of each row in it."""
    comm = buses.comm
    if not comm.total(len(heads)):
        return buses, np.arange(buses.size, dtype=np.intc), NO_TERMS.row
    is_own = heads.owner == comm.rank
    ids = np.concatenate([buses.ids, heads.id])
    owner = np.concatenate([buses.owner, heads.owner])
    own = np.flatnonzero(owner == comm.rank)
    foreign = np.flatnonzero(owner != comm.rank)
    order = np.concatenate([own, foreign[np.lexsort((ids[foreign], owner[foreign]))]])
    node = np.empty(len(order), np.intc)
    node[order] = np.arange(len(order), dtype=np.intc)

    shared = dict.fromkeys(heads.owner[~is_own].tolist(), indices([])) | buses.shared_by_rank()
    loans = comm.pooled(_Loans(heads.id, heads.owner, np.full(len(heads), comm.rank, np.intc)).take(~is_own))
    loans = loans.take(loans.owner == comm.rank)
    for rank in distinct(loans.borrower).tolist():
        lent = node[buses.size :][is_own & np.isin(heads.id, loans.id[loans.borrower == rank])]
        shared[rank] = np.concatenate([shared.get(rank, indices([])), lent])
    return Halo(comm, ids[order], owner[order], len(own), shared), node[: buses.size], node[buses.size :]
