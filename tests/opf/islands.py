"""Random grids of very unlike islands. HiGHS solves each island by itself, at an ordinary size."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

import dpdip
from tests.programs.solving import Answer
from tests.programs.trials import Trial

_NUDGE_MW = 1e-3


class Island(NamedTuple):
    load: np.ndarray
    ends: np.ndarray
    reactance: np.ndarray
    rating: np.ndarray
    gen_bus: np.ndarray
    most: np.ndarray
    cost: np.ndarray

    @classmethod
    def random(cls, rng, penalty, is_short):
        buses = rng.integers(2, 7)
        load = rng.uniform(5, 60, buses)
        ends = np.array([(k, rng.integers(k)) for k in range(1, buses)] + [(0, buses - 1)])
        rating = load.sum() * rng.uniform(0.25, 1.2, len(ends))
        most = load.sum() * rng.dirichlet(np.ones(4)) * (0.999 if is_short else rng.uniform(1.001, 2))
        gen_bus, cost = rng.integers(buses, size=4), rng.uniform(5, 120, 4)
        if penalty:
            gen_bus, most = np.r_[gen_bus, np.arange(buses)], np.r_[most, load]
            cost = np.r_[cost, penalty * rng.uniform(1, 1.1, buses)]
        return cls(load, ends, rng.uniform(0.02, 0.3, len(ends)), rating, gen_bus, most, cost)

    def optimum(self, nudged=0, by=0.0):
        buses, gens = len(self.load), len(self.most)
        across = np.eye(buses)[self.ends[:, 0]] - np.eye(buses)[self.ends[:, 1]]
        flows = np.hstack([np.zeros((len(across), gens)), across / self.reactance[:, None]])
        balances = np.hstack([np.eye(buses)[self.gen_bus].T, np.zeros((buses, buses))]) - across.T @ flows
        bounds = [(0, most) for most in self.most] + [(0, 0)] + [(None, None)] * (buses - 1)
        load = self.load + by * np.eye(buses)[nudged]
        costs = np.r_[self.cost, np.zeros(buses)]
        return linprog(costs, np.vstack([flows, -flows]), np.tile(self.rating, 2), balances, load, bounds)

    def tables(self, size, first):
        bus, gen, branch = (
            np.zeros((len(self.load), 13)),
            np.zeros((len(self.most), 21)),
            np.zeros((len(self.ends), 13)),
        )
        bus[:, 0], bus[:, 1], bus[:, 2], bus[0, 1] = first + np.arange(len(bus)), 1, size * self.load, 3
        gen[:, 0], gen[:, 7], gen[:, 8] = first + self.gen_bus, 1, size * self.most
        branch[:, :2], branch[:, 5], branch[:, 10] = first + self.ends, size * self.rating, 1
        branch[:, 3] = self.reactance / max(size, 1.0)
        return bus, gen, branch, np.array([[2, 0, 0, 2, cost, 0] for cost in self.cost])


def unlike_islands(seed, ranks=1):
    """The last island is the smallest, down to a millionth of the whole. Some are short by 0.1%."""
    rng = np.random.default_rng([34, seed])
    largest = 10 ** rng.uniform(0, 3)
    sizes = largest * np.r_[1.0, np.sort(10 ** rng.uniform(-6, 0, rng.integers(1, 3)))[::-1]]
    penalty = 10 ** rng.uniform(3, 9) if rng.random() < 0.4 else None
    short = rng.integers(len(sizes)) if rng.random() < 0.25 else None
    islands = [Island.random(rng, penalty, k == short) for k in range(len(sizes))]
    parts = [island.tables(size, 100 * k + 1) for k, (island, size) in enumerate(zip(islands, sizes, strict=True))]
    case = dict(zip(("bus", "gen", "branch", "gencost"), map(np.vstack, zip(*parts, strict=True)), strict=True))
    result = dpdip.solve(case | {"version": "2", "baseMVA": 100.0}, areas=ranks, newton="schur")

    optima = [island.optimum() for island in islands]
    is_feasible = all(each.status == 0 for each in optima)
    theirs = Answer("optimal", sizes @ [each.fun for each in optima]) if is_feasible else Answer("infeasible")
    ours = Answer(result.status, result.objective, iterations=result.iterations)
    fault = _local_fault(result, islands, sizes, optima) if ours.status == theirs.status == "optimal" else ""
    outcome = "right" if ours.status == theirs.status and not fault else "wrong"
    outcome = outcome if ours.status in ("optimal", "infeasible") else "unanswered"
    return [Trial(f"islands: {fault}" if fault else "islands", outcome, ours, theirs, case, {"areas": ranks})]


def _local_fault(result, islands, sizes, optima):
    for k, (island, size, optimum) in enumerate(zip(islands, sizes, optima, strict=True)):
        output = result.gen["p_mw"][result.gen["bus"] // 100 == k] / size
        if not np.isclose(output.sum(), island.load.sum(), rtol=1e-6):
            return "a balance"
        if not np.isclose(island.cost @ output, optimum.fun, rtol=1e-4):
            return "an island's cost"
        prices = result.bus["lmp"][result.bus["id"] // 100 == k]
        for bus in np.flatnonzero(~np.isclose(prices, optimum.eqlin.marginals, rtol=1e-4)):
            nudged = [island.optimum(bus, by) for by in (_NUDGE_MW, -_NUDGE_MW)]
            if all(each.status == 0 and np.allclose(each.eqlin.marginals, optimum.eqlin.marginals) for each in nudged):
                return "a price"
    return ""
