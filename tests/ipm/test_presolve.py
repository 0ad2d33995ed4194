import pytest
from pytest import approx

import dpdip
from dpdip._ipm.forms.network.presolve import NetworkPresolve
from dpdip._opf.formulation import least_cost_problem
from tests.grids import branch, bus, case, gen, polynomial
from tests.judge import solve_checked
from tests.team import model_of, on_each_area


def spur(first_rating, second_rating, load_on_the_way=10.0):
    """The cheap generator reaches the load over a line, then over two in parallel, of which one takes 3/4."""
    buses = [bus(1), bus(2, load_on_the_way), bus(3, 150, kind=3)]
    lines = [branch(2, 1, rating=first_rating), branch(2, 3, x=0.1, rating=second_rating), branch(3, 2, x=0.3)]
    return case(buses, [gen(1, 200), gen(3, 200)], lines, [polynomial(10, 0), polynomial(30, 0)])


def sizes(subgrid):
    problem = least_cost_problem(model_of(subgrid))
    problem.set_demand(subgrid.buses.demand_mw)
    reduced = NetworkPresolve(problem).problem
    return reduced.halo.size, len(reduced.lines)


@pytest.mark.parametrize(
    ("ratings", "output", "prices", "shadow_prices"),
    [((70, 60), 70, [10, 30, 30], [20, 0, 0]), ((100, 60), 90, [10, 10, 30], [0, 20 / 0.75, 0])],
)
def test_the_price_of_a_merged_limit_goes_back_to_the_line_that_set_it(ratings, output, prices, shadow_prices):
    assert on_each_area(spur(*ratings), sizes) == [(1, 0)]
    result = solve_checked(spur(*ratings))
    assert (result.gen["p_mw"][0], result.bus["lmp"]) == (approx(output), approx(prices))
    assert result.branch["shadow_price"] == approx(shadow_prices, abs=1e-5)
    assert result.branch["flow_mw"] == approx([-output, 0.75 * (output - 10), -0.25 * (output - 10)])


def test_limits_that_cannot_all_be_kept_are_left_for_the_diagnosis():
    result = dpdip.solve(spur(20, 30, load_on_the_way=100))
    assert (result.status, result.diagnosis["least_imbalance_mw"]) == ("infeasible", approx(40, rel=1e-3))


def test_most_of_a_real_grid_goes():
    ((buses, lines),) = on_each_area("pglib_opf_case2869_pegase", sizes)
    assert (buses < 2869 / 2, lines < 4582 / 2) == (True, True)


def test_a_wrong_answer_of_the_reduced_problem_is_caught(monkeypatch):
    restore = NetworkPresolve.restore

    def spoiled(self, reduced):
        point = restore(self, reduced)
        point.power[0] += 0.01
        return point

    monkeypatch.setattr(NetworkPresolve, "restore", spoiled)
    assert solve_checked(spur(70, 60)).gen["p_mw"] == approx([70, 90])
