"""A schedule of a network that was read directly, put into that network's own tables."""

from typing import Any

import numpy as np

from dpdip._arrays import Floats
from dpdip._readers.pypsa.components import Components
from dpdip._results.schedule import Schedule

NOMINAL = {"Generator": "p_nom", "Link": "p_nom", "StorageUnit": "p_nom", "Store": "e_nom"}
NOMINAL |= {"Line": "s_nom", "Transformer": "s_nom"}


def fill_network(network: Any, snapshots: Any, schedule: Schedule) -> None:
    def over_time(table: str, column: str) -> Floats:
        return np.array([period[table][column] for period in schedule.periods])

    def of_storage(column: str) -> list[Floats]:
        """For the storage units, and for the stores. There is no spill where nothing flows in."""
        has_column = column in schedule.periods[0]["storage"]
        values = over_time("storage", column) if has_column else np.zeros_like(over_time("storage", "p_mw"))
        return np.hsplit(values, [len(kinds["StorageUnit"])])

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
    unit_mw, store_mw = of_storage("p_mw")
    unit_mwh, store_mwh = of_storage("energy_mwh")

    injection = np.zeros((len(kinds["Bus"]), len(snapshots)))
    for bus, mw in [
        (generators.bus(), output),
        (loads.bus(), loads.number("sign") * demand),
        (kinds["StorageUnit"].bus(), unit_mw),
        (kinds["Store"].bus(), store_mw),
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
        "StorageUnit": {
            "p": unit_mw,
            "state_of_charge": unit_mwh,
            "p_store": of_storage("charge_mw")[0],
            "p_dispatch": of_storage("discharge_mw")[0],
            "spill": of_storage("spill_mw")[0],
        },
        "Store": {"p": store_mw, "e": store_mwh},
    }
    if "phase_shift_opt" in network.components["Transformer"].dynamic:
        results["Transformer"]["phase_shift_opt"] = kinds["Transformer"].number("phase_shift")
    del network.model
    forget_results(network, snapshots, results)
    _write(network, snapshots, results, kinds)
    network._objective = schedule.objective
    network._objective_constant = 0.0


def _write(network: Any, snapshots: Any, results: dict[str, dict[str, Floats]], kinds: dict[str, Components]) -> None:
    """Other snapshots keep what they had."""
    import pandas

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
