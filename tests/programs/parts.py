"""Random energy systems of very unlike parts, with the habits of Calliope and OSeMOSYS, and their trial against HiGHS.

HiGHS gets each in units in which the smallest part is of ordinary size, and with plain costs.
"""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from tests.programs.generators import INF, Builder, without_names
from tests.programs.solving import by_highs, by_matrix
from tests.programs.trials import Trial, outcome_of, truth

OBJECTIVES = "costs", "a variable", "a sum of variables"
_NUDGE = 1e-4  # of a load, which must leave its price as it is
_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


@dataclass
class Part:
    size: float
    columns: range = range(0)
    balances: list = field(default_factory=list)  # rows
    free_lines: list = field(default_factory=list)  # each is its capacity, and its flows in the two directions


class System:
    """The last part is the smallest. Parts are apart, or joined by a line or by a cap on CO₂."""

    def __init__(self, seed):
        self._rng = rng = np.random.default_rng([32, seed])
        self._model = Builder(int(rng.choice([1, 3, 8, 20])))
        self._hours = rng.choice([1.0, 8760 / self._model.periods])
        self.penalty = 10 ** rng.uniform(3, 9) if rng.random() < 0.5 else None
        self._can_build = rng.random() < 0.6
        self.objective = OBJECTIVES[seed % 3]
        sizes = np.append(np.sort(10 ** rng.uniform(0, 6, rng.integers(1, 3)))[::-1], 1.0)
        short = rng.integers(len(sizes)) if rng.random() < 0.3 else None  # by 0.1%
        self._emitted, self._buses = [], []
        self.parts = [self._part(size, is_short=k == short) for k, size in enumerate(sizes)]
        tie = rng.choice(["none", "line", "cap"]) if short is None else "none"
        self.is_tied = tie != "none"
        if tie == "line":
            flow = self._model.flow(*rng.uniform(0.05, 0.3, 2) * [-10, 10])
            self._buses[0][0].append((-1, flow))
            self._buses[-1][0].append((1, flow))
        for terms, load, part in self._buses:
            first = len(self._model._rows)
            self._model.each_period(terms, load, load)
            part.balances += range(first, first + self._model.periods)
        if tie == "cap":
            self._model.overall(self._emitted, -INF, rng.uniform(2, 20) * sizes.sum() * self._model.periods)
        self.program = self._model.program()

    def _part(self, size, is_short):
        rng, model = self._rng, self._model
        part, first = Part(size), len(model._columns)
        buses = [([], 10 * size * rng.uniform(0.3, 1.5, model.periods), part) for _ in range(rng.integers(1, 4))]
        peak = sum(load for _, load, _ in buses).max()
        shares = rng.dirichlet(np.ones(3)) * (0.999 if is_short else rng.uniform(1.001, 2))
        for share in shares:
            flow = model.flow(0, share * peak, self._hours * rng.uniform(5, 120))
            buses[rng.integers(len(buses))][0].append((1, flow))
            self._emitted.append((rng.choice([0.1, 0.4, 0.9]), flow))
        if self._can_build and not is_short:
            self._plants(buses[rng.integers(len(buses))][0])
        for (one, _, _), (other, _, _) in pairwise(buses):
            self._line(one, other, part)
        for terms, _, _ in buses if self.penalty else ():
            terms += [(sign, model.flow(0, INF, self.penalty * self._hours)) for sign in (1, -1)]
        self._buses += buses
        part.columns = range(first, len(model._columns))
        return part

    def _plants(self, bus):
        rng, model = self._rng, self._model
        span = self._hours * model.periods
        wind, blowing = model.size(None, span * rng.uniform(5, 25)), model.flow()
        model.each_period([(1, blowing), (-rng.uniform(0.05, 0.9, model.periods), wind)], -INF, 0)
        bus.append((1, blowing))
        if model.periods > 1:
            store, level, inward, outward = model.size(None, span * rng.uniform(0.5, 6)), *(model.flow() for _ in "abc")
            model.each_period([(1, level), (-0.999, np.roll(level, 1)), (-0.9, inward), (1.1, outward)], 0, 0)
            model.each_period([(1, level), (-1, store)], -INF, 0)
            bus += [(-1, inward), (1, outward)]

    def _line(self, one, other, part):
        """It has a flow for each direction, and often costs nothing and loses nothing."""
        rng, model = self._rng, self._model
        is_free = rng.random() < 0.5
        capacity = model.size(None, 0.0 if is_free else self._hours * model.periods * rng.uniform(0.1, 2))
        there, back = model.flow(), model.flow()
        for flow, start, end in [(there, one, other), (back, other, one)]:
            model.each_period([(1, flow), (-1, capacity)], -INF, 0)
            start.append((-1, flow))
            end.append((1, flow))
        if is_free:
            part.free_lines.append((capacity, there, back))

    def as_written(self):
        """With the further columns and rows that its objective needs, after its own."""
        program = self.program
        if self.objective == "costs":
            return program
        columns = len(program.low)
        group = np.zeros(columns, int) if self.objective == "a variable" else np.arange(columns) * 4 // columns
        count = group.max() + 1
        costs = sparse.csr_array((-program.slope, (group, np.arange(columns))), (count, columns))
        matrix = sparse.csr_array(sparse.block_array([[program.matrix, None], [costs, sparse.eye_array(count)]]))
        matrix.eliminate_zeros()
        nothing = np.zeros(count)
        return replace(
            program,
            matrix=matrix,
            row_low=np.append(program.row_low, nothing),
            row_high=np.append(program.row_high, nothing),
            low=np.append(program.low, nothing + self._rng.choice([0, -INF])),
            high=np.append(program.high, nothing + INF),
            slope=np.append(0 * program.slope, nothing + 1),
            curvature=np.zeros(columns + count),
            period=np.append(program.period, np.full(count, -1, np.intc)),
            is_dated_row=np.append(program.is_dated_row, nothing > 0),
        )


