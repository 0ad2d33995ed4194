"""What each column of a case means, on cases small enough to solve by hand."""

import numpy as np
import pytest
from pytest import approx

import dpdip
from tests.grids import INF, branch, bus, case, dcline, gen, piecewise, polynomial, two_buses, with_islands
from tests.judge import assert_agrees_with_peers, solve_checked

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CHEAP_AND_DEAR = [polynomial(10, 0), polynomial(30, 0)]


@pytest.fixture(params=[1, 2], ids=["one area", "two areas"])
def solve(request):
    return lambda grid, **options: solve_checked(grid, areas=request.param, **options)


def close(expected):
    return approx(expected, abs=1e-4, nan_ok=True)


def test_a_full_line_parts_the_prices(solve):
    result = solve(two_buses(rating=60))
    assert result.objective == approx(60 * 10 + 40 * 30)
    assert (result.gen["p_mw"], result.bus["lmp"]) == (close([60, 40]), close([10, 30]))
    assert (result.branch["flow_mw"], result.branch["shadow_price"]) == (close([60]), close([20]))
    assert (result.bus["lmp_energy"], result.bus["lmp_congestion"]) == (close([10, 10]), close([0, 20]))


@pytest.mark.parametrize("rating", [0, 1e10, INF])
def test_these_ratings_are_no_limit(solve, rating):
    assert solve(two_buses(rating=rating)).objective == approx(1000)


@pytest.mark.parametrize(("far", "status"), [(1e15, "optimal"), (1e20, "unbounded"), (1e30, "unbounded")])
def test_a_generators_limit_of_1e20_is_none(far, status):
    grid = dpdip.load_case("case9")
    grid["branch"][:, 5] = 0
    grid["gencost"][:, 4:6] = [[0, 1], [0, 5], [0, 9]]
    grid["gen"][0, 8], grid["gen"][1, 9] = far, -far
    assert dpdip.solve(grid).status == status


def test_tap_and_shift_set_the_angle(solve):
    result = solve(two_buses(x=0.2, tap=1.1, shift=5))
    assert result.bus["angle_deg"] == close([0, -5 - np.rad2deg(0.2 * 1.1)])


def test_the_powermodels_branch_has_resistance_and_no_tap_or_shift(solve):
    result = solve(two_buses(x=0.2, r=0.1, tap=1.1, shift=5), branch_model="powermodels")
    assert result.bus["angle_deg"] == close([0, -np.rad2deg(0.05 / 0.2)])


@pytest.mark.parametrize(
    ("angles", "mw"),
    [
        ((0, 0), 100),
        ((-360, 360), 100),
        ((-400, 400), 100),
        ((-360, 0), 0),
        ((-2, 2), np.deg2rad(2) * 1000),
        ((1, 1), np.deg2rad(1) * 1000),
    ],
)
def test_angle_limits(solve, angles, mw):
    assert solve(two_buses(angles=angles)).branch["flow_mw"] == close([mw])


def test_an_angle_limit_ignores_the_shift(solve):
    assert solve(two_buses(angles=(-5, 5), shift=3)).branch["flow_mw"] == close([np.deg2rad(2) * 1000])


def test_zero_reactance_is_a_switch_that_keeps_its_rating(solve):
    result = solve(two_buses(x=0, rating=70))
    assert (result.branch["flow_mw"], result.branch["shadow_price"]) == (close([70]), close([20]))
    assert result.bus["angle_deg"] == close([0, 0])
    assert solve(two_buses(x=0, r=0.1), branch_model="powermodels").branch["flow_mw"] == close([0])


def test_shunts_are_load_and_constants_are_cost(solve):
    grid = case(
        [bus(1, kind=3), bus(2, 50, shunt=7)], [gen(1, INF, -INF)], [branch(1, 2)], [polynomial(0, 0.1, 2, 300)]
    )
    assert solve(grid).objective == approx(0.1 * 57**2 + 2 * 57 + 300)


def test_what_is_out_of_service_keeps_its_row(solve):
    buses = [bus(7, 30, kind=4), bus(1, kind=3), bus(2, 100)]
    gens = [gen(7, 50), gen(1, 200, status=-1), gen(2, 200)]
    lines = [branch(1, 7), branch(1, 2, status=0), branch(1, 2)]
    result = solve(case(buses, gens, lines, [polynomial(1, 500), *CHEAP_AND_DEAR]))
    assert result.objective == approx(3000)
    assert (result.gen["p_mw"], result.bus["lmp"]) == (close([0, 0, 100]), close([np.nan, 30, 30]))
    assert result.branch["flow_mw"] == close([0, 0, 0])
    assert result.warnings == ["isolated buses (1) are left out, with 30 MW of load"]


