"""The note's equations, written densely here, against the ranks' own parts of them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import dpdip
from dpdip._drivers.paper import model
from dpdip._drivers.paper.newton import Reduced
from dpdip._drivers.paper.solver import Equations, Point
from dpdip._ipm.progress import Listener
from dpdip._newton.boundary import InnerLimitError, InnerRule
from dpdip._readers.cases import read_case
from tests import grids
from tests.command import dpdip_here
from tests.oracles import note
from tests.team import on_each_area

T = 7.0
GRIDS = st.builds(
    lambda seed, size, areas: grids.scatter_areas(grids.plain_grid(seed, size), areas, seed),
    st.integers(0, 10**6),
    st.integers(5, 25),
    st.integers(2, 5),
).filter(lambda case: read_case(case).solving_base_mva == case["baseMVA"])  # the dense matrices are on that base
few = settings(max_examples=20)


def dual_of(g):
    """Any positive duals will do. These depend on g alone, so both sides can compute them."""
    return 1 / (0.1 - g) + g**2


class Dense(note.Problem):
    """(8)-(13) at a small angle for each bus but the reference, which is bus 1."""

    def __init__(self, case):
        super().__init__(case)
        self.case, self.area = case, case["bus"][1:, 6]
        self.angle = 1e-5 * np.sin(np.arange(len(case["bus"])))
        theta, hessian = self.angle[1:], 2 * self.b.T @ np.diag(self.weight) @ self.b
        g = self.dg @ theta - self.bound
        dual = dual_of(g)
        r_dual = 2 * self.b.T @ (self.weight * (self.b @ theta - self.target)) + self.dg.T @ dual
        r_cent = -dual * g - 1 / T
        self.c = hessian + self.dg.T @ np.diag(dual / -g) @ self.dg
        self.w = -r_dual - self.dg.T @ (r_cent / g)
        newton = np.block([[hessian, self.dg.T], [-np.diag(dual) @ self.dg, -np.diag(g)]])
        self.step = np.linalg.solve(newton, -np.r_[r_dual, r_cent])

    def splitting(self, tau):
        """M and N of (15)-(18)."""
        d = self.c * (self.area[:, None] == self.area)
        m = d + tau * np.diag(abs(self.c - d).sum(axis=1))
        return m, m - self.c

    def on_each_area(self, work, newton, **rule):
        def prepared(subgrid):
            operator = model.Operator(subgrid)
            equations = Equations(operator, model.terms(subgrid, subgrid.buses.demand_mw, []))
            angle = self.angle[subgrid.halo.ids - 1]
            point = Point(angle, equations.g(angle), dual_of(equations.g(angle)))
            inner = InnerRule(**{"tolerance": 1e-13, "limit": 10**6, "tau": 0.5, "report": Listener().inner} | rule)
            return work(subgrid, equations, point, Reduced(subgrid, operator, newton, inner, Listener()))

        return on_each_area(self.case, prepared, areas="case")


@few
@given(GRIDS)
def test_each_rank_has_its_rows_of_c_and_w(case):
    dense = Dense(case)

    def rows(subgrid, equations, point, reduced):
        own, factor, boundary = subgrid.area.own, reduced.system.rows.factor, reduced.system.rows.boundary
        reduced.assemble(equations.weights(point))
        reduced.system.rows.complete()
        plan, c = factor._analysis, np.zeros((len(dense.angle),) * 2)
        ids = subgrid.halo.ids[plan.order] - 1
        i, j = ids[plan.row], np.repeat(ids, np.diff(plan.start))
        c[i, j] = c[j, i] = factor.values[: factor.entries, 0]
        c[boundary.halo.ids[boundary.coupling_rows] - 1, boundary.halo.ids[boundary.coupling_columns] - 1] = (
            boundary.coupling[:, 0]
        )
        c[ids, ids] -= c[ids].sum(axis=1) - c[ids, ids]  # the diagonal is stored as its row's sum
        w = equations.w(point, T)
        subgrid.halo.accumulate(w)
        return subgrid.buses.id - 1, c[subgrid.buses.id - 1], w[:own]

    for buses, c, w in dense.on_each_area(rows, "accelerated"):
        free = buses > 0
        assert c[free, 1:] == approx(dense.c[buses[free] - 1], abs=1e-11 * dense.c.max())
        assert w[free] == approx(dense.w[buses[free] - 1], abs=1e-10 * abs(dense.w).max())


@few
@given(GRIDS, st.sampled_from(["accelerated", "overlap", "schur"]))
def test_the_step_solves_the_unreduced_newton_system(case, newton):
    dense = Dense(case)

    def step(subgrid, equations, point, reduced):
        angle_step = reduced.solve(equations.weights(point), equations.w(point, T))
        return subgrid.buses.id - 1, angle_step[: subgrid.area.own], equations.dual_step(point, T, angle_step)

    buses, angles, duals = map(np.concatenate, zip(*dense.on_each_area(step, newton), strict=True))
    count = len(buses) - 1
    assert angles[np.argsort(buses)] == approx(np.r_[0, dense.step[:count]], rel=1e-6, abs=1e-9)
    assert np.sort(duals) == approx(np.sort(dense.step[count:]), rel=1e-5, abs=1e-6)


@few
@given(GRIDS, st.integers(1, 30), st.sampled_from([0.5, 0.8, 2.0]))
def test_the_distributed_iterates_are_those_of_equation_14(case, count, tau):
    dense = Dense(case)
    m, n = dense.splitting(tau)
    theta = np.zeros(len(m))
    for _ in range(count):
        theta = np.linalg.solve(m, n @ theta + dense.w)

    def iterate(subgrid, equations, point, reduced):
        with pytest.raises(InnerLimitError):
            reduced.solve(equations.weights(point), equations.w(point, T))
        halo = reduced.system.rows.boundary.halo
        return halo.ids - 1, reduced.system._solver.iterate

    for buses, values in dense.on_each_area(iterate, "splitting", limit=count, tau=tau, tolerance=0.0):
        assert values == approx(np.r_[0, theta][buses], abs=1e-9 * abs(theta).max())


@few
@given(GRIDS, st.sampled_from([0.5, 0.6, 1.0, 5.0]))
def test_the_splitting_contracts_from_tau_of_one_half(case, tau):
    dense = Dense(case)

    def iteration_matrix(subgrid, equations, point, reduced):
        reduced.assemble(equations.weights(point))
        reduced.system.factorize()
        halo, rows = reduced.system.rows.boundary.halo, np.zeros((len(dense.angle),) * 2)
        rows[np.ix_(halo.ids[: halo.own] - 1, halo.ids - 1)] = reduced.system._solver._map
        return rows

    ours = abs(np.linalg.eigvals(sum(dense.on_each_area(iteration_matrix, "splitting", tau=tau)))).max()
    assert ours == approx(abs(np.linalg.eigvals(np.linalg.solve(*dense.splitting(tau)))).max(), abs=1e-8)
    assert ours < 1


@few
@given(GRIDS, st.sampled_from(["accelerated", "schur"]))
def test_the_optimum_is_an_independent_solvers(case, newton):
    result = dpdip.solve(case, formulation="paper", areas="case", newton=newton)
    assert result.objective == approx(note.Problem(case).optimum(), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("name", note.STUDIES)
def test_the_studies_settings_are_the_defaults_and_some_limits_bind(name):
    problem = note.Problem(dpdip.load_case(name))
    for files in ({}, note.study_files(name)):
        result = dpdip.solve(name, formulation="paper", newton="schur", **files)
        assert result.objective == approx(problem.optimum(), rel=1e-6)
    injection = result.bus["injection_mw"] / 100
    assert (np.minimum(injection - problem.low, problem.high - injection) < 1e-5).sum() >= 2


def test_settings_replace_the_defaults(write):
    """Two buses that want +50 and -20 MW, with weights 1 and 2, meet at 30; the line allows 24."""
    text = "element,number,weight,target_mw,min_mw,max_mw\nbus,1,1,50,-inf,inf\nbus,2,2,-20,-90,90\n"
    for line, mw in [("", 30), ("branch,1,,,10,24\n", 24)]:  # flat angles are outside this bound
        result = dpdip.solve(grids.two_buses(), formulation="paper", areas=2, settings=write("s.csv", text + line))
        assert result.branch["flow_mw"] == approx([mw], abs=1e-4)
        assert result.objective == approx((50 - mw) ** 2 + 2 * (mw - 20) ** 2)


def test_bounds_that_cannot_be_met_are_infeasible(write):
    path = write("s.csv", "element,number,min_mw,max_mw\nbus,1,5,9\nbus,2,5,9\n")
    result = dpdip.solve(grids.two_buses(), formulation="paper", settings=path)
    assert (result.status, result.diagnosis["least_imbalance_mw"]) == ("infeasible", approx(10, rel=1e-4))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["case300", "pglib_opf_case89_pegase", "pglib_opf_case1354_pegase", "islands"])
def test_the_defaults_serve_any_case(name):
    case = grids.with_islands() if name == "islands" else name
    alone, shared = (dpdip.solve(case, formulation="paper", areas=areas) for areas in (1, 3))
    assert (alone.status, shared.objective) == ("optimal", approx(alone.objective, rel=1e-6))


def test_conjugate_gradients_need_about_an_iteration_per_boundary_bus_to_the_very_end():
    central = dpdip.solve("case300", formulation="paper")
    result = dpdip.solve("case300", formulation="paper", areas=4, newton="accelerated", max_inner=1000)
    assert result.objective == approx(central.objective, rel=1e-6)
    assert max(step["inner_iterations"] for step in result.history) < 150  # the boundary has 89 buses


def test_an_adaptive_inner_tolerance_saves_iterations():
    fixed, adaptive = (
        dpdip.solve("case118", formulation="paper", areas=4, newton="accelerated", inner_tol=tol)
        for tol in (1e-10, "adaptive")
    )
    assert adaptive.objective == approx(fixed.objective, rel=1e-6)
    assert adaptive.inner_iterations < fixed.inner_iterations


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [({"max_inner": 500}, "iteration_limit", "--max-inner 500"), ({"inner_tol": 1e-3}, "numerical_error", "inexact")],
)
def test_an_unfinished_splitting_is_never_optimal(options, status, words):
    result = dpdip.solve("case14", formulation="paper", areas=2, newton="splitting", **options)
    assert (result.status, result.objective) == (status, None)
    assert words in result.message


def test_tau_below_one_half_is_warned_of():
    run = dpdip_here("case14", "--formulation=paper", "--newton=splitting", "--areas=5", "--tau=0", "--max-inner=4000")
    assert "Proposition 1 no longer holds" in run.stderr
    assert run.returncode == 1