def unlike_parts(seed, ranks=1):
    system = System(seed)
    rng = np.random.default_rng([33, seed])
    theirs = truth(system.program)
    if theirs is None:
        return []
    program = system.as_written()
    program = without_names(program, rng, is_shuffled=False) if rng.random() < 0.5 else program
    unit = 10.0 ** rng.integers(-6, 4) if rng.random() < 0.5 else 1.0  # of all amounts, and so of the cost
    limits = {name: unit * getattr(program, name) for name in ("low", "high", "row_low", "row_high")}
    ours = by_matrix(replace(program, **limits), ranks)
    if ours.status == "optimal":
        ours = ours._replace(cost=ours.cost / unit, x=ours.x / unit)
    outcome = outcome_of(ours, theirs, 1.0, 1e-8)
    kind = system.objective
    if outcome == "right" and ours.status == "optimal" and (fault := _local_fault(system, ours, theirs, rng)):
        outcome, kind = "wrong", f"{kind}: {fault}"
    return [Trial(kind, outcome, ours, theirs, program, {"ranks": ranks})]


def _local_fault(system, ours, theirs, rng):
    program = system.program
    x = ours.x[: len(program.low)]
    is_ordinary = program.slope < (system.penalty or INF) * system._hours
    may_shed_anywhere = system.is_tied and theirs.x[~is_ordinary].any()  # so that no part's cost is unique
    for part in system.parts:
        loads = program.row_low[part.balances]
        if not np.allclose(program.matrix[part.balances] @ x, loads, rtol=1e-6, atol=0):
            return "a balance"
        for is_counted in () if may_shed_anywhere else (is_ordinary, ~is_ordinary):
            cost = program.slope[part.columns] * is_counted[part.columns]
            least = 1e-6 * loads.max() * cost.max()
            if not np.isclose(cost @ x[part.columns], cost @ theirs.x[part.columns], rtol=1e-4, atol=least):
                return "a part's cost"
        for capacity, there, back in part.free_lines:
            waste = max(np.minimum(x[there], x[back]).max(), x[capacity] - np.maximum(x[there], x[back]).max())
            if waste > 1e-5 * loads.max():
                return "a free line"
    for row in rng.choice(system.parts[-1].balances, 2):
        price = theirs.y[row]
        if not np.isclose(ours.y[row], price, rtol=1e-4, atol=1e-4 * system._hours) and _is_unique(program, row, price):
            return "a price"
    return ""


def _is_unique(program, row, price):
    for change in (_NUDGE, -_NUDGE):
        limit = np.where(np.arange(len(program.row_low)) == row, 1 + change, 1.0)
        nudged = by_highs(
            replace(program, row_low=program.row_low * limit, row_high=program.row_high * limit), **_TIGHT
        )
        if nudged.status != "optimal" or not np.isclose(nudged.y[row], price, rtol=1e-6, atol=1e-9):
            return False
    return True
