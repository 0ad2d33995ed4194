from scipy import sparse

from dpdip._arrays import Bytes, Floats, Indices, Integers, Mask

class Search:
    def __init__(
        self,
        by_rows: sparse.csr_array,
        by_columns: sparse.csc_array,
        low: Floats,
        high: Floats,
        row_low: Floats,
        row_high: Floats,
    ) -> None: ...
    def choose(
        self, order: Indices, is_solvable: Bytes, is_limited: Bytes, costs_nothing: Bytes
    ) -> tuple[Integers, Mask]: ...

def combined(
    matrix: sparse.csr_array, is_row_kept: Bytes, pivot_row: Indices, pivot: Floats, place: Indices, room: int
) -> tuple[Floats, Indices, Indices]: ...
