"""The binary tree over the ranks, up which the boundary is factorized.

Each join is of two runs of ranks. It eliminates the nodes that only they touch, and passes the rest up.
"""

from dataclasses import dataclass

from dpdip._arrays import Bytes, Indices, Integers


@dataclass(frozen=True)
class BoundaryBlocks:
    """Of the boundary matrix: its nodes, and the places among them of each block's row and column."""

    ids: Integers  # a row's is negative
    depth: Indices  # of the join that eliminates the node; 0 is the top
    rows: Indices
    columns: Indices
    stage: Bytes | None = None  # of each node, where the blocks are single numbers


def halves(span: range) -> tuple[range, range]:
    return span[: len(span) // 2], span[len(span) // 2 :]


def joins_above(rank: int, size: int) -> list[range]:
    """The ranks of each, from the top down."""
    spans = []
    span = range(size)
    while len(span) > 1:
        spans.append(span)
        span = next(half for half in halves(span) if rank in half)
    return spans
