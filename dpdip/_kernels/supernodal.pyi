import numpy as np
from numpy.typing import NDArray

from dpdip._arrays import Floats, Indices, Integers

STRIP_ROWS: int

class Supernodal:
    products: float
    bytes: int
    complement_size: int
    is_wide: bool
    def __init__(
        self,
        pivots: Indices,
        heights: Indices,
        start: Integers,
        row: Indices,
        eliminated: int,
        sign: NDArray[np.int8],
        first: Indices,
        second: Indices,
    ) -> None: ...
    def factorize(self, values: Floats) -> None: ...
    def complement_pattern(self) -> Indices: ...
    def release(self) -> None: ...
    def export(self, out: Floats) -> None: ...
    def forward(self, x: Floats) -> None: ...
    def backward(self, x: Floats) -> None: ...
