"""Random programs and sector-coupled plans, with the habits of real models, and what planners do with them next."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from dpdip._program.program import UNDATED, Program

INF = np.inf
FAR = 1e200  # stands for a limit that means "none", until `in_units` writes a number for it


class Builder:
    def __init__(self, periods):
        self.periods, self._columns, self._rows, self._terms, self.names = periods, [], [], [], {}

    def _add_column(self, low, high, cost, period):
        self._columns.append((low, high, cost, period))
        return len(self._columns) - 1

    def size(self, name, cost, low=0.0, high=INF):
        self.names[name] = self._add_column(low, high, cost, UNDATED)
        return self.names[name]

    def flow(self, low=0.0, high=INF, cost=0.0):
        """A variable for each period."""
        return np.array([self._add_column(*each) for each in np.broadcast(low, high, cost, np.arange(self.periods))])

    def each_period(self, terms, low, high):
        """`terms` are pairs of a weight and a column, each of which may vary by period."""
        rows = len(self._rows) + np.arange(self.periods)
        self._rows += [(*limits, True) for *limits, _ in np.broadcast(low, high, rows)]
        for weight, column in terms:
            self._terms += np.broadcast(rows, column, weight)

    def overall(self, terms, low, high):
        for weight, column in terms:
            self._terms += np.broadcast([len(self._rows)], column, weight)
        self._rows.append((low, high, False))

    def program(self):
        (low, high, cost, period), (row_low, row_high, is_dated) = (
            np.array(each, float).T.copy() for each in (self._columns, self._rows)
        )
        row, column, weight = np.array(self._terms, float).T
        matrix = sparse.csr_array((weight, (row.astype(np.intc), column.astype(np.intc))), (len(row_low), len(low)))
        matrix.eliminate_zeros()
        return Program(matrix, row_low, row_high, low, high, cost, 0 * cost, 0.0, period.astype(np.intc), is_dated > 0)


def small_program(seed):
    """Up to 12 variables and rows, of any kind. It may have no load, no solution or no least cost."""
    rng = np.random.default_rng(seed)
    columns, rows = rng.integers(1, 13, 2)
    matrix = rng.integers(-4, 5, (rows, columns)) * (rng.random((rows, columns)) < 0.5) * rng.choice([1, 0.35], columns)
    matrix[np.arange(rows), rng.integers(0, columns, rows)] = rng.choice([-1, 1], rows)
    point = rng.integers(0, 100, columns) * (rng.random(columns) < 0.7) * (rng.random() < 0.8)

    def limits(values, kinds):
        room = rng.integers(0, 50, (2, len(values))) * (rng.random((2, len(values))) < 0.7)
        none = rng.choice([FAR, INF], (2, len(values)), p=[0.7, 0.3])
        kind = rng.choice(kinds, len(values))
        low = np.select(
            [kind == "equal", np.isin(kind, ["low", "both"]), kind == "positive"],
            [values, values - room[0], 0],
            -none[0],
        )
        return low, np.select([kind == "equal", np.isin(kind, ["high", "both"])], [values, values + room[1]], none[1])

    low, high = limits(point, ["positive"] * 4 + ["both", "both", "low", "high", "free"])
    off = rng.integers(-30, 30, rows) * (rng.random() < 0.2)
    row_low, row_high = limits(matrix @ point + off, ["equal", "low", "low", "high", "high", "both"])
    slope = rng.integers(-20 if rng.random() < 0.4 else 0, 100, columns) * (rng.random(columns) < 0.85) * 1.0
    slope[rng.random(columns) < 0.08] = 1e5
    period, is_dated = np.full(columns, UNDATED, np.intc), np.zeros(rows, bool)
    return Program(sparse.csr_array(matrix), row_low, row_high, low, high, slope, 0 * slope, 0.0, period, is_dated)


_HABITS = {
    "year": 0.6,  # the snapshots stand for one
    "shedding": 0.5,
    "wide costs": 0.3,
    "traces": 0.5,  # availabilities of 1e-6
    "must run": 0.4,
    "dependent rows": 0.3,
    "free variables": 0.3,
    "vast stock": 0.2,
    "no load": 0.04,
}


class Plan:
    """Power, heat and hydrogen in a few countries, which share gas, biomass and the atmosphere.

    `built` has the sizes of an earlier plan, which stand beside what can be added. The last row is the cap on CO₂.
    """

    def __init__(self, seed, built=None, growth=1.0):
        self._rng = rng = np.random.default_rng(seed)
        self._has = {habit: rng.random() < chance for habit, chance in _HABITS.items()}
        self._built, self._balances = built or {}, {}
        self._model = model = Builder(periods := int(rng.choice([4, 12, 20, 36])))
        self._hours = 8760 / periods if self._has["year"] else float(rng.choice([1, 3]))
        self._peak = peak = 10 ** rng.uniform(1, 4)
        self._growth = 0.0 if self._has["no load"] else growth
        self._emitted = []

        self._feed("gas", model.flow(0, self._none(), self._hours * self._price(25)), 1)
        self._store("gas", None)
        stock = 1e9 if self._has["vast stock"] else 0.15 * peak * self._hours * periods
        self._store("biomass", None, start=stock, price=self._price(18))
        self._store("captured", 20, start=0.0, most=peak * self._hours * periods * rng.choice([0.02, 5]))
        countries = int(rng.integers(1, 5))
        for country in range(countries):
            self._country(country, peak * 10 ** rng.uniform(-2 if country else 0, 0))
        self._grid(countries)
        for terms, load in self._balances.values():
            model.each_period(terms, self._growth * load, self._growth * load)
        model.overall(self._emitted, -INF, peak * self._hours * periods * rng.choice([0, 0.02, 0.1, 1]))
        self.program, self.sizes = model.program(), model.names

    def _none(self):
        return self._rng.choice([FAR, INF])

    def _price(self, usual):
        return (
            usual * 10 ** self._rng.uniform(-2.5, 2.5)
            if self._has["wide costs"]
            else usual * self._rng.uniform(0.7, 1.3)
        )

    def _feed(self, bus, flow, gain):
        self._balances.setdefault(bus, [[], 0.0])[0].append((gain, flow))

    def _sized(self, name, yearly, least=0.0, most=1.0, cost=0.0, largest=None):
        """A flow between these shares of a size that can be built, and of the one that was."""
        model, share_of_year = self._model, self._hours * self._model.periods / 8760
        none = self._none()
        size = model.size(name, self._price(yearly) * share_of_year, high=none if largest is None else largest)
        flow = model.flow(-INF, INF, cost * self._hours)
        earlier = self._built.get(name, 0.0)
        model.each_period([(1, flow), (-most, size)], -INF, most * earlier)
        model.each_period([(1, flow), (-least, size)], least * earlier, INF)
        return flow

    def _converter(self, name, yearly, gains, least=0.0, cost=0.0):
        flow = self._sized(name, yearly, least, cost=cost) if yearly else self._model.flow(0, self._none())
        for bus, gain in gains.items():
            if bus == "air":
                self._emitted.append((gain * self._hours, flow))
            else:
                self._feed(bus, flow, gain)
        return flow

    def _store(self, bus, yearly, start=None, price=0.0, loss=0.0, most=None):
        """It is cyclic unless it has a `start`."""
        model = self._model
        energy = self._sized(f"{bus} store", yearly, largest=most) if yearly else model.flow(0, start or self._none())
        output = model.flow(-INF, INF, price * self._hours)
        kept, first = np.full(model.periods, (1 - loss) ** self._hours), np.zeros(model.periods)
        if start is not None:
            kept[0], first[0] = 0.0, start
        model.each_period([(1, energy), (-kept, np.roll(energy, 1)), (self._hours, output)], first, first)
        self._feed(bus, output, 1)

    def _country(self, k, peak):
        rng, model, has = self._rng, self._model, self._has
        power, heat, hydrogen, battery, tank = (f"{name} {k}" for name in ("power", "heat", "H2", "battery", "tank"))
        time = np.arange(model.periods) / model.periods
        wind = rng.beta(1.3, 2.5, model.periods) * (rng.random(model.periods) > 0.15)
        sun = (np.sin(2 * np.pi * (3 * time + rng.random())) * rng.uniform(0.3, 0.9, model.periods)).clip(min=0)
        for name, yearly, available in [("wind", 1.2e5, wind), ("sun", 4.5e4, sun)]:
            available = available.clip(min=1e-6 * has["traces"])
            self._feed(power, self._sized(f"{name} {k}", yearly, most=available, cost=0.01), 1)
        must = rng.choice([0.3, 1.0]) * has["must run"]
        turbine = self._converter(f"turbine {k}", 2e4, {"gas": -1, power: 0.4, "air": 0.2}, cost=self._price(2))
        self._converter(f"CHP {k}", 7e4, {"gas": -1, power: 0.33, heat: 0.42, "air": 0.02, "captured": 0.18}, must)
        boiler = self._converter(f"boiler {k}", 1e4, {"gas": -1, heat: 0.9, "air": 0.2})
        stove = self._converter(f"stove {k}", 3e4, {"biomass": -1, heat: 0.8})
        pump = self._converter(f"pump {k}", 2e5, {power: -1, heat: rng.uniform(2, 4, model.periods)})
        self._converter(f"electrolysis {k}", 6e4, {power: -1, hydrogen: 0.68, heat: 0.1})
        cell = self._converter(f"cell {k}", 8e4, {hydrogen: -1, power: 0.5})
        self._converter(f"methanation {k}", 9e4, {hydrogen: -1, "gas": 0.8, "captured": -0.16}, 0.9 * has["must run"])
        if k == 0 or rng.random() < 0.5:
            self._converter(f"air capture {k}", 8e5, {power: -1, heat: -2.5, "air": -2, "captured": 2})
        self._converter("vent", 0, {heat: -1})
        for store, bus, yearly, gain in [(battery, power, 1.2e4, 0.95), (tank, heat, 100, rng.choice([0.9, 1]))]:
            self._store(store, yearly, loss=10 ** rng.uniform(-5, -2))
            self._converter(f"{store} in", 1e4 * (store == battery), {bus: -1, store: gain})
            self._converter(f"{store} out", 0, {store: -1, bus: gain})
        self._store(hydrogen, 150)
        season = 1 + np.cos(2 * np.pi * time)
        for bus, shape in [
            (power, rng.uniform(0.6, 1.2, len(time))),
            (heat, season * rng.uniform(0.3, 0.8)),
            (hydrogen, 0.1),
        ]:
            self._balances[bus][1] = peak * shape
            if has["shedding"]:
                self._feed(bus, model.flow(0, FAR, 1e5 * self._hours), 1)
        if has["dependent rows"] and k == 0:
            first, second = [(1, turbine), (-2, cell)], [(1, boiler), (-0.5, stove)]
            for terms in (first, first, second, [(0.1, turbine), (-0.2, cell), (3, boiler), (-1.5, stove)]):
                model.each_period(terms, 0, 0)
        if has["free variables"] and k == 0:
            plus, minus, highest = model.flow(-INF, INF), model.flow(-INF, INF), model.size("peak charge", 10, -INF)
            model.each_period([(1, plus), (-1, minus), (-1, pump)], 0, 0)
            model.each_period([(1, highest), (-1, plus), (1, minus)], 0, INF)

    def _grid(self, countries):
        """A ring of lines that obey Kirchhoff's law, and a chain of pipes."""
        loop = []
        for k in range(countries if countries > 2 else countries - 1):
            other = (k + 1) % countries
            self._built = {f"line {k}": self._peak * self._rng.uniform(0.01, 0.3)} | self._built
            flow = self._converter(f"line {k}", 2e4, {f"power {k}": -1, f"power {other}": 1}, least=-1.0)
            loop.append((10 ** self._rng.uniform(0, 2), flow))
            self._converter(f"pipe {k}", 5e3, {f"H2 {k}": -1, f"H2 {other}": 1}, least=-1.0)
        if countries > 2:
            self._model.each_period(loop, 0, 0)


