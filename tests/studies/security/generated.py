"""Small random grids, and outages of every kind."""

import numpy as np
import pandas as pd

from tests import grids
from tests.grids import branch, bus, case, dcline, gen, polynomial

PRICES = [
    {},
    {"emergency": 1.6},
    {"overload_cost": 25},
    {"shed_cost": 200},
    {"overload_cost": 90, "shed_cost": 70, "emergency": 1.2},
]
KINDS = "branch", "gen", "dcline"


def generated(seed, size=12):
    """Two islands, with parallel lines, shifts, a switch, a branch that is out and a DC line; and their outages."""
    random = np.random.default_rng(seed)
    edges = grids.random_edges(random, size, 2)
    edges += [edges[k] for k in random.integers(0, len(edges), 6)]
    lines = [
        branch(
            *edge + 1,
            x=random.uniform(0.03, 0.3),
            rating=random.choice([0, 35, 60, 90]),
            shift=random.choice([0, 0, 0, 1.0]),
        )
        for edge in edges
    ]
    lines[random.integers(len(lines))][3], lines[random.integers(len(lines))][10] = 0.0, 0
    at = [1, 1, 2, 2, *random.integers(1, size + 1, 5)]
    grid = case(
        [bus(k + 1, random.uniform(-3, 25), 3 if k < 2 else 1) for k in range(size)],
        [gen(k, random.uniform(60, 150)) for k in at],
        lines,
        [polynomial(random.uniform(10, 60), 0) for _ in at],
        dcline=[dcline(1, 2, -10, 10, 0, 0.02)],
    )
    outages = [([k], [], []) for k in range(len(lines))] + [([], [k], []) for k in range(0, len(at), 2)]
    outages += [
        (list(random.choice(len(lines), 2, replace=False)), list(random.choice(len(at), k, replace=False)), [])
        for k in (0, 0, 1, 2)
    ]
    return grid, [*outages, ([], [], [0]), ([1], [], [0])]


def as_table(outages):
    rows = [
        {"label": f"c{k}", kind: row + 1}
        for k, each in enumerate(outages)
        for kind, rows in zip(KINDS, each, strict=True)
        for row in rows
    ]
    return pd.DataFrame(rows)


def shifters(grid):
    """The last two branches that are lines, and in service."""
    rows = np.flatnonzero(grid["branch"][:, 3] * grid["branch"][:, 10])[-2:]
    return pd.DataFrame({"branch": rows + 1, "min_deg": [-3.0, 0.5], "max_deg": [2.0, 4.0]})
