"""Horizons with storage and ramps, and their model, written apart from dpdip so that it can judge dpdip."""

import csv
from dataclasses import dataclass, field

import numpy as np
import pandas
import scipy.sparse as sp
from pypower import idx_bus as bu
from pypower import idx_gen as ge

import dpdip
from tests.oracles import grids
from tests.oracles.library import EXPECTED
from tests.oracles.model import Model
from tests.oracles.peers import Qp, build_qp

_STORAGE = ["bus", "power_mw", "energy_mwh", "charge_efficiency", "discharge_efficiency", "initial_mwh"]


@dataclass(frozen=True)
class Horizon:
    """`scales` multiply every PD. `storage` and `ramps` have the columns of dpdip's tables."""

    case: dict
    scales: np.ndarray
    storage: pandas.DataFrame | None = None
    ramps: pandas.DataFrame | None = None
    hours: float = 1.0
    options: dict = field(default_factory=dict)

    def solve(self, **options):
        loads, tables = dict(enumerate(self.scales)), {"storage": self.storage, "ramps": self.ramps}
        return dpdip.solve_periods(self.case, loads, hours=self.hours, **tables, **self.options, **options)

    def flags(self, folder):
        """Write the tables for the command."""
        tables = {"loads": pandas.DataFrame({"hour": range(len(self.scales)), "scale": self.scales})}
        tables |= {name: table for name in ("storage", "ramps") if (table := getattr(self, name)) is not None}
        for name, table in tables.items():
            table.to_csv(folder / f"{name}.csv", index=False)
        return [word for name in tables for word in (f"--{name}", folder / f"{name}.csv")] + ["--hours", self.hours]


def standard(name, periods, units, ramp_share=None):
    """Equal four-hour stores, of 5% of the load in all, at the largest loads. A ramp is a share of PMAX."""
    case = grids.load(name)
    demand, most = case["bus"][:, bu.PD], case["gen"][:, ge.PMAX]
    power, buses = 0.05 * demand.sum() / units, case["bus"][np.argsort(-demand, kind="stable")[:units], bu.BUS_I]
    storage = pandas.DataFrame({"bus": buses.astype(int), "power_mw": power, "energy_mwh": 4 * power})
    storage = storage.assign(charge_efficiency=0.95, discharge_efficiency=0.95)
    rows, rate = np.flatnonzero(most > 0), (ramp_share or 0) * most[most > 0]
    ramps = pandas.DataFrame({"gen": rows + 1, "up_mw_per_h": rate, "down_mw_per_h": rate}) if ramp_share else None
    return Horizon(case, grids.profile(periods), storage, ramps)


def expected():
    with open(EXPECTED / "periods.csv", newline="") as file:
        return list(csv.DictReader(file))


def of_row(row):
    return standard(row["case"], int(row["periods"]), int(row["storage_units"]), float(row["ramp_share"] or 0))


def horizon_qp(horizon, form="angles"):
    """Its cost is in $. The variables are each period's, then every charge, discharge and stored energy."""
    model, count, hours = Model(horizon.case, **horizon.options), len(horizon.scales), horizon.hours
    one, base, every = build_qp(model, form), model.base, sp.eye(count)
    storage = pandas.DataFrame(horizon.storage, columns=_STORAGE, dtype=float)
    bus, power, energy, inward, outward, initial = storage.fillna(dict.fromkeys(_STORAGE[3:5], 1.0)).to_numpy().T
    units, width = len(storage), len(one.slope)

    feed = sp.kron(every, sp.eye(one.a.shape[0], model.n) @ model.at(bus))
    demand = np.zeros(len(one.b))
    demand[: model.n] = horizon.case["bus"][model.bus_on, bu.PD] / base
    before = sp.kron(sp.eye(count, k=-1), sp.eye(units))
    before += sp.kron(sp.eye(count, k=count - 1), sp.diags(1.0 * np.isnan(initial), shape=(units, units)))
    gains = [sp.kron(every, sp.diags(hours * gain, shape=(units, units))) for gain in (-inward, 1 / outward)]
    a = sp.bmat([[sp.kron(every, one.a), -feed, feed, None], [None, *gains, sp.eye(count * units) - before]])
    start = np.r_[np.nan_to_num(initial) / base, np.zeros((count - 1) * units)]

    ramps = pandas.DataFrame(horizon.ramps, columns=["gen", "up_mw_per_h", "down_mw_per_h"], dtype=float)
    ramps = ramps[model.gen_on[ramps["gen"].astype(int) - 1]].fillna(np.inf)
    output = sp.eye(width, format="csr")[one.first_power + np.cumsum(model.gen_on)[ramps["gen"].astype(int) - 1] - 1]
    change = sp.kron(sp.eye(count - 1, count, k=1) - sp.eye(count - 1, count), output)
    up, down = (np.tile(hours * ramps[f"{way}_mw_per_h"] / base, count - 1) for way in ("up", "down"))
    g = sp.vstack([sp.kron(every, one.g), change])

    nothing, most = np.zeros(3 * count * units), np.concatenate([np.tile(x, count) for x in (power, power, energy)])
    return Qp(
        hessian=np.r_[np.tile(one.hessian, count), nothing],
        slope=np.r_[np.tile(one.slope, count), nothing],
        constant=hours * count * one.constant,
        unit=hours * one.unit,
        a=sp.csc_matrix(a),
        b=np.r_[(one.b + np.outer(horizon.scales - 1, demand)).ravel(), start],
        g=sp.hstack([g, sp.csc_matrix((g.shape[0], len(nothing)))], format="csc"),
        low=np.r_[np.tile(one.low, count), -down],
        high=np.r_[np.tile(one.high, count), up],
        lower=np.r_[np.tile(one.lower, count), nothing],
        upper=np.r_[np.tile(one.upper, count), most / base],
    )
