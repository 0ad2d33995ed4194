import numpy as np
import pymetis
import pytest

import dpdip
from dpdip._grid.network import GridModel, build_network
from dpdip._grid.partition import by_metis
from dpdip._kernels import graph
from dpdip._newton import metis
from dpdip._parallel.threads import thread_team
from dpdip._readers.cases import read_case
from dpdip._run.remote_cutter import remote_cutter, serve_cuts


@pytest.mark.parametrize("count", [2, 7])
def test_shrinking_first_keeps_the_work_even_and_the_cut_near_that_of_metis(count):
    case = read_case("pglib_opf_case9241_pegase")
    network, _ = build_network(case, GridModel())
    pairs = np.unique(np.sort([network.branches.start, network.branches.end], axis=0), axis=1)
    neighbours = [[] for _ in network.buses.id]
    for first, second in pairs.T.tolist():
        neighbours[first].append(second)
        neighbours[second].append(first)
    owner = by_metis(case, network, count).owner
    work = np.bincount(owner, [max(4 * len(each) - 3, 1) for each in neighbours])  # a leaf counts for little
    assert work.max() < 1.05 * work.mean()
    assert np.count_nonzero(owner[pairs[0]] != owner[pairs[1]]) < 1.3 * pymetis.part_graph(count, neighbours).edge_cuts


@pytest.mark.parametrize("count", [16, 19])
def test_cutting_in_quarters_first_is_as_even_and_about_as_short_as_cutting_at_once(monkeypatch, count):
    case = read_case("pglib_opf_case9241_pegase")
    network, _ = build_network(case, GridModel())
    start, end = network.branches.start, network.branches.end
    quartered = by_metis(case, network, count).owner
    monkeypatch.setattr(metis, "QUARTERED", 100)
    at_once = by_metis(case, network, count).owner
    work = np.maximum(4 * np.diff(graph.adjacency(len(at_once), start, end)[0]) - 3, 1)
    assert np.bincount(quartered, work).max() < 1.05 * work.sum() / count
    assert np.count_nonzero(quartered[start] != quartered[end]) < 1.2 * np.count_nonzero(at_once[start] != at_once[end])


def test_ranks_that_share_the_cutting_find_the_areas_of_one_process():
    case = read_case("pglib_opf_case9241_pegase")
    network, _ = build_network(case, GridModel())
    with thread_team(17, serve_cuts) as comm, remote_cutter(comm) as cutter:
        found = [by_metis(case, network, count, cutter).owner.tolist() for count in (17, 2)]
    assert found == [by_metis(case, network, count).owner.tolist() for count in (17, 2)]


@pytest.mark.parametrize("count", range(1, 10))
def test_no_area_is_empty(count):
    assert set(dpdip.solve("case9", areas=count, newton="schur").bus["area"]) == set(range(1, count + 1))


def test_the_cases_own_areas_keep_their_numbers():
    case = dpdip.load_case("case30")
    case["bus"][:, 6] *= 10
    result = dpdip.solve(case, areas="case")
    assert (result.area["id"].tolist(), result.bus["area"].tolist()) == ([10, 20, 30], case["bus"][:, 6].tolist())


def test_more_areas_than_buses_are_refused():
    with pytest.raises(dpdip.CaseError, match="9 buses in service cannot fill 10 areas"):
        dpdip.solve("case9", areas=10)
