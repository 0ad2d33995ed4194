"""What a planner does next with a real network: near-optimal alternatives, and dispatch at the planned capacities.

    python -m benchmarks.follow_ups belgium-6.nc nigeria-10.nc

The alternatives have the least and the most of the carrier that the plan spends most on, for 5% more cost. "Dust" is
the share of the extendable assets to which the plan adds more than 0 and less than 0.001. HiGHS repeats the dispatch.
"""

import argparse
import logging
import warnings
from pathlib import Path

import numpy as np
import pypsa
from pypsa.descriptors import nominal_attrs

import dpdip
from tests.ranks import print_table

SLACK, DUST = 0.05, 1e-3


def dust(network):
    added = []
    for component, nominal in nominal_attrs.items():
        assets = network.components[component].static
        assets = assets[assets[f"{nominal}_extendable"]]
        added += list(assets[f"{nominal}_opt"] - assets[f"{nominal}_min"])
    return np.mean([0 < amount < DUST for amount in added]) if added else 0.0


def dearest_kind(network):
    """Weights on the component and carrier whose extendable assets cost the most in the plan."""
    kinds = []
    for component, nominal in nominal_attrs.items():
        assets = network.components[component].static
        assets = assets[assets[f"{nominal}_extendable"]]
        carriers = assets.reindex(columns=["carrier"], fill_value="").carrier  # transformers have none
        for carrier, cost in (assets.capital_cost * assets[f"{nominal}_opt"]).groupby(carriers).sum().items():
            kinds.append((cost, {component: {nominal: (carriers == carrier).astype(float)}}))
    return max(kinds, key=lambda kind: kind[0])[1]


def attempt(optimize, **keywords):
    solver = dpdip.LinopySolver()
    optimize(remote=solver, log_to_console=False, **keywords)
    return f"{solver.last.status} in {solver.last.iterations}"


def follow_up(path, highs_seconds):
    network = pypsa.Network(path)
    row = {"network": Path(path).stem, "plan": attempt(network.optimize), "dust": f"{dust(network):.1%}"}
    network.model.solver_model = None

    weights = dearest_kind(network)
    for sense in ("min", "max"):
        row[sense] = attempt(network.copy().optimize.optimize_mga, weights=weights, sense=sense, slack=SLACK)

    network.optimize.fix_optimal_capacities()
    row["dispatch"] = attempt(network.optimize)
    options = {"output_flag": False, "time_limit": highs_seconds, "threads": 1}
    row["by HiGHS"] = network.optimize(solver_name="highs", io_api="direct", **options)[1]
    print(row, flush=True)
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("networks", nargs="+")
    parser.add_argument("--highs-seconds", type=float, default=60.0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.CRITICAL)
    print_table("Follow-ups", [follow_up(path, arguments.highs_seconds) for path in arguments.networks])


if __name__ == "__main__":
    main()
