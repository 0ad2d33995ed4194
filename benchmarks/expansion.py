"""Writes a planning study of any length, on a case's grid, with weather that is made up.

    python -m benchmarks.expansion 292 plan.nc --case case24_ieee_rts

Load grows by half, CO2 is capped, and every line can be reinforced. Each bus with a load can build wind, solar, a gas
turbine and a battery. The snapshots are 3 hours long, and together stand for a year. Costs are round figures.
"""

import argparse

import numpy as np
import pandas as pd
import pypsa
from scipy.signal import lfilter

import dpdip


def study(snapshots, case="case24_ieee_rts"):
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
    n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=300 * peak.sum())
    return n


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("snapshots", type=int)
    parser.add_argument("path")
    parser.add_argument("--case", default="case24_ieee_rts")
    arguments = parser.parse_args()
    study(arguments.snapshots, arguments.case).export_to_netcdf(arguments.path)
