import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dpdip._arrays import Floats, Indices, Mask

def settled_rows(
    start: Indices,
    column: Indices,
    weight: Floats,
    low: Floats,
    high: Floats,
    row_low: Floats,
    row_high: Floats,
    rounding: float,
) -> tuple[Mask, NDArray[np.int8]]: ...
def movable_columns(by_rows: sparse.csr_array, by_columns: sparse.csc_array, is_blocked: NDArray[np.uint8]) -> Mask: ...
