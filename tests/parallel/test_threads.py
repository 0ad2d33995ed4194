import threading

import numpy as np
import pytest

from dpdip._errors import RunError
from tests import grids
from tests.team import on_each_area


def test_sums_and_maxima_reach_every_rank_and_a_nan_is_not_lost():
    def reduce(subgrid):
        rank = subgrid.comm.rank
        return np.concatenate(subgrid.comm.allreduce([rank, 1], [-rank, np.nan if rank == 2 else 0])).tolist()

    assert on_each_area("case9", reduce, areas=4) == [[6, 4, 0, np.inf]] * 4


def test_the_halo_gets_its_owners_values():
    def update(subgrid):
        values = np.where(np.arange(subgrid.halo.size) < subgrid.area.own, subgrid.halo.ids, np.nan)
        subgrid.halo.update(values)
        return (values == subgrid.halo.ids).all() and subgrid.halo.size > subgrid.area.own

    assert on_each_area("case57", update, areas=5) == [True] * 5


def test_islands_are_found_across_scattered_areas():
    found = on_each_area(
        grids.scatter_areas(grids.with_islands(), 6, 0),
        lambda subgrid: (subgrid.buses.id, subgrid.islands.names[subgrid.islands.of_bus]),
        areas="case",
    )
    buses, islands = np.hstack(found)
    assert (islands == buses // 100 * 100 + 1).all()


def test_a_failure_in_one_thread_stops_the_others():
    def fail(subgrid):
        subgrid.comm.allreduce([1 / (subgrid.comm.rank - 2)])

    before = threading.active_count()
    with pytest.raises(RunError, match="rank 2: ZeroDivisionError"):
        on_each_area("case9", fail, areas=4)
    assert threading.active_count() == before
