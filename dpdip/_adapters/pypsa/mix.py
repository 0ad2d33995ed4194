"""A solved plan by carrier: what there is, what is new, what that costs, and what it gives and emits."""

from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from dpdip._adapters.pypsa.direct_results import NOMINAL
from dpdip._arrays import Columns, Floats

_DUST = 1e-3  # MW, MWh or tonnes
_TRACE = 1e-8  # of the largest cost, energy or emissions of any carrier
_AMOUNTS = ["kept", "new", "retired", "old_cost", "new_cost", "energy", "emissions"]


class Role(Enum):
    """Sizes can be compared only within one."""

    PLANT = "plants"
    CONVERSION = "conversion"
    STORE = "stores"
    GRID = "grid"
    DEMAND = "demand"


class Carrier(NamedTuple):
    role: Role
    name: str
    unit: str  # of its size
    kept: float  # of what existed
    new: float
    retired: float
    old_cost: float  # the capital cost that the objective counts for what is kept
    new_cost: float
    energy: float  # MWh: given by a plant or a store, and taken in by a link
    emissions: float  # tonnes

    @property
    def size(self) -> float:
        return self.kept + self.new + self.retired


@dataclass(frozen=True)
class Mix:
    carriers: list[Carrier]  # without those that are neither there nor used
    has_emissions: bool  # or else the network does not say what emits
    prices: Floats  # of electricity: the lowest and the highest in each snapshot

    @classmethod
    def of(cls, network: Any, snapshots: Any, capacity: Columns) -> "Mix":
        reader = _Reader(network, snapshots, capacity)
        carriers = [each for kind in (*NOMINAL, "Load") for each in reader.carriers(kind)]
        return cls(_without_dust(carriers), bool(reader.intensity.any()), reader.prices())

    def in_role(self, *roles: Role) -> list[Carrier]:
        return [each for each in self.carriers if each.role in roles]

    def total(self, amount: str) -> float:
        return float(sum(getattr(each, amount) for each in self.carriers))


def _without_dust(carriers: list[Carrier]) -> list[Carrier]:
    """An optimum that could not be cleaned has a trace of everything that is not built."""
    amounts = np.abs([(each.new_cost, each.energy, each.emissions) for each in carriers]).reshape(-1, 3)
    counts = (amounts > np.maximum(_TRACE * amounts.max(axis=0, initial=0.0), _DUST)).any(axis=1)
    return [each for each, is_used in zip(carriers, counts, strict=True) if is_used or each.kept + each.retired > _DUST]


