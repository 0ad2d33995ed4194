"""A schedule of a network that was read directly, put into that network's own tables."""

from typing import Any

import numpy as np

from dpdip._arrays import Floats
from dpdip._readers.pypsa.components import Components
from dpdip._studies.horizon.schedule import Schedule

NOMINAL = {"Generator": "p_nom", "Link": "p_nom", "StorageUnit": "p_nom", "Store": "e_nom"}
NOMINAL |= {"Line": "s_nom", "Transformer": "s_nom"}


def fill_network(network: Any, snapshots: Any, schedule: Schedule) -> None:
    import pandas

    def over_time(table: str, column: str) -> Floats:
        return np.array([period[table].get(column, 0 * period[table].get("p_mw", 0)) for period in schedule.periods])

    kinds = {kind: Components(network, kind, snapshots) for kind in ("Bus", "Load", *NOMINAL)}
    generators = kinds["Generator"]
    loads = kinds["Load"]
    links = kinds["Link"]
    line, transformer = np.hsplit(over_time("branch", "flow_mw"), [len(kinds["Line"])])
    output = over_time("gen", "p_mw")
    taken = over_time("dcline", "from_mw")
    given = over_time("dcline", "to_mw")
    demand = np.broadcast_to(loads.number("p_set"), (len(snapshots), len(loads)))
    if "shed_mw" in schedule.periods[0].bus:
        demand = _served(demand, loads, over_time("bus", "shed_mw"))
    stored = [
        np.hsplit(over_time("storage", name), [len(kinds["StorageUnit"])])
        for name in ("p_mw", "energy_mwh", "charge_mw", "discharge_mw", "spill_mw")
    ]
    unit, store = zip(*stored, strict=True)

    injection = np.zeros((len(kinds["Bus"]), len(snapshots)))
    for bus, mw in [
        (generators.bus(), output),
        (loads.bus(), loads.number("sign") * demand),
        (kinds["StorageUnit"].bus(), unit[0]),
        (kinds["Store"].bus(), store[0]),
        (links.bus("bus0"), -taken),
        (links.bus("bus1"), given),
    ]:
        np.add.at(injection, bus, mw.T)
    angle = np.deg2rad(over_time("bus", "angle_deg"))
    results = {
        "Bus": {"p": injection.T, "v_ang": angle, "marginal_price": over_time("bus", "lmp")},
        "Load": {"p": demand},
        "Generator": {"p": output / (generators.number("sign") + ~generators.is_active)},
        "Link": {"p": taken, "p0": taken, "p1": -given},
        "Line": {"p0": line, "p1": -line},
        "Transformer": {"p0": transformer, "p1": -transformer},
        "StorageUnit": dict(zip(("p", "state_of_charge", "p_store", "p_dispatch", "spill"), unit, strict=True)),
        "Store": {"p": store[0], "e": store[1]},
    }
    if "phase_shift_opt" in network.components["Transformer"].dynamic:
        results["Transformer"]["phase_shift_opt"] = kinds["Transformer"].number("phase_shift")
    del network.model
    forget_results(network, snapshots, results)
    for kind, columns in results.items():
        static = kinds[kind].static
        dynamic = network.components[kind].dynamic
        for name, values in columns.items() if len(static) else ():
            table = np.zeros((len(network.snapshots), len(static)))
            if len(snapshots) < len(table) and name in dynamic:
                table[...] = dynamic[name].reindex(index=network.snapshots, columns=static.index).fillna(0.0)
            table[network.snapshots.get_indexer(snapshots)] = values
            dynamic[name] = pandas.DataFrame(table, network.snapshots, static.index)
        if kind in NOMINAL:
            static[f"{NOMINAL[kind]}_opt"] = static[NOMINAL[kind]]
    network._objective = schedule.objective
    network._objective_constant = 0.0


def _served(demand: Floats, loads: Components, shed_mw: Floats) -> Floats:
    """What a bus sheds is shared among the loads that take power there, by their size."""
    taking = (-loads.number("sign") * demand).clip(min=0)
    at_bus = np.zeros(shed_mw.T.shape)
    np.add.at(at_bus, loads.bus(), taking.T)
    share = np.divide(shed_mw, at_bus.T, out=np.zeros(shed_mw.shape), where=at_bus.T > 0)
    return demand * (1 - share[:, loads.bus()] * (taking > 0))


def forget_results(network: Any, snapshots: Any, replaced: dict[str, dict[str, Any]]) -> None:
    """An earlier solve's duals and losses would pass for this one's."""
    for kind in network.all_components:
        components = network.components[kind]
        is_output = components.defaults["status"] == "Output"
        for name, series in components.dynamic.items():
            if not series.empty and is_output.get(name, name.startswith("mu_")) and name not in replaced.get(kind, ()):
                if len(snapshots) == len(network.snapshots):
                    components.dynamic[name] = series.iloc[:, :0]
                else:
                    series.loc[snapshots] = components.defaults["default"].get(name, 0.0)
