"""Random small PyPSA plans, and their trial against HiGHS."""

import highspy
import numpy as np
import pandas as pd
import pypsa

import dpdip


def network(seed):
    """A network, and the keywords to optimize it with."""
    rng = np.random.default_rng(seed)
    count, size, peak = rng.choice([1, 3, 10, 20]), rng.integers(2, 5), 10 ** rng.uniform(1, 3.5)
    way = rng.choice(["plain", "plain", "plain", "periods", "scenarios"])
    n, keywords = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=count, freq="3h")), {}
    if way == "periods":
        n.investment_periods, keywords["multi_investment_periods"] = [2030, 2040], True
        n.investment_period_weightings["objective"] = [10, 6]
    hours, buses = len(n.snapshots), [f"b{k}" for k in range(size)]
    n.snapshot_weightings[["objective", "generators"]] = rng.choice([1, 3, 8760 / count])
    year = n.snapshot_weightings["objective"].iloc[0] * count / 8760

    def happens(chance):
        return rng.random() < chance

    def sized(nominal, dollars, chance=0.6):
        """Fixed, or extendable, perhaps between limits and perhaps for nothing."""
        if not happens(chance):
            return {nominal: peak * rng.uniform(0.2, 1.5)}
        limits = {f"{nominal}_min": peak * rng.uniform(0, 0.3)} if happens(0.3) else {}
        limits |= {f"{nominal}_max": peak * rng.uniform(0.3, 3)} if happens(0.3) else {}
        limits |= {"build_year": rng.choice([2020, 2040]), "lifetime": rng.choice([15, 60])} if way == "periods" else {}
        return {
            f"{nominal}_extendable": True,
            "capital_cost": dollars * year * rng.uniform(0.5, 2) * happens(0.9),
        } | limits

    n.add("Carrier", ["AC", "gas", "wind", "H2", "heat"], co2_emissions=[0, 0.2, 0, 0, 0])
    n.add("Bus", buses, v_nom=380.0)
    for k in range(size - (size == 2)):
        n.add(
            "Line",
            f"l{k}",
            bus0=buses[k],
            bus1=buses[k - 1],
            x=rng.uniform(5, 40),
            r=rng.uniform(1, 4),
            length=90,
            **sized("s_nom", 2e4, 0.4),
        )
    n.add("Load", buses, bus=buses, p_set=peak * rng.uniform(0.1, 1, (hours, size)))
    for bus in buses[: rng.integers(1, size + 1)]:
        wind = rng.random(hours) * (rng.random(hours) > 0.2)
        n.add(
            "Generator",
            f"wind {bus}",
            bus=bus,
            carrier="wind",
            p_max_pu=wind,
            p_min_pu=wind * happens(0.1),
            **sized("p_nom", 9e4),
        )
        has_ramps = happens(0.25) and way != "scenarios"  # PyPSA 1.2 cannot build the two together
        more = {"ramp_limit_up": 0.4, "ramp_limit_down": 0.5} if has_ramps else {"p_min_pu": 0.2 * happens(0.15)}
        more |= {"marginal_cost_quadratic": 5 / peak} if happens(0.08) else {}
        n.add(
            "Generator",
            f"gas {bus}",
            bus=bus,
            carrier="gas",
            marginal_cost=rng.uniform(30, 90),
            efficiency=0.5,
            **sized("p_nom", 5e4, 0.8),
            **more,
        )
    if happens(0.6):
        n.add(
            "Generator", buses, " shed", bus=buses, p_nom=rng.choice([peak, 1e9]), marginal_cost=rng.choice([1e3, 1e6])
        )
    if happens(0.5):
        start = {
            "cyclic_state_of_charge": happens(0.5),
            "inflow": peak * 0.1 * happens(0.3),
            "standing_loss": 0.01 * happens(0.3),
        }
        n.add("StorageUnit", "battery", bus=buses[0], max_hours=4, efficiency_store=0.9, **sized("p_nom", 4e4), **start)
    if happens(0.5):
        n.add("Bus", ["H2", "heat"], carrier=["H2", "heat"])
        start = (
            {"e_cyclic": True, **sized("e_nom", 300)}
            if happens(0.8)
            else {"e_nom": 1e9, "e_initial": 1e9, "marginal_cost": 60}
        )
        n.add("Store", "tank", bus="H2", **start)
        n.add("Link", "electrolyser", bus0=buses[-1], bus1="H2", efficiency=0.7, **sized("p_nom", 3e4))
        n.add(
            "Link", "CHP", bus0="H2", bus1=buses[0], bus2="heat", efficiency=0.4, efficiency2=0.4, **sized("p_nom", 3e4)
        )
        n.add("Load", "heating", bus="heat", p_set=0.05 * peak)
        n.add(
            "Generator", "boiler", bus="heat", carrier="gas", p_nom=peak, p_min_pu=-1.0 * happens(0.5), marginal_cost=40
        )
    if way != "scenarios" and happens(0.2):
        times = {"min_up_time": 2, "start_up_cost": 20 * peak, "shut_down_cost": 20 * peak}
        n.add("Generator", "coal", bus=buses[0], p_nom=peak, p_min_pu=0.4, marginal_cost=25, committable=True, **times)
        keywords["linearized_unit_commitment"] = True
    if happens(0.5):
        tonnes = peak * 8760 * year * rng.choice([0, 0.05, 0.3])
        n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=tonnes)
    if happens(0.04):  # a subsidy for each MW, of which there may be no end
        n.add("Generator", "subsidized", bus=buses[0], p_nom_extendable=True, capital_cost=-1.0)
    for bus in buses if way == "periods" else ():
        if any(is_bare(n, bus, period) for period in n.investment_periods):  # PyPSA would refuse its balance
            n.add("Generator", f"idle {bus}", bus=bus)
    if way == "scenarios":
        n.set_scenarios({"low": 0.4, "high": 0.6})
        n.generators.loc["high", "marginal_cost"] = 1.5 * n.generators.loc["high", "marginal_cost"].to_numpy()
    elif happens(0.25) and not n.lines["s_nom_extendable"].any():
        keywords["transmission_losses"] = {"mode": "tangents", "segments": 2}
    if happens(0.3):
        keywords["extra_functionality"] = lambda n, _: own_rules(n.model, peak)
    return n, keywords | {"include_objective_constant": happens(0.3), "log_to_console": False}


