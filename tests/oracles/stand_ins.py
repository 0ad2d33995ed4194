"""PyPSA networks with huge numbers that stand for no limit, and their optimum by HiGHS."""

from collections import defaultdict
from itertools import product

import numpy as np
import pypsa
import scipy.sparse as sp
from scipy.optimize import linprog

import dpdip


def network(seed):
    rng = np.random.default_rng(seed)
    hours, size = rng.choice([1, 2, 4, 8, 24]), rng.integers(3, 8)
    buses, parts = [f"b{k}" for k in range(size)], defaultdict(list)

    def vast(least=6, most=9):
        return 10.0 ** rng.integers(least, most + 1)

    def add(kind, **attributes):
        parts[kind].append(attributes)

    peak = 10 ** rng.uniform(0.5, 4)
    for k, bus in enumerate(buses):
        for other in {*rng.integers(0, k, 2)} if k else ():
            if rng.random() < 0.5:
                rating = vast() if rng.random() < 0.3 else peak * rng.uniform(0.1, 1.5)
                add("Line", bus0=bus, bus1=buses[other], x=rng.uniform(2, 60), s_nom=rating)
            else:
                rating, is_two_way = vast() if rng.random() < 0.6 else peak * rng.uniform(0.1, 1.5), rng.random() < 0.5
                losses = {"efficiency": rng.choice([1, 0.97, 0.4]), "marginal_cost": rng.choice([0, 0.01, 3])}
                start, end = rng.permutation([bus, buses[other]])
                add("Link", bus0=start, bus1=end, p_nom=rating, **({"p_min_pu": -1} if is_two_way else losses))
        if has_load := (k == 0 or rng.random() < 0.6):
            add("Load", bus=bus, p_set=peak * rng.uniform(0.1, 1, hours))
        if has_load and rng.random() < 0.8:
            add("Generator", bus=bus, p_nom=vast(), marginal_cost=vast(3, 6))
        if k == 0 or rng.random() < 0.6:
            rating = vast() if rng.random() < 0.2 else peak * rng.uniform(0.3, 3)
            add("Generator", bus=bus, p_nom=rating, marginal_cost=rng.choice([0, rng.uniform(5, 120)]))
        if rng.random() < 0.5:
            share = np.where(rng.random(hours) < 0.4, 10.0 ** rng.integers(-7, -3, hours), rng.random(hours))
            add(
                "Generator",
                bus=bus,
                p_nom=peak * rng.uniform(0.3, 2),
                p_max_pu=share,
                marginal_cost=rng.choice([0, 0.01]),
            )
        for _ in range(rng.choice([0, 0, 1, 2])):
            energy, way = vast(6, 11), rng.choice(["full", "full", "empty", "half", "cyclic"])
            start = {"e_initial": energy * {"full": 1, "half": 0.5}.get(way, 0), "e_cyclic": way == "cyclic"}
            add("Store", bus=bus, e_nom=energy, marginal_cost=rng.choice([0, 20, 300]), **start)
        if rng.random() < 0.3:
            power, duration = peak * rng.uniform(0.05, 0.5), rng.choice([4, 1e6])
            start = {
                "state_of_charge_initial": rng.choice([0, power * duration]),
                "cyclic_state_of_charge": rng.random() < 0.4,
            }
            add("StorageUnit", bus=bus, p_nom=power, max_hours=duration, efficiency_store=0.9, **start)

    n = pypsa.Network(snapshots=range(hours))
    n.add("Bus", buses, v_nom=380.0)
    for kind, items in parts.items():
        defaults, columns = n.components[kind].defaults["default"], {}
        for name in dict.fromkeys(name for item in items for name in item):
            values = [item.get(name, defaults[name]) for item in items]
            is_varying = any(map(np.ndim, values))
            columns[name] = np.column_stack([np.broadcast_to(each, hours) for each in values]) if is_varying else values
        n.add(kind, [f"{kind} {k}" for k in range(len(items))], **columns)
    return n


