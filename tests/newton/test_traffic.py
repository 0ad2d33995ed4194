"""What the ranks send, and what they hold."""

from dataclasses import fields, is_dataclass

import numpy as np
import pytest

import dpdip
from dpdip._ipm.progress import Listener, Progress
from dpdip._ipm.settings import SolverOptions
from dpdip._newton.krylov import Krylov
from dpdip._newton.system import Iterative
from dpdip._opf.interior import InteriorSolver
from tests.team import Wiretap, model_of, on_each_area


def seen_by_others(case, areas, hops):
    """For each ordered pair of ranks: how many of the first's buses lie within `hops` of the second's."""
    start, end = np.searchsorted(case["bus"][:, 0], case["branch"][:, :2].T)
    joined = np.eye(len(areas))
    joined[start, end] = joined[end, start] = 1
    near = np.linalg.matrix_power(joined, hops) > 0
    labels = np.unique(areas)
    counts = {
        (a - 1, b - 1): near[areas == a][:, areas == b].any(axis=1).sum() for a in labels for b in labels if a != b
    }
    return {pair: count for pair, count in counts.items() if count}


@pytest.mark.parametrize(
    ("options", "hops", "numbers_per_bus"),
    [
        ({"newton": "accelerated"}, 1, 2),
        ({"newton": "overlap"}, 1, 2),
        ({"formulation": "paper", "newton": "accelerated"}, 2, 1),
        ({"formulation": "paper", "newton": "overlap"}, 2, 1),
        ({"formulation": "paper", "newton": "splitting", "max_inner": 400}, 2, 1),
    ],
)
def test_an_inner_iteration_sends_only_boundary_entries_and_only_to_neighbours(
    monkeypatch, options, hops, numbers_per_bus
):
    tap, case = Wiretap(monkeypatch), dpdip.load_case("case118")
    tap.mark(Iterative, "_solve_boundary", "is_inner")
    result = dpdip.solve(case, areas=6, max_iter=2, **options)
    expected = seen_by_others(case, result.bus["area"], hops)
    assert len(expected) < 6 * 5  # or "only to neighbours" would say nothing

    vectors = [message for message in tap.messages if message.is_inner and not message.is_reduction]
    sizes = {(message.sender, message.receiver, message.content.size) for message in vectors}
    outward = {(*pair, count * numbers_per_bus) for pair, count in expected.items()}
    back = {(receiver, sender, size) for sender, receiver, size in outward}
    assert sizes == (outward | back if options["newton"] == "overlap" else outward)
    assert len(vectors) >= result.inner_iterations * len(expected) > 0


def test_the_reported_traffic_is_what_was_sent(monkeypatch):
    tap = Wiretap(monkeypatch)
    result = dpdip.solve("case30", areas=3)
    reductions = sum(message.is_reduction for message in tap.messages)
    assert result.traffic["allreduces"] == reductions / 4  # two ranks to the root, and back
    assert result.traffic["messages"] == len(tap.messages) - reductions - 2  # but for the two that bring the counts


def test_the_reported_bytes_include_the_allreduces_and_the_history_has_each_iterations(monkeypatch):
    tap = Wiretap(monkeypatch)
    result = dpdip.solve("case118", areas=4)
    to_root = [message for message in tap.messages if message.is_reduction and message.receiver == 0]
    reduced = 4 / 3 * sum(part.nbytes for message in to_root for part in message.content)  # the root's own too
    arrays = [message.content for message in tap.messages if isinstance(message.content, np.ndarray)]
    assert result.traffic["bytes"] == pytest.approx(reduced + sum(array.nbytes for array in arrays), rel=0.01)
    for name in ("exchanges", "allreduces", "bytes"):
        assert 0.8 * result.traffic[name] < sum(record[name] for record in result.history) < result.traffic[name]


@pytest.mark.parametrize("formulation", ["standard", "paper"])
@pytest.mark.parametrize(("newton", "exchanges"), [("accelerated", 1), ("overlap", 2)])
def test_an_inner_iteration_makes_one_allreduce(monkeypatch, formulation, newton, exchanges):
    sent, count = [], dpdip.BoundarySystem.count

    def counted(system, error):
        if system.area == 0:
            traffic = system._halo.comm.traffic
            sent.append((traffic.exchanges, traffic.allreduces))
        count(system, error)

    monkeypatch.setattr(dpdip.BoundarySystem, "count", counted)
    dpdip.solve("case118", areas=4, max_iter=1, newton=newton, formulation=formulation)
    assert np.diff(sent[:3], axis=0).tolist() == [[exchanges, 1]] * 2


@pytest.mark.parametrize("newton", ["accelerated", "overlap"])
def test_only_overlap_sends_a_matrix_and_only_on_the_nodes_that_its_neighbour_sees(monkeypatch, newton):
    tap, case = Wiretap(monkeypatch), dpdip.load_case("case118")
    tap.mark(Krylov, "factorize", "is_inner")
    result = dpdip.solve(case, areas=6, max_iter=1, newton=newton)
    seen = seen_by_others(case, result.bus["area"], 1)
    sent = [message for message in tap.messages if message.is_inner]
    matrices = [message for message in sent if not message.is_reduction]
    assert {(message.sender, message.receiver) for message in matrices} == (
        seen.keys() if newton == "overlap" else set()
    )
    for message in matrices:
        rows = seen[message.sender, message.receiver]
        columns = sum(count for (_, to), count in seen.items() if to == message.receiver)
        assert len(message.content) <= rows * (columns + seen[message.receiver, message.sender])
    for message in sent:
        if message.is_reduction:  # the coarse matrix: a block for two sides of borders, at most
            assert message.content[0].size <= 4 * len(seen) * (len(seen) + 1) / 2


def arrays_in(value, seen):
    if id(value) in seen:
        return
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from arrays_in(item, seen)
    elif type(value).__module__.startswith("dpdip"):
        for name in [field.name for field in fields(value)] if is_dataclass(value) else getattr(value, "__dict__", ()):
            yield from arrays_in(getattr(value, name), seen)


def test_no_rank_holds_solver_data_of_global_size():
    def held(subgrid):
        solver = InteriorSolver(model_of(subgrid), Progress(SolverOptions(newton="schur"), Listener()))
        assert solver.solve(subgrid.buses.demand_mw).outcome.objective == pytest.approx(2386235.33)
        return sum(array.nbytes for array in arrays_in(solver, set())), len(solver.optimum.state.nodal)

    ((whole, _),) = on_each_area("pglib_opf_case2869_pegase", held)
    memory, buses = np.array(on_each_area("pglib_opf_case2869_pegase", held, areas=8)).T
    assert buses.max() < 2869 / 6
    assert memory.max() < whole / 4
