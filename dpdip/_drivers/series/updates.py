"""What a scenario makes of a whole case, and the least that each area must be told of it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from dpdip._arrays import Floats, Integers, Mask, indices
from dpdip._drivers.areas.source import AreaSource
from dpdip._drivers.areas.split_case import OwnArea
from dpdip._drivers.areas.whole_case import WholeCase
from dpdip._drivers.series.demands import Demands, check_alike
from dpdip._drivers.series.scenarios import Scenario
from dpdip._drivers.single.update import Update
from dpdip._errors import CaseError, located
from dpdip._grid.areas import Area, cut_areas
from dpdip._grid.changes import Changer
from dpdip._grid.columns import Gen
from dpdip._grid.costs import Pieces, idles_for_free
from dpdip._grid.network import Offers, build_network, generator_limits
from dpdip._grid.profiles import Profiles
from dpdip._grid.relaxation import RelaxableCurves
from dpdip._parallel.communicator import Communicator


class Updater:
    """Gives a rank its part of each scenario. A rank that has read no input is given None for the scenario."""

    def __init__(self, source: AreaSource, team: Communicator) -> None:
        self._source = source
        self._team = team
        self._whole = _Variation(source) if isinstance(source, WholeCase) else None
        if isinstance(source, OwnArea) and source.layout and source.layout.rows:
            self._demands = Demands(source.layout.case, lambda sums: team.allreduce(sums)[0])
            self._own_rows = np.searchsorted(source.layout.rows["bus"], source.bus_rows)

    def update(self, scenario: Scenario | None) -> Update:
        """Collective over the team."""
        team = self._team
        layout = self._source.layout
        if isinstance(self._source, OwnArea):
            assert scenario and scenario.loads and layout
            check_alike(team, scenario.loads, layout.case)
            with team.together(), located(f"scenario {scenario.label}"):
                demand = self._demands.of(scenario.loads)
            return Update(scenario.label, demand[self._own_rows], time=scenario.time)
        if team.size == 1 and self._whole and scenario:
            return self._whole.updates(scenario)[0]
        with team.together():  # the leader may find that the scenario is impossible
            updates = self._whole.updates(scenario) if self._whole and scenario else []
        return team.scatter(updates)


class _Variation:
    """New demands and new limits on generators leave the areas as they are. Any other change builds them anew."""

    def __init__(self, whole: WholeCase) -> None:
        case = whole.case
        buses = whole.buses
        partition = whole.partition
        self._case = case
        self._owner = partition.owner
        self._model = whole.model
        self._count = len(partition.labels)
        self._bus_rows = [buses.row[self._owner == rank] for rank in range(self._count)]
        self._is_connected = np.isin(case.tables["gen"][:, Gen.GEN_BUS], buses.id)
        self._demands = Demands(case)
        self._changer = Changer(case)
        self._built_from: dict[str, Floats] = {}  # the tables, other than gen, that differ from the case's
        self._may_run: Mask | None = None  # once generators vary: those that have pieces
        self._may_relax = np.zeros(len(self._is_connected), bool)  # of those, the ones that have a piece to start on
        self._last_gen = case.tables["gen"]
        self._offers: Offers | None = None  # those of the curves, while they hold

    def updates(self, scenario: Scenario) -> list[Update]:
        """For each rank of the team."""
        if scenario.profile is not None:
            areas = self._profiles.areas(scenario.profile)
            return [
                Update(scenario.label, area.network.buses.demand_mw[: area.own], None, area, scenario.time)
                for area in areas
            ]
        with located(f"scenario {scenario.label}"):
            demand, changed = self._apply(scenario)
            gen = changed.pop("gen", self._case.tables["gen"])
            is_same = all(self._is_as_built(name, changed.get(name)) for name in changed | self._built_from)
            pieces: list[Pieces | None] = [None] * self._count
            if gen is not self._last_gen or (self._may_run is not None and not is_same):
                within, are_curves_same = self._pieces(gen, changed, scenario)
                is_same &= are_curves_same
                pieces = [within.take(rows) for rows in self._piece_rows]
            built: list[Area | None] = [None] * self._count if is_same else self._build(changed)
            self._last_gen = gen
        whole = len(demand) == len(self._owner) and self._count == 1
        return [
            Update(
                scenario.label,
                demand if whole else demand[rows],
                pieces[rank],
                built[rank],
                scenario.time,
                scenario.settings,
            )
            for rank, rows in enumerate(self._bus_rows)
        ]

    def _is_as_built(self, name: str, table: Floats | None) -> bool:
        built_from = self._built_from.get(name)
        return table is built_from or (
            table is not None and built_from is not None and np.array_equal(table, built_from, True)
        )

    def _pieces(self, gen: Floats, changed: dict[str, Floats], scenario: Scenario) -> tuple[Pieces, bool]:
        """Between this scenario's limits; and whether they are the same pieces as before, at the same costs."""
        live, low, high = generator_limits(gen, self._is_connected, [])
        is_same = self._is_as_built("gencost", changed.get("gencost"))
        if self._may_run is None or (live & ~self._may_run).any():
            self._may_run = self._widened(live, scenario)
            is_same = False
        if self._model.is_relaxed and (live & (low > 0) & ~self._may_relax).any():
            self._may_relax = self._may_relax | (live & (low > 0))
            is_same = False
        if not is_same:
            self._cut_curves(changed, self._may_run)
        within, has_new_costs = self._curves.within(live, low, high)
        return within, is_same and not has_new_costs

    def _widened(self, live: Mask, scenario: Scenario) -> Mask:
        """Those with an availability get their pieces at once, or each sunrise would build the areas anew."""
        may_run = live.copy() if self._may_run is None else live | self._may_run
        if scenario.available:
            rows = scenario.available[0]
            may_run[rows] |= self._is_connected[rows] & (self._case.tables["gen"][rows, Gen.PMIN] <= 0)
        return may_run

    @cached_property
    def _profiles(self) -> Profiles:
        return Profiles(build_network(self._case, self._model)[0], self._owner, self._count, self._model)

    @cached_property
    def _idles_for_free(self) -> Mask:
        return idles_for_free(self._case.tables["gencost"], len(self._case.tables["gen"]))

    def _apply(self, scenario: Scenario) -> tuple[Floats, dict[str, Floats]]:
        """The demand, and the tables that differ from the case's."""
        demand = self._demands.of(scenario.loads)
        changed: dict[str, Floats] = {}
        idle = self._take_availability(*scenario.available, changed) if scenario.available else None
        for edit in scenario.edits:
            if not edit.follows_changes:
                edit.apply(self._case, changed)
        if idle is not None:
            changed["gen"][idle, Gen.GEN_STATUS] = 0
        if scenario.changes is not None:
            with np.errstate(all="ignore"):
                self._changer.apply(scenario.changes, demand, changed)
            if not np.isfinite(demand[np.concatenate(self._bus_rows)].sum()):
                raise CaseError("a load is not finite")
        for edit in scenario.edits:
            if edit.follows_changes:
                edit.apply(self._case, changed)
        return demand, changed

    def _take_availability(self, rows: Integers, most: Floats, changed: dict[str, Floats]) -> Integers:
        """Returns the units that are off, having nothing to give or take. One with no no-load cost keeps its prices."""
        gen = changed["gen"] = self._case.tables["gen"][:, : Gen.PC1].copy()
        least = gen[rows, Gen.PMIN]
        gen[rows, Gen.PMAX] = most
        gen[rows, Gen.PMIN] = np.minimum(least, most)
        gen[rows, Gen.GEN_STATUS] = 1
        is_idle = (most == 0) & (least >= 0)
        return rows[is_idle & ((least > 0) | ~self._idles_for_free[rows])]

    def _cut_curves(self, changed: dict[str, Floats], may_run: Mask) -> None:
        """Between infinite limits."""
        tables = self._case.tables | changed
        gen = tables["gen"] = tables["gen"].copy()
        gen[:, Gen.GEN_STATUS] = may_run
        gen[:, [Gen.PMAX, Gen.PMIN]] = np.inf, -np.inf
        offers = build_network(replace(self._case, tables=tables), self._model)[0].offers
        bus_of = np.zeros(len(may_run), np.intc)
        bus_of[offers.device] = offers.bus
        pieces = Pieces(**{name: column for name, column in vars(offers).items() if name != "bus"})
        self._curves = RelaxableCurves(pieces, indices(np.flatnonzero(self._may_relax)), self._model.holders)
        self._offers = Offers(**vars(self._curves.pieces), bus=bus_of[self._curves.pieces.device])
        self._piece_rows = [self._owner[self._offers.bus] == rank for rank in range(self._count)]

    def _build(self, changed: dict[str, Floats]) -> list[Area | None]:
        self._built_from = changed
        network, _ = build_network(
            replace(self._case, tables=self._case.tables | changed), self._model, None, self._offers
        )
        return [*cut_areas(network, self._owner, self._count)]
