"""Small random market studies, and their model, written from the manual and solved by HiGHS.

It shares no code with dpdip. Flows come from angles, each unit has a variable for the share of it that is on, and the
flows after each outage have angles of their own. Losses are tangents at the flows of the answer that is to be judged,
which is a local optimum only if it is this model's too.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

INF = np.inf
PERIODS, HOURS, BASE = 4, 0.5, 100.0
TIMES = pd.date_range("2030-03-01", periods=PERIODS, freq="30min")
FUELS = ["coal", "gas", "gas", "oil", "wind"]
AREA_OF_BUS = np.array([1, 1, 1, 2, 2, 2])
ENDS = [(0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (4, 5), (3, 5), (1, 4), (0, 5)]
HABITS = (
    "outages carbon products requirements zones relaxed committed secure soft dclines interfaces storage ramps shed "
    "losses shifters corrective"
)


@dataclass
class Study:
    case: dict
    options: dict  # as dpdip takes them
    is_coupled: bool


def random_study(seed, habits=None):
    """With just those habits, and with blanks wherever a value may be left out; or with shedding and half the rest."""
    rng = np.random.default_rng(seed)
    if habits is None:
        has = {habit: habit == "shed" or rng.random() < 0.5 for habit in HABITS.split()}
    else:
        has = {habit: habit in habits for habit in HABITS.split()}
        has["products"] |= has["requirements"]
        has["secure"] |= has["corrective"]
    bus, gen, branch = np.zeros((6, 13)), np.zeros((5, 21)), np.zeros((len(ENDS), 13))
    bus[:, 0], bus[:, 1], bus[:, 2], bus[:, 6] = (
        np.arange(1, 7),
        [3, 1, 1, 1, 1, 1],
        rng.uniform(10, 60, 6),
        AREA_OF_BUS,
    )
    gen[:, 0], gen[:, 7], gen[:, 8] = rng.integers(1, 7, 5), 1, rng.uniform(60, 130, 5)
    gen[:4, 9], gen[:4, 16] = rng.choice([0, 10, 25], 4), rng.choice([0, 0.6, 2], 4)
    costs = np.zeros((5, 10))
    for row, size in enumerate(gen[:, 8]):
        slopes = np.sort(rng.uniform(15, 70, 2)) * (FUELS[row] != "wind") + rng.uniform(0, 0.1) * np.array([1, 2])
        idle = rng.uniform(0, 300) * (gen[row, 9] > 0)
        points = np.column_stack([[0, size / 2, size], idle + np.cumsum([0, *slopes]) * size / 2])
        costs[row] = [1, rng.uniform(0, 500), 0, 3, *points.ravel()]
    branch[:, :2], branch[:, 3], branch[:, 5] = np.add(ENDS, 1), rng.uniform(0.05, 0.3, 9), rng.uniform(35, 110, 9)
    branch[0, 9], branch[:, 10:13] = rng.choice([0, 2.0]), (1, -360, 360)
    case = {
        "version": "2",
        "baseMVA": BASE,
        "bus": bus,
        "gen": gen,
        "branch": branch,
        "gencost": costs,
        "genfuel": FUELS,
    }

    def by_time(**columns):
        return pd.DataFrame(columns, TIMES)

    options = {"loads": by_time(scale=rng.uniform(0.7, 1.4, PERIODS))}
    if has["shed"]:
        options["shed_cost"] = 400.0
    options["available"] = by_time(**{"gen 5": rng.uniform(0, 60, PERIODS) * [1, 1, 0, 1]})
    if has["dclines"]:
        case["dcline"] = np.array([[1, 5, 1, *[0] * 6, 0, 30, *[0] * 4, 0, 0.03]])
        case["dclinecost"], options["dclines"] = np.array([[2, 0, 0, 2, 1.5, 0]]), True
    if has["outages"]:
        rows = [{"branch": 3, "start": TIMES[1], "end": TIMES[3]}, {"gen": 2, "start": TIMES[2], "end": TIMES[3]}]
        rows += [{"branch": 4, "end": TIMES[2], "mw": 20}, {"gen": 1, "start": TIMES[3], "mw": 45}]
        options["outages"] = pd.DataFrame(
            rows + [{"dcline": 1, "start": TIMES[1], "mw": rng.choice([0, 9])}] * has["dclines"]
        )
    if has["carbon"]:
        options["emissions"] = pd.DataFrame({"fuel": ["coal", "gas", "oil", "wind"], "co2_t_per_mwh": [1, 0.4, 0.8, 0]})
        options["carbon_price"] = rng.uniform(5, 60)
    if has["products"]:
        columns = {"name": ["fast", "slow", "lower"], "direction": ["up", "up", "down"], "minutes": [5, 20, 10]}
        columns |= {"requirement_mw": rng.uniform(3, 30, 3), "areas": [None, "2", "1;2"], "offer": rng.uniform(0, 4, 3)}
        columns |= {"fuels": ["gas;oil;storage", None, "coal;gas;wind"], "shortage_cost": [150, 60, 90]}
        if habits is not None:
            columns |= {"offer": [np.nan, 2.0, np.nan]}
        options["products"] = pd.DataFrame(columns)
        if has["requirements"]:
            options["requirements"] = by_time(slow=rng.uniform(0, 50, PERIODS) * [1, 0, 1, 1])
    if has["zones"]:
        zones = np.array([[1, 1, 1, 1, 0], [1, 0, 1, 0, 0]])
        case["reserves"] = {"zones": zones, "req": [12, 4], "cost": rng.uniform(0, 3, 5), "qty": np.full(5, 15.0)}
        options["reserves"] = True
    if has["relaxed"]:
        options["commitment"] = "relaxed"
    elif has["committed"]:
        options["commitment"] = by_time(**{"gen 4": [0, 1, 0, 1], "gen 2": [1, 0, 1, 1]})
    if has["secure"]:
        options["contingencies"] = [2, 5, 8]
        if has["corrective"]:
            options["corrective"] = 0.1
    if has["losses"]:
        branch[:, 2] = branch[:, 3] / 4
        options["losses"] = True
    if has["shifters"]:
        options["shifters"] = pd.DataFrame({"branch": [1, 4], "min_deg": [-1.5, -1.0], "max_deg": [2.5, 0.5]})
    if has["secure"] or has["soft"]:
        options["overload_cost"] = rng.uniform(30, 200)
    if has["interfaces"]:
        case["if"], options["interfaces"] = {"map": [[1, 4], [1, 8], [1, 9]], "lims": [[1, -45, 45]]}, True
    if has["storage"]:
        columns = {
            "bus": [2, 6],
            "power_mw": [20, 12],
            "energy_mwh": [30, 8],
            "initial_mwh": [15, np.nan if seed % 4 else 4],
        }
        options["storage"] = pd.DataFrame(columns | {"charge_efficiency": 0.9, "discharge_efficiency": [0.95, 0.8]})
    if has["ramps"]:
        options["ramps"] = pd.DataFrame({"gen": [1, 2], "up_mw_per_h": [50, 30], "down_mw_per_h": [200, 90]})
    return Study(case, options, has["storage"] or has["ramps"])


class Lp:
    """A term is a pair of a variable and its weight."""

    def __init__(self):
        self.bounds, self.costs, self.terms, self.targets, self.named = [], [], [], [], {}

    def variable(self, low=0.0, high=INF, cost=0.0):
        self.bounds.append((low, high))
        self.costs.append(cost)
        return len(self.costs) - 1

    def equation(self, terms, target=0.0, name=None):
        self.named[name] = len(self.targets)
        self.terms += [(len(self.targets), variable, weight) for variable, weight in terms]
        self.targets.append(target)

    def within(self, terms, low, high):
        self.equation([*terms, (self.variable(low, high), -1)])

    def solve(self, nudged=None, by=0.0):
        """The least cost, or None. One named target may be nudged."""
        rows, columns, weights = zip(*self.terms, strict=True)
        targets = np.array(self.targets, float)
        targets[self.named.get(nudged, 0)] += by
        matrix = sparse.csr_array((weights, (rows, columns)), (len(targets), len(self.costs)))
        return linprog(self.costs, A_eq=matrix, b_eq=targets, bounds=self.bounds).fun


def scaled(terms, factor):
    return [(variable, factor * weight) for variable, weight in terms]


class Model:
    """Its cost is in $/h, summed over the periods. Its named equations are ("bus", t, row) and ("product", t, name)."""

    def __init__(self, study, periods=PERIODS, results=()):
        self.case, self.options, self.lp = study.case, study.options, Lp()
        self.tangent_mw = np.zeros((PERIODS, len(ENDS)))
        for t, result in enumerate(results):
            self.tangent_mw[t] = result.branch["flow_mw"] if result.status == "optimal" else 0
        self.products = list(self.options.get("products", pd.DataFrame()).itertuples())
        self.output, self.is_on, self.stored = {}, {}, {}
        for t in range(periods):
            self._given = [[] for _ in AREA_OF_BUS]
            self._movers = []  # the terms of its value, its limits and its reach, and what it gives to which buses
            self._held = {name: [] for name in (0, 1, *(each.name for each in self.products))}
            for row in range(len(FUELS)):
                self._generator(t, row)
            for unit in self.options.get("storage", pd.DataFrame()).itertuples():
                self._store(t, unit)
            self._requirements(t)
            self._grid(t)

    def _left(self, t, table, row):
        """The MW to which outages leave it."""
        left = INF
        for each in self.options.get("outages", pd.DataFrame()).to_dict("records"):
            if each.get(table) == row + 1 and not each["start"] > TIMES[t] and not each["end"] <= TIMES[t]:
                left = min(left, np.nan_to_num(each["mw"]))
        return left

    def _may_hold(self, product, bus, fuel):
        areas, fuels = (cell.split(";") if isinstance(cell, str) else None for cell in (product.areas, product.fuels))
        return (areas is None or str(AREA_OF_BUS[bus]) in areas) and (fuels is None or fuel in fuels)

    def _generator(self, t, row):
        lp, options, gen = self.lp, self.options, self.case["gen"][row]
        name, bus, commitment = f"gen {row + 1}", int(gen[0]) - 1, options.get("commitment", {})
        most = min(options["available"].get(name, pd.Series(gen[8], TIMES)).iloc[t], self._left(t, "gen", row))
        least = min(gen[9], most)
        is_committed = isinstance(commitment, str) or name not in commitment or commitment[name].iloc[t]
        self.is_on[t, row] = is_on = bool(is_committed and self._left(t, "gen", row))
        may_rest = isinstance(commitment, str) and least > 0
        points = self.case["gencost"][row, 4:].reshape(3, 2)
        on = lp.variable(0 if may_rest else is_on, is_on, points[0, 1])
        rates = dict(options["emissions"].to_numpy()) if "emissions" in options else {}
        output = []
        for (start, before), (end, after) in pairwise(points):
            slope = (after - before) / (end - start) + options.get("carbon_price", 0) * rates.get(FUELS[row], 0)
            output.append((lp.variable(cost=slope), 1))
            lp.within([output[-1], (on, start - end)], -INF, 0)
        self._given[bus] += output
        self.output[t, row] = output
        reach = options.get("corrective", 0) * most * is_on
        self._movers.append((output, least * is_on * (not may_rest), most * is_on, reach, {bus: 1}))

        ramps = options.get("ramps", pd.DataFrame({"gen": []})).set_index("gen")
        held = {"up": [], "down": []}
        for direction, terms in held.items():
            ours = [
                each for each in self.products if each.direction == direction and self._may_hold(each, bus, FUELS[row])
            ]
            terms += [(lp.variable(cost=np.nan_to_num(each.offer)), 1) for each in ours]
            ramp = ramps.loc[row + 1, f"{direction}_mw_per_h"] / 60 if row + 1 in ramps.index else gen[16]
            for product, term in zip(ours, terms, strict=True):
                self._held[product.name].append(term)
                as_fast = [other for each, other in zip(ours, terms, strict=True) if each.minutes <= product.minutes]
                lp.within([*as_fast, (on, -product.minutes * (ramp or 1e3))], -INF, 0)
        if options.get("reserves"):
            reserves = self.case["reserves"]
            held["up"].append(term := (lp.variable(cost=reserves["cost"][row]), 1))
            lp.within([term, (on, -reserves["qty"][row])], -INF, 0)
            for zone in np.flatnonzero(reserves["zones"][:, row]):
                self._held[zone].append(term)
        lp.within([*output, *held["up"], (on, -most)], -INF, 0)
        lp.within([*output, *scaled(held["down"], -1), (on, -least)], 0, INF)
        if t and row + 1 in ramps.index and is_on == self.is_on[t - 1, row]:
            up, down = HOURS * ramps.loc[row + 1]
            lp.within([*output, *scaled(self.output[t - 1, row], -1)], -down, up)

    def _store(self, t, unit):
        lp = self.lp
        charge, discharge = lp.variable(0, unit.power_mw), lp.variable(0, unit.power_mw)
        if t == 0:
            self.stored |= {(period, unit.Index): lp.variable(0, unit.energy_mwh) for period in range(PERIODS)}
        energy = self.stored[t, unit.Index]
        is_cyclic = np.isnan(unit.initial_mwh)
        before = [(self.stored[(t - 1) % PERIODS, unit.Index], -1)] if t or is_cyclic else []
        flows = [(charge, -HOURS * unit.charge_efficiency), (discharge, HOURS / unit.discharge_efficiency)]
        lp.equation([(energy, 1), *before, *flows], 0 if before else unit.initial_mwh)
        net = [(discharge, 1), (charge, -1)]
        self._given[unit.bus - 1] += net
        held = {"up": [], "down": []}
        for product in (each for each in self.products if self._may_hold(each, unit.bus - 1, "storage")):
            held[product.direction].append(term := (lp.variable(cost=np.nan_to_num(product.offer)), 1))
            self._held[product.name].append(term)
        lp.within([*net, *held["up"]], -INF, unit.power_mw)
        lp.within([*net, *scaled(held["down"], -1)], -unit.power_mw, INF)
        lp.within([(energy, 1), *scaled(held["up"], -1 / unit.discharge_efficiency)], 0, INF)
        lp.within([(energy, 1), *scaled(held["down"], unit.charge_efficiency)], -INF, unit.energy_mwh)

    def _requirements(self, t):
        lp, by_time = self.lp, self.options.get("requirements", {})
        for product in self.products:
            required = by_time[product.name].iloc[t] if product.name in by_time else product.requirement_mw
            others = [(lp.variable(cost=product.shortage_cost), 1), (lp.variable(), -1)]
            lp.equation([*self._held[product.name], *others], required, ("product", t, product.name))
        for zone, required in enumerate(self.case["reserves"]["req"] if self.options.get("reserves") else ()):
            lp.within(self._held[zone], required, INF)

    def _grid(self, t):
        lp, options, branch = self.lp, self.options, self.case["branch"]
        if options.get("dclines"):
            sent = lp.variable(0, min(30, self._left(t, "dcline", 0)), 1.5)
            self._given[0].append((sent, -1))
            self._given[4].append((sent, 0.97))
            self._movers.append(([(sent, 1)], 0, min(30, self._left(t, "dcline", 0)), INF, {0: -1, 4: 0.97}))
        load = self.case["bus"][:, 2] * options["loads"]["scale"].iloc[t]
        live = [row for row in range(len(ENDS)) if self._left(t, "branch", row)]
        price = options.get("overload_cost")
        overload = {row: lp.variable(0, INF if price else 0, price or 0) for row in live}
        injection = [lp.variable(-INF, INF) for _ in load]
        shift = self._shifts()
        flow = self._flows(t, overload, [[(each, 1)] for each in injection], shift)
        if options.get("interfaces"):
            lp.within([(flow[row], 1) for row in (3, 7, 8)], -45, 45)
        for row in live if options.get("losses") else ():
            tilt = branch[row, 2] * self.tangent_mw[t, row] / BASE
            for bus in ENDS[row]:
                self._given[bus] += [(flow[row], -tilt), (lp.variable(1, 1), tilt * self.tangent_mw[t, row] / 2)]
        for bus, given in enumerate(self._given):
            shed = lp.variable(0, load[bus] * ("shed_cost" in options), options.get("shed_cost", 0))
            lp.equation([*given, (shed, 1), (injection[bus], -1)], load[bus], ("bus", t, bus))
        for number in options.get("contingencies", ()):
            after = [[(each, 1)] for each in injection]
            for value, low, high, reach, gains in self._movers if "corrective" in options else ():
                move = lp.variable(-reach, reach)
                lp.within([*value, (move, 1)], low, high)
                for bus, gain in gains.items():
                    after[bus].append((move, gain))
            left = {row: each for row, each in overload.items() if row != number - 1}
            self._flows(t, left, after, self._shifts() if "corrective" in options else shift)

    def _shifts(self):
        """In degrees."""
        ranges = {row: (degrees, degrees) for row, degrees in enumerate(self.case["branch"][:, 9])}
        for each in self.options.get("shifters", pd.DataFrame()).itertuples():
            ranges[each.branch - 1] = each.min_deg, each.max_deg
        return [self.lp.variable(*each) for each in ranges.values()]

    def _flows(self, t, overload, injections, shift):
        """Of the branches that have an overload."""
        lp, branch = self.lp, self.case["branch"]
        angle = [lp.variable(-INF, INF) for _ in injections]
        flow = {row: lp.variable(-INF, INF) for row in overload}
        for row, variable in flow.items():
            start, end = ENDS[row]
            stiffness, rating = BASE / branch[row, 3], min(branch[row, 5], self._left(t, "branch", row))
            across = [(angle[start], -stiffness), (angle[end], stiffness), (shift[row], np.radians(stiffness))]
            lp.equation([(variable, 1), *across])
            lp.within([(variable, 1), (overload[row], -1)], -INF, rating)
            lp.within([(variable, 1), (overload[row], 1)], -rating, INF)
        for bus, injection in enumerate(injections):
            leaving = [(flow[row], 1 if ENDS[row][0] == bus else -1) for row in flow if bus in ENDS[row]]
            lp.equation([*leaving, *scaled(injection, -1)])
        return flow
