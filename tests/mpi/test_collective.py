"""These run on every rank: mpiexec -n 4 python -m pytest --only-mpi tests/mpi"""

from contextlib import closing

import numpy as np
import pytest
from mpi4py import MPI
from pytest import approx

import dpdip
from dpdip._parallel import mpi
from tests import grids
from tests.oracles import horizons
from tests.oracles.library import expected_rows, judge_on_fitting_ranks

pytestmark = [pytest.mark.mpi, pytest.mark.filterwarnings("ignore::UserWarning")]
WORLD = MPI.COMM_WORLD


@pytest.mark.parametrize("newton", ["accelerated", "schur"])
@pytest.mark.parametrize("row", expected_rows("pypower"), ids=lambda row: row["case"])
def test_pypowers_cases(row, newton):
    result, faults = judge_on_fitting_ranks(row, WORLD, newton=newton)
    assert faults == []
    assert result is None or result.newton == newton


def test_every_rank_gets_the_result_of_the_roots_case():
    result = dpdip.solve(grids.with_islands() if WORLD.rank == 0 else None, comm=WORLD, newton="schur")
    assert result.areas == WORLD.size
    assert result.bus["lmp"] == approx(dpdip.solve(grids.with_islands()).bus["lmp"], abs=1e-5)


def test_the_cases_own_areas_are_taken_when_their_number_fits():
    areas = dpdip.solve("case30", comm=WORLD, newton="schur").bus["area"]
    assert np.array_equal(areas, dpdip.load_case("case30")["bus"][:, 6]) == (WORLD.size == 3)


def test_split_communicators_solve_different_cases_at_once():
    half = WORLD.Split(WORLD.rank % 2)
    name, cost = [("case9", 5216.0266), ("case14", 7642.5937)][WORLD.rank % 2]
    assert dpdip.solve(name, comm=half).objective == approx(cost)
    half.Free()


def test_bad_input_raises_on_every_rank_and_the_communicator_lives_on():
    broken = dpdip.load_case("case118")
    broken["gen"][0, 0] = 999  # found while another rank is cutting the grid
    for case, options in [("no such case", {}), ("case9", {"tol": 5}), (broken, {})]:
        with pytest.raises(dpdip.CaseError):
            dpdip.solve(case, comm=WORLD, **options)
    assert WORLD.allreduce(1) == WORLD.size


def test_the_callers_messages_are_left_alone():
    waiting = WORLD.isend("mine", (WORLD.rank + 1) % WORLD.size, tag=1)
    assert dpdip.solve("case30", comm=WORLD, newton="schur").status == "optimal"
    assert WORLD.recv(source=(WORLD.rank - 1) % WORLD.size) == "mine"
    waiting.wait()


def test_scenarios_and_the_paper_formulation():
    loads, options = {"low": 0.7, "peak": 9.0, "moved": {3: 20}}, {"newton": "schur"}
    for more in ({}, {"formulation": "paper"}):
        shared, alone = (
            [each.objective for each in dpdip.solve_scenarios("case30", loads, comm=comm, **options, **more)]
            for comm in (WORLD, None)
        )
        assert shared == approx(alone)


@pytest.mark.parametrize("areas", [count for count in (1, 2) if WORLD.size % count == 0])
def test_teams_give_every_rank_each_result_in_order(areas):
    loads = {hour: 0.8 + 0.5 * np.sin(hour) for hour in range(45)}
    shared = list(dpdip.solve_scenarios("case30", loads, comm=WORLD, areas=areas, newton="schur"))
    assert [(each.label, each.areas) for each in shared] == [(str(hour), areas) for hour in loads]
    assert [each.objective for each in shared] == approx(
        [each.objective for each in dpdip.solve_scenarios("case30", loads)]
    )


@pytest.mark.parametrize("ramp_share", [None, 0.1])
def test_every_rank_gets_the_whole_schedule(ramp_share):
    schedule = horizons.standard("pglib_opf_case118_ieee", 24, 10, ramp_share).solve(comm=WORLD)
    assert (schedule.areas, len(schedule.periods)) == (WORLD.size, 24)
    assert schedule.objective == approx(1799343.65 if ramp_share else 1799211.65)


def test_an_object_that_is_longer_than_a_message_may_be_goes_in_pieces(monkeypatch):
    monkeypatch.setattr(mpi, "_LONGEST_MESSAGE", 5000)
    sent = {"array": np.arange(10_000.0), "text": "word " * 3000}
    with closing(mpi.MpiCommunicator(WORLD)) as comm:
        received = comm.broadcast(sent if comm.is_root else None)
    assert (received["array"].tolist(), received["text"]) == (sent["array"].tolist(), sent["text"])
