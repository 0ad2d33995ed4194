"""One period with reserves or a relaxed commitment, as a dense program for Clarabel. It does not use dpdip's solver."""

import clarabel
import numpy as np
from pypower.api import ext2int, makePTDF
from scipy import sparse

import dpdip


def random_case(seed):
    """case30, with constant costs, PMIN, and two zones that overlap."""
    rng, case = np.random.default_rng(seed), dpdip.load_case("case30")
    case["gen"][:, 9], case["gen"][:, 17] = rng.choice([0, 8, 15], 6), rng.choice([0, 12, 30], 6)
    case["gencost"][:, 6] = rng.choice([0, 5, 60], 6)
    zones = np.array([np.ones(6), rng.permutation([1, 1, 1, 0, 0, 0])])
    offers = {"cost": rng.uniform(0, 3, 6), "qty": rng.uniform(15, 40, 6)}
    return case, {"zones": zones, "req": rng.uniform([30, 5], [70, 25]), **offers}


def least_cost(case, scale=1.0, reserves=None, is_relaxed=False):
    """The variables are outputs p, reserves r, shares on u, and t ≥ p² / u, which is the cost of being on in part."""
    gen, (quadratic, linear, constant) = case["gen"], case["gencost"][:, 4:7].T
    inner = ext2int({name: case[name].copy() for name in ("bus", "gen", "branch")} | {"baseMVA": case["baseMVA"]})
    factors, load = makePTDF(case["baseMVA"], inner["bus"], inner["branch"], 0), scale * case["bus"][:, 2]
    p, r, u, t = np.eye(4 * len(gen)).reshape(4, len(gen), -1)
    flows, rating, low, high = factors[:, gen[:, 0].astype(int) - 1] @ p, case["branch"][:, 5], gen[:, 9], gen[:, 8]
    rows = [(flows, rating + factors @ load), (-flows, rating - factors @ load), (-r, 0 * high)]
    rows += [(p + r - high[:, None] * u, 0 * high), (low[:, None] * u - p, 0 * high), (u, 0 * high + 1)]
    rows += [(-u, -1.0 * ~(is_relaxed & (low > 0)))]
    if reserves:
        most = np.minimum(reserves["qty"], np.where(gen[:, 17] > 0, gen[:, 17], np.inf))
        rows += [(r - most[:, None] * u, 0 * high), (-reserves["zones"] @ r, -reserves["req"])]
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(sum(len(limit) for _, limit in rows))]
    rows = [(p.sum(axis=0, keepdims=True), [load.sum()]), *rows]
    for k in range(len(gen)):
        rows.append((-np.array([t[k] / 50 + 50 * u[k], t[k] / 50 - 50 * u[k], 2 * p[k]]), np.zeros(3)))
        cones.append(clarabel.SecondOrderConeT(3))
    cost = quadratic @ t + linear @ p + constant @ u + (reserves["cost"] @ r if reserves else 0)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    matrix, limits = (
        sparse.csc_matrix(np.vstack([each for each, _ in rows])),
        np.concatenate([each for _, each in rows]),
    )
    found = clarabel.DefaultSolver(sparse.csc_matrix((len(cost),) * 2), cost, matrix, limits, cones, settings).solve()
    assert str(found.status) == "Solved"
    return found.obj_val