def by_highs(n):
    """The status and the cost. Energy is counted from the initial one, which is HiGHS's best form too."""
    hours, bounds, costs, entries, targets = len(n.snapshots), [], [], [], []

    def variables(low, high, cost=0.0):
        bounds.extend(zip(np.broadcast_to(low, hours), np.broadcast_to(high, hours), strict=True))
        costs.extend([cost] * hours)
        return np.arange(len(costs) - hours, len(costs))

    def rows(target=0.0):
        targets.extend(np.broadcast_to(target, hours))
        return np.arange(len(targets) - hours, len(targets))

    def put(row, column, weight):
        entries.extend((i, j, weight) for i, j in zip(row, column, strict=True))

    def energy(most, initial, is_cyclic):
        stored, row = variables(-initial * (not is_cyclic), most - initial * (not is_cyclic)), rows()
        put(row, stored, -1.0)
        put(row[1 - is_cyclic :], np.roll(stored, 1)[1 - is_cyclic :], 1.0)
        return row

    demand, share = (n.get_switchable_as_dense(*each) for each in [("Load", "p_set"), ("Generator", "p_max_pu")])
    balance = {bus: rows(demand.loc[:, n.loads.bus == bus].sum(axis=1)) for bus in n.buses.index}
    angle = {bus: variables(-np.inf, np.inf) for bus in n.buses.index}
    for unit in n.generators.itertuples():
        put(balance[unit.bus], variables(0, unit.p_nom * share[unit.Index], unit.marginal_cost), 1.0)
    for link in n.links.itertuples():
        flow = variables(link.p_min_pu * link.p_nom, link.p_nom, link.marginal_cost)
        put(balance[link.bus0], flow, -1.0)
        put(balance[link.bus1], flow, link.efficiency)
    for line in n.lines.itertuples():
        flow, law = variables(-line.s_nom, line.s_nom), rows()
        for row, column, weight in [(balance[line.bus0], flow, -1), (balance[line.bus1], flow, 1), (law, flow, line.x)]:
            put(row, column, weight)
        put(law, angle[line.bus0], -1.0)
        put(law, angle[line.bus1], 1.0)
    for store in n.stores.itertuples():
        output = variables(-np.inf, np.inf, store.marginal_cost)
        put(balance[store.bus], output, 1.0)
        put(energy(store.e_nom, store.e_initial, store.e_cyclic), output, -1.0)
    for unit in n.storage_units.itertuples():
        row = energy(unit.p_nom * unit.max_hours, unit.state_of_charge_initial, unit.cyclic_state_of_charge)
        for to_bus, to_store in [(1.0, -1.0), (-1.0, unit.efficiency_store)]:
            put(balance[unit.bus], power := variables(0, unit.p_nom), to_bus)
            put(row, power, to_store)
    row, column, weight = np.array(entries).T
    matrix = sp.csr_array((weight, (row.astype(int), column.astype(int))), (len(targets), len(costs)))
    tolerances = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    for unit, options in product((1.0, 1e3, 1e-3), (tolerances, {}, {"presolve": False})):
        found = linprog(
            np.divide(costs, unit), A_eq=matrix, b_eq=targets, bounds=bounds, method="highs-ds", options=options
        )
        if found.status in (0, 2):
            return ("optimal", unit * found.fun) if found.status == 0 else ("infeasible", None)
    return found.message, None


def agree(ours, theirs):
    """Within 1e-6, or within a tenth of a cent."""
    return ours[0] == theirs[0] and (ours[1] is None or abs(ours[1] - theirs[1]) <= 1e-6 * abs(theirs[1]) + 1e-3)


def by_dpdip(n, areas):
    schedule = dpdip.solve_periods(n, areas=areas, tables=[])
    return schedule.status, schedule.objective


def by_pypsa(n):
    condition = n.optimize(log_to_console=False, include_objective_constant=False)[1]
    return condition, n.objective if condition == "optimal" else None
