"""Reserves: the case's own zones, and products that generators and storage hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dpdip._arrays import Floats, fingerprint
from dpdip._drivers.feature import Dated, Feature, InPeriod, Reading, Timeline
from dpdip._drivers.needs import ONE_SOLVE
from dpdip._errors import CaseError, located
from dpdip._grid.case import Case, refuse_rows
from dpdip._grid.changes import Change
from dpdip._grid.columns import Gen
from dpdip._grid.coupling import Horizon
from dpdip._grid.network import GridModel
from dpdip._keywords import Keywords, Need, keyword, option
from dpdip._opf.period import Extension, Period
from dpdip._readers.sources import A_TABLE, TableSource, listed
from dpdip._results.totals import Accounts

if TYPE_CHECKING:
    from dpdip._grid.reserves import Reserves
    from dpdip._opf.block.links import Link, Place
    from dpdip._readers.tables.series import Series

_NEEDS = Need.WHOLE_CASE, Need.BARE_CASE, Need.STANDARD


@dataclass(frozen=True, kw_only=True)
class ReserveOptions(Keywords):
    """A market study."""

    reserves: bool = keyword(False, "enforce the case's zonal reserves, mpc.reserves", needs=_NEEDS)
    products: "TableSource | None" = keyword(
        None, "reserve products: name, direction, minutes, requirement_mw, and perhaps more", "FILE",
        is_input=True, rule=A_TABLE, needs=_NEEDS,
    )  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class RequirementOptions(ReserveOptions):
    """A market study."""

    requirements: "TableSource | Sequence[TableSource] | None" = keyword(
        None, "the products' MW by time; may be several", "FILE", is_input=True, may_repeat=True,
        needs=(Need.PERIODS, *_NEEDS), makes_periods=True,
    )  # fmt: skip

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.requirements is not None and self.products is None:
            raise CaseError(f"{option('requirements')} are those of {option('products')}, which was not given")


@dataclass
class HeldReserves(Feature):
    NAME = "reserves"
    tables = ("product",)
    reserves: "Reserves"
    generators: int  # rows of the gen table

    @classmethod
    def read(cls, reading: Reading) -> "HeldReserves | None":
        options = reading.options
        if not options.reserves and options.products is None:
            return None
        from dpdip._grid.reserves import Reserves, Zones

        case = reading.case
        products = None
        if options.products is not None:
            from dpdip._readers.products import read_products

            products = read_products(options.products, case, reading.warnings)
        with located(case.source):
            zones = Zones.of(case) if options.reserves else None
            feature = cls(Reserves.of(zones, products, _own_ramps(case, bool(products))), len(case.tables["gen"]))
        if ONE_SOLVE in reading.ways:
            feature._require_amounts(())
        return feature

    def read_tables(self, reading: Reading) -> "list[Series]":
        products = self.reserves.products
        if products is None:
            return []
        from dpdip._readers.products import read_requirements

        sources = listed(reading.options.requirements, option("requirements"))
        tables = [read_requirements(source, products, reading.options.hours) for source in sources]
        given = dict[int, str]()
        for table in tables:
            for column in table.columns:
                if column.number in given:
                    name = products.name[column.number]
                    raise CaseError(f"{table.labels.source}: {name[:40]!r} has a column in {given[column.number]} too")
                given[column.number] = table.labels.source
        self._require_amounts(list(given))
        return tables

    def _require_amounts(self, given_by_time: Sequence[int]) -> None:
        products = self.reserves.products
        for number in np.flatnonzero(np.isnan(products.required_mw)).tolist() if products else ():
            if products and number not in given_by_time:
                raise CaseError(
                    f"the product {products.name[number][:40]!r} needs a requirement_mw, or {option('requirements')}"
                )

    def read_dates(self, reading: Reading, timeline: Timeline, tables: "list[Series]") -> Dated | None:
        products = self.reserves.products
        for flag, column, is_used in [
            (option("reserves"), Gen.RAMP_10, self.reserves.zones),
            (option("products"), Gen.RAMP_AGC, products),
        ]:
            if is_used and any((each[:, Change.COL] == column + 1).any() for each in timeline.changes):
                raise CaseError(f"{flag} takes {column.name} from the case, so {option('changes')} cannot change it")
        if not (products and tables):
            return None
        required_mw = np.tile(products.required_mw, (len(timeline.labels), 1))
        for table in tables:
            required_mw[:, [column.number for column in table.columns]] = timeline.values[id(table)]
        return _Requirements(required_mw)

    def read_links(self, reading: Reading, timeline: Timeline, horizon: Horizon) -> Horizon:
        """A ramp that is given for the horizon takes the place of RAMP_AGC."""
        from dpdip._features.ramps import per_minute

        reserves = self.reserves
        if reserves.products:
            given = per_minute(horizon.ramps, self.generators, timeline.hours)
            rates = np.where(np.isinf(given), _own_ramps(reading.case, True), given)
            self.reserves = reserves.of(reserves.zones, reserves.products, rates)
        return horizon

    def fingerprints(self) -> dict[str, str]:
        reserves = self.reserves
        marks = {"--reserves": fingerprint(*vars(reserves.zones).values())} if reserves.zones else {}
        if reserves.products:
            numbers = [column for column in vars(reserves.products).values() if column.dtype != object]
            marks["the products"] = fingerprint(reserves.names, *numbers, reserves.caps.mw)
        return marks

    def grid_model(self, model: GridModel) -> GridModel:
        holders = np.bincount(self.reserves.holdings.gen, minlength=self.generators) > 0
        modelled = (*model.modelled, "reserves") if self.reserves.zones else model.modelled
        return model._replace(holders=holders, modelled=modelled)

    def accounts(self, accounts: Accounts) -> Accounts:
        return accounts._replace(products=self.reserves.names)

    def extension(self, period: Period, before: Extension | None) -> Extension:
        from dpdip._features.reserves.rows import ReserveRows

        return ReserveRows(period, self.NAME, self.reserves, self.generators)

    def link(self, place: "Place") -> "Link | None":
        from dpdip._features.reserves.stored import StoredReserves

        return (
            StoredReserves(place, self.NAME, self.reserves)
            if self.reserves.products and len(place.horizon.storage.bus)
            else None
        )


@dataclass
class _Requirements(Dated):
    required_mw: Floats  # by period and product

    def at(self, period: int) -> InPeriod:
        return InPeriod(setting=self.required_mw[period])

    def fingerprints(self) -> dict[str, str]:
        return {"the requirements": fingerprint(self.required_mw)}


def _own_ramps(case: Case, are_used: bool) -> Floats:
    """Up and down, in MW a minute: RAMP_AGC, of which 0 is no limit."""
    gen = case.tables["gen"]
    rates = gen[:, Gen.RAMP_AGC] if are_used and gen.shape[1] > Gen.RAMP_AGC else np.zeros(len(gen))
    refuse_rows("gen", ~(rates >= 0), "RAMP_AGC is {}", rates)
    return np.tile(np.where(rates == 0, np.inf, rates), (2, 1))
