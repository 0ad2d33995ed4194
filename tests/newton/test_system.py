import numpy as np
import pytest

import dpdip
from dpdip._newton.krylov import Krylov
from tests.command import dpdip_here
from tests.grids import scatter_areas
from tests.judge import solve_checked


def test_auto_iterates_on_a_small_boundary_and_factorizes_a_large_one():
    assert dpdip.solve("case118", areas=4).newton == "overlap"
    large = dpdip.solve("case300", areas=24)
    assert (large.newton, large.inner_iterations) == ("schur", 0)


def test_auto_factorizes_on_a_large_grid_however_small_its_boundary():
    result = dpdip.solve("pglib_opf_case2869_pegase", areas=2)
    assert (result.newton, result.area["boundary_buses"].sum() <= 40) == ("schur", True)


def test_auto_counts_two_unknowns_for_a_bus_of_the_standard_formulation():
    standard, paper = dpdip.solve("case118", areas=8), dpdip.solve("case118", areas=4, formulation="paper")
    assert all(40 < result.area["boundary_buses"].sum() <= 80 for result in (standard, paper))
    assert (standard.newton, paper.newton) == ("schur", "overlap")


def stall(self, rhs):
    self.has_stalled = True
    return 0 * rhs


@pytest.mark.parametrize("solve", [stall, lambda self, rhs: 0 * rhs], ids=["and knows it", "unawares"])
def test_auto_turns_to_schur_when_the_iteration_stalls_and_says_so(monkeypatch, solve):
    monkeypatch.setattr(Krylov, "solve", solve)
    run = dpdip_here("case118", "--areas", 4)
    assert "schur from here" in run.stdout
    assert "optimal: 125947.87 $/h" in run.stdout


def test_a_forced_iteration_that_stalls_names_the_way_out(monkeypatch):
    monkeypatch.setattr(Krylov, "solve", stall)
    result = dpdip.solve("case30", areas=3, newton="accelerated")
    assert (result.status, result.objective) == ("numerical_error", None)
    assert "--newton schur" in result.message


@pytest.mark.parametrize("newton", ["accelerated", "overlap", "schur"])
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


def rounds(result):
    return result.traffic["exchanges"] + result.traffic["allreduces"]


def test_case118_takes_at_most_400_rounds_by_default():
    result = solve_checked("case118", areas=4)
    assert result.objective == pytest.approx(dpdip.solve("case118").objective, rel=1e-9)
    assert rounds(result) <= 400


def test_a_case_on_which_the_overlap_stalls_still_gets_its_optimum():
    result = solve_checked("pglib_opf_case240_pserc", areas=16, newton="overlap")
    assert result.objective == pytest.approx(3270857.3375)


def test_a_binding_tie_does_not_swamp_the_overlap():
    result = solve_checked("pglib_opf_case118_ieee__api", areas=8, newton="overlap")
    area = dict(zip(result.bus["id"], result.bus["area"], strict=True))
    ends = zip(result.branch["from"], result.branch["to"], result.branch["shadow_price"], strict=True)
    assert any(area[start] != area[end] and price > 1 for start, end, price in ends)
    assert result.iterations <= dpdip.solve("pglib_opf_case118_ieee__api").iterations + 2


@pytest.mark.parametrize("newton", ["accelerated", "overlap"])
def test_a_fixed_inner_tolerance_is_kept_and_costs_more(newton):
    loose, tight = (dpdip.solve("case118", areas=4, newton=newton, inner_tol=tol) for tol in (None, 1e-10))
    assert loose.objective == pytest.approx(tight.objective, rel=1e-9)
    assert loose.inner_iterations < 0.85 * tight.inner_iterations


class Gathered:
    """A user's solver, which adds up the whole matrix everywhere."""

    def __init__(self, system):
        self.system = system
        nodes = int(system.allreduce(system.ids.max(initial=0), largest=True)) + 1
        self.size = nodes * system.width
        self.places = (system.ids[:, None] * system.width + np.arange(system.width)).ravel()
        self.own = self.places[: system.own * system.width]

    def factorize(self):
        system = self.system
        whole = np.zeros((self.size, self.size))
        whole[np.ix_(self.own, self.places)] = system.matrix.toarray()
        self.whole = system.allreduce(whole)
        probe = np.sin(self.places)
        rounding = 1e-12 * abs(self.whole).max()
        assert self.whole == pytest.approx(self.whole.T, abs=rounding)
        assert system.multiply(probe) == pytest.approx(system.matrix @ probe, abs=rounding)
        assert system.exchange(probe[: len(self.own)]) == pytest.approx(probe)
        assert system.sums == pytest.approx(system.matrix @ (self.places % system.width == 0), abs=rounding)

    def solve(self, rhs):
        self.system.count(1.0)
        whole = self.system.allreduce(np.bincount(self.own, rhs, self.size))
        used = np.flatnonzero(self.whole.any(axis=0))
        whole[used] = np.linalg.solve(self.whole[np.ix_(used, used)], whole[used])
        return whole[self.own]


@pytest.mark.parametrize("formulation", ["standard", "paper"])
def test_a_users_own_solver_gets_the_areas_rows_and_is_counted(formulation):
    result = dpdip.solve("case30", areas=3, newton=Gathered, formulation=formulation)
    assert result.objective == pytest.approx(dpdip.solve("case30", formulation=formulation).objective)
    assert result.newton == "Gathered"
    assert result.traffic["allreduces"] > result.inner_iterations >= result.iterations
    assert result.traffic["bytes"] > 3 * 8 * 30**2 * result.iterations


def test_a_users_own_solver_serves_a_series_and_a_solve_with_a_checkpoint(tmp_path):
    results = dpdip.solve_scenarios("case30", {0: 1.0, 1: 0.9}, areas=3, newton=Gathered)
    assert [each.newton for each in results] == ["Gathered"] * 2
    assert dpdip.solve("case30", areas=3, newton=Gathered, checkpoint=tmp_path).status == "optimal"


def test_what_is_no_solver_is_refused():
    with pytest.raises(dpdip.CaseError, match="a class with the methods factorize and solve"):
        dpdip.solve("case30", newton=dict)


@pytest.mark.parametrize(
    ("options", "has_effect"),
    [
        ("--areas 2", False),
        ("--areas 2 --newton accelerated", False),
        ("--areas 2 --formulation paper", False),
        ("--formulation paper --newton splitting", False),
        ("--areas 2 --formulation paper --newton accelerated", True),
    ],
)
def test_a_tau_without_effect_gets_a_warning(options, has_effect):
    run = dpdip_here("case14", "--tau", 0.7, *options.split())
    assert ("--tau has no effect here: it belongs to --newton splitting" in run.stderr) != has_effect
