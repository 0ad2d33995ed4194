"""Zonal reserves, as MATPOWER's toggle_reserves reads the case's field `reserves`."""

from dataclasses import dataclass

import numpy as np

from dpdip._arrays import Floats
from dpdip._errors import CaseError
from dpdip._grid.added_limits import number_table
from dpdip._grid.case import Case, refuse_rows
from dpdip._grid.columns import Gen


@dataclass(frozen=True)
class Reserves:
    """A generator holds R, from 0 to its `most_mw`, with P + R ≤ PMAX. Then zones · R ≥ `required_mw`."""

    zones: Floats  # a row for each zone, and a column for each row of the gen table
    required_mw: Floats
    cost: Floats  # $/MWh, by generator
    most_mw: Floats

    @classmethod
    def of(cls, case: Case) -> "Reserves":
        given, gen = case.extras.get("reserves"), case.tables["gen"]
        if not isinstance(given, dict) or not {"zones", "req", "cost"} <= given.keys():
            raise CaseError("--reserves needs the case's field 'reserves', with its 'zones', 'req' and 'cost'")
        zones = number_table("reserves.zones", given["zones"], None)
        required = number_table("reserves.req", given["req"], None).ravel()
        if zones.shape != (len(required), len(gen)):
            raise CaseError(
                f"reserves.zones must have a row for each of the {len(required)} in reserves.req, "
                f"and a column for each of the {len(gen)} generators"
            )
        refuse_rows("reserves.zones", (~np.isfinite(zones) | (zones < 0)).sum(axis=1) > 0, "an entry is not 0 or more")
        refuse_rows("reserves.req", ~np.isfinite(required), "it is {}", required)
        is_offered = zones.any(axis=0)

        def by_generator(name: str) -> Floats:
            values, spread = number_table(f"reserves.{name}", given[name], None).ravel(), np.zeros(len(gen))
            if len(values) not in (len(gen), is_offered.sum()):
                raise CaseError(
                    f"reserves.{name} has {len(values)} entries: it needs one for each of the {len(gen)} generators, "
                    f"or for each of the {is_offered.sum()} that are in a zone"
                )
            spread[is_offered] = values[is_offered] if len(values) == len(gen) else values
            return spread

        cost, ramp = by_generator("cost"), gen[:, Gen.RAMP_10] if gen.shape[1] > Gen.RAMP_10 else np.zeros(len(gen))
        most = np.minimum(np.where(ramp == 0, np.inf, ramp), by_generator("qty") if "qty" in given else np.inf)
        most = np.where(is_offered, most, 0.0)
        refuse_rows("gen", ~np.isfinite(cost), "its cost of reserves is {}", cost)
        refuse_rows("gen", ~(most >= 0), "its reserves.qty or its RAMP_10 is {}", most)
        return cls(zones, required, cost, most)
