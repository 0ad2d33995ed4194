from dpdip._arrays import Bytes, Floats, Indices, Integers

class Frontal:
    products: float
    bytes: int
    def __init__(
        self,
        parent: Indices,
        pivots: Indices,
        start: Integers,
        row: Indices,
        owner: Indices,
        first: Indices,
        second: Indices,
        slot: Indices,
        width: Bytes,
    ) -> None: ...
    def factorize(self, blocks: Floats, complement: Floats) -> None: ...
    def forward(self, x: Floats) -> None: ...
    def backward(self, x: Floats) -> None: ...
