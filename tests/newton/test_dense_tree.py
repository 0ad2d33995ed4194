import numpy as np
import pytest

import dpdip
from dpdip._arrays import indices
from dpdip._newton import dense_tree, shared_front
from dpdip._newton.dense_tree import DenseTree
from dpdip._newton.elimination import Stage
from dpdip._newton.tree import BoundaryBlocks, joins_above
from dpdip._parallel.threads import thread_team


def solve_plan(ranks, capacities, stores):
    """Each rank has a dense matrix on all the capacities, and on the stores at the two ends of its run.
    Returns each rank's tree and solution, and the solution by dense algebra."""
    rng, size = np.random.default_rng(ranks), capacities + (ranks + 1) * stores
    matrix, rhs, parts = np.zeros((size, size)), np.zeros(size), []
    for rank in range(ranks):
        nodes = rng.permutation(np.r_[:capacities, capacities + rank * stores : capacities + (rank + 2) * stores])
        own, sign = rng.normal(size=(len(nodes), len(nodes))), np.where(nodes < capacities, 1.0, -1.0)
        own, vector = own + own.T + np.diag(len(nodes) * sign), rng.normal(size=(len(nodes), 2))
        matrix[np.ix_(nodes, nodes)] += own
        rhs[nodes] += vector[:, 1]
        cut = ((nodes - capacities) // max(stores, 1)).tolist()
        depth = [0 if k < 0 else sum(k - 1 in span for span in joins_above(min(k, ranks - 1), ranks)) - 1 for k in cut]
        depth = [0 if k in (0, ranks) else each for k, each in zip(cut, depth, strict=True)]
        stage = np.where(nodes < capacities, Stage.POSITIVE, Stage.NEGATIVE).astype(np.uint8)
        rows, columns = map(indices, np.tril_indices(len(nodes)))
        parts.append(
            (BoundaryBlocks(-1 - nodes, indices(depth), rows, columns, stage), own[rows, columns][:, None], vector)
        )
    trees = {}

    def work(comm):
        trees[comm.rank] = tree = DenseTree(comm, *parts[comm.rank])
        tree.factorize()
        tree.factorize()  # nothing may be left over from the first
        tree.solve()

    with thread_team(ranks, work) as comm:
        work(comm)
    exact = np.linalg.solve(matrix, rhs)
    return trees, [(vector[:, 1], exact[-1 - part.ids]) for part, _, vector in parts]


@pytest.mark.parametrize(
    ("ranks", "capacities", "stores"), [(2, 701, 50), (3, 530, 0), (5, 0, 301), (8, 450, 61), (11, 333, 7), (4, 0, 0)]
)
def test_every_rank_gets_the_solution_of_dense_algebra(ranks, capacities, stores):
    for found, exact in solve_plan(ranks, capacities, stores)[1]:
        assert found == pytest.approx(exact, abs=1e-12)


def test_the_ranks_beneath_a_wide_front_hold_about_equal_parts_of_its_update():
    trees, _ = solve_plan(8, 600, 100)
    fronts = [trees[rank]._fronts[1] for rank in range(4)]
    held = [front.storage.count(range(max(front.run.start, front.shape.pivots), front.run.stop)) for front in fronts]
    assert held == pytest.approx([800**2 / 2 / 4] * 4, rel=0.08)


@pytest.mark.parametrize("areas", [2, 7])
@pytest.mark.parametrize("options", [{}, {"contingencies": "all", "overload_cost": 1000}, {"formulation": "paper"}])
def test_a_grid_takes_the_same_steps_when_even_its_small_fronts_are_shared(monkeypatch, areas, options):
    def steps():
        result = dpdip.solve("pglib_opf_case118_ieee", areas=areas, newton="schur", **options)
        return [step["objective"] for step in result.history]

    unshared = steps()
    monkeypatch.setattr(dense_tree, "_PIVOTS", 8)
    monkeypatch.setattr(shared_front, "_PER_MESSAGES", 1.0)
    monkeypatch.setattr(shared_front, "_PER_NUMBER_SENT", 0.5)
    assert steps() == pytest.approx(unshared)
