from dpdip._arrays import Floats

class Barrier:
    def __init__(self, bound: Floats, slack: Floats, dual: Floats) -> None: ...
    def measure(
        self, v: Floats, damping: float, level: float, mu: float, weight: Floats, net: Floats, pull: Floats
    ) -> list[float]: ...
    def ratios(self, dv: Floats, target: Floats | None) -> list[float]: ...
    def correct(self, dv: Floats, mu: float, share: float, target: Floats, pull: Floats) -> None: ...
    def recentre(
        self,
        dv: Floats,
        old: Floats,
        primal: float,
        dual: float,
        least: float,
        most: float,
        target: Floats,
        pull: Floats,
    ) -> None: ...
    def advance(self, dv: Floats, target: Floats, primal: float, dual: float) -> None: ...
