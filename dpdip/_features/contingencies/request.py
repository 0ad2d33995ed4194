"""What a user has asked for beyond the limits of the case."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from dpdip._arrays import Floats, Mask, fingerprint
from dpdip._errors import located
from dpdip._features.contingencies.options import SecurityOptions
from dpdip._grid.added_limits import Constraints, Contingencies
from dpdip._grid.case import Case, refuse_rows
from dpdip._grid.columns import Gen
from dpdip._grid.network import holds_anything
from dpdip._grid.reserves import Products, Reserves, Zones


@dataclass(frozen=True)
class AddedLimits:
    contingencies: Contingencies | None
    constraints: Constraints
    overload_cost: float | None
    shed_cost: float | None
    reserves: Reserves | None
    generators: int  # rows of the gen table

    @property
    def has_generator_outages(self) -> bool:
        return bool(self.contingencies and len(self.contingencies.gen_row))

    @property
    def can_be_relieved(self) -> bool:
        """Whether results have columns for shedding and overloads."""
        return any(each is not None for each in (self.contingencies, self.overload_cost, self.shed_cost))

    def fingerprints(self) -> dict[str, str]:
        listed, limits = self.contingencies, self.constraints
        outages = [value for name, value in vars(listed).items() if name != "names"] if listed else []
        terms = chain(*map(limits.terms, ("bus", "gen", "branch")))
        marks = {"contingencies": fingerprint(*outages), "interfaces": fingerprint(limits.low, limits.high, *terms)}
        if self.reserves and self.reserves.zones:
            marks["reserves"] = fingerprint(*vars(self.reserves.zones).values())
        if self.reserves and (products := self.reserves.products):
            numbers = [column for column in vars(products).values() if column.dtype != object]
            marks["the products"] = fingerprint(self.reserves.names, *numbers, self.reserves.caps.mw)
        return marks

    @property
    def holders(self) -> Mask | None:
        """The generators that may hold reserves."""
        return np.bincount(self.reserves.holdings.gen, minlength=self.generators) > 0 if self.reserves else None


def read_added_limits(
    case: Case,
    options: SecurityOptions,
    warnings: list[str],
    products: Products | None = None,
    ramps: Floats | None = None,
) -> AddedLimits | None:
    """`ramps` has each generator's MW a minute, up and down, where they are given apart from the case's."""
    has_users = holds_anything(case.extras.get("A"))
    if not (options.security_flag or has_users):
        return None
    constraints, contingencies = Constraints(), None
    with located(case.source):
        if options.interfaces:
            constraints.add_interfaces(case)
        zones = Zones.of(case) if options.reserves else None
        reserves = Reserves.of(zones, products, _ramps(case, products, ramps)) if zones or products else None
        if has_users:
            constraints.add_users(case)
    if options.contingencies is not None:
        from dpdip._readers.contingencies import read_contingencies

        contingencies = read_contingencies(options.contingencies, case, warnings)
    return AddedLimits(
        contingencies, constraints, options.overload_cost, options.shed_cost, reserves, len(case.tables["gen"])
    )


def _ramps(case: Case, products: Products | None, given: Floats | None) -> Floats:
    """Where none is given it is RAMP_AGC, of which 0 is no limit."""
    gen = case.tables["gen"]
    own = gen[:, Gen.RAMP_AGC] if products and gen.shape[1] > Gen.RAMP_AGC else np.zeros(len(gen))
    refuse_rows("gen", ~(own >= 0), "RAMP_AGC is {}", own)
    own = np.tile(np.where(own == 0, np.inf, own), (2, 1))
    return own if given is None else np.where(np.isinf(given), own, given)
