from dpdip._arrays import Floats, Indices

SUMS: int

def by_binade(values: Floats) -> Floats: ...
def quantile(counts: Floats, share: float, if_none: float, is_by_size: bool) -> float: ...

class Check:
    def __init__(
        self,
        branches: tuple[Indices, Indices, Floats, Floats, Floats, Floats, Floats],
        units: tuple[Indices, Floats, Floats, Floats, Floats, Floats],
        terms: tuple[Indices, Indices, Floats],
        angles: tuple[Indices, Indices, Floats],
        loss_per_mw: Floats,
        sums: Floats,
    ) -> None: ...
    def of_limits(
        self,
        load: Floats,
        mw: Floats,
        angle: Floats,
        price: Floats,
        branch_price: Floats,
        least_mw: float,
        least_price: float,
        flow: Floats,
    ) -> tuple[float, float, float, float, float]: ...
    def of_nodes(self, own: int, least_mw: float, least_price: float) -> tuple[float, float]: ...