class _Reader:
    """Sums are over all investment periods, by their years, and over the scenarios, by their probabilities."""

    def __init__(self, network: Any, snapshots: Any, capacity: Columns) -> None:
        self._network = network
        self._snapshots = snapshots
        self._cost = dict(zip(zip(capacity["component"], capacity["name"], strict=True), capacity["cost"], strict=True))
        self._hours = network.snapshot_weightings["generators"].loc[snapshots]
        if snapshots.nlevels > 1:
            self._hours = self._hours.mul(network.investment_period_weightings["years"], level=0)
        self.intensity = self._by_name("Carrier")["co2_emissions"].astype(float)
        self._bus_carrier = self._by_name("Bus")["carrier"]
        # As in PyPSA's cap, whatever leaves a store that is not cyclic counts, by the carrier of its bus.
        stores = self._by_name("Store")
        counted = self._bus_carrier[stores["bus"][~stores["e_cyclic"].astype(bool)].unique()]
        self._bus_intensity = counted.map(self.intensity).astype(float)

    def _by_name(self, kind: str) -> Any:
        static = self._network.components[kind].static
        return static.groupby(level="name", sort=False).first() if static.index.nlevels > 1 else static

    def _over_time(self, kind: str, name: str) -> Any:
        component = self._network.components[kind]
        return component.dynamic[name].reindex(self._snapshots, columns=component.static.index).fillna(0.0)

    def _mwh(self, mw: Any) -> Any:
        mwh = self._hours @ mw
        if mwh.index.nlevels == 1:
            return mwh
        return mwh.mul(self._network.scenario_weightings["weight"], level=0).groupby(level="name").sum()

    def carriers(self, kind: str) -> list[Carrier]:
        static = self._by_name(kind)
        static = static[static["active"].astype(bool)]
        if static.empty:
            return []
        assets = static.reindex(columns=_AMOUNTS).assign(**self._sizes(kind, static))
        assets["energy"] = self._energy(kind)
        assets["emissions"] = self._emissions(kind, static)
        assets["role"] = self._roles(kind, static)
        assets["unit"] = "MW"
        assets["carrier"] = static.get("carrier", "")
        if kind == "Store":
            assets["unit"] = np.where(self._is_co2(static["bus"]), "t", "MWh")
        if kind == "Link":
            assets.loc[self._is_co2(static["bus0"]), ["unit", "energy"]] = "t/h", 0.0
        sums = assets.groupby(["role", "carrier", "unit"])[_AMOUNTS].sum()
        plural = "lines" if kind == "Line" else f"{kind}s"
        return [
            Carrier(
                Role(role), f"{carrier} {plural}".strip() if kind == "Line" or not carrier else carrier, unit, *amounts
            )
            for (role, carrier, unit), amounts in zip(sums.index, sums.to_numpy(float).tolist(), strict=True)
        ]

    def _is_co2(self, buses: Any) -> Any:
        return buses.map(self._bus_carrier).str.contains("co2|emissions", case=False, na=False).astype(bool)

    def _roles(self, kind: str, static: Any) -> Any:
        if kind == "Link":
            is_transport = static["bus0"].map(self._bus_carrier) == static["bus1"].map(self._bus_carrier)
            return np.where(is_transport, Role.GRID.value, Role.CONVERSION.value)
        roles = {"Generator": Role.PLANT, "StorageUnit": Role.PLANT, "Store": Role.STORE, "Load": Role.DEMAND}
        return roles.get(kind, Role.GRID).value

    def _sizes(self, kind: str, static: Any) -> dict[str, Any]:
        """What can be extended at no cost has no size of its own: any that is large enough would do."""
        if kind not in NOMINAL:
            return {}
        nominal = NOMINAL[kind]
        is_extendable = static[f"{nominal}_extendable"].astype(bool)
        cost = np.array([self._cost.get((kind, str(name)), 0.0) for name in static.index])
        existing = static[nominal].where(np.isfinite(static[nominal]), 0.0)
        optimal = static[f"{nominal}_opt"].where(is_extendable, existing)
        optimal = optimal.where(~is_extendable | (cost != 0) | (optimal == 0), existing)
        kept = np.minimum(existing, optimal)
        old_cost = cost * (kept / optimal).fillna(0.0)
        return {
            "kept": kept,
            "new": optimal - kept,
            "retired": existing - kept,
            "old_cost": old_cost,
            "new_cost": cost - old_cost,
        }

    def _energy(self, kind: str) -> Any:
        if kind == "Generator":
            return self._mwh(self._over_time(kind, "p")) * self._by_name(kind)["sign"]
        if kind == "Link":
            return self._mwh(self._over_time(kind, "p0").abs())
        if kind == "StorageUnit":
            return self._mwh(self._over_time(kind, "p").clip(lower=0))
        return 0.0

    def _emissions(self, kind: str, static: Any) -> Any:
        """Those of a store go to whatever has drawn on it."""
        if kind == "Link":
            ports = [column[3:] for column in static if column.startswith("bus") and column[3:].isdecimal()]
            return sum(self._of_withdrawal(kind, f"p{port}", static[f"bus{port}"]) for port in ports)
        if kind == "Load":
            return -static["sign"] * self._of_withdrawal(kind, "p", static["bus"])
        if kind == "Generator":
            efficiency = self._network.get_switchable_as_dense(kind, "efficiency", self._snapshots)
            fuel = self._mwh((self._over_time(kind, "p") / efficiency).fillna(0.0))
            burnt = (fuel * static["carrier"].map(self.intensity).astype(float)).fillna(0.0)
            return burnt - static["sign"] * self._of_withdrawal(kind, "p", static["bus"])
        if kind == "StorageUnit":
            intensity = (
                static["carrier"]
                .map(self.intensity)
                .astype(float)
                .where(~static["cyclic_state_of_charge"].astype(bool))
            )
            left = self._over_time(kind, "state_of_charge").iloc[-1].groupby(level=-1).mean()
            return intensity * (static["state_of_charge_initial"] - left)
        return 0.0

    def _of_withdrawal(self, kind: str, name: str, buses: Any) -> Any:
        intensity = buses.map(self._bus_intensity).astype(float).fillna(0.0)
        return intensity * self._mwh(self._over_time(kind, name)) if intensity.any() else intensity

    def prices(self) -> Floats:
        prices = self._over_time("Bus", "marginal_price").to_numpy(float)
        is_electric = self._network.components["Bus"].static["carrier"].isin(["AC", "DC"]).to_numpy()
        prices = prices[:, is_electric] if is_electric.any() else prices
        return np.array([prices.min(axis=1), prices.max(axis=1)])
