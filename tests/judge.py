"""Judging a result by solvers and checks that share no code with dpdip."""

import pytest

import dpdip
from dpdip._readers.cases import read_case
from dpdip._results.solved_case import solved_case
from tests.oracles import peers
from tests.oracles.model import Model
from tests.oracles.verify import violations


def solve_checked(case, **options):
    """Solve, and hold an optimum to the optimality conditions."""
    result = dpdip.solve(case, **options)
    if result.status == "optimal":
        model = options.get("branch_model", "matpower"), options.get("dclines", False)
        assert violations(solved_case(read_case(case), result), *model) == {}
    return result


def assert_agrees_with_peers(case, **options):
    """HiGHS's simplex judges feasibility and linear costs, and Clarabel quadratic ones. Returns the status."""
    result = solve_checked(case, **options)
    model = Model(case, options.get("branch_model", "matpower"), options.get("dclines", False))
    imbalance = peers.highs(peers.imbalance_qp(model))
    if imbalance.status == "infeasible":
        assert (result.status, result.diagnosis and result.diagnosis["least_imbalance_mw"]) == ("infeasible", None)
    elif imbalance.objective > 1e-4:
        assert result.status == "infeasible", result.message
        assert result.diagnosis["least_imbalance_mw"] == pytest.approx(imbalance.objective, rel=1e-3, abs=1e-3)
    else:
        programs = [peers.build_qp(model, form) for form in reversed(peers.FORMS)]
        solvers = (peers.clarabel, peers.piqp) if programs[0].hessian.any() else (peers.highs, peers.clarabel)
        answers = (solver(program) for solver in solvers for program in programs)
        answer = next(answer for answer in answers if answer.status != "failed")
        assert result.status == answer.status, result.message
        if answer.status == "optimal":
            assert result.objective == pytest.approx(answer.objective, rel=1e-6, abs=1e-3)
    return result.status
