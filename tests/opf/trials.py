"""Random studies of grids, written in any units, against peers that get them in ordinary ones."""

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pypower import idx_brch as br
from pypower import idx_bus as bu
from pypower import idx_cost as co
from pypower import idx_gen as ge
from pypower.idx_dcline import c as dc

import dpdip
from tests import grids
from tests.oracles.horizons import Horizon
from tests.programs.solving import Answer
from tests.programs.trials import Trial, outcome_of
from tests.studies.horizon import test_horizon
from tests.studies.security import brute_force, generated

_CHEAPEST = 100.0  # $/h in ordinary units: about what one small load costs


class Units(NamedTuple):
    """The factors on a grid's powers, prices and angles. The problem stays the same, and so does its baseMVA.

    A generator or a line that has no limit gets one of `far` MW.
    """

    power: float = 1.0
    price: float = 1.0
    angle: float = 1.0
    far: float = np.inf

    def grid(self, ordinary):
        grid = copy.deepcopy(ordinary)
        bus, gen, branch = grid["bus"], grid["gen"], grid["branch"]
        bus[:, [bu.PD, bu.GS]] *= self.power
        bus[:, bu.VA] *= self.angle
        gen[:, [ge.PMAX, ge.PMIN]] = np.clip(self.power * gen[:, [ge.PMAX, ge.PMIN]], -self.far, self.far)
        branch[:, br.RATE_A] = np.where(branch[:, br.RATE_A] > 0, self.power * branch[:, br.RATE_A], self.far)
        branch[:, [br.BR_R, br.BR_X]] *= self.angle / self.power
        angles = branch[:, [br.SHIFT, br.ANGMIN, br.ANGMAX]]
        branch[:, [br.SHIFT, br.ANGMIN, br.ANGMAX]] = np.where(abs(angles) < 360, self.angle * angles, angles)
        if "dcline" in grid:
            grid["dcline"][:, [dc["PMIN"], dc["PMAX"], dc["LOSS0"]]] *= self.power
        for row in [*grid["gencost"], *grid.get("dclinecost", [])]:
            self._convert_cost(row)
        return grid

    def _convert_cost(self, row):
        count, values = int(row[co.NCOST]), row[co.COST :]
        if row[co.MODEL] == co.PW_LINEAR:
            values[: 2 * count] *= np.tile([self.power, self.power * self.price], count)
        else:
            degrees = np.arange(count)[::-1]
            values[:count] *= self.price * self.power ** (1.0 - degrees)

    def table(self, ordinary):
        if ordinary is None:
            return None
        return ordinary.assign(**{name: self.power * ordinary[name] for name in ordinary if "_mw" in name})

    def answer(self, result):
        """In ordinary units."""
        cost = result.objective / (self.power * self.price) if result.status == "optimal" else None
        return Answer(result.status, cost, iterations=result.iterations)


def _by_peers(horizon):
    answer = test_horizon.peers_answer(horizon)
    return Answer(answer.status, answer.objective)


def _with_fitting_limits(units, answer):
    """A grid that is unbounded gets no far limits, since they would give it an optimum."""
    return units._replace(far=np.inf) if answer.status == "unbounded" else units


def _one_period(seed, units, **options):
    grid = grids.wild_grid(seed)
    if seed % 5 == 0:
        grid["bus"][:, [bu.PD, bu.GS]] = 0.0
    theirs = _by_peers(Horizon(grid, np.ones(1), options={"dclines": True}))
    units = _with_fitting_limits(units, theirs)
    return units.answer(dpdip.solve(units.grid(grid), dclines=True, **options)), theirs


def _secure(seed, units, **options):
    grid, outages = generated.generated(seed)
    prices = generated.PRICES[seed % len(generated.PRICES)]
    cost = brute_force.cost(grid, outages, **prices)
    options |= {name: value * (units.price if name.endswith("_cost") else 1) for name, value in prices.items()}
    result = dpdip.solve(units.grid(grid), contingencies=generated.as_table(outages), dclines=True, **options)
    return units.answer(result), Answer("infeasible" if cost is None else "optimal", cost)


def _series(seed, units, **options):
    """The last of three hours, which goes on from the other two."""
    grid, scales = grids.wild_grid(seed), np.random.default_rng(seed).uniform(0.7, 1.1, 3)
    theirs = _by_peers(Horizon(grid, scales[-1:], options={"dclines": True}))
    units = _with_fitting_limits(units, theirs)
    *_, last = dpdip.solve_scenarios(units.grid(grid), dict(enumerate(scales)), dclines=True, **options)
    return units.answer(last), theirs


def _horizon(seed, units, **options):
    horizon = test_horizon.generated(seed, 1)
    theirs = _by_peers(horizon)
    units = _with_fitting_limits(units, theirs)
    tables = {"storage": units.table(horizon.storage), "ramps": units.table(horizon.ramps)}
    return units.answer(replace(horizon, case=units.grid(horizon.case), **tables).solve(**options)), theirs


_STUDIES = {"one period": _one_period, "secure": _secure, "series": _series, "horizon": _horizon}


def grid_in_any_units(seed, ranks=1):
    """With limits of 1e6 to 1e30, in units of 1e-6 to 1e6, to a tolerance of 1e-4 to 1e-9.

    A grid with less power has either larger reactances and the same angles, or the same reactances and smaller angles.
    """
    rng = np.random.default_rng([7, seed])
    power, price = 10.0 ** rng.uniform(-6, 6, 2)
    angle = rng.choice([1.0, min(power, 1.0)])
    far = max(10.0 ** rng.integers(6, 31), 1e6 * power)
    units, tolerance = Units(power, price, angle, far), 10.0 ** -int(rng.integers(4, 10))
    kind = list(_STUDIES)[seed % len(_STUDIES)]
    buses = np.count_nonzero(grids.wild_grid(seed)["bus"][:, bu.BUS_TYPE] != bu.NONE)  # each area needs one
    options = {"tol": tolerance, "areas": min(ranks, int(buses)), "newton": "schur"}
    ours, theirs = _STUDIES[kind](seed, units, **options)
    return [Trial(kind, outcome_of(ours, theirs, _CHEAPEST, tolerance), ours, theirs, units, options)]
