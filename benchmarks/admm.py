"""Consensus ADMM on the same areas: the usual way to distribute an OPF.

Each area solves its own DC-OPF by PIQP, with a copy of the angles at the far ends of its ties and a penalty on their
distance from the mean of all copies. An iteration counts as one round, and its test for stopping as none.
"""

from time import perf_counter

import numpy as np
import piqp
import scipy.sparse as sp

from tests.oracles.model import Model
from tests.oracles.peers import build_qp

PENALTIES = 1e1, 1e2, 1e3, 1e4, 1e5


class Area:
    def __init__(self, qp, is_own, equations, limits):
        self.equations, self.limits = qp.a.tocsr()[equations], qp.g.tocsr()[limits]
        self.held = np.union1d(np.flatnonzero(is_own), np.r_[self.equations.indices, self.limits.indices])
        self.is_own = is_own[self.held]
        self.sides = qp.b[equations], qp.low[limits], qp.high[limits]
        self.slope, self.hessian = qp.slope[self.held] * self.is_own, qp.hessian[self.held] * self.is_own
        self.bounds = qp.lower[self.held], qp.upper[self.held]

    def start(self, weight):
        self.weight, self.dual = weight[self.held], np.zeros(len(self.held))
        self.solver = piqp.SparseSolver()
        self.solver.settings.eps_abs = self.solver.settings.eps_rel = 1e-10
        a, g = (rows[:, self.held].tocsc() for rows in (self.equations, self.limits))
        hessian = sp.diags(self.hessian + self.weight, format="csc")
        self.solver.setup(hessian, self.slope, a, self.sides[0], g, *self.sides[1:], *self.bounds)

    def solve(self, mean):
        self.solver.update(c=self.slope + self.dual - self.weight * mean[self.held])
        self.solver.solve()
        return self.solver.result.x


def split(case, area_of_bus):
    model = Model(case)
    qp = build_qp(model)
    assert len(area_of_bus) == model.n
    rows = sp.vstack([qp.a, qp.g], format="csr")
    owner = np.full(len(qp.slope), -1)
    owner[: model.n] = area_of_bus
    of_row = np.r_[area_of_bus, np.full(rows.shape[0] - model.n, -1)]
    entries = rows.tocoo()
    for _ in range(2):  # outputs follow their bus, rows their variables, and a cost's epigraph its rows
        is_new = owner[entries.col] < 0
        np.maximum.at(owner, entries.col[is_new], of_row[entries.row[is_new]])
        is_new = of_row[entries.row] < 0
        np.maximum.at(of_row, entries.row[is_new], owner[entries.col[is_new]])
    of_equation, of_limit = np.split(of_row, [qp.a.shape[0]])
    return qp, [Area(qp, owner == k, of_equation == k, of_limit == k) for k in np.unique(area_of_bus)]


def errors(qp, areas, penalty, optimum, seconds, finest):
    """After each round: the larger of the cost's relative error and the worst imbalance at a bus, in per unit."""
    copies = np.bincount(np.concatenate([area.held for area in areas]), minlength=len(qp.slope))
    for area in areas:
        area.start(penalty * (copies > 1))
    mean, found, end = np.zeros(len(copies)), [np.inf], perf_counter() + seconds
    while found[-1] > finest and perf_counter() < end:
        points = [area.solve(mean) for area in areas]
        mean = np.bincount(np.concatenate([area.held for area in areas]), np.concatenate(points), len(copies))
        mean /= np.maximum(copies, 1)
        for area, point in zip(areas, points, strict=True):
            area.dual += area.weight * (point - mean[area.held])
        found.append(max(abs(qp.cost(mean) / optimum - 1), abs(qp.a @ mean - qp.b).max()))
    return np.array(found[1:])


def best(case, area_of_bus, optimum, accuracies, seconds):
    """The fewest rounds of any penalty to each accuracy, or None; the rounds that all were given; a round's bytes."""
    qp, areas = split(case, area_of_bus)
    runs = [errors(qp, areas, penalty, optimum, seconds, min(accuracies)) for penalty in PENALTIES]
    rounds = [
        min((int(np.argmax(run <= accuracy)) + 1 for run in runs if (run <= accuracy).any()), default=None)
        for accuracy in accuracies
    ]
    return rounds, min(map(len, runs)), 2 * 8 * sum(int(np.count_nonzero(~area.is_own)) for area in areas)
