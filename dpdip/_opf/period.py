"""One period of one area, and what the features add to it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Table, indices
from dpdip._ipm.forms.network.problem import Terms
from dpdip._ipm.progress import Progress
from dpdip._opf.model import NO_HANDLES, Builder, Limits, Model, Numbers
from dpdip._opf.outcome import Outcome
from dpdip._opf.readout import Solved
from dpdip._opf.rows import Kind, row_ids
from dpdip._opf.subgrid import Subgrid

if TYPE_CHECKING:
    from dpdip._opf.whole_grid import Grid


class Breach(NamedTuple):
    """This rank's share of what a dispatch has broken. The model is stated anew if any rank has any `limits`."""

    limits: int = 0
    mw: float = 0.0
    is_undecided: bool = False  # whether it could neither confirm the dispatch nor find what to add

    @classmethod
    def joined(cls, breaches: Sequence["Breach"]) -> "Breach":
        limits = sum(each.limits for each in breaches)
        undecided = sum(each.is_undecided for each in breaches)
        return cls(limits, sum(each.mw for each in breaches), 0 < undecided == limits)


@dataclass(frozen=True)
class Pushes(Table):
    """Phase shifts that are chosen. Each takes  b (shift - the case's shift)  off its own branch's flow."""

    branch: Indices
    low_mw: Floats
    high_mw: Floats
    unit: Indices


NO_PUSHES = Pushes(NO_HANDLES, np.zeros(0), np.zeros(0), NO_HANDLES)


class Extension:
    """A feature's part of one period. It lasts through the periods of a series for as long as the branches do.

    `tighten`, `confirm` and `report` are collective over the team. The rest may differ from rank to rank.
    """

    can_relieve = False  # whether it has held back something that might make the model feasible
    relief_note = ""  # what the log says when it gives that
    is_relief_dear = False  # so that it is given only after a proof, and not on a doubt

    def add_to(self, model: "PeriodBuilder") -> None: ...

    def update(self, model: Model) -> bool:
        """For the next period of a series. False if moving its limits will not do, and it must be stated anew."""
        return True

    def relieve(self) -> None: ...

    def tighten(self, solved: Solved) -> Breach:
        """Look for what it has left out and the dispatch calls for."""
        return Breach()

    def confirm(self, solved: Solved) -> Breach:
        """Likewise, where that is costly: it is asked only once no feature has anything else to add."""
        return Breach()

    def round_note(self, broken: int) -> str:
        return ""

    def report(self, solved: Solved, rounds: int) -> None:
        """Put its columns, prices and costs into the outcome, or name its limits in the diagnosis."""

    def recorded(self) -> list[int]:
        """What it has added so far, for a checkpoint, in numbers that mean the same in any cut."""
        return []

    def restore(self, recorded: list[int]) -> None:
        """From all the ranks' together."""


class Period:
    """It shares the whole grid's power flow with the period `before`, if their branches are the same."""

    def __init__(self, subgrid: Subgrid, progress: Progress, demand_mw: Floats, before: "Period | None" = None) -> None:
        self.subgrid = subgrid
        self.progress = progress
        self.demand_mw = demand_mw
        self.settings: Mapping[str, Any] = {}  # what each feature has for this period, by its name
        self.extensions: dict[str, Extension] = {}
        self.is_like_last = before is not None and before.subgrid.area.network.branches is subgrid.area.network.branches
        self._whole_grid: list[Grid] = before._whole_grid if before and self.is_like_last else []
        # A rating may be stated as rows, and one unit may then widen all of a branch's. These are of its own branches.
        self.rating_rows: list[Terms] = []  # the rows, their branches, and the weight of each rating
        self.widening = NO_HANDLES, NO_HANDLES  # the units, and their branches
        self.are_ratings_soft = False
        self.pushes = NO_PUSHES

    def whole_grid(self) -> "Grid":
        """Collective, the first time."""
        if not self._whole_grid:
            from dpdip._opf.whole_grid import Grid

            self._whole_grid.append(Grid(self.subgrid))
        return self._whole_grid[0]

    def own_branch_rows(self) -> Indices:
        return self.subgrid.area.owned(self.subgrid.area.network.branches).row

    def widening_mw(self, solved: Solved) -> Floats:
        units, branches = self.widening
        mw = np.zeros(len(self.own_branch_rows()))
        mw[branches] = solved.unit_mw[units]
        return mw

    def add_relief_columns(self, outcome: Outcome) -> None:
        """A study that may pass a limit, or is secure against outages, always says what is shed and overloaded."""
        tables = outcome.tables
        if "shed_mw" not in tables.get("bus", ()):
            nothing = 0.0 if outcome.status.has_solution else np.nan
            rows = self.own_branch_rows()
            tables.setdefault("bus", {"row": self.subgrid.buses.row})["shed_mw"] = np.full(len(self.demand_mw), nothing)
            tables.setdefault("branch", {"row": rows})["overload_mw"] = np.full(len(rows), nothing)

    def state(self, model: "PeriodBuilder") -> None:
        self.rating_rows = []
        self.widening = NO_HANDLES, NO_HANDLES
        for extension in self.extensions.values():
            extension.add_to(model)


