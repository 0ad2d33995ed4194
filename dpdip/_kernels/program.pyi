from dpdip._arrays import Bytes, Floats, Indices

class Equations:
    def __init__(
        self,
        columns: tuple[Indices, Indices, Floats],
        couplings: tuple[Indices, Indices, Floats],
        limits: tuple[Indices, Floats],
        costs: tuple[Floats, Floats],
        own_costs: tuple[Floats, Floats],
        target: Floats,
        is_capacity: Bytes,
        own_nodes: int,
        nodal: Floats,
        values: Floats,
        net: Floats,
        weight: Floats,
        node_residual: Floats,
        threads: int,
    ) -> None: ...
    def update_limits(self) -> None: ...
    def update_residuals(self) -> None: ...
    def variable_sums(self) -> list[float]: ...
    def assemble(self, out: Floats, damping: float, regularization: float, relative: float) -> None: ...
    def right_side(self, offset: Floats, with_residuals: bool, out: Floats, values: Floats) -> None: ...
    def recover(self, step: Floats, values: Floats, has_own_steps: bool) -> None: ...
    def after_step(self, step: Floats, values: Floats, net: Floats, with_residuals: bool, out: Floats) -> None: ...
