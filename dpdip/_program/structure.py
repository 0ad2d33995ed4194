"""Which columns and rows link a program's periods. The cut and the factorization treat them apart."""

import numpy as np

from dpdip._arrays import Indices, Mask, sum_at
from dpdip._program.program import UNDATED, Entries, Program

FEW_TERMS = 16  # a column or a row with no more than this is as well treated as any other
MANY_TERMS = 2000  # one with more would fill the factor, whatever its date
_PAIRS_FOR_A_TERM = 16  # entries of the Newton matrix, on average, beyond ...
_FEW_PAIRS = 10**5  # ... so many in all


def find_capacities(program: Program) -> Mask:
    """The columns that have no date but are in many dated rows, and the densest of the others.

    Any other column joins every two of its rows in the Newton matrix. So it takes as many of the densest as keep
    that matrix in proportion to the program's.
    """
    entries = program.entries()
    columns = len(program.low)
    dated_terms = sum_at(entries.column, program.is_dated_row[entries.row], columns)
    terms = np.bincount(entries.column, minlength=columns)
    is_capacity = ((program.period == UNDATED) & (dated_terms > FEW_TERMS)) | (terms > MANY_TERMS)
    columns_by_terms = np.bincount(terms[~is_capacity])
    pairs_up_to = np.cumsum(columns_by_terms * np.arange(len(columns_by_terms)) ** 2 / 2)
    too_many = np.searchsorted(pairs_up_to, _FEW_PAIRS + _PAIRS_FOR_A_TERM * len(entries), "right")
    return is_capacity | (terms >= too_many)


def find_linking_rows(program: Program, on_variables: Entries) -> Mask:
    """Those that span the periods, such as a cap on CO₂, and those that have terms in capacities alone."""
    terms = np.bincount(on_variables.row, minlength=len(program.row_low))
    spans_periods = ~program.is_dated_row & program.has_periods
    return (terms == 0) | (terms > np.where(spans_periods, FEW_TERMS, MANY_TERMS))


def find_row_periods(program: Program) -> Indices:
    """That of each row's last column. A row that also reaches far back closes a cycle, and has that of its first."""
    matrix = program.matrix
    periods = np.append(program.period[matrix.indices], np.intc(UNDATED))
    last = np.maximum.reduceat(periods, matrix.indptr)[:-1]
    first = np.minimum.reduceat(periods.view(np.uintc), matrix.indptr)[:-1].view(np.intc)  # UNDATED is then the largest
    return np.where(last - first > 1, first, last)
