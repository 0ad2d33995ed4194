"""Each form's direction, in the Newton system from which nothing has been eliminated.

    Q x + c + Vᵀ (z_upper - z_lower) - Mᵀ y = 0,    M x = b,    V x - l = s_lower,    u - V x = s_upper,    s z = t

All but the last are linear, so a full step must meet them. The matrices are built here, densely, without the kernels.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from scipy import sparse

from dpdip._ipm.form import Residuals
from dpdip._ipm.forms.network.point import ANGLE, PRICE
from dpdip._ipm.forms.program.settings import PROGRAM
from dpdip._ipm.forms.program.solver import ProgramSolver
from dpdip._ipm.progress import Listener, Progress
from dpdip._ipm.settings import SolverOptions
from dpdip._ipm.step import Aim, take_step
from dpdip._opf.interior import InteriorSolver
from dpdip._parallel.threads import ThreadCommunicator
from dpdip._program.cut import Cut
from dpdip._program.presolve.stack import presolve
from tests.programs.generators import Plan, in_units
from tests.team import model_of, on_each_area


class Dense(NamedTuple):
    curvature: np.ndarray
    slope: np.ndarray
    equations: np.ndarray  # M
    target: np.ndarray  # b
    values: np.ndarray  # V
    x: np.ndarray
    y: np.ndarray


def dense_network(point):
    problem, nodal = point.problem, point.state.nodal
    units, lines, buses = problem.units, problem.lines, len(nodal)
    incidence = np.eye(buses)[lines.start] - np.eye(buses)[lines.end]
    laplacian = incidence.T @ (lines.susceptance[:, None] * incidence)
    flows = (lines.scale[:, None] * incidence)[: problem.limited]
    return Dense(
        curvature=np.r_[units.curvature, np.zeros(buses)],
        slope=np.r_[units.slope, np.zeros(buses)],
        equations=np.hstack([np.eye(buses)[:, units.bus] * units.gain, -laplacian]),
        target=problem.load,
        values=sparse.block_diag([np.eye(len(units)), flows]).toarray(),
        x=np.r_[point.power, nodal[:, ANGLE]],
        y=nodal[:, PRICE],
    )


def dense_program(point):
    part, nodal = point.part, point.state.nodal
    variables, capacities, limits = len(part.variables), len(part.capacities), part.limits
    on_variables = sparse.csc_array(part.columns[::-1], (len(nodal), variables)).toarray()
    couplings = part.couplings.weight, (part.couplings.row, part.couplings.column)
    on_capacities = sparse.coo_array(couplings, (len(nodal), capacities)).toarray()
    each = np.eye(variables + capacities)
    limited = np.arange(len(limits.share)) % len(limits.capacity)
    moving = each[limited] - limits.share[:, None] * each[variables + limits.capacity[limited]]
    return Dense(
        curvature=np.r_[part.variables.curvature, part.capacities.curvature],
        slope=np.r_[part.variables.slope, part.capacities.slope],
        equations=np.hstack([on_variables, on_capacities])[capacities:],
        target=part.target[capacities:],
        values=np.vstack([each[:variables], moving, each[variables:]]),
        x=np.r_[point.state.values[:variables], nodal[:capacities]],
        y=nodal[capacities:],
    )


def refined_and_taken(search):
    search.refine(Residuals(1e-14, 1e-14))  # which takes the regularization out again
    search.take(1.0, 1.0)


def network_step(search, point, mu):
    """Mehrotra's. Returns the products that it aims at."""
    direction, predictor = search.direction, search._trial
    search.solve(point.predictor_offset, predictor)
    point.barrier.correct(predictor.values, mu, 1.0, direction.target, direction.offset)
    search.solve(direction.offset, direction)
    refined_and_taken(search)
    return direction.target


WITHOUT_PULL = replace(PROGRAM, pull_over_mu=0.0)  # which would add its own cost to the conditions


