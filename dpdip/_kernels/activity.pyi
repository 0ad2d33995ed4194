import numpy as np
from numpy.typing import NDArray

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
