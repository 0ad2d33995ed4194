import copy

import numpy as np
import pytest
from pytest import approx

import dpdip
from dpdip import CaseError
from tests.ranks import launch
from tests.samples import THREE


def test_importing_is_silent_and_areas_need_no_mpi_library():
    program = (
        "import sys, dpdip; r = dpdip.solve('case30', areas=3); assert 'mpi4py' not in sys.modules; exit(r.status)"
    )
    run = launch(None, ["-c", program], 60, env={"MPI4PY_LIBMPI": "/no/such/library"})
    assert (run.stdout, run.stderr) == ("", "optimal\n")


def test_the_public_names():
    assert dir(dpdip) == [
        "BoundarySystem",
        "CaseError",
        "LinopySolver",
        "ProgramResult",
        "Result",
        "Schedule",
        "__version__",
        "load_case",
        "optimize_pypsa",
        "rundcopf",
        "rundcopp",
        "solve",
        "solve_periods",
        "solve_program",
        "solve_scenarios",
    ]
    assert issubclass(CaseError, ValueError)
    assert isinstance(dpdip.solve(THREE), dpdip.Result)


@pytest.mark.parametrize("options", [{}, {"areas": 3}, {"formulation": "paper"}])
def test_the_callers_case_is_untouched(options):
    case = dpdip.load_case("pglib_opf_case30_ieee")
    before = copy.deepcopy(case)
    dpdip.solve(case, **options)
    np.testing.assert_equal(case, before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"newton": "splitting"}, "use newton='overlap', newton='accelerated' or newton='schur'"),
        ({"newton": "fast"}, "^newton must be one of"),
        ({"areas": 0}, "^areas must be"),
        ({"areas": 2.5}, "^areas must be"),
        ({"tol": float("nan")}, "^tol must be"),
        ({"max_iter": 0}, "^max_iter must be"),
        ({"tau": -1}, "^tau must be"),
        ({"tolerance": 1}, "'tolerance' is not an option"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(CaseError, match=message):
        dpdip.solve(THREE, **options)


def test_area_totals_add_up():
    result = dpdip.solve("pglib_opf_case118_ieee", areas=3)
    area, ties, case = result.area, result.interchange, dpdip.load_case("pglib_opf_case118_ieee")
    assert area["cost"].sum() == approx(result.objective)
    for k, label in enumerate(area["id"]):
        inside = result.bus["area"] == label
        assert area["load_mw"][k] == approx(case["bus"][inside, 2].sum())
        assert area["generation_mw"][k] == approx(result.gen["p_mw"][inside[result.gen["bus"] - 1]].sum())
        assert area["net_export_mw"][k] == approx(
            ties["flow_mw"] @ (1.0 * (ties["from"] == label) - (ties["to"] == label))
        )
        assert (area["lmp_min"][k], area["lmp_max"][k]) == (
            result.bus["lmp"][inside].min(),
            result.bus["lmp"][inside].max(),
        )


def test_the_paper_formulations_exports_add_up_too():
    assert dpdip.solve("case14", areas=2, formulation="paper").area["net_export_mw"].sum() == approx(0, abs=1e-6)
