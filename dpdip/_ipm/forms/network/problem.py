"""One rank's part of a grid's problem:

    minimize    Σ ½ curvature p² + slope p
    subject to  U p - B θ = load                         at each node, whose multiplier is its price y
                low ≤ p ≤ high                           for each unit
                low ≤ scale (θ_start - θ_end) ≤ high     for each limited line

losses.py has what losses add to a balance. Any equation is a node, and any bounded variable is a unit with a
terminal at each of its equations.
"""

from dataclasses import dataclass, replace

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Table, indices
from dpdip._kernels import flows
from dpdip._parallel.halo import Halo

ANGLE_SCALE = 100.0  # turns an angle into a flow, as a line with x = 0.01 would


@dataclass(frozen=True)
class Terms(Table):
    """`weight` times the angle or the unit's power `at` this place, in the equation of `row`."""

    row: Indices
    at: Indices
    weight: Floats


NO_TERMS = Terms(indices([]), indices([]), np.zeros(0))


@dataclass(frozen=True)
class Units(Table):
    """A unit gives gain · p to `bus`, and may have further terminals."""

    bus: Indices
    gain: Floats
    low: Floats
    high: Floats
    curvature: Floats
    slope: Floats


@dataclass(frozen=True)
class Lines(Table):
    """The limited ones come first."""

    branch: Indices  # what the problem's maker knows it by
    start: Indices
    end: Indices
    susceptance: Floats
    scale: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class LossyUnits(Table):
    """Flows that are units. Each takes  ½ r p²  from both its ends."""

    unit: Indices
    start: Indices
    end: Indices
    resistance: Floats

    def terminals(self) -> Terms:
        """By which they do so, with weights that are yet to be set: first at every start, and then at every end."""
        return Terms(np.concatenate([self.start, self.end]), np.tile(self.unit, 2), np.zeros(2 * len(self)))


@dataclass(frozen=True)
class Losses:
    resistance: Floats  # these two are by line
    shift: Floats
    units: LossyUnits  # whose terminals are the problem's last


@dataclass(frozen=True)
class Problem:
    halo: Halo  # of the nodes
    balances: Indices  # the nodes, own ones first, that may be left unbalanced in the search for a feasible point
    units: Units
    terminals: Terms  # unit `at` also gives weight · p to node `row`
    slacks: Indices  # the units that only take up what their rows leave
    lines: Lines
    limited: int  # how many of the lines
    couplings: Terms  # terms in angles that are not those of a line
    anchors: Indices  # the nodes whose angle nothing else need settle
    braces: tuple[Indices, Indices]  # pairs of nodes whose angles only a coupling joins
    load: Floats
    constant: float
    cost_unit: float  # the price that a slope of 1 stands for
    power_unit: float  # the amount that a power of 1 stands for
    dearest: float  # the steepest slope of all ranks, to its order of magnitude
    is_priced: bool  # or else it is a problem of least imbalance
    losses: Losses | None  # on every rank, or on none

    @property
    def own_balances(self) -> Indices:
        return self.balances[self.balances < self.halo.own]

    def keys(self) -> Integers:
        """For each unit and limited line, a number that it has in every problem of the same maker, in any cut."""
        return np.arange(len(self.units) + self.limited)


def angle_scale(problem: Problem) -> Floats:
    """Collective. Turns each own node's residual of stationarity in the angle into a difference of prices."""
    halo = problem.halo
    lines = problem.lines
    strength = flows.at_both_ends(lines.start, lines.end, lines.scale, halo.size)
    halo.accumulate(strength)
    strength[strength == 0] = ANGLE_SCALE
    return 1 / strength[: halo.own]


def least_imbalance_problem(problem: Problem) -> Problem:
    """The same limits, but power can be made or dumped at any of its `balances`, and nothing else costs anything.

    The new units come last: one for the shortfall at each of those, then one for each surplus.
    """
    buses = problem.own_balances
    count = 2 * len(buses)
    relief = Units(
        bus=np.tile(buses, 2),
        gain=np.repeat([1.0, -1.0], len(buses)),
        low=np.zeros(count),
        high=np.full(count, np.inf),
        curvature=np.zeros(count),
        slope=np.ones(count),
    )
    no_cost = np.zeros(len(problem.units))
    units = replace(problem.units, curvature=no_cost, slope=no_cost).followed_by(relief)
    return replace(problem, units=units, constant=0.0, cost_unit=1.0, dearest=1.0, is_priced=False)
