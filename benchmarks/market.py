"""A market study on RTS-GMLC: its year with reserves against warm simplex, its year with outages, and PLEXOS's week.

    python -m benchmarks.market reserves outages week --folder rts-gmlc
    python -m benchmarks.market random

The folder is that of benchmarks.production, with RTS-GMLC's DAY_AHEAD_regional_*.csv of requirements, and a
products.csv and an emissions.csv for it. Times are CPU seconds, of whole commands that write the totals. `random` tries
the studies of the tests against their own model, with more seeds.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import highspy
import numpy as np
import pandas as pd
from pypower.api import ext2int, makePTDF

import dpdip
from benchmarks.harness import machine
from benchmarks.production import timed
from tests.ranks import print_table
from tests.studies.market.test_market import trial

CARBON_PRICE = 40.0
INF = highspy.kHighsInf
TABLES = ["--tables", "summary,gen_total,branch_total,limit_total,cost_total"]


def year(folder):
    words = [folder / "RTS_GMLC.m", "--loads", folder / "DAY_AHEAD_regional_Load.csv"]
    return words + [each for path in available_files(folder) for each in ("--available", path)]


def available_files(folder):
    return [folder / f"DAY_AHEAD_{kind}.csv" for kind in ("wind", "pv", "rtpv", "hydro")]


def market(folder):
    words = ["--products", folder / "products.csv", "--emissions", folder / "emissions.csv"]
    for name in pd.read_csv(folder / "products.csv")["name"]:
        words += ["--requirements", folder / f"DAY_AHEAD_regional_{name}.csv"]
    return [*words, "--carbon-price", CARBON_PRICE]


class WarmSimplex:
    """One program, whose bounds change from hour to hour. A unit that may be on in part is a sum of its operating
    points. Flows are by shift factors, and a line gets its row when it is first overloaded."""

    def __init__(self, folder):
        case = dpdip.load_case(folder / "RTS_GMLC.m")
        self._gen, bus = case["gen"], case["bus"]
        names, _, fuels = zip(*case["gen_name"], strict=True)
        available = pd.concat([pd.read_csv(path).iloc[:, 4:] for path in available_files(folder)], axis=1)
        self._varying, self._available = [names.index(name) for name in available], available.to_numpy()
        loads, in_area = (
            pd.read_csv(folder / "DAY_AHEAD_regional_Load.csv").iloc[:, 4:].to_numpy(),
            bus[:, 6] == [[1], [2], [3]],
        )
        self._loads = loads @ (in_area * bus[:, 2] / (in_area @ bus[:, 2])[:, None])
        products = pd.read_csv(folder / "products.csv")
        tables = [pd.read_csv(folder / f"DAY_AHEAD_regional_{name}.csv") for name in products["name"]]
        self._required = np.transpose(
            [table.drop(columns="Period", errors="ignore").iloc[:, 3:].values.ravel() for table in tables]
        )
        inner = ext2int({name: case[name].copy() for name in ("bus", "gen", "branch")} | {"baseMVA": case["baseMVA"]})
        self._factors, self._ratings = makePTDF(100, inner["bus"], inner["branch"], 0), case["branch"][:, 5]
        rates = pd.read_csv(folder / "emissions.csv", index_col=0).iloc[:, 0]

        self._highs = highs = highspy.Highs()
        for name, value in {"output_flag": False, "solver": "simplex", "presolve": "off", "threads": 1}.items():
            highs.setOptionValue(name, value)
        self._outputs, self._headrooms = [], {}  # the first has a column, its bus, and its MW for each 1
        self._held = [[(self._column(cost), 1.0)] for cost in products["shortage_cost"]]
        self._of_varying = {}
        for row in sorted({*np.flatnonzero(self._gen[:, 7] > 0), *self._varying}):
            place = int(np.flatnonzero(bus[:, 0] == self._gen[row, 0])[0])
            is_eligible = products["fuels"].str.split(";").map(lambda listed, row=row: fuels[row] in listed)
            is_eligible &= products["areas"].isna() | (products["areas"] == bus[place, 6])
            self._unit(row, place, case["gencost"][row], rates.get(names[row], 0.0), products[is_eligible])
        self._columns, self._buses, self._mw = (np.array(each) for each in zip(*self._outputs, strict=True))
        self._demands = [self._row(list(zip(self._columns, self._mw, strict=True)), 0, 0)]
        self._demands += [self._row(terms, 0, 0) for terms in self._held]
        self._watched, self._line_rows = [], []

    def _column(self, cost, high=INF):
        self._highs.addCol(cost, 0.0, high, 0, [], [])
        return self._highs.getNumCol() - 1

    def _row(self, terms, low, high):
        self._highs.addRow(low, high, len(terms), *zip(*terms, strict=True))
        return self._highs.getNumRow() - 1

    def _unit(self, row, place, cost, rate, products):
        most, least, ramp = self._gen[row, [8, 9, 16]]
        mw, dollars = cost[4 : 4 + 2 * int(cost[3])].reshape(-1, 2).T
        if row in self._varying:
            assert least == 0 and not dollars.any()
            self._of_varying[row] = self._column(0.0)
            output, on = [(self._of_varying[row], 1.0)], []
        elif most == 0:
            return
        else:
            assert (mw[0], mw[-1]) == (least, most) and least > 0
            output = [
                (self._column(each + CARBON_PRICE * rate * x, 1.0), x) for x, each in zip(mw, dollars, strict=True)
            ]
            on = [column for column, _ in output]
            self._row([(column, 1.0) for column in on], -INF, 1.0)
        self._outputs += [(column, place, x) for column, x in output]
        for direction, ours in products.groupby("direction"):
            held = {number: self._column(0.0) for number in ours.index}
            for number, column in held.items():
                self._held[number].append((column, 1.0))
            side, limit = (1, most) if direction == "up" else (-1, -least)
            terms = [(column, side * x - (limit if on else 0)) for column, x in output]
            room = self._row([*((column, 1.0) for column in held.values()), *terms], -INF, 0.0)
            self._headrooms |= {row: room} if direction == "up" and not on else {}
            for minutes in (each for each in set(ours["minutes"]) if 0 < each * ramp < most - least):
                terms = [(held[number], 1.0) for number in ours.index[ours["minutes"] <= minutes]]
                self._row(terms + [(column, -minutes * ramp) for column in on], -INF, 0 if on else minutes * ramp)

    def costs(self, hours):
        highs, columns = self._highs, np.array([self._of_varying[row] for row in self._varying], np.int32)
        holders = [place for place, row in enumerate(self._varying) if row in self._headrooms]
        rooms = [self._headrooms[self._varying[place]] for place in holders]
        for hour in range(hours):
            available, load = self._available[hour], self._loads[hour]
            targets, pushed = np.append(load.sum(), self._required[hour]), self._factors @ load
            highs.changeColsBounds(len(columns), columns, np.zeros(len(columns)), available)
            rows = np.array([*rooms, *self._demands, *self._line_rows], np.int32)
            low = np.concatenate([np.full(len(rooms), -INF), targets, (pushed - self._ratings)[self._watched]])
            high = np.concatenate([available[holders], targets, (pushed + self._ratings)[self._watched]])
            highs.changeRowsBounds(len(rows), rows, low, high)
            while True:
                highs.run()
                output = np.array(highs.getSolution().col_value)[self._columns] * self._mw
                flows = self._factors @ np.bincount(self._buses, output, len(load)) - pushed
                if not len(broken := np.flatnonzero(np.abs(flows) > self._ratings + 1e-5)):
                    break
                for line in broken:
                    terms = list(zip(self._columns, self._factors[line, self._buses] * self._mw, strict=True))
                    self._line_rows.append(self._row(terms, *(pushed[line] + self._ratings[line] * np.array([-1, 1]))))
                    self._watched.append(line)
            yield highs.getObjectiveValue()


def reserves(folder, scratch, days):
    end = ["--end", pd.Timestamp("2020-01-01") + pd.Timedelta(days=days)]
    ours, _ = timed(*year(folder), *market(folder), "--commitment", "relaxed", *end, *TABLES, "--csv", scratch)
    costs = pd.read_csv(scratch / "summary.csv")["objective"]
    started = time.process_time()
    their_costs = list(WarmSimplex(folder).costs(len(costs)))
    theirs = time.process_time() - started
    assert np.allclose(costs, their_costs, rtol=1e-6, atol=1e-2), np.abs(costs - their_costs).max()
    row = {"hours": len(costs), "cost": f"{costs.sum():,.0f}", "dpdip, s": ours, "warm simplex, s": theirs}
    print_table(machine(), [row | {"dpdip over that": ours / theirs}])


def outages(folder, scratch, _):
    """Half of lines and half of thermal units, of 4 hours to 2 weeks. Load may be shed in neither year."""
    rng, case = np.random.default_rng(0), dpdip.load_case(folder / "RTS_GMLC.m")
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 8700, 200), "h")
    rows = {"branch": rng.integers(1, len(case["branch"]) + 1, 100), "gen": rng.integers(1, 74, 100)}
    table = pd.concat([pd.DataFrame({name: each}) for name, each in rows.items()]).astype("Int64")
    table.assign(start=start, end=start + pd.to_timedelta(rng.integers(4, 336, 200), "h")).to_csv(
        scratch / "out.csv", index=False
    )
    words = [*year(folder), "--commitment", "relaxed", *TABLES, "--csv", scratch / "year"]
    plain, _ = timed(*words)
    with_them, _ = timed(*words, "--outages", scratch / "out.csv", status=(0, 3))
    statuses = pd.read_csv(scratch / "year" / "summary.csv")["status"].value_counts().to_dict()
    print_table(
        machine(), [{"plain, s": plain, "with 200 outages, s": with_them, "ratio": with_them / plain} | statuses]
    )


def week(folder, scratch, _):
    units = pd.DataFrame({"bus": [122, 303, 313], "power_mw": 100, "energy_mwh": 400, "charge_efficiency": 0.85})
    units.to_csv(scratch / "units.csv", index=False)
    words = [*year(folder), *market(folder), "--commitment", folder / "PLEXOS_DA_solution_commitment.csv", "--dclines"]
    words += ["--start", "2020-07-05", "--end", "2020-07-12", "--csv", scratch / "week"]
    secure = [
        "--contingencies",
        "all",
        "--overload-cost",
        500,
        "--shed-cost",
        10_000,
        "--storage",
        scratch / "units.csv",
    ]
    rows = []
    for name, more in [("hour by hour", []), ("with security and storage", secure)]:
        seconds, _ = timed(*words, *more)
        costs = pd.read_csv(scratch / "week" / "cost_total.csv", index_col=0)["amount"]
        rows.append({"week": name, "s": seconds} | {item: round(amount) for item, amount in costs.items()})
    print_table(machine(), rows)


def random(_, __, count):
    solved = sum(map(trial, range(1000, 1000 + count)))
    print(f"{count} studies agree with the other model; {solved} have an optimum, and balanced books")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (reserves, outages, week, random)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--folder", type=lambda name: Path(name).absolute())
    parser.add_argument("--count", type=int, default=366, help="of days, or of random studies")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.parts:
        with tempfile.TemporaryDirectory() as place:
            parts[name](arguments.folder, Path(place), arguments.count)
