"""Cases made to order."""

import numpy as np
from pypower import idx_brch as br
from pypower import idx_bus as bu
from pypower import idx_gen as ge

import dpdip

INF = np.inf


def bus(number, load=0.0, kind=1, area=1, shunt=0.0, angle=0.0):
    return [number, kind, load, 0, shunt, 0, area, 1, angle, 230, 1, 1.1, 0.9]


def gen(at, high, low=0.0, status=1):
    return [at, 0, 0, 0, 0, 1, 100, status, high, low, *[0] * 11]


def branch(start, end, x=0.1, rating=0.0, tap=0.0, shift=0.0, status=1, angles=(-360, 360), r=0.0):
    return [start, end, r, x, 0, rating, 0, 0, tap, shift, status, *angles]


def dcline(start, end, low, high, fixed_loss=0.0, loss=0.0):
    return [start, end, 1, 0, 0, 0, 0, 1, 1, low, high, 0, 0, 0, 0, fixed_loss, loss]


def polynomial(*coefficients):
    return [2, 0, 0, len(coefficients), *coefficients]


def piecewise(*points):
    return [1, 0, 0, len(points), *np.ravel(points)]


def case(buses, gens, branches, costs, **tables):
    def table(rows):
        width = max(map(len, rows), default=0)
        return np.array([[*row, *[0] * (width - len(row))] for row in rows], float)

    tables |= {"bus": buses, "gen": gens, "branch": branches, "gencost": costs}
    return {"version": "2", "baseMVA": 100.0} | {name: table(rows) for name, rows in tables.items()}


def two_buses(load=100.0, **line):
    """A generator at 10 $/MWh at bus 1, and the load and one at 30 $/MWh at bus 2."""
    costs = [polynomial(10, 0), polynomial(30, 0)]
    return case([bus(1, kind=3), bus(2, load)], [gen(1, 200), gen(2, 200)], [branch(1, 2, **line)], costs)


def with_islands():
    """case30 and case9, apart, and a pair of buses that has no reference."""
    first, second = dpdip.load_case("case30"), dpdip.load_case("case9")
    for name, columns in {"bus": 1, "gen": 1, "branch": 2}.items():
        second[name][:, :columns] += 100
    pair = two_buses(rating=40)
    pair["bus"][:, :2] = [[201, 1], [202, 1]]
    pair["gen"][:, 0] += 200
    pair["branch"][:, :2] += 200
    return case(*([*first[name], *second[name], *pair[name]] for name in ("bus", "gen", "branch", "gencost")))