def in_units(program, power=1.0, money=1.0, far=INF):
    """With amounts times `power` and costs times `money`. `far` is then written for the limits that mean none."""

    def amounts(limits):
        return np.where(np.abs(limits) == FAR, np.copysign(far, limits), limits * power)

    limits = {name: amounts(getattr(program, name)) for name in ("low", "high", "row_low", "row_high")}
    return replace(program, **limits, slope=program.slope * money / power, constant=program.constant * money)


def rescaled(program, rng, decades=3):
    """Each row and each column in a unit of its own. The least cost stays as it is."""
    rows, columns = (10 ** rng.uniform(-decades, decades, count) for count in program.matrix.shape)
    return replace(
        program,
        matrix=sparse.csr_array(sparse.diags_array(rows) @ program.matrix @ sparse.diags_array(columns)),
        row_low=program.row_low * rows,
        row_high=program.row_high * rows,
        low=program.low / columns,
        high=program.high / columns,
        slope=program.slope * columns,
    )


def within_budget(program, budget, aim):
    """The least of `aim` among all solutions that cost no more."""
    return replace(
        program,
        matrix=sparse.vstack([program.matrix, sparse.csr_array(program.slope[None])], format="csr"),
        row_low=np.append(program.row_low, -INF),
        row_high=np.append(program.row_high, budget),
        slope=aim,
        is_dated_row=np.append(program.is_dated_row, False),
    )


def at_sizes(program, x):
    """Dispatch, with all that has no date fixed as it is in x."""
    is_size = program.period == UNDATED
    return replace(program, low=np.where(is_size, x, program.low), high=np.where(is_size, x, program.high))


def with_cap(program, tonnes):
    return replace(program, row_high=np.append(program.row_high[:-1], tonnes))


def emissions(program):
    """As a cost."""
    return replace(with_cap(program, INF), slope=program.matrix[[-1]].toarray()[0])


def without_names(program, rng, is_shuffled=True):
    """As a file would have it, with its rows and its columns in any order."""
    rows, columns = (rng.permutation(size) if is_shuffled else np.arange(size) for size in program.matrix.shape)
    matrix = program.matrix[rows][:, columns]
    matrix.sort_indices()
    by_column = (each[columns] for each in (program.low, program.high, program.slope, program.curvature))
    no_dates = np.full(len(columns), UNDATED, np.intc), np.zeros(len(rows), bool)
    return Program(matrix, program.row_low[rows], program.row_high[rows], *by_column, program.constant, *no_dates)
