"""One period's security: what is enforced so far, what more a dispatch calls for, and what binds."""

from functools import partial

import numpy as np

from dpdip._arrays import Floats
from dpdip._features.contingencies.devices import Devices, DeviceState
from dpdip._features.contingencies.limits import RuleLimits
from dpdip._features.contingencies.outages import Outages, numbered
from dpdip._features.contingencies.reach import Reach
from dpdip._features.contingencies.redispatch import Redispatch
from dpdip._features.contingencies.report import SecurityReport
from dpdip._features.contingencies.rule import RuleScreening
from dpdip._grid.added_limits import Contingencies
from dpdip._ipm.progress import Status
from dpdip._opf.diagnosis import RELEVANT
from dpdip._opf.model import Model
from dpdip._opf.period import Breach, Extension, Period, PeriodBuilder
from dpdip._opf.readout import Solved

_NEAR = 0.97  # of a limit: a pair that is this close is added with the broken ones, to save a round
_PER_LINE = 2  # outages added for one line in one round
_ALLOWED = 10  # times the tolerance, in per unit, by which a limit that is not enforced may be passed
_ALLOWED_IF_INFEASIBLE = 100


class SecurePeriod(Extension):
    """It shares its screening with that of the period `before`, if their branches are the same.

    With a `reach` it is corrective, and the flows of the preventive rule are held only if it `holds_rule`.
    """

    is_relief_dear = True

    def __init__(
        self,
        period: Period,
        listed: Contingencies,
        skips_islanding: bool,
        reach: Reach | None,
        holds_rule: bool,
        before: "SecurePeriod | None",
    ) -> None:
        like = before if period.is_like_last else None
        self._period = period
        self._comm = period.subgrid.comm
        self._skips_islanding = skips_islanding
        self._is_corrective = reach is not None
        self._holds_rule = holds_rule
        self._grid = grid = period.whole_grid()
        self._listed: Contingencies = like._listed if like else numbered(grid, listed)
        self._devices = Devices(period, grid)
        self._limits: RuleLimits = RuleLimits(period, grid, before._limits if before else None)
        self._redispatch = Redispatch(period, grid, self._devices, reach)
        self._cuts = self._redispatch.cuts
        self._overload = np.zeros(len(grid.lines))
        self._is_looked_at = False
        self._rule_prices = np.zeros(0)
        self._take_offers(like)

    def _take_offers(self, like: "SecurePeriod | None") -> None:
        period = self._period
        self._offers = period.subgrid.area.network.offers
        limits = self._devices.limits()
        self._outages: Outages = Outages(self._grid, self._listed, self._devices, limits, self._skips_islanding)
        report = partial(period.progress.listener.working, "screening outages")
        screening: RuleScreening | None = like._screening if like else None
        self._screening: RuleScreening = RuleScreening(self._outages, self._comm, report, screening)
        self._redispatch.set_outages(self._outages)

    @property
    def can_relieve(self) -> bool:  # type: ignore[override]
        return bool(len(self._cuts)) and self._cuts.rooms.has_constants(self._cuts.leverage)

    def relieve(self) -> None:
        self._cuts.rooms.vary_all()

    def add_to(self, model: PeriodBuilder) -> None:
        self._limits.rows.add_to(model)
        self._cuts.add_to(model)

    def update(self, model: Model) -> bool:
        """New offers change who makes up for a loss, what stays live, and how far each can move."""
        if self._period.subgrid.area.network.offers is self._offers or not self._depends_on_offers:
            return True
        shapes = self._outages.shapes()
        self._take_offers(self)
        is_reshaped = shapes != self._outages.shapes()
        has_changed = self._limits.follow(self._outages, is_reshaped, self._rule_prices > RELEVANT)
        had_cuts = len(self._cuts) > 0
        self._cuts.keep(~is_reshaped[self._cuts.rows.heads.outage] & (self._cuts.idle == 0))
        return not (has_changed or had_cuts)

    @property
    def _depends_on_offers(self) -> bool:
        listed = self._listed
        has_devices = len(listed.gen_row) + len(listed.dcline_row) > 0
        may_cut_off = not self._skips_islanding and bool((self._outages.tripped < 0).any())
        return self._is_corrective or has_devices or may_cut_off

    def tighten(self, solved: Solved) -> Breach:
        period = self._period
        assert solved.devices is not None
        is_infeasible = solved.outcome.status is Status.INFEASIBLE
        self._is_looked_at = not (is_infeasible and period.are_ratings_soft)
        if not self._is_looked_at:
            return Breach()
        base = period.subgrid.area.network.base_mva
        flow_mw = solved.devices["branch"]["flow_mw"]
        flow, self._overload = self._grid.gathered(flow_mw / base, period.widening_mw(solved) / base)
        allowed = (_ALLOWED_IF_INFEASIBLE if is_infeasible else _ALLOWED) * period.progress.options.tol
        state = self._devices.state(solved)
        limit = self._grid.lines.emergency + self._overload
        breaches = [self._redispatch.review(solved, flow, limit, state, allowed)]
        if self._holds_rule:
            breaches.append(self._hold_rule(flow, state, allowed))
        if self._is_corrective:
            pairs = self._screening.find(flow, state, limit + allowed, limit + allowed)
            breaches.append(self._redispatch.try_suspects(pairs))
        return self._of_root(Breach.joined(breaches))

    def confirm(self, solved: Solved) -> Breach:
        return self._of_root(self._redispatch.try_all()) if self._is_looked_at else Breach()

    def _of_root(self, breach: Breach) -> Breach:
        return breach if self._comm.is_root else Breach()

    def _hold_rule(self, flow: Floats, state: DeviceState, allowed: float) -> Breach:
        comm = self._comm
        limit = self._grid.lines.immediate + self._overload + allowed
        found = self._screening.find(flow, state, limit, _NEAR * limit)
        if not comm.largest((np.abs(found.flow) > limit[found.line]).any()):
            return Breach()
        pairs = comm.pooled(found.take(~self._limits.has(found)).worst(_PER_LINE)).worst(_PER_LINE)
        excess = (np.abs(pairs.flow) - limit[pairs.line]).clip(min=0)
        if not excess.any():
            return Breach()
        self._limits.add(pairs, self._outages)
        return Breach(int(np.count_nonzero(excess)), self._period.subgrid.area.network.base_mva * float(excess.sum()))

    def round_note(self, broken: int) -> str:
        ending = f"{broken:,} {'limit is' if broken == 1 else 'limits are'} broken" if broken else "all hold"
        return f"of {self._outages.count:,} outages, {ending}" if self._outages.count else ""

    def report(self, solved: Solved, rounds: int) -> None:
        outcome = solved.outcome
        self._period.add_relief_columns(outcome)
        report = SecurityReport(self._period, self._outages, solved, self._overload)
        self._rule_prices = report.add_rows(self._limits.rows)
        report.add_cuts(self._cuts)
        outcome.security = report.security(rounds)
        if self._is_corrective:
            outcome.redispatch = self._redispatch.table(outcome.status.has_solution)

    def recorded(self) -> list[int]:
        return self._limits.recorded() + self._cuts.recorded()

    def restore(self, recorded: list[int]) -> None:
        self._limits.restore([each for each in recorded if each >= 0], self._outages)
        self._cuts.restore([each for each in recorded if each < 0], self._outages)