def program_step(search, point, mu):
    """The predictor, with half of Mehrotra's corrector."""
    search.solve(search.step)
    search._sides.predict(search.step.values)
    target = 0.5 * (mu - search._slack_step * search._dual_step)
    search._sides.aim_at(mu, search.offset)
    search.solve(search.corrector, with_residuals=False)
    search._add(0.5, 0.5)
    refined_and_taken(search)
    return target


def check_direction(form, dense_of, full_step, steps):
    point, state = form.point, form.point.state
    form.start(caution=1.0)
    for _ in range(steps):
        take_step(form, point.measure(), Aim(1e-8, 1e-8))
    before = point.measure()
    slack, dual, is_bounded = state.slack.copy(), state.dual.copy(), np.isfinite(point.bounds)
    relaxation = state.regularization.relaxation(state.mu)
    assert before.dual_residual > 1e-5

    form.factorize()
    aimed = full_step(form.search, point, 0.3 * before.mu)

    q, c, equations, target, values, x, y = dense_of(point)
    stationarity = q * x + c + values.T @ (state.dual[1] - state.dual[0]) - equations.T @ y
    assert np.abs(stationarity).max() <= 1e-7 * np.abs(state.dual).max()
    assert np.abs(equations @ x - target).max() <= 1e-7 * np.abs(x).max()
    distance = np.array([values @ x - point.bounds[0], point.bounds[1] - values @ x])
    is_wide = is_bounded & (point.bounds[1] - point.bounds[0] > 1e-3)  # narrower limits are given room
    assert np.abs(distance + relaxation - state.slack)[is_wide].max() <= 1e-6
    linearized = slack * dual + dual * (state.slack - slack) + slack * (state.dual - dual)
    assert np.abs(linearized - aimed)[is_bounded].max() <= 1e-9 * np.abs(aimed).max()


@pytest.mark.parametrize("steps", [0, 1])
@pytest.mark.parametrize("case", ["case30", "pglib_opf_case118_ieee"])
def test_a_networks_direction(case, steps):
    def check(subgrid):
        solver = InteriorSolver(model_of(subgrid), Progress(SolverOptions(newton="schur"), Listener()))
        solver.solve(subgrid.buses.demand_mw)
        check_direction(solver._method.form, dense_network, network_step, steps)

    on_each_area(case, check, areas=1)


@pytest.mark.parametrize("steps", [0, 3])
@pytest.mark.parametrize("seed", [0, 11])
def test_a_programs_direction(seed, steps):
    standard, _ = presolve(in_units(Plan(seed).program))
    [(_, part)] = Cut(standard, 1).parts(standard)
    assert len(part.limits.share) > 0
    solver = ProgramSolver(ThreadCommunicator(), part, None, Progress(SolverOptions(), Listener()), WITHOUT_PULL)
    check_direction(solver.form, dense_program, program_step, steps)


def test_correctors_with_two_weights_still_remove_the_residuals():
    standard, _ = presolve(in_units(Plan(0).program))
    [(_, part)] = Cut(standard, 1).parts(standard)
    form = ProgramSolver(ThreadCommunicator(), part, None, Progress(SolverOptions(), Listener()), PROGRAM).form
    point, search, weights = form.point, form.search, []
    add = search._add
    search._add = lambda *both: (weights.append(both), add(*both))
    form.start(caution=1.0)
    before = point.measure()
    form.factorize()
    search.find(before.mu, 0.0)
    assert any(primal != dual for primal, dual in weights)
    longest = search.longest
    search._find_longest()
    assert search.longest == pytest.approx(longest, rel=1e-9)
    refined_and_taken(search)
    q, c, equations, target, values, x, y = dense_program(point)
    dual = point.state.dual
    assert np.abs(q * x + c + values.T @ (dual[1] - dual[0]) - equations.T @ y).max() <= 1e-7 * np.abs(dual).max()
    assert np.abs(equations @ x - target).max() <= 1e-7 * np.abs(x).max()