def test_the_reference_keeps_its_angle(solve):
    grid = two_buses()
    grid["bus"][0, 8] = 30
    assert solve(grid).bus["angle_deg"] == close([30, 30 - np.rad2deg(0.1)])


def test_two_references_fix_the_flow_between_them(solve):
    result = solve(
        case([bus(1, kind=3, angle=1), bus(2, 100, kind=3)], [gen(1, 200), gen(2, 200)], [branch(1, 2)], CHEAP_AND_DEAR)
    )
    assert result.branch["flow_mw"] == close([np.deg2rad(1) * 1000])
    assert "2 reference buses share an island" in result.warnings[0]


def test_each_island_has_its_own_reference_and_price(solve):
    result = solve(with_islands())
    assert result.objective == approx(565.2060 + 5216.0266 + 40 * 10 + 60 * 30)
    assert result.bus["lmp_energy"][-2:] == close([10, 10])
    assert "islands without a reference bus (1)" in result.warnings[0]


def test_a_dispatchable_load_buys_what_is_worth_its_price(solve):
    gens, costs = (
        [gen(1, 120), gen(1, 20, 20), gen(2, 0, -80)],
        [polynomial(10, 0), polynomial(99, 0), polynomial(25, 0)],
    )
    result = solve(case([bus(1, kind=3), bus(2, 100)], gens, [branch(1, 2)], costs))
    assert (result.gen["p_mw"], result.bus["lmp"]) == (close([120, 20, -40]), close([25, 25]))


def test_a_piecewise_cost_stops_at_its_corner_and_runs_on_past_its_points(solve):
    costs = [piecewise((0, 0), (40, 400), (50, 900)), piecewise((0, 0), (10, 300))]
    result = solve(case([bus(1, kind=3), bus(2, 100)], [gen(1, 200), gen(2, 200)], [branch(1, 2)], costs))
    assert (result.gen["p_mw"], result.objective) == (close([40, 60]), approx(400 + 1800))


def test_a_piecewise_cost_that_is_not_convex_is_the_maximum_of_its_lines(solve):
    result = solve(
        case([bus(1, kind=3), bus(2, 20)], [gen(1, 200)], [branch(1, 2)], [piecewise((0, 0), (50, 1000), (100, 1500))])
    )
    assert result.objective == approx(500 + 10 * 20)
    assert "not convex" in result.warnings[0]


def test_reactive_costs_are_ignored(solve):
    grid = two_buses()
    grid["gencost"] = np.vstack([grid["gencost"], [polynomial(np.nan, 0)] * 2])
    assert solve(grid).objective == approx(1000)


def test_a_dc_line_joins_islands_with_its_losses_and_cost(solve):
    grid = two_buses(status=0) | {
        "dcline": np.array([dcline(1, 2, 0, 50, 1, 0.1)], float),
        "dclinecost": np.array([polynomial(2, 0)], float),
    }
    result = solve(grid, dclines=True)
    assert (result.dcline["from_mw"], result.dcline["to_mw"]) == (close([50]), close([44]))
    assert result.objective == approx(50 * 12 + 56 * 30)
    left_out = solve(grid)
    assert left_out.objective == approx(3000)
    assert "DC lines (1) are left out; --dclines models them" in left_out.warnings


def test_a_grid_without_load_generators_or_branches_costs_nothing():
    assert dpdip.solve(case([bus(5, kind=3)], [], [], [])).objective == 0


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_scale_of_costs_does_not_matter(factor):
    grid = dpdip.load_case("pglib_opf_case118_ieee")
    usual = dpdip.solve(grid)
    grid["gencost"][:, 4:] *= factor
    scaled = dpdip.solve(grid)
    assert (scaled.objective, scaled.iterations) == (approx(usual.objective * factor), usual.iterations)


def test_huge_bus_numbers_cost_nothing():
    grid = case(
        [bus(2**53 - 1, kind=3), bus(10**15, 100)],
        [gen(2**53 - 1, 200)],
        [branch(2**53 - 1, 10**15)],
        [polynomial(10, 0)],
    )
    result = dpdip.solve(grid, areas=2)
    assert (result.bus["id"].tolist(), result.objective) == ([2**53 - 1, 10**15], approx(1000))


def test_matpowers_own_case_with_dc_lines():
    assert assert_agrees_with_peers(dpdip.load_case("case_RTS_GMLC"), dclines=True, areas="case") == "optimal"
