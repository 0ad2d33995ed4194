"""One period's ratings after outages: which are enforced so far, which more a dispatch calls for, and which bind."""

from functools import partial
from typing import Any

import numpy as np

from dpdip._arrays import Columns, Floats, sum_at
from dpdip._features.contingencies.limits import OutageKind, OutageLimits
from dpdip._features.contingencies.outages import Generators, Outages
from dpdip._features.contingencies.screening import Pairs, Screening
from dpdip._grid.added_limits import Contingencies
from dpdip._grid.relaxation import output_limits
from dpdip._ipm.progress import Status
from dpdip._opf.diagnosis import RELEVANT, take_conflicts
from dpdip._opf.model import NO_LIMITS, Model
from dpdip._opf.outcome import PricedRows
from dpdip._opf.period import Breach, Extension, Period, PeriodBuilder
from dpdip._opf.readout import Solved

_NEAR = 0.97  # of a limit: a pair that is this close is added with the broken ones, to save a round
_PER_LINE = 2  # outages added for one line in one round
_ALLOWED = 10  # times the tolerance, in per unit, by which a limit that is not enforced may be passed
_ALLOWED_IF_INFEASIBLE = 100


class OutageRatings(Extension):
    """It shares its screening with that of the period `before`, if their branches are the same."""

    def __init__(self, period: Period, listed: Contingencies, gen_count: int, before: "OutageRatings | None") -> None:
        like = before if period.is_like_last else None
        self._period = period
        self._listed = listed
        self._gen_count = gen_count
        self._has_generators = bool(len(listed.gen_row))
        self._grid = period.whole_grid()
        self._limits: OutageLimits = OutageLimits(self._grid, before._limits if before else None)
        self._stated = NO_LIMITS, np.zeros(0, np.int64)
        self._offers = period.subgrid.area.network.offers
        self._outages: Outages = like._outages if like and not self._has_generators else self._listed_outages()
        is_alike = like is not None and np.array_equal(like._outages.of_line, self._outages.of_line)
        self._screening: Screening = like._screening if like and is_alike else self._new_screening()

    def _listed_outages(self) -> Outages:
        return Outages(self._grid, self._listed, self._generators(None))

    def _new_screening(self) -> Screening:
        report = partial(self._period.progress.listener.working, "screening outages")
        return Screening(self._grid, self._outages.of_line, self._period.subgrid.comm, report)

    def _generators(self, gen: Columns | None) -> Generators | None:
        """Collective. Those of all areas, with the outputs in `gen`, if any outage needs them."""
        if not self._has_generators:
            return None
        subgrid = self._period.subgrid
        offers = subgrid.area.network.offers
        base = subgrid.area.network.base_mva
        rows, first, device = np.unique(offers.device, return_index=True, return_inverse=True)
        most = output_limits(offers, self._gen_count)[1][rows] / base
        power = sum_at(device, gen["p_mw"], len(rows)) / base if gen else np.zeros(len(rows))
        ours = Generators(rows, self._grid.bus(subgrid.halo.ids[offers.bus[first]]), most.clip(min=0), power)
        is_live = sum_at(device, offers.is_first, len(rows)) > 0
        every = subgrid.comm.pooled(ours.take(is_live))
        return every.take(np.argsort(every.row))

    def add_to(self, model: PeriodBuilder) -> None:
        self._stated = (
            self._limits.add_to(model, self._period)
            if len(self._limits.enforced)
            else (NO_LIMITS, np.zeros(0, np.int64))
        )

    def update(self, model: Model) -> bool:
        """The others make up for a lost generator by their PMAX, so new offers void the limits after such an outage."""
        offers = self._period.subgrid.area.network.offers
        if not self._has_generators or offers is self._offers:
            return True
        self._offers = offers
        before = self._outages
        is_kept = ~before.has_generators[self._limits.enforced.outage]
        self._limits.keep(is_kept)
        self._outages = self._listed_outages()
        if not np.array_equal(before.of_line, self._outages.of_line):
            self._screening = self._new_screening()
        return bool(is_kept.all())

    def tighten(self, solved: Solved) -> Breach:
        period = self._period
        comm = period.subgrid.comm
        devices = solved.devices
        assert devices is not None
        is_infeasible = solved.outcome.status is Status.INFEASIBLE
        if is_infeasible and period.are_ratings_soft:
            return Breach()
        base = period.subgrid.area.network.base_mva
        flow, overload = self._grid.gathered(devices["branch"]["flow_mw"] / base, period.widening_mw(solved) / base)
        allowed = (_ALLOWED_IF_INFEASIBLE if is_infeasible else _ALLOWED) * period.progress.options.tol
        limit = self._grid.lines.emergency + overload + allowed
        generators = self._generators(devices["gen"])
        found = self._screening.find(self._outages, flow, limit, _NEAR * limit, generators)
        if not comm.largest((np.abs(found.flow) > limit[found.line]).any()):
            return Breach()
        pairs = _worst(comm.pooled(_worst(found.take(~self._limits.has(found)))))
        excess = (np.abs(pairs.flow) - limit[pairs.line]).clip(min=0)
        if not excess.any():
            return Breach()
        self._limits.add(pairs, self._outages, generators)
        return Breach(int(np.count_nonzero(excess)), base * float(excess.sum())) if comm.is_root else Breach()

    def round_note(self, broken: int) -> str:
        ending = f"{broken:,} {'limit is' if broken == 1 else 'limits are'} broken" if broken else "all hold"
        return f"of {self._outages.count:,} outages, {ending}" if self._outages.count else ""

    def report(self, solved: Solved, rounds: int) -> None:
        outcome = solved.outcome
        period = self._period
        period.add_relief_columns(outcome)
        enforced = self._limits.enforced
        limits, here = self._stated
        own = np.zeros((2, len(enforced)))
        own[:, here] = solved.of_limits(limits)
        owned = here[limits.own]
        own[0, owned] += period.widening_mw(solved)[self._grid.lines.place[enforced.line[owned]]]
        held_mw, prices = period.subgrid.comm.allreduce(own)[0]
        if outcome.diagnosis:
            self._blame(outcome.diagnosis, own[1])
        prices = prices * outcome.status.has_solution
        if len(priced := PricedRows.places(prices)):
            names = [("outage", *self._name(k)) for k in priced.tolist()]
            outcome.priced_rows = PricedRows.of(names, prices, priced, *self._limits.terms()).after(outcome.priced_rows)
        outcome.security = {
            "outages": self._outages.count,
            "skipped": self._outages.skipped,
            "rounds": rounds,
            "binding": self._binding(held_mw, prices),
        }

    def _name(self, place: int) -> tuple[int, str]:
        enforced = self._limits.enforced
        return int(self._grid.lines.row[enforced.line[place]]) + 1, self._outages.labels[enforced.outage[place]]

    def _binding(self, held_mw: Floats, prices: Floats) -> Columns:
        enforced = self._limits.enforced
        (at,) = np.nonzero(prices > RELEVANT)
        rows = self._grid.lines.row[enforced.line].astype(np.int64) + 1
        at = at[np.lexsort((enforced.outage[at], rows[at], -prices[at].round(4)))]
        labels = np.array([self._outages.labels[k] for k in enforced.outage[at].tolist()], object)
        flow_mw = enforced.sign[at] * held_mw[at]
        return {"branch": rows[at], "outage": labels, "flow_mw": flow_mw, "shadow_price": prices[at]}

    def _blame(self, diagnosis: dict[str, Any], own_prices: Floats) -> None:
        enforced = self._limits.enforced
        lines = self._grid.lines
        at_fault = {
            int(k): {"relief": abs(float(own_prices[k]))} for k in np.flatnonzero(np.abs(own_prices) > RELEVANT)
        }
        in_conflict = np.isin(enforced.number, take_conflicts(diagnosis, OutageKind.LIMIT))
        at_fault |= {int(k): {} for k in np.flatnonzero(in_conflict)}
        for place, relief in at_fault.items():
            row, outage = self._name(place)
            line = enforced.line[place]
            ends = {"from": int(lines.start_id[line]), "to": int(lines.end_id[line])}
            diagnosis["limits"].append({"kind": "outage", "row": row} | ends | {"outage": outage} | relief)

    def recorded(self) -> list[int]:
        return self._limits.recorded()

    def restore(self, recorded: list[int]) -> None:
        self._limits.restore(recorded, self._outages, self._generators(None))


def _worst(pairs: Pairs) -> Pairs:
    """The few outages that load each line most in each direction, each once."""
    side = 2 * pairs.line + (pairs.flow < 0)
    once = np.unique(side.astype(np.int64) << 32 | pairs.outage, return_index=True)[1]
    order = once[np.lexsort((-np.abs(pairs.flow[once]).round(10), side[once]))]
    return pairs.take(order[np.arange(len(order)) - np.searchsorted(side[order], side[order]) < _PER_LINE])
