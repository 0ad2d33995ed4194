"""Rows that are multiples of each other become one, and so do such columns."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dpdip._arrays import Floats, Indices, Mask, indices
from dpdip._program.presolve.reduction import ROUNDING, Reduction, limits_for, marked, spread
from dpdip._program.program import Program, Solution

# A line is a row or a column. Two are compared entry by entry only if their ratios of two random sums agree to so
# many bits.
_BITS = 2.0**36


class _Twins(NamedTuple):
    """Line `twin[k]` is `factor[k]` times line `first[k]`, which is no twin itself."""

    twin: Indices
    first: Indices
    factor: Floats


def _twins(lines: sparse.csr_array, extra: Floats | None = None) -> _Twins:
    """Lines that are multiples have the same ratio of two random sums. An `extra` weight of each counts too."""
    if extra is not None:
        lines = sparse.hstack([lines, sparse.csr_array(extra[:, None])], format="csr")
    random = np.random.default_rng(0)
    size, other = (lines @ random.uniform(1, 2, lines.shape[1]) for _ in range(2))
    (able,) = np.nonzero(size)
    _, first, which = np.unique(np.round(other[able] / size[able] * _BITS), return_index=True, return_inverse=True)
    is_twin = first[which] != np.arange(len(able))
    twin = able[is_twin]
    first = able[first[which[is_twin]]]
    of_first = lines[first]
    of_twin = lines[twin]
    has_same_count = np.diff(of_first.indptr) == np.diff(of_twin.indptr)
    factor = np.sign(size[twin] * size[first]) * _largest(of_twin) / _largest(of_first)
    difference = abs(of_twin - sparse.diags_array(factor) @ of_first) - ROUNDING * abs(of_twin)
    is_same = has_same_count & (_largest(difference.maximum(0)) == 0)
    return _Twins(indices(twin[is_same]), indices(first[is_same]), factor[is_same])


def _largest(lines: sparse.csr_array) -> Floats:
    largest = np.zeros(lines.shape[0])
    np.maximum.at(largest, np.repeat(np.arange(len(largest)), np.diff(lines.indptr)), np.abs(lines.data))
    return largest


def merge_parallel_rows(program: Program) -> Reduction | None:
    """The first gets the tightest limits of them all."""
    twin, first, factor = _twins(program.matrix)
    ends = np.sort([program.row_low[twin] / factor, program.row_high[twin] / factor], axis=0)
    low = program.row_low.copy()
    high = program.row_high.copy()
    np.maximum.at(low, first, ends[0])
    np.minimum.at(high, first, ends[1])
    is_sound = low <= high
    is_taken = is_sound[first]
    if not is_taken.any():
        return None
    setters = []
    for own, limit, given in zip(ends, (low, high), (program.row_low, program.row_high), strict=True):
        (tighter,) = np.nonzero(is_taken & (own == limit[first]) & (own != given[first]))
        tighter = tighter[np.unique(first[tighter], return_index=True)[1]]
        setters.append(_Twins(twin[tighter], first[tighter], factor[tighter]))
    is_kept = ~marked(twin[is_taken], len(low))
    merged = replace(program, row_low=np.where(is_sound, low, program.row_low))
    merged = replace(merged, row_high=np.where(is_sound, high, program.row_high))
    return Reduction(merged.with_rows(is_kept), _ParallelRows(is_kept, *setters))


@dataclass(frozen=True)
class _ParallelRows:
    """The dual goes to the row that has set the limit on which it presses."""

    is_kept: Mask
    lower: _Twins
    upper: _Twins

    def undo(self, solution: Solution) -> Solution:
        merged = spread(solution.y, self.is_kept)
        y = merged.copy()
        for setters, pressing in ((self.lower, merged.clip(min=0)), (self.upper, merged.clip(max=0))):
            y[setters.first] -= pressing[setters.first]
            y[setters.twin] += pressing[setters.first] / setters.factor
        return replace(solution, y=y)


def merge_parallel_columns(program: Program) -> Reduction | None:
    """Where the costs are in proportion too, the first stands for their sum. It takes one twin in each pass."""
    twin, first, factor = _twins(program.matrix.T.tocsr(), program.slope)
    is_fit = (program.curvature == 0) & (program.low <= 0) & (program.high >= 0)
    (taken,) = np.nonzero(is_fit[twin] & is_fit[first])
    taken = taken[np.unique(first[taken], return_index=True)[1]]
    if not len(taken):
        return None
    twins = _Twins(twin[taken], first[taken], factor[taken])
    own = np.array([program.low[twins.first], program.high[twins.first]])
    of_twin = np.array([program.low[twins.twin], program.high[twins.twin]])
    low = program.low.copy()
    high = program.high.copy()
    low[twins.first], high[twins.first] = own + np.sort(twins.factor * of_twin, axis=0)
    is_kept = ~marked(twins.twin, len(low))
    merged = replace(program, low=low, high=high).with_columns(is_kept)
    return Reduction(merged, _ParallelColumns(is_kept, twins, own, of_twin))


@dataclass(frozen=True)
class _ParallelColumns:
    """The first takes as much of the sum as its bounds allow. So the two never cancel each other."""

    is_kept: Mask
    twins: _Twins
    own_bounds: Floats
    twin_bounds: Floats

    def undo(self, solution: Solution) -> Solution:
        twin, first, factor = self.twins
        own = limits_for(solution, self.own_bounds)
        of_twin = limits_for(solution, self.twin_bounds)
        x = spread(solution.x, self.is_kept)
        total = x[first]
        x[first] = total.clip(*own)
        x[twin] = ((total - x[first]) / factor).clip(*of_twin)
        return replace(solution, x=x)
