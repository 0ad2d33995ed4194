"""Which columns and rows link a program's periods. The cut and the factorization treat them apart."""

import numpy as np

from dpdip._arrays import Indices, Mask, sum_at
from dpdip._program.program import UNDATED, Entries, Program

_FEW_TERMS = 16  # a column or a row with no more than this is as well treated as any other
_MANY_TERMS = 2000  # one with more would fill the factor, whatever its date


def find_capacities(program: Program) -> Mask:
    """The columns that have no date but are in many dated rows, and those that are in very many rows."""
    entries = program.entries()
    columns = len(program.low)
    dated_terms = sum_at(entries.column, program.is_dated_row[entries.row], columns)
    terms = np.bincount(entries.column, minlength=columns)
    return ((program.period == UNDATED) & (dated_terms > _FEW_TERMS)) | (terms > _MANY_TERMS)


def find_linking_rows(program: Program, on_variables: Entries) -> Mask:
    """Those that span the periods, such as a cap on CO₂, and those that have terms in capacities alone."""
    terms = np.bincount(on_variables.row, minlength=len(program.row_low))
    return (terms == 0) | (terms > np.where(program.is_dated_row, _MANY_TERMS, _FEW_TERMS))


def find_row_periods(program: Program) -> Indices:
    """That of each row's last column. A row that also reaches far back closes a cycle, and has that of its first."""
    matrix = program.matrix
    periods = np.append(program.period[matrix.indices], np.intc(UNDATED))
    last = np.maximum.reduceat(periods, matrix.indptr)[:-1]
    first = np.minimum.reduceat(periods.view(np.uintc), matrix.indptr)[:-1].view(np.intc)  # UNDATED is then the largest
    return np.where(last - first > 1, first, last)
