"""Which rank gets which columns: a run of periods, or a region in all of them, whichever leaves less shared.

Runs of periods share all the capacities and the stores at their ends. Regions share a few rows in every period.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dpdip._arrays import Indices, Mask, indices
from dpdip._program.program import Entries

FEW_SHARED = 256  # nodes between the halves, whose dense matrix costs less than the search for a better cut
_SAMPLED_PERIODS = 4
_PROMISING = 1.5  # times the runs' shared nodes: a sample that promises more is not followed up
_TRIES = 2  # of each halving
_HUB = 100  # terms: a row with more is shared whatever the cut, and would only draw the nodes of all regions to its own
_IMBALANCE = 30  # thousandths


class Incidence(NamedTuple):
    """Where the variables have terms. A node is a row or a capacity. The linking rows are left out."""

    terms: Entries  # with nodes for rows
    is_capacity: Mask  # by node
    period: Indices  # by column


class Placement(NamedTuple):
    column_rank: Indices
    capacity_rank: Indices  # by node


def place(incidence: Incidence, is_variable: Mask, ranks: int) -> Placement:
    in_time = _runs_of_periods(incidence.period, is_variable, ranks)
    by_periods = Placement(in_time, np.zeros(len(incidence.is_capacity), np.intc))
    shared = _shared_by_halves(incidence, in_time, ranks)
    if shared <= FEW_SHARED or _promised_by_sample(incidence, is_variable) > _PROMISING * shared:
        return by_periods
    by_regions = _regions(incidence, ranks)
    return by_regions if _shared_by_halves(incidence, by_regions.column_rank, ranks) < shared else by_periods


def _runs_of_periods(period: Indices, is_variable: Mask, ranks: int) -> Indices:
    """The rank of each variable. The runs are of about equal size, and end with a period if there are enough."""
    rank = np.zeros(len(period), np.intc)
    (variables,) = np.nonzero(is_variable)
    if len(variables):
        variables = variables[np.argsort(period[variables], kind="stable")]
        dates = period[variables]
        position = np.arange(len(variables))
        if np.count_nonzero(np.diff(dates)) > 2 * ranks:  # each goes where the middle of its period does
            position = (np.searchsorted(dates, dates) + np.searchsorted(dates, dates, "right") - 1) // 2
        rank[variables] = position * ranks // len(variables)
    return rank


def _shared_by_halves(incidence: Incidence, column_rank: Indices, ranks: int) -> int:
    """The nodes that the top of the boundary tree would have."""
    terms = incidence.terms
    is_touched = np.zeros((2, len(incidence.is_capacity)), bool)
    is_touched[(column_rank >= ranks // 2).astype(np.intc)[terms.column], terms.row] = True
    return int(np.count_nonzero(is_touched.all(axis=0)))


def _promised_by_sample(incidence: Incidence, is_variable: Mask) -> float:
    """What two regions would share, by a few periods in the middle. It is 0 if there are hardly more than those."""
    periods = np.unique(incidence.period[is_variable])
    if len(periods) <= 2 * _SAMPLED_PERIODS:
        return 0.0
    first = len(periods) // 2
    is_sampled = (periods[first] <= incidence.period) & (incidence.period < periods[first + _SAMPLED_PERIODS])
    terms = incidence.terms.take(is_sampled[incidence.terms.column])
    nodes, node = np.unique(terms.row, return_inverse=True)
    columns, column = np.unique(terms.column, return_inverse=True)
    terms = Entries(indices(node), indices(column), terms.weight)
    sample = Incidence(terms, incidence.is_capacity[nodes], incidence.period[columns])
    return _shared_by_halves(sample, _regions(sample, 2).column_rank, 2) * len(periods) / _SAMPLED_PERIODS


def _regions(incidence: Incidence, ranks: int) -> Placement:
    """METIS halves the nodes again and again, as the tree does the ranks. A variable then goes with its capacity, or
    else with the row that has the fewest terms."""
    import pymetis

    terms = incidence.terms
    shape = len(incidence.is_capacity), len(incidence.period)
    pattern = sparse.csr_array((np.ones(len(terms), np.intc), (terms.row, terms.column)), shape)
    counts = np.diff(pattern.indptr).astype(np.int64)
    is_used = (counts > 0) & (incidence.is_capacity | (counts <= _HUB))
    pattern = pattern[is_used]
    joined = sparse.csr_array(pattern @ pattern.T)
    joined = joined - sparse.diags_array(joined.diagonal(), dtype=joined.dtype)
    kind = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(joined.indptr.astype(kind), joined.indices.astype(kind))
    options = pymetis.Options(ufactor=_IMBALANCE, seed=1, ncuts=_TRIES)
    node_rank = np.zeros(shape[0], np.intc)
    node_rank[is_used] = pymetis.part_graph(ranks, adjacency, recursive=True, options=options)[1]

    claim = np.where(incidence.is_capacity, 0, counts) * ranks + node_rank
    best_claim = np.full(shape[1], np.iinfo(np.int64).max // ranks * ranks)  # a column with no term goes to the root
    np.minimum.at(best_claim, terms.column, claim[terms.row])
    return Placement(indices(best_claim % ranks), node_rank)
