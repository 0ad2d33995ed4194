from dpdip._arrays import Bytes, Floats, Indices, Mask

class Reducer:
    def reduce(
        self,
        is_pinned: Bytes,
        load: Floats,
        start: Indices,
        end: Indices,
        susceptance: Floats,
        scale: Floats,
        least: Floats,
        most: Floats,
        bus: Indices,
        gain: Floats,
        low: Floats,
        high: Floats,
    ) -> tuple[Mask, Indices, Floats, int]: ...
    def restore_duals(self, reduced: Floats, units: int, net: Floats) -> None: ...
    def restore_nodes(self, nodal: Floats, x: Floats) -> None: ...
