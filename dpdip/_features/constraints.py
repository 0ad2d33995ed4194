"""Interfaces, and the user's own linear constraints:  low ≤ a sum of flows, outputs and angles ≤ high."""

from dataclasses import dataclass, replace
from enum import auto
from itertools import chain

import numpy as np

from dpdip._arrays import fingerprint, indices
from dpdip._drivers.feature import Feature, Reading
from dpdip._drivers.needs import require
from dpdip._errors import located
from dpdip._grid.added_limits import Constraints
from dpdip._grid.network import GridModel, holds_anything
from dpdip._ipm.forms.network.problem import Terms
from dpdip._keywords import Keywords, Need, keyword
from dpdip._opf.diagnosis import RELEVANT, take_conflicts
from dpdip._opf.model import NO_LIMITS
from dpdip._opf.outcome import Binding, PricedRows
from dpdip._opf.period import Extension, Period, PeriodBuilder, at_places
from dpdip._opf.readout import Solved
from dpdip._opf.rows import Kind

_NEEDS = Need.WHOLE_CASE, Need.STANDARD


@dataclass(frozen=True, kw_only=True)
class ConstraintOptions(Keywords):
    """Security, and priced limits."""

    interfaces: bool = keyword(False, "enforce the case's interface limits, mpc.if", needs=_NEEDS)


class _Kind(Kind):
    CONSTRAINT = auto()


@dataclass
class LinearConstraints(Feature):
    NAME = "constraints"
    constraints: Constraints
    has_interfaces: bool

    @classmethod
    def read(cls, reading: Reading) -> "LinearConstraints | None":
        case = reading.case
        has_users = holds_anything(case.extras.get("A"))
        if not (has_users or reading.options.interfaces):
            return None
        constraints = Constraints()
        with located(case.source):
            if reading.options.interfaces:
                constraints.add_interfaces(case)
            if has_users:
                require("its field 'A' adds constraints, and that", _NEEDS, reading.ways)
                constraints.add_users(case)
        return cls(constraints, reading.options.interfaces)

    def fingerprints(self) -> dict[str, str]:
        terms = chain(*map(self.constraints.terms, ("bus", "gen", "branch")))
        return {"--interfaces": fingerprint(self.constraints.low, self.constraints.high, *terms)}

    def grid_model(self, model: GridModel) -> GridModel:
        return model._replace(modelled=(*model.modelled, "if")) if self.has_interfaces else model

    def extension(self, period: Period, before: Extension | None) -> Extension:
        return _Rows(period, self.constraints)


class _Rows(Extension):
    """A row belongs to the last rank that has terms in it. The constraints are in per unit."""

    def __init__(self, period: Period, constraints: Constraints) -> None:
        self._period = period
        self._constraints = constraints
        subgrid = period.subgrid
        self._terms = [Terms(*constraints.terms(table)) for table in ("branch", "bus", "gen")]
        own_rows = period.own_branch_rows(), subgrid.buses.row, subgrid.area.network.offers.device
        has_terms = np.zeros(len(constraints.low), bool)
        for terms, rows in zip(self._terms, own_rows, strict=True):
            has_terms[terms.row[np.isin(terms.at, rows)]] = True
        self._owner = indices(subgrid.comm.allreduce(maxima=has_terms * subgrid.comm.rank)[1])
        (self._here,) = np.nonzero(has_terms | (self._owner == subgrid.comm.rank))
        self._limits = NO_LIMITS

    def add_to(self, model: PeriodBuilder) -> None:
        here = self._here
        base = self._period.subgrid.area.network.base_mva
        limits_mw = base * self._constraints.low[here], base * self._constraints.high[here]
        self._limits = model.add_limits(_Kind.CONSTRAINT, here, *limits_mw, self._owner[here])
        row_of = np.zeros(len(self._owner), np.intc)
        row_of[here] = self._limits.rows
        flows, angles, outputs = (replace(terms, row=row_of[terms.row]) for terms in self._terms)
        model.add_flows(at_places(flows, self._period.own_branch_rows()))
        model.add_angles(replace(angles, weight=base * angles.weight))
        model.add_outputs(outputs)
        model.whole.pins_angles |= bool(len(angles))

    def report(self, solved: Solved, rounds: int) -> None:
        outcome = solved.outcome
        names = self._constraints.names
        own_prices = np.zeros(len(names))
        own_prices[self._here] = solved.of_limits(self._limits)[1]
        prices = outcome.prices["constraint"] = self._period.subgrid.comm.allreduce(own_prices)[0]
        if outcome.status.has_solution:
            outcome.constraints = [
                self._binding(k, prices[k]) for k in np.flatnonzero(np.abs(prices) > RELEVANT).tolist()
            ]
            if len(priced := PricedRows.places(prices)):
                named = [(names[k][0], names[k][1], "") for k in priced.tolist()]
                outcome.priced_rows = PricedRows.of(named, prices, priced, *self._terms).after(outcome.priced_rows)
        elif diagnosis := outcome.diagnosis:
            at_fault = {
                k: {"relief": abs(float(own_prices[k]))} for k in np.flatnonzero(np.abs(own_prices) > RELEVANT).tolist()
            }
            at_fault |= {k: {} for k in take_conflicts(diagnosis, _Kind.CONSTRAINT)}
            diagnosis["limits"] += [{"kind": names[k][0], "row": names[k][1]} | each for k, each in at_fault.items()]

    def _binding(self, k: int, price: float) -> Binding:
        constraints = self._constraints
        limit_mw = self._period.subgrid.area.network.base_mva * (
            constraints.high[k] if price > 0 else constraints.low[k]
        )
        return Binding(*constraints.names[k], "", abs(float(price)), float(price * limit_mw))