def is_bare(n, bus, period):
    kinds = (n.components[kind] for kind in ("Generator", "Line", "Link", "StorageUnit"))
    tables = (each.static[each.get_active_assets(period)] for each in kinds if len(each.static))
    return not any(table.filter(regex="^bus").eq(bus).to_numpy().any() for table in tables)


def own_rules(model, peak):
    """A charge on the highest output of one unit, and a least total for it."""
    output, highest = model["Generator-p"].sel(name="gas b0", drop=True), model.add_variables(0, name="highest")
    model.add_constraints(output - highest <= 0, name="below the highest")
    model.add_constraints(output.sum() >= 0.2 * peak, name="least total")
    model.objective = model.objective.expression + 7 * highest


def program(model):
    """linopy's own matrices: the rows with their limits, the bounds, and the linear and quadratic costs."""
    given = model.matrices
    limits = np.where(given.sense == "<", -np.inf, given.b), np.where(given.sense == ">", np.inf, given.b)
    return given.A.tocsr(), limits, (given.lb, given.ub), given.c, given.Q


def highs_for(matrix, limits, bounds, linear, **options):
    highs = highspy.Highs()
    for name, value in ({"output_flag": False, "threads": 1} | options).items():
        highs.setOptionValue(name, value)
    sizes, kinds = (*matrix.shape[::-1], matrix.nnz), np.zeros(matrix.shape[1], np.int32)
    highs.passModel(*sizes, 2, 1, 0.0, linear, *bounds, *limits, matrix.indptr, matrix.indices, matrix.data, kinds)
    return highs


def by_highs(model):
    """The status and the cost. A quadratic cost is met by tangents, since HiGHS's own method for those can stall."""
    matrix, limits, bounds, linear, quadratic = program(model)
    highs, curvature = (
        highs_for(matrix, limits, bounds, linear, presolve="off"),
        0 * linear if quadratic is None else quadratic.diagonal(),
    )
    (curved,) = np.nonzero(curvature)
    for _ in curved:
        highs.addCol(1.0, 0.0, np.inf, 0, [], [])
    for _ in range(200):
        if highs.run() == highspy.HighsStatus.kError:  # as with costs of 1e10
            highs.clearSolver()
            highs.setOptionValue("user_objective_scale", -14)
            highs.run()
        status = highs.modelStatusToString(highs.getModelStatus()).lower()
        if status != "optimal":
            return status, None
        x, bound = np.array(highs.getSolution().col_value)[: len(linear)], highs.getObjectiveValue()
        if (cost := (linear + 0.5 * curvature * x) @ x) - bound <= 1e-8 * abs(cost):
            break
        for place, k in enumerate(curved, len(linear)):
            highs.addRow(-0.5 * curvature[k] * x[k] ** 2, np.inf, 2, [place, k], [1.0, -curvature[k] * x[k]])
    return status, cost


def worst_error(model):
    """Of a solved model: its violations, the duals that have no bound to rest on, and the duality gap, all relative."""
    matrix, limits, bounds, linear, quadratic = program(model)
    x, y = model.matrices.sol, model.matrices.dual
    gradient = linear if quadratic is None else linear + quadratic @ x
    errors, gap = [], 0.0
    for values, (low, high), duals, sizes, prices in [
        (matrix @ x, limits, y, abs(matrix) @ (np.abs(x) + 1), np.abs(gradient).max()),
        (x, bounds, gradient - y @ matrix, np.abs(x) + 1, np.abs(gradient).max() + np.abs(y) @ abs(matrix)),
    ]:
        distance = np.abs(np.where(duals > 0, values - low, high - values))
        is_open = distance > 1e8  # no bound, or a stand-in for none
        errors += [np.maximum(low - values, values - high) / (sizes + 100), np.abs(duals) * is_open / prices]
        gap += np.abs(duals[~is_open]) @ distance[~is_open]
    return max(gap / max(np.abs(gradient) @ np.abs(x), 1.0), *(each.max() for each in errors))


def trial(seed):
    """HiGHS's status, and what is wrong with dpdip's answer, if anything."""
    n, keywords = network(seed)
    built = []
    rules = keywords.get("extra_functionality", lambda *_: None)
    keywords["extra_functionality"] = lambda n, snapshots: (rules(n, snapshots), built.append(n.model))
    schedule = dpdip.optimize_pypsa(n, areas=1 + seed % 3, **keywords)
    status, cost = by_highs(built[0])
    if schedule.status != status:
        return status, f"{schedule.status}: {schedule.message}"
    if cost is not None and not abs(n.objective - cost) <= 1e-6 * abs(cost) + 1e-3:
        return status, f"costs {n.objective}, against {cost}"
    if cost is not None and not (error := worst_error(n.model)) <= 1e-6:
        return status, f"fails the check of optimality by {error:.1e}"
    return status, ""
