"""A PyPSA plan of any size, made from a case."""

import numpy as np
import pandas as pd
import pypsa
from scipy.signal import lfilter

import dpdip

# Each has a name, a yearly cost for a MW of its source, that source, and what it gives or takes elsewhere.
CONVERTERS = [
    ("turbine", 2e4, "gas", {"AC": 0.4, "air": 0.2}),
    ("CHP", 6e4, "gas", {"AC": 0.35, "heat": 0.42, "air": 0.02, "captured": 0.18}),
    ("boiler", 1e4, "gas", {"heat": 0.9, "air": 0.2}),
    ("biomass CHP", 1.2e5, "biomass", {"AC": 0.25, "heat": 0.7, "air": -0.3, "captured": 0.3}),
    ("reformer", 5e4, "gas", {"hydrogen": 0.7, "air": 0.02, "captured": 0.18}),
    ("heat pump", 2.5e5, "AC", {"heat": 3.0}),
    ("heater", 8e3, "AC", {"heat": 0.95}),
    ("electrolysis", 4e4, "AC", {"hydrogen": 0.7}),
    ("fuel cell", 7e4, "hydrogen", {"AC": 0.5}),
    ("methanation", 7e4, "hydrogen", {"gas": 0.8, "captured": -0.16}),
    ("air capture", 5e5, "air", {"captured": 1.0, "AC": -0.4, "heat": -1.2}),
    ("tank in", 0, "heat", {"tank": 0.95}),
    ("tank out", 0, "tank", {"heat": 0.95}),
    ("charger", 5e3, "AC", {"cars": 0.9}),
]


def study(snapshots, case="case24_ieee_rts", sectors=False):
    tables, rng = dpdip.load_case(case), np.random.default_rng(0)
    bus, gen, branch = (tables[name] for name in ("bus", "gen", "branch"))
    n = pypsa.Network(name=case, snapshots=pd.date_range("2040-01-01", periods=snapshots, freq="3h"))
    n.snapshot_weightings["stores"], n.snapshot_weightings[["objective", "generators"]] = 3.0, 8760 / snapshots

    def named(numbers):
        return pd.Index([f"bus {number:.0f}" for number in numbers])

    n.add("Carrier", ["AC", "wind", "solar", "battery", "gas", "coal"], co2_emissions=[0, 0, 0, 0, 0.45, 1.0])
    n.add("Bus", named(bus[:, 0]))
    rating = np.where(branch[:, 5] > 0, branch[:, 5], 200.0)
    lines = {"bus0": named(branch[:, 0]), "bus1": named(branch[:, 1]), "x": branch[:, 3] / 100, "r": branch[:, 3] / 1e3}
    lines |= {"s_nom": rating, "s_nom_min": rating, "s_nom_extendable": True, "capital_cost": 5e3, "s_max_pu": 0.7}
    n.add("Line", [f"line {k + 1}" for k in range(len(branch))], carrier="AC", **lines)
    old = {"bus": named(gen[:, 0]), "p_nom": 0.4 * gen[:, 8], "marginal_cost": rng.uniform(20, 40, len(gen))}
    n.add("Generator", [f"coal {k + 1}" for k in range(len(gen))], carrier="coal", **old)

    sites, peak = named(bus[bus[:, 2] > 0, 0]), 1.5 * bus[bus[:, 2] > 0, 2]
    daylight = np.sin(np.pi * (n.snapshots.hour.to_numpy()[:, None] - 4.5) / 12)
    gusts = lfilter(
        [0.3], [1, -0.85], rng.normal(size=(snapshots, len(sites))) + rng.normal(size=(snapshots, 1)), axis=0
    )
    n.add("Load", sites, bus=sites, p_set=peak * (0.75 + 0.2 * daylight))

    def buildable(kind, carrier, dollars, **more):
        cost = dollars * rng.uniform(0.9, 1.1, len(sites))
        n.add(kind, sites, f" {carrier}", bus=sites, carrier=carrier, p_nom_extendable=True, capital_cost=cost, **more)

    buildable("Generator", "wind", 1.2e5, p_max_pu=(0.35 + 0.35 * gusts).clip(0, 1), p_nom_max=600)
    buildable("Generator", "solar", 5e4, p_max_pu=daylight.clip(0) * rng.uniform(0.3, 0.9, gusts.shape))
    buildable("Generator", "gas", 5e4, marginal_cost=70)
    buildable("StorageUnit", "battery", 7e4, max_hours=4, efficiency_store=0.9, cyclic_state_of_charge=True)
    if sectors:
        add_sectors(n, sites, peak, rng)
    else:
        n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=300 * peak.sum())
    return n


