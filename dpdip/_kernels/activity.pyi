import numpy as np
from numpy.typing import NDArray

from dpdip._arrays import Floats, Indices, Mask

def settled_rows(
    row: Indices,
    column: Indices,
    weight: Floats,
    low: Floats,
    high: Floats,
    row_low: Floats,
    row_high: Floats,
    first_low: Floats,
    first_high: Floats,
    tolerance: float,
) -> tuple[Mask, NDArray[np.int8]]: ...
