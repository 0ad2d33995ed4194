"""Equations beside the buses' balances. Each gets a node of its own, whose price is its multiplier.

A rank brings the terms of its own branches and units, so a row that spans areas is in their halos.
"""

import zlib
from dataclasses import dataclass, replace
from enum import IntEnum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpdip._arrays import Floats, Indices, Integers, Mask, Table, distinct, indices
from dpdip._ipm.forms.network.problem import NO_TERMS, Terms
from dpdip._parallel.halo import Halo


class Kind(IntEnum):
    """Base of the kinds of row and unit. Each study lists its own; a value is made from the name, so none clash."""

    @staticmethod
    def _generate_next_value_(name: str, start: int, count: int, last_values: list[int]) -> int:
        return zlib.crc32(name.encode()) >> 8

    @classmethod
    def among(cls, kinds: Integers) -> Mask:
        return np.isin(kinds, list(cls))


class GridKind(Kind):
    SWITCH = auto()  # numbered by the branch's row in the case
    REFERENCE = auto()  # by the bus's row


def row_ids(kind: Kind, numbers: NDArray[Any]) -> Integers:
    """Negative, so that no bus has one of them."""
    return -1 - (kind << 32) - numbers.astype(np.int64)


def identify(ids: Integers) -> tuple[Integers, Integers]:
    """The kind and the number of each."""
    return np.divmod(-1 - ids, 1 << 32)


def across(row: NDArray[Any], start: Indices, end: Indices, weight: Floats) -> Terms:
    """weight · (θ_start - θ_end). Each pair is side by side, so that a row's weights sum to exactly 0."""
    ends, weights = np.column_stack([start, end]), np.column_stack([weight, -weight])
    return Terms(indices(np.repeat(row, 2)), indices(ends.ravel()), weights.ravel())


@dataclass(frozen=True)
class Heads(Table):
    id: Integers
    owner: Indices
    target: Floats  # only the owner's counts


@dataclass(frozen=True)
class Rows:
    """The rows that a rank owns or has terms in: Σ angle terms + Σ output terms = target."""

    heads: Heads
    angles: Terms = NO_TERMS
    outputs: Terms = NO_TERMS

    def followed_by(self, other: "Rows") -> "Rows":
        if not (len(self.heads) and len(other.heads)):
            return self if len(self.heads) else other
        angles, outputs = (replace(terms, row=terms.row + len(self.heads)) for terms in (other.angles, other.outputs))
        return Rows(
            self.heads.followed_by(other.heads), self.angles.followed_by(angles), self.outputs.followed_by(outputs)
        )


NO_ROWS = Rows(Heads(np.zeros(0, np.int64), indices([]), np.zeros(0)))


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
    ids, owner = np.concatenate([buses.ids, heads.id]), np.concatenate([buses.owner, heads.owner])
    own, foreign = np.flatnonzero(owner == comm.rank), np.flatnonzero(owner != comm.rank)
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