def random_edges(random, size, islands=1):
    """A forest with `islands` trees, and more edges inside them, some in parallel."""
    island = np.r_[np.arange(islands), random.integers(0, islands, size - islands)]
    ends = [*range(islands, size), *random.integers(islands, max(size, islands + 1), size // 2 * (size > islands))]
    return [random.permutation([k, random.choice(np.flatnonzero(island[:k] == island[k]))]) for k in ends]


def plain_grid(seed, size):
    """Connected, with quadratic costs and no special branches."""
    random = np.random.default_rng(seed)
    buses = [bus(k + 1, random.uniform(5, 60), 3 if k == 0 else 1) for k in range(size)]
    lines = [
        branch(*edge + 1, x=random.uniform(0.03, 0.3), rating=random.choice([0, random.uniform(30, 150)]))
        for edge in random_edges(random, size)
    ]
    at = random.integers(1, size + 1, 1 + size // 3)
    costs = [polynomial(random.uniform(0.01, 0.1), random.uniform(10, 40), 0) for _ in at]
    return case(buses, [gen(k, random.uniform(100, 250)) for k in at], lines, costs)


def wild_grid(seed):
    """Anything that the model allows. About half of these are feasible."""
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 40))
    ids = random.choice(10 ** int(random.integers(2, 12)), size, replace=False) + 1
    islands = min(random.choice([1, 1, 1, 2, 3]), size)

    def chance(share):
        return random.random() < share

    buses = [
        bus(number, random.uniform(-5, 50) * chance(0.7), 4 if k and chance(0.02) else 1, shunt=2.0 * chance(0.1))
        for k, number in enumerate(ids)
    ]
    for k in [*np.flatnonzero(random.random(islands) < 0.8), *random.integers(0, size, int(chance(0.15)))]:
        buses[k][bu.BUS_TYPE], buses[k][bu.VA] = 3, random.uniform(-3, 3) * chance(0.5)

    tight, lines = random.choice([0.1, 0.4, 0.9]), []
    for edge in random_edges(random, size, islands):
        x = 0.0 if chance(0.05) else 10 ** random.uniform(-3, -0.5) * (-0.3 if chance(0.04) else 1)
        angles = [(-360, 360), (0, 0), (-8, 8), (0, 30), (-360, 3), (1, 1)]
        lines.append(
            branch(
                *ids[edge],
                x=x,
                r=random.uniform(0, 0.02),
                rating=random.uniform(20, 150) * chance(tight),
                tap=random.uniform(0.9, 1.1) * chance(0.2),
                shift=random.uniform(-3, 3) * chance(0.05),
                status=int(chance(0.97)),
                angles=angles[random.choice(6, p=[0.6, 0.2, 0.14, 0.02, 0.03, 0.01])],
            )
        )

    def cost(low):
        if chance(0.25):
            mw = low + np.cumsum(random.uniform(5, 60, random.integers(2, 6)))
            slopes = np.sort(random.uniform(5, 60, len(mw)))
            return piecewise(*np.column_stack([mw, np.cumsum(np.diff(mw, prepend=0) * slopes)]))
        terms = [
            random.uniform(0, 0.1) * chance(0.5),
            random.choice([0, 20, random.uniform(-5, 60)]),
            100 * chance(0.3),
        ]
        return polynomial(*[0] * chance(0.1), *terms[random.choice(4, p=[0.8, 0.14, 0.04, 0.02]) :])

    limits = [(0, 150), (10, 300), (25, 25), (-30, 0), (0, INF), (-INF, 50)]
    gens, costs = [], []
    for at in [*ids[:islands], *random.choice(ids, size // 2)]:
        low, high = limits[random.choice(6, p=[0.6, 0.15, 0.05, 0.1, 0.07, 0.03])]
        gens.append(gen(at, high, low, int(chance(0.95))))
        costs.append(cost(max(low, -50)))
    links = [
        dcline(*random.choice(ids, 2, replace=False), random.choice([0, -40]), 60, chance(0.3), 0.03 * chance(0.5))
        for _ in range(random.choice([0, 0, 1, 3]))
    ]
    extras = {"dcline": links} if links else {}
    extras |= {"dclinecost": [cost(-40) for _ in links]} if links and chance(0.5) else {}
    return case(
        [buses[k] for k in random.permutation(size)], gens, lines or [branch(*ids[:2], status=0)], costs, **extras
    )


def disturbed(name, seed):
    """A library case with outages, another load level, and its buses renumbered and shuffled."""
    random, grid = np.random.default_rng(seed), dpdip.load_case(name)
    grid["bus"][:, bu.PD] *= random.uniform(0.6, 1.15)
    grid["branch"][random.integers(0, len(grid["branch"]), random.integers(0, 4)), br.BR_STATUS] = 0
    grid["gen"][random.integers(0, len(grid["gen"]), random.integers(0, 2)), ge.GEN_STATUS] = 0
    ids = grid["bus"][:, 0].tolist()
    renumber = np.vectorize(dict(zip(ids, random.choice(10**9, len(ids), replace=False) + 1, strict=True)).get)
    for table, columns in {"bus": 1, "gen": 1, "branch": 2}.items():
        grid[table][:, :columns] = renumber(grid[table][:, :columns])
    grid["bus"] = random.permutation(grid["bus"])
    return grid


def scatter_areas(grid, count, seed):
    """Put buses into areas at random, so that areas come in pieces, with no interior or no generator."""
    live = np.flatnonzero(grid["bus"][:, bu.BUS_TYPE] != 4)
    grid["bus"][np.random.default_rng(seed).permutation(live), bu.BUS_AREA] = np.arange(len(live)) % count + 1
    return grid


def three_plants():
    """Coal at 20 $/MWh in the west, gas at 35 in the north, and a peaker at 80 in the city, which has most load."""
    gens = [gen(1, 300, 50), gen(2, 150, 30), gen(3, 200, 10)]
    lines = [branch(1, 2, rating=150), branch(1, 3, rating=150), branch(2, 3, rating=150)]
    costs = [polynomial(price, 0) for price in (20, 35, 80)]
    grid = case([bus(1, kind=3), bus(2, 50), bus(3, 200)], gens, lines, costs)
    names = {"gen_name": ["Coal 1", "CCGT North", "Peaker"], "branch_name": ["West-North", "West-City", "North-City"]}
    return grid | names | {"genfuel": ["coal", "ng", "dfo"]}
