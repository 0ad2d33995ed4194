from dpdip._arrays import Floats, Indices

class Lines:
    def __init__(self, start: Indices, end: Indices, susceptance: Floats, scale: Floats) -> None: ...
    def subtract_forces(self, force: Floats, out: Floats) -> None: ...

class Units:
    def __init__(self, bus: Indices, gain: Floats, node: Indices, unit: Indices, weight: Floats) -> None: ...
    def add_injections(self, power: Floats, out: Floats) -> None: ...
    def revenues(self, x: Floats, out: Floats) -> None: ...

class Slots:
    def __init__(
        self,
        blocks: Floats,
        diagonal: Indices,
        line: Indices,
        pair: Indices,
        pair_unit: Indices,
        pair_gain: Floats,
        anchor: Indices,
        anchor_weight: Floats,
    ) -> None: ...

class Equations:
    def __init__(
        self,
        lines: Lines,
        units: Units,
        couplings: tuple[Indices, Indices, Floats],
        costs: tuple[Floats, Floats],
        load: Floats,
        angle_scale: Floats,
        x: Floats,
        values: Floats,
        net: Floats,
        weight: Floats,
        shortfall: Floats,
    ) -> None: ...
    def update_flows(self) -> None: ...
    def update_residuals(self) -> None: ...
    def largest(self, nodal: Floats) -> tuple[float, float]: ...
    def node_sums(self) -> tuple[float, ...]: ...
    def unit_sums(self) -> tuple[float, ...]: ...
    def assemble(self, slots: Slots, level: float, damping: float, regularization: float) -> None: ...
    def right_side(self, pull: Floats, out: Floats, values: Floats) -> None: ...
    def recover(self, dx: Floats, values: Floats) -> None: ...
    def leftover(self, dx: Floats, values: Floats, pull: Floats, out: Floats) -> None: ...
    def advance(self, dx: Floats, values: Floats, primal: float, dual: float) -> None: ...

class CapacityEquations(Equations):
    def __init__(
        self, capacity: Indices, share: Floats, own_slope: Floats, own_curvature: Floats, *common: object
    ) -> None: ...
    def assemble_scalars(
        self,
        out: Floats,
        pair_unit: Indices,
        pair_gain: Floats,
        cross_unit: Indices,
        cross_gain: Floats,
        damping: float,
        regularization: float,
        relative: float,
    ) -> None: ...