def add_sectors(n, sites, peak, rng):
    """In the manner of PyPSA-Eur: fuels are buses, and a converter's CO2 is one more of its ports."""
    n.snapshot_weightings["stores"] = n.snapshot_weightings["objective"]
    n.remove("Generator", n.generators.index[n.generators.carrier.isin(["coal", "gas"])])
    shared = ["gas", "biomass", "captured", "air"]
    local = ["heat", "tank", "hydrogen", "cars"]
    n.add("Carrier", ["biomass", "captured", "air", *local], co2_emissions=[0, 0, -1, 0, 0, 0, 0])
    n.carriers.loc["gas", "co2_emissions"] = 0.0
    n.add("Bus", shared, carrier=shared)
    for carrier in local:
        n.add("Bus", sites, f" {carrier}", carrier=carrier)

    stock = 2000 * peak.sum()
    free = {"e_nom_extendable": True}
    n.add("Generator", "gas", bus="gas", carrier="gas", p_nom_extendable=True, marginal_cost=25)
    n.add("Store", "gas", bus="gas", carrier="gas", e_cyclic=True, **free)
    n.add("Store", "biomass", bus="biomass", carrier="biomass", e_nom=stock, e_initial=stock, marginal_cost=20)
    n.add("Store", "captured", bus="captured", carrier="captured", capital_cost=10, e_nom_max=0.1 * stock, **free)
    n.add("Store", "air", bus="air", carrier="air", e_min_pu=-1, **free)
    n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=0.0)

    winter = 1 + 0.8 * np.cos(2 * np.pi * np.arange(len(n.snapshots)) / len(n.snapshots))[:, None]
    for carrier, shape in [("heat", 0.6 * winter), ("hydrogen", 0.15 + 0 * winter), ("cars", 0.2 + 0 * winter)]:
        n.add("Load", sites, f" {carrier}", bus=sites + f" {carrier}", p_set=peak * shape)

    def bus_of(carrier):
        return sites if carrier == "AC" else carrier if carrier in shared else sites + f" {carrier}"

    def priced(dollars):
        return dollars * rng.uniform(0.9, 1.1, len(sites))

    for name, dollars, source, gains in CONVERTERS:
        ports = {"bus0": bus_of(source)}
        for port, (carrier, gain) in enumerate(gains.items(), 1):
            ports |= {f"bus{port}": bus_of(carrier), f"efficiency{port if port > 1 else ''}": gain}
        n.add("Carrier", name)
        n.add("Link", sites, f" {name}", carrier=name, p_nom_extendable=True, capital_cost=priced(dollars), **ports)
    for carrier, dollars, loss in [("tank", 900, 2e-4), ("hydrogen", 1500, 0)]:
        kept = {"capital_cost": priced(dollars), "standing_loss": loss, "e_cyclic": True}
        n.add("Store", sites, f" {carrier}", bus=bus_of(carrier), carrier=carrier, **kept, **free)
    n.add("Store", sites, " cars", bus=bus_of("cars"), carrier="cars", e_nom=2 * peak, e_cyclic=True)
    ways = n.lines[n.lines.bus0.isin(sites) & n.lines.bus1.isin(sites)]
    pipes = {"bus0": ways.bus0 + " hydrogen", "bus1": ways.bus1 + " hydrogen", "p_min_pu": -1, "capital_cost": 4e3}
    n.add("Carrier", "pipe")
    n.add("Link", ways.index, " pipe", carrier="pipe", p_nom_extendable=True, **pipes)
    for port in "234":  # that a link does not use
        n.links[f"bus{port}"] = n.links[f"bus{port}"].fillna("")
        n.links[f"efficiency{port}"] = n.links[f"efficiency{port}"].fillna(1.0)
