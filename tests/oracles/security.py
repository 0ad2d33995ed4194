"""The known answers of secure dispatches."""

import csv

import pandas as pd

import dpdip
from tests.oracles.library import EXPECTED

_NUMBERS = "emergency", "overload_cost", "shed_cost", "corrective", "immediate"


def expected_studies(name="security"):
    with open(EXPECTED / f"{name}.csv", newline="") as file:
        return list(csv.DictReader(file))


def faults(row, **more):
    case = dpdip.load_case(row["case"])
    options = {name: float(row[name]) for name in _NUMBERS if row.get(name)}
    listed = pd.DataFrame({"gen": range(1, len(case["gen"]) + 1)}) if row["outages"] == "gens" else "all"
    skips = row.get("skip_islanding", "yes") == "yes"
    result = dpdip.solve(case, contingencies=listed, skip_islanding=skips, **options, **more)
    is_right = abs((result.objective or 0) - float(row["objective"] or 0)) <= 1e-6 * float(row["objective"] or 0)
    is_counted = not row["outages"].isdigit() or result.security["outages"] == int(row["outages"])
    return [] if result.status == row["status"] and is_right and is_counted else [f"{row['case']}: {result}"]
