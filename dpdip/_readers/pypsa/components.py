"""A network's components as arrays, once every attribute that could change the optimum is known to be modelled."""

import re
from typing import Any

import numpy as np

from dpdip._arrays import Floats, Indices, Mask, indices
from dpdip._errors import CaseError, NeedsModelError

_DISPATCH = "p_nom p_min_pu p_max_pu p_set p_init marginal_cost marginal_cost_quadratic up_time_before ramp_limit_.*"
_BRANCH = "bus0 bus1 x r s_nom s_max_pu type length num_parallel v_ang_max"
_STORAGE = "bus marginal_cost marginal_cost_quadratic marginal_cost_storage standing_loss"
_MODELLED = {
    "Bus": "v_nom carrier",
    "Load": "bus p_set sign",
    "Generator": f"bus sign control {_DISPATCH}",
    "Link": f"bus0 bus1 efficiency {_DISPATCH}",
    "Line": _BRANCH,
    "Transformer": f"{_BRANCH} model g b tap_.* phase_shift",
    "StorageUnit": f"{_STORAGE} p_nom p_min_pu p_max_pu p_dispatch_set p_store_set max_hours efficiency_.* inflow "
    "spill_cost state_of_charge_initial state_of_charge_set cyclic_state_of_charge",
    "Store": f"{_STORAGE} e_nom e_min_pu e_max_pu e_initial e_cyclic e_set p_set",
}
# For labels, power flows and accounts. Or for investment, commitment, maintenance and ports, which are refused.
_IMMATERIAL = (
    r"name active type carrier unit location x y g b control weight q_set v_mag_pu_.* v_ang_min length terrain_factor "
    r"build_year lifetime capital_cost overnight_cost discount_rate fom_cost ._nom_(min|max|mod|set) .*_per_period "
    r"(start_up|shut_down|stand_by)_cost min_(up|down)_time down_time_before maintenance_.* "
    r"efficiency\d* delay\d+ cyclic_delay\d*"
)
_HARMLESS = ("Carrier", "LineType", "TransformerType", "Shape", "ShuntImpedance", "SubNetwork")


def refuse_the_rest(network: Any) -> None:
    """What is not an attribute of the components that are modelled."""
    if network.has_scenarios or network.snapshots.nlevels > 1:
        raise NeedsModelError(
            f"it has {'scenarios' if network.has_scenarios else 'investment periods'}, which needs PyPSA's own model"
        )
    for kind in sorted(set(network.all_components) - {*_MODELLED, *_HARMLESS}):
        static = network.components[kind].static
        if len(names := static.index[static["active"]] if "active" in static else static.index):
            raise NeedsModelError(f"it has a {kind}, {names[0]!r}, which needs PyPSA's own model")
    buses = network.components["Bus"].static
    for column in filter(re.compile("nom_(min|max)_").match, map(str, buses.columns)):
        if buses[column].notna().any():
            raise NeedsModelError(f"its buses have {column}, which needs PyPSA's own model")


class Components:
    """Those of one kind. An attribute has a column for each, and a row for each snapshot, or one row for all."""

    def __init__(self, network: Any, kind: str, snapshots: Any) -> None:
        self.kind = kind
        self._snapshots = snapshots
        self._own = network.components[kind]
        self.static = self._own.static
        self._buses = network.components["Bus"].static.index
        self.names: list[str] = self.static.index.astype(str).tolist()
        self.is_active: Mask = (
            self.static["active"].to_numpy(bool) if "active" in self.static else np.ones(len(self), bool)
        )

    def __len__(self) -> int:
        return len(self.names)

    def check(self) -> list[str]:
        """Raises CaseError for what is not modelled, and returns warnings."""
        warnings = [
            f"{self.kind} {name} has a series for {strays[0]!r}, which is no {self.kind} of the network"
            for name, series in self._own.dynamic.items()
            if not series.empty and re.fullmatch(_MODELLED[self.kind].replace(" ", "|"), name)
            if len(strays := series.columns.difference(self.static.index))
        ]
        if not len(self):
            return warnings
        known = re.compile(f"{_MODELLED[self.kind]} {_IMMATERIAL}".replace(" ", "|"))
        attributes = self._own.defaults
        for name, default in attributes["default"][attributes["status"].str.startswith("Input")].items():
            if name in self.static and not known.fullmatch(name):
                given = self.static[name].fillna("").to_numpy() if isinstance(default, str) else self._values(name)
                is_set = (given != default) & (given == given)
                self.refuse(is_set, f"has {name} set, which needs PyPSA's own model", NeedsModelError)
        for name, curves in getattr(self._own, "piecewise", {}).items():
            if not curves.empty and known.fullmatch(name):
                self.refuse(
                    self.static.index.isin(curves.columns.get_level_values(0)),
                    f"has a piecewise {name}, which needs PyPSA's own model",
                    NeedsModelError,
                )
        return warnings

    def refuse(self, is_wrong: Any, cause: str, error: type[CaseError] = CaseError) -> None:
        if (is_wrong := np.atleast_2d(is_wrong & self.is_active)).any():
            snapshot, unit = np.argwhere(is_wrong)[0]
            when = f" (at {self._snapshots[snapshot]})" * (len(is_wrong) > 1)
            raise error(f"{self.kind} {self.names[unit]!r} {cause}{when}")

    def _values(self, name: str) -> Floats:
        values = self.static[name].to_numpy(float)[None]
        varying = self._own.dynamic.get(name)
        if varying is not None and len(varying.columns):
            values = values.repeat(len(self._snapshots), axis=0)
            column = self.static.index.get_indexer(varying.columns)
            values[:, column[column >= 0]] = varying.reindex(self._snapshots).to_numpy(float)[:, column >= 0]
        return values

    def optional(self, name: str) -> Floats:
        """NaN where it is not set, or the component is not active."""
        return np.where(self.is_active, self._values(name) if name in self.static else [[np.nan]], np.nan)

    def number(self, name: str, may_be_infinite: bool = False) -> Floats:
        """0 where the component is not active."""
        values = self._values(name)
        self.refuse(np.isnan(values) if may_be_infinite else ~np.isfinite(values), f"has no usable {name}")
        return np.where(self.is_active, values, 0.0)

    def times(self, share: Floats, nominal: str) -> Floats:
        """No share of an unlimited size is nothing."""
        return np.where(share == 0, 0.0, share * self.number(nominal, may_be_infinite=True))

    def limits(self, low: Any, high: Floats, what: str) -> tuple[Floats, Floats]:
        """Narrowed to one value where the attribute `what`_set gives one."""
        self.refuse(low > high + 1e-9, f"has a lower limit on {what} that is above its upper one")
        fixed = self.optional(f"{what}_set")
        self.refuse((fixed < low - 1e-9) | (fixed > high + 1e-9), f"has a {what}_set outside its limits")
        return np.where(np.isnan(fixed), np.minimum(low, high), fixed), np.where(np.isnan(fixed), high, fixed)

    def bus(self, column: str = "bus") -> Indices:
        rows = self._buses.get_indexer(self.static[column])
        if (is_unknown := (rows < 0) & self.is_active).any():
            self.refuse(
                is_unknown, f"has {column} {self.static[column].iloc[is_unknown.argmax()]!r}, which the network lacks"
            )
        return indices(rows.clip(min=0))

    def earlier(self, result: str, snapshot: Any) -> Floats | None:
        """A result that the network already has."""
        table = self._own.dynamic[result]
        return None if table.empty else table.loc[snapshot].reindex(self.static.index).to_numpy(float)
