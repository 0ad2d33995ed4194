"""Problem (1)-(5) of Minot and Li's note with the defaults of docs/minot-li.md, dense and apart from dpdip."""

from pathlib import Path

import numpy as np
import scipy.sparse as sp

from tests.oracles import peers
from tests.oracles.model import Model

STUDIES = {"case14": 2, "case118": 4}  # and their numbers of areas


def study_files(name):
    folder = Path(__file__).parents[2] / "cases"
    return {"areas": folder / f"{name}-areas.csv", "settings": folder / f"{name}-settings.csv"}


class Problem:
    """Minimize (b θ - target)ᵀ diag(weight) (b θ - target) with dg θ ≤ bound, in per unit.

    For one island without phase shifters. θ leaves out the reference.
    """

    def __init__(self, case):
        model = Model(case)
        self.base = model.base
        flows = (model.b / model.base)[:, None] * model.incidence.toarray()[:, ~model.is_reference]
        self.b = model.incidence.T @ flows

        total = abs(model.load).sum()
        output = np.clip(model.high, 0, total)
        costs = np.array(
            [c2 * p * p + slopes[0] * p for p, (c2, slopes, _) in zip(output, model.curves(), strict=True)]
        )
        capacity, cost = model.injection @ output, model.injection @ costs
        relative = cost / np.maximum(capacity, 1e-300) / (cost.sum() / capacity.sum())
        self.weight = np.where(capacity > 0, np.clip(relative, 0.25, 4), 4)
        margin = 0.25 * total / model.n
        self.target = -model.load / model.base
        self.low = (np.minimum(-model.load, 0) - margin) / model.base
        self.high = (np.maximum(capacity - model.load, 0) + margin) / model.base

        rated = np.isfinite(model.rating)
        rating = model.rating[rated] / model.base
        self.dg = np.vstack([self.b, -self.b, flows[rated], -flows[rated]])
        self.bound = np.r_[self.high, -self.low, rating, rating]

    def optimum(self):
        """In $/h, by Clarabel. Its variables are θ and the deviations from the target."""
        buses, angles = self.b.shape
        free = np.full(angles + buses, np.inf)
        program = peers.Qp(
            hessian=np.r_[np.zeros(angles), 2 * self.weight],
            slope=np.zeros(angles + buses),
            constant=0.0,
            unit=self.base**2,
            a=sp.csc_matrix(np.hstack([self.b, -np.eye(buses)])),
            b=self.target,
            g=sp.csc_matrix(np.pad(self.dg, [(0, 0), (0, buses)])),
            low=np.full(len(self.bound), -np.inf),
            high=self.bound,
            lower=-free,
            upper=free,
        )
        return peers.clarabel(program, tolerance=1e-11).objective
