from dpdip._arrays import Bytes, Floats, Indices, Integers

WIDTH: int

class Lanes:
    angles: Floats
    def __init__(
        self, first: Indices, row: Indices, value: Floats, start: Indices, end: Indices, susceptance: Floats
    ) -> None: ...
    def solve(self, lane: Indices, bus: Indices, amount: Floats) -> None: ...
    def past_limits(self, flow: Floats, limit: Floats, in_use: Bytes) -> tuple[Indices, Indices, Floats]: ...

class Screen:
    def __init__(
        self, lanes: Lanes, source: Indices, sink: Indices, bias: Floats, place: Indices | None, span: Indices | None
    ) -> None: ...
    def survey(
        self, chosen: Indices, most: Floats, cutoff: Floats, rest: Floats, relay: Floats
    ) -> tuple[Indices, Indices, Floats]: ...
    def worst(
        self, lines: Indices, sign: Floats, drive: Floats, relay: Floats, swing: Floats
    ) -> tuple[Indices, Floats]: ...

def past_limits(
    line: Indices, outage: Indices, factor: Floats, flow: Floats, amount: Floats, limit: Floats
) -> Integers: ...
def bridges(n: int, first: Indices, second: Indices) -> tuple[Indices, Indices, Indices]: ...
