"""Limits that nearly meet, reactances that nearly vanish, and costs of very different sizes."""

import numpy as np
import pytest
from pytest import approx

import dpdip
from tests.grids import branch, bus, case, dcline, gen, piecewise, polynomial, two_buses
from tests.judge import solve_checked
from tests.oracles import scaled

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.parametrize("areas", [1, 2])]
COSTS = [polynomial(10, 0), polynomial(30, 0)]


def triangle(second=(200, 0), x=0.1, more=()):
    lines = [branch(1, 2), branch(2, 3, x=x), branch(1, 3, rating=90), *more]
    return case([bus(1, kind=3), bus(2), bus(3, 150)], [gen(1, 200), gen(2, *second)], lines, COSTS)


@pytest.mark.parametrize("width", [1e-10, 1e-8, 1e-6, 1e-5, 1e-4])
def test_limits_that_nearly_meet(areas, width):
    def cost(grid):
        return solve_checked(grid, areas=areas, dclines=True).objective

    assert cost(triangle((60 + width, 60))) == approx(2700, rel=1e-8)
    assert cost(two_buses(rating=width)) == approx(3000 - 20 * width, rel=1e-8)
    assert cost(two_buses(status=0) | {"dcline": [dcline(1, 2, 9, 9 + width)]}) == approx(2820 - 20 * width, rel=1e-8)
    steps = piecewise((0, 0), (50, 500), (50 + width, 500 + 20 * width), (150 + width, 4500 + 20 * width))
    assert cost(two_buses() | {"gencost": [steps, COSTS[1] + [0] * 6]}) == approx(2000 - 10 * width, rel=1e-8)


@pytest.mark.parametrize("x", [1e-7, 1e-8, 1e-9, 1e-12, 1e-15])
def test_a_breaker_has_its_flow_and_prices(areas, x):
    result = solve_checked(triangle(x=x), areas=areas)
    assert (result.objective, result.branch["flow_mw"]) == (approx(1500), approx([75] * 3, abs=1e-3))


@pytest.mark.parametrize("x", [1e-8, 1e-15])
def test_breakers_in_a_loop_share_its_flow_by_reactance(areas, x):
    """Two thirds take the direct way, whose rating so lets 60 MW through."""
    lines = [branch(1, 3, x=x, rating=40), branch(1, 2, x=x / 2), branch(3, 2, x=1.5 * x)]
    grid = case([bus(1, kind=3), bus(2), bus(3, 100)], [gen(1, 200), gen(3, 200)], lines, COSTS)
    result = dpdip.solve(grid, areas=areas)
    assert (result.objective, result.branch["flow_mw"]) == (approx(1800), approx([40, 20, -20]))
    assert (result.bus["lmp"], result.branch["shadow_price"]) == (approx([10, 15, 30]), approx([30, 0, 0], abs=1e-5))


@pytest.mark.parametrize("price", [1e6, 1e9])
def test_dear_units_that_never_run_change_nothing(areas, price):
    grid = dpdip.load_case("pglib_opf_case14_ieee")
    idle = [gen(number, 9999)[:10] for number in range(2, 15)]
    grid = case(grid["bus"], [*grid["gen"], *idle], grid["branch"], [*grid["gencost"], *[polynomial(price, 0)] * 13])
    assert dpdip.solve(grid, areas=areas).objective == approx(259 * 7.920951, rel=2e-8)


def test_cheap_units_are_settled_while_dear_ones_run(areas):
    gens, costs = [gen(1, 40), gen(1, 200), gen(2, 200)], [polynomial(-5, 0), polynomial(30, 0), polynomial(1e8, 0)]
    result = dpdip.solve(case([bus(1, kind=3), bus(2, 100)], gens, [branch(1, 2, rating=60)], costs), areas=areas)
    assert (result.gen["p_mw"], result.bus["lmp"]) == (approx([40, 20, 40], abs=1e-3), approx([30, 1e8], rel=1e-5))


@pytest.mark.parametrize("seed", range(24))
def test_spoiled_library_cases(areas, seed):
    _, grid = scaled.spoiled(seed, scaled.CASES[:16])
    verdict = scaled.verdict(grid, dpdip.solve(grid, areas=2 * areas - 1, dclines=True))
    assert verdict.startswith(("optimal", "infeasible")), verdict


def test_a_dc_lines_negative_limit_is_on_what_arrives(areas):
    grid = case(
        [bus(1, 150, kind=3), bus(2)],
        [gen(1, 300), gen(2, 300)],
        [branch(1, 2, rating=10)],
        [polynomial(50, 0), COSTS[0]],
    )
    result = solve_checked(grid | {"dcline": np.array([dcline(1, 2, -100, 100, 5)], float)}, areas=areas, dclines=True)
    assert (result.objective, *result.dcline["from_mw"], *result.dcline["to_mw"]) == approx((3350, -95, -100))


def test_units_that_cost_1e12_times_the_others_and_never_run_change_nothing(areas):
    case = dpdip.load_case("pglib_opf_case300_ieee")
    case["gencost"][:, 4:] *= 1e-4
    spare, dear = case["gen"][-8:].copy(), np.tile([2, 0, 0, 3, 0, 0, 0.0], (8, 1))
    dear[:, 5] = np.linspace(1e9, 3e9, 8)
    both = case | {"gen": np.vstack([case["gen"], spare]), "gencost": np.vstack([case["gencost"], dear])}
    assert dpdip.solve(both, areas=areas).objective == approx(51.758553)
