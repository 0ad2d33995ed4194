"""Writes a planning study of any length, on a case's grid, with weather that is made up.

    python -m benchmarks.expansion 292 plan.nc --case case24_ieee_rts
    python -m benchmarks.expansion 100 plan.nc --case case57 --sectors

Load grows by half, CO2 is capped, and every line can be reinforced. Each bus with a load can build wind, solar, a gas
turbine and a battery. The snapshots are 3 hours long, and together stand for a year. Costs are round figures.

With sectors, each such bus also has heat, transport and hydrogen, with their stores and converters. Pipes follow the
lines. All share gas, a stock of biomass, a store for captured CO2 and the atmosphere, which may gain no CO2 at all.
"""

import argparse

from tests.oracles.expansion import study

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("snapshots", type=int)
    parser.add_argument("path")
    parser.add_argument("--case", default="case24_ieee_rts")
    parser.add_argument("--sectors", action="store_true")
    arguments = parser.parse_args()
    study(arguments.snapshots, arguments.case, arguments.sectors).export_to_netcdf(arguments.path)
