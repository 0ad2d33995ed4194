import numpy as np
import pytest

import dpdip
from dpdip._newton.krylov import Krylov
from tests.command import dpdip_here
from tests.grids import scatter_areas
from tests.judge import solve_checked


def test_auto_iterates_on_a_small_boundary_and_factorizes_a_large_one():
    assert dpdip.solve("case118", areas=4).newton == "accelerated"
    large = dpdip.solve("case300", areas=24)
    assert (large.newton, large.inner_iterations) == ("schur", 0)


def test_auto_factorizes_on_a_large_grid_however_small_its_boundary():
    result = dpdip.solve("pglib_opf_case2869_pegase", areas=2)
    assert (result.newton, result.area["boundary_buses"].sum() <= 40) == ("schur", True)


def test_auto_counts_two_unknowns_for_a_bus_of_the_standard_formulation():
    standard, paper = dpdip.solve("case118", areas=8), dpdip.solve("case118", areas=4, formulation="paper")
    assert all(40 < result.area["boundary_buses"].sum() <= 80 for result in (standard, paper))
    assert (standard.newton, paper.newton) == ("schur", "accelerated")


def test_auto_turns_to_schur_when_the_iteration_stalls_and_says_so(monkeypatch):
    monkeypatch.setattr(Krylov, "solve", lambda self, vector: False)
    run = dpdip_here("case118", "--areas", 4)
    assert "schur from here" in run.stdout
    assert "optimal: 125947.87 $/h" in run.stdout


def test_a_forced_iteration_that_stalls_names_the_way_out(monkeypatch):
    monkeypatch.setattr(Krylov, "solve", lambda self, vector: False)
    result = dpdip.solve("case30", areas=3, newton="accelerated")
    assert (result.status, result.objective) == ("numerical_error", None)
    assert "--newton schur" in result.message


@pytest.mark.parametrize("newton", ["accelerated", "schur"])
@pytest.mark.parametrize("count", [2, 5, 14])
def test_areas_may_be_in_pieces_and_lack_generators_or_an_interior(newton, count):
    case = scatter_areas(dpdip.load_case("case14"), count, seed=count)
    assert solve_checked(case, areas="case", newton=newton).objective == pytest.approx(7642.59, abs=0.01)


@pytest.mark.parametrize("count", [4, 5, 16, 17, 70])
def test_schur_takes_the_same_steps_at_any_depth_of_its_tree(count):
    def steps(areas):  # a series is not presolved, so it is the same problem however it is cut
        (result,) = dpdip.solve_scenarios("pglib_opf_case300_ieee", {0: 1.0}, areas=areas, newton="schur")
        return [step["objective"] for step in result.history]

    assert steps(count) == pytest.approx(steps(1))


def test_reaching_max_inner_is_not_convergence():
    result = dpdip.solve("case118", areas=4, newton="accelerated", max_inner=3)
    assert (result.status, result.objective) == ("iteration_limit", None)
    assert "--max-inner 3" in result.message


def test_a_fixed_dc_line_is_priced_by_its_far_end_though_no_term_joins_them():
    case = dpdip.load_case("pglib_opf_case30_ieee")
    case["bus"][:, 6] = 1 + (case["bus"][:, 0] > 20)
    case["dcline"] = np.array([[1, 30, 1, 0, 0, 0, 0, 1, 1, 5, 5, 0, 0, 0, 0, 0, 0]], float)
    result = dpdip.solve(case, dclines=True, areas="case", newton="schur")
    assert abs(result._prices["dcline"]["limit"]) == pytest.approx(abs(result.bus["lmp"][29] - result.bus["lmp"][0]))
