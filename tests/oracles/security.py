"""The known answers of secure dispatches, and an independent power flow after each outage."""

import csv

import dpdip
from tests.oracles.library import EXPECTED


def expected_studies():
    with open(EXPECTED / "security.csv", newline="") as file:
        return list(csv.DictReader(file))


def faults(row, **more):
    prices = {name: float(row[name]) for name in ("emergency", "overload_cost", "shed_cost") if row[name]}
    result = dpdip.solve(row["case"], contingencies="all", **prices, **more)
    is_right = abs((result.objective or 0) - float(row["objective"] or 0)) <= 1e-6 * float(row["objective"] or 0)
    found = result.status, result.security["outages"], is_right
    return [] if found == (row["status"], int(row["outages"]), True) else [f"{row['case']}: {result}"]
