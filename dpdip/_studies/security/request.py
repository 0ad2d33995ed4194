"""What a user has asked for beyond the limits of the case."""

from dataclasses import dataclass
from itertools import chain

from dpdip._arrays import fingerprint
from dpdip._errors import located
from dpdip._grid.added_limits import Constraints, Contingencies
from dpdip._grid.case import Case
from dpdip._grid.network import holds_anything
from dpdip._grid.reserves import Reserves
from dpdip._studies.security.options import SecurityOptions


@dataclass(frozen=True)
class AddedLimits:
    contingencies: Contingencies | None
    constraints: Constraints
    overload_cost: float | None
    shed_cost: float | None
    reserves: Reserves | None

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
        return marks | ({"reserves": fingerprint(*vars(self.reserves).values())} if self.reserves else {})


def read_added_limits(case: Case, options: SecurityOptions, warnings: list[str]) -> AddedLimits | None:
    has_users = holds_anything(case.extras.get("A"))
    if not (options.security_flag or has_users):
        return None
    constraints, contingencies = Constraints(), None
    with located(case.source):
        if options.interfaces:
            constraints.add_interfaces(case)
        reserves = Reserves.of(case) if options.reserves else None
        if has_users:
            constraints.add_users(case)
    if options.contingencies is not None:
        from dpdip._readers.contingencies import read_contingencies

        contingencies = read_contingencies(options.contingencies, case, warnings)
    return AddedLimits(contingencies, constraints, options.overload_cost, options.shed_cost, reserves)
