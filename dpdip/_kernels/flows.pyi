from dpdip._arrays import Bytes, Floats, Indices, Integers

def of_branches(start: Indices, end: Indices, susceptance: Floats, shift: Floats, x: Floats) -> Floats: ...
def branch_prices(
    net: Floats,
    branch: Indices,
    scale: Floats,
    cost_unit: float,
    susceptance: Floats,
    shift: Floats,
    rating_mw: Floats,
    least: Floats,
    most: Floats,
    base: float,
    out: Floats,
) -> None: ...
def own_limit_prices(price: Floats, is_first: Bytes, is_last: Bytes) -> Floats: ...
def past(values: Floats, least: float) -> Integers: ...
def load_balances(load: Floats, nodal: Floats) -> None: ...
def sum_balances(nodal: Floats, part: Indices, out: Floats) -> None: ...
def add_prices(price: Floats, part: Indices, x: Floats) -> None: ...
def limit_duals(
    revenue: Floats, slope: Floats, curvature: Floats, power: Floats, side: Floats, net: Floats
) -> None: ...
def limited_lines(
    start: Indices,
    end: Indices,
    susceptance: Floats,
    is_switch: Bytes,
    is_seen_to: Bytes,
    shift: Floats,
    rating_mw: Floats,
    least: Floats,
    most: Floats,
    base: float,
    angle_scale: float,
    narrowest: float,
    same_value: float,
) -> tuple[Indices, Floats, int]: ...
def at_both_ends(start: Indices, end: Indices, values: Floats, nodes: int) -> Floats: ...
def drop_noise(values: Floats, least: float) -> None: ...
def differences(values: Floats, others: Floats, same: float) -> Floats: ...
def violations(value: Floats, bounds: Floats, is_limit: Bytes, tolerance: float) -> list[tuple[float, int]]: ...
def row_values(
    line: Indices, node: Indices, start: Indices, end: Indices, scale: Floats, x: Floats, nodal: Floats, out: Floats
) -> None: ...
def spread_prices(
    line: Indices,
    node: Indices,
    price: Floats,
    start: Indices,
    end: Indices,
    scale: Floats,
    nodal: Floats,
    x: Floats,
    buses: int,
) -> None: ...
def watched_duals(
    watched: Integers, price: Floats, side: Floats, now: int, last_bound: Integers, net: Floats
) -> None: ...
def total(values: Floats) -> float: ...
def extremes(values: Floats) -> tuple[float, float]: ...
