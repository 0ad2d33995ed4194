from dpdip._arrays import Floats, Indices

def add_pieces(
    gen: Indices,
    mw: Floats,
    cost: Floats,
    revenue: Floats,
    hours: float,
    output_mw: Floats,
    paid: Floats,
    earned: Floats,
) -> None: ...
def add_loads(bus: Indices, mw: Floats, price: Floats, hours: float, mwh: Floats, paid: Floats) -> None: ...
def add_rents(branch: Indices, rent: Floats, least: float, hours: float, sums: Floats) -> None: ...
def add_buses(
    area_of: Indices, bus: Indices, cost: Floats, generation: Floats, load: Floats, price: Floats, sums: Floats
) -> None: ...
def add_ties(pair: Indices, sign: Floats, line: Indices, mw: Floats, sums: Floats) -> None: ...
