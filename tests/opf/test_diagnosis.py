import pytest
from pytest import approx

import dpdip
from tests.grids import INF, branch, bus, case, gen, polynomial, two_buses, with_islands
from tests.judge import assert_agrees_with_peers

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.parametrize("areas", [1, 2])]


def causes(result):
    return {(limit["kind"], limit.get("row")) for limit in result.diagnosis["limits"]}


def test_a_load_behind_a_weak_line_is_named_with_the_line(areas):
    result = dpdip.solve(two_buses(300, rating=60), areas=areas)
    assert (result.status, result.objective) == ("infeasible", None)
    assert result.diagnosis["least_imbalance_mw"] == approx(40, rel=1e-4)
    assert result.diagnosis["buses"] == [{"id": 2, "imbalance_mw": approx(40, rel=1e-4)}]
    assert causes(result) == {("rate_a", 1), ("pmax", 2)}
    assert result.diagnosis["islands"] == []


def test_an_angle_limit_is_told_from_a_rating(areas):
    assert ("angmax", 1) in causes(dpdip.solve(two_buses(300, rating=60, angles=(-1, 1)), areas=areas))


def test_a_surplus_is_an_imbalance_too(areas):
    grid = case([bus(1, kind=3), bus(2, 10)], [gen(1, 200, 35)], [branch(1, 2)], [polynomial(10, 0)])
    result = dpdip.solve(grid, areas=areas)
    assert sum(entry["imbalance_mw"] for entry in result.diagnosis["buses"]) == approx(-25, rel=1e-4)
    assert causes(result) == {("pmin", 1)}


def test_a_short_island_is_named(areas):
    grid = with_islands()
    grid["bus"][-1, 2], grid["branch"][-1, 5] = 450, 0
    (island,) = dpdip.solve(grid, areas=areas).diagnosis["islands"]
    assert island == {"lowest_bus": 201, "buses": 2, "load_mw": 450, "least_supply_mw": 0, "most_supply_mw": 400}


@pytest.mark.parametrize(("load", "status"), [(259.999, "optimal"), (260, "optimal"), (260.001, "infeasible")])
def test_the_edge_of_feasibility_is_found_to_a_kilowatt(areas, load, status):
    assert dpdip.solve(two_buses(load, rating=60), areas=areas).status == status


@pytest.mark.parametrize(
    "lines",
    [
        [branch(1, 2, rating=10, shift=10), branch(1, 2, rating=10)],
        [branch(1, 2, rating=10, angles=(5, 9))],
        [branch(1, 2, x=0), branch(1, 2, angles=(1, 1))],
    ],
)
def test_limits_that_no_dispatch_could_keep_are_named(areas, lines):
    grid = two_buses() | {"branch": case([], [], lines, [])["branch"]}
    result = dpdip.solve(grid, areas=areas)
    assert (result.status, result.diagnosis["least_imbalance_mw"]) == ("infeasible", None)
    assert causes(result) == {("branch", row + 1) for row in range(len(lines))}


def test_an_unbounded_case_names_its_generators(areas):
    grid = two_buses()
    grid["gen"][0, 8], grid["gen"][1, 9] = INF, -INF
    result = dpdip.solve(grid, areas=areas)
    assert (result.status, causes(result)) == ("unbounded", {("no_pmax", 1), ("no_pmin", 2)})


def test_an_iteration_limit_is_no_verdict(areas):
    for grid in ("case118", "pglib_opf_case118_ieee__sad"):
        result = dpdip.solve(grid, areas=areas, max_iter=3)
        assert (result.status, result.objective, result.diagnosis) == ("iteration_limit", None, None)


def test_a_tolerance_beyond_rounding_is_not_claimed(areas):
    result = dpdip.solve("case300", areas=areas, newton="schur", tol=1e-20)
    assert result.status in ("numerical_error", "iteration_limit")


def test_hundreds_of_free_generators_do_not_stall_the_method(areas):
    """Most prices are then zero, and the optimum is far from unique."""
    grid = dpdip.load_case("pglib_opf_case1951_rte__api")
    grid["gencost"][:, 4:] = 0
    loads = grid["bus"][grid["bus"][:, 2] > 0]
    shedding = [gen(number, mw)[:10] for number, mw in loads[:, [0, 2]]]
    grid = case(
        grid["bus"], [*grid["gen"], *shedding], grid["branch"], [*grid["gencost"], *[polynomial(1e4, 0)] * len(loads)]
    )
    assert assert_agrees_with_peers(grid, areas=areas, newton="schur") == "optimal"