@dataclass(frozen=True)
class PeriodBuilder:
    """States one period's rows and units, in a model that may have other periods too.

    Buses, branches and pieces are counted in the period's own area, owners in its team, and costs for one hour.
    """

    whole: Builder
    subgrid: Subgrid
    balances: Indices  # of its buses
    outputs: Indices  # of its generators' pieces
    transfers: Indices  # of its own DC lines' pieces
    branches: Indices  # the places of its own among the model's
    keys: Callable[[Kind, Any], Integers] = row_ids
    weight: float = 1.0
    leader: int = 0

    @classmethod
    def alone(cls, whole: Builder) -> "PeriodBuilder":
        outputs, transfers, _ = (np.arange(each.start, each.stop, dtype=np.intc) for each in whole.devices)
        balances = np.arange(whole.subgrid.halo.size, dtype=np.intc)
        return cls(whole, whole.subgrid, balances, outputs, transfers, np.arange(len(whole.branches), dtype=np.intc))

    def add_units(
        self, kind: Kind, numbers: Any, at: Indices, gain: Numbers, high_mw: Numbers, cost: Numbers
    ) -> Indices:
        """0 ≤ p ≤ high."""
        return self.whole.add_units(self.keys(kind, numbers), at, gain, 0.0, high_mw, self.weight * cost)

    def add_limits(
        self, kind: Kind, numbers: Any, low_mw: Numbers, high_mw: Numbers, owner: Indices | int | None = None
    ) -> Limits:
        return self.whole.add_limits(
            self.keys(kind, numbers), low_mw, high_mw, None if owner is None else owner + self.leader
        )

    def add_terms(self, rows: Indices, units: Indices, weight: Numbers) -> None:
        self.whole.add_terms(rows, units, weight)

    def add_outputs(self, terms: Terms) -> None:
        """At rows of the gen table. Those of other areas are left to them."""
        terms = at_places(terms, self.subgrid.area.network.offers.device)
        self.whole.add_terms(terms.row, self.outputs[terms.at], terms.weight)

    def add_angles(self, terms: Terms) -> None:
        """At rows of the bus table, likewise."""
        terms = at_places(terms, self.subgrid.buses.row)
        self.whole.add_angles(terms.row, self.balances[terms.at], terms.weight)

    def add_transfers(self, sent: Terms, received: Terms) -> None:
        """At rows of the dcline table, likewise: terms in what the lines take, and in what they give."""
        lines = self.subgrid.area.owned(self.subgrid.area.network.transfers)
        sent = at_places(sent, lines.device)
        received = at_places(received, lines.device)
        self.whole.add_terms(sent.row, self.transfers[sent.at], sent.weight)
        self.whole.add_terms(received.row, self.transfers[received.at], received.weight * lines.gain[received.at])
        self.whole.add_load(received.row, received.weight * lines.loss_mw[received.at])

    def add_flows(self, terms: Terms) -> None:
        """At its own branches:  b (θ_start - θ_end - shift),  or the unit that is the branch's flow."""
        area = self.subgrid.area
        branches = area.owned(area.network.branches)
        carried, flows = self.whole.flow_units
        if len(carried):
            is_unit = np.isin(self.branches[terms.at], carried)
            of_units = terms.take(is_unit)
            of_units = at_places(replace(of_units, at=self.branches[of_units.at]), carried)
            self.whole.add_terms(of_units.row, flows[of_units.at], of_units.weight)
            terms = terms.take(~is_unit)
        mw_per_rad = terms.weight * area.network.base_mva * branches.susceptance[terms.at]
        ends = self.balances[branches.start[terms.at]], self.balances[branches.end[terms.at]]
        self.whole.add_angle_differences(terms.row, *ends, mw_per_rad)
        self.whole.add_load(terms.row, mw_per_rad * branches.shift_rad[terms.at])

    def add_losses(self, resistance: Floats) -> None:
        """For each of its own branches."""
        self.whole.add_losses(self.branches, resistance)

    def free_ratings(self, branches: Indices) -> None:
        self.whole.free_ratings(self.branches[branches])


def at_places(terms: Terms, rows: Indices) -> Terms:
    """A term on a row of the case's table becomes one on each place that has that row."""
    if not len(terms):
        return terms
    order = np.argsort(rows, kind="stable")
    first, last = np.searchsorted(rows[order], [terms.at, terms.at + 1])
    each = np.repeat(np.arange(len(terms)), last - first)
    places = order[first[each] + np.arange(len(each)) - np.searchsorted(each, each)]
    return Terms(terms.row[each], indices(places), terms.weight[each])
