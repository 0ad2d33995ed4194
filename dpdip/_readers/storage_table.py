"""A table of storage units, under dpdip's headings or those of PyPSA, PLEXOS and RTS-GMLC."""

from math import inf, isclose, isnan, nan
from typing import NamedTuple

from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._grid.columns import ISOLATED, Bus, Gen
from dpdip._readers.names import BUS_WORDS, Names
from dpdip._readers.sources import TableSource, source_name
from dpdip._readers.tables.records import Field, Record, read_records
from dpdip._readers.tables.units import Quantity

_SHARES = Quantity.SHARE, Quantity.PER_UNIT
_FIELDS = {
    "bus": Field(BUS_WORDS, is_required=True),
    "power_mw": Field("(rated|max)?power(rating|capacity)?|pnom|pmax|capacity|", [Quantity.POWER], is_required=True),
    "energy_mwh": Field(
        "(rated|max|storage)?energy(rating|capacity)?|enom|maxvolume|(storage)?capacity|",
        [Quantity.ENERGY, Quantity.DURATION],
    ),
    "duration_h": Field("(storage)?duration|maxhours|hours", [Quantity.DURATION]),
    "name": Field("name|unit|storage(unit)?|battery|genuid", takes_names=True),
    "charge_efficiency": Field("charg(e|ing)efficiency|efficiency(charge|store)", _SHARES),
    "discharge_efficiency": Field("discharg(e|ing)efficiency|efficiency(discharge|dispatch)", _SHARES),
    "round_trip_efficiency": Field("rte|(storage)?roundtrip(efficiency)?|(cycle|pump)?efficiency", _SHARES),
    "initial_mwh": Field("initial(energy|volume)?|stateofchargeinitial|einitial", [Quantity.ENERGY, *_SHARES]),
    "initial_soc": Field("(initial|start)(soc|stateofcharge)|soc(initial|start|0)?", [*_SHARES, Quantity.ENERGY]),
    "cyclic": Field("e?cyclic|cyclicstateofcharge"),
}
_BRIEF_HOURS = 0.1  # a unit that is empty sooner has its energy in hours or GWh, or its power in kW
_VAST = 10.0  # times all the generators' PMAX


class StorageUnit(NamedTuple):
    name: str
    bus: int  # a row of the bus table
    power_mw: float
    energy_mwh: float
    charge_efficiency: float
    discharge_efficiency: float
    initial_mwh: float  # NaN if it is cyclic


def read_units(source: TableSource, case: Case, warnings: list[str]) -> list[StorageUnit]:
    reader = _Reader(case, warnings)
    name = source_name(source, "storage")
    units = []
    for record in read_records(source, "storage", _FIELDS, warnings):
        if not (record.heading("energy_mwh") or record.heading("duration_h")):
            raise CaseError(f"{name}: it has no column energy_mwh")
        with record.located():
            units.append(reader.unit(record))
    if not units:
        raise CaseError(f"{name}: it lists no storage unit")
    if _ends_with_its_sum(units):
        warnings.append(f"{name}: its last row is the sum of those above it, and is taken for a unit like them")
    warnings += [f"{name}: {doubt}" for doubt in reader.doubts]
    return units


def _ends_with_its_sum(units: list[StorageUnit]) -> bool:
    *others, last = units
    power_mw = sum(unit.power_mw for unit in others)
    energy_mwh = sum(unit.energy_mwh for unit in others)
    return len(others) > 1 and isclose(power_mw, last.power_mw) and isclose(energy_mwh, last.energy_mwh)


class _Reader:
    def __init__(self, case: Case, warnings: list[str]) -> None:
        self._case = case
        self._warnings = warnings
        self._buses = Names(case, "bus")
        self._all_pmax = case.tables["gen"][:, Gen.PMAX].clip(min=0).sum()
        self.doubts: dict[str, None] = {}  # each once, in order

    def _doubt(self, record: Record, field: str, text: str) -> None:
        self.doubts[f"its column {record.heading(field)[:40]!r} {text}"] = None

    def unit(self, record: Record) -> StorageUnit:
        bus = self._buses.row(record, "bus", self._warnings)
        buses = self._case.tables["bus"]
        if buses[bus, Bus.BUS_TYPE] == ISOLATED:
            raise CaseError(f"bus {buses[bus, Bus.BUS_I]:.0f} is isolated (type 4)")
        power = _size("power_mw", record.number("power_mw"))
        if not record.unit("power_mw") and power > _VAST * self._all_pmax > 0:
            self._doubt(record, "power_mw", "is read as MW, which is far more than all generators give; add its unit")
        energy = self._energy(record, power)
        charging, discharging = self._efficiencies(record)
        name = str(record.cells.get("name", ""))
        return StorageUnit(name, bus, power, energy, charging, discharging, self._initial(record, energy))

    def _energy(self, record: Record, power: float) -> float:
        by_duration = power * record.number("duration_h") if "duration_h" in record.cells else None
        energy = _size("energy_mwh", record.number("energy_mwh", by_duration, {Quantity.DURATION: power}))
        if by_duration is None:
            if not record.unit("energy_mwh") and 0 < energy < _BRIEF_HOURS * power:
                self._doubt(record, "energy_mwh", "is read as MWh, which lasts only minutes; add its unit, such as (h)")
        elif not isclose(energy, by_duration, rel_tol=0.02):
            raise CaseError(f"its energy is {energy:g} MWh, but its power times its duration is {by_duration:g}")
        return energy

    def _efficiencies(self, record: Record) -> tuple[float, float]:
        """On charging, and on discharging."""
        charging, discharging, round_trip = (
            self._share(record, f"{way}_efficiency") for way in ("charge", "discharge", "round_trip")
        )
        if "round_trip_efficiency" not in record.cells:
            return charging, discharging
        if record.heading("round_trip_efficiency").casefold().startswith("efficiency"):
            self._doubt(record, "round_trip_efficiency", "is read as that of the round trip, not of one way")
        if not record.cells.keys() & {"charge_efficiency", "discharge_efficiency"}:
            return round_trip, 1.0
        if not isclose(charging * discharging, round_trip, abs_tol=0.01):
            raise CaseError(
                f"its round trip keeps {round_trip:g}, but charging and discharging keep {charging * discharging:g}"
            )
        return charging, discharging

    def _share(self, record: Record, field: str) -> float:
        """PLEXOS and RTS-GMLC give percentages without saying so. No efficiency could be read both ways."""
        share = record.number(field, 1.0)
        could_be_percent = 1 < share <= 100
        if could_be_percent and share >= 10 and not record.unit(field) and record.heading(field) != field:
            self._doubt(record, field, "is read as a percentage")
            return share / 100
        if not 0 < share <= 1:
            hint = f"; write {share / 100:g} or {share:g}%" if could_be_percent else ""
            raise CaseError(f"its {field} is {share:g}, and must be above 0 and at most 1{hint}")
        return share

    def _initial(self, record: Record, energy: float) -> float:
        if record.cells.keys() >= {"initial_mwh", "initial_soc"}:
            raise CaseError("it has both an initial energy and an initial state of charge: keep one")
        initial = record.number("initial_mwh", nan, dict.fromkeys(_SHARES, energy))
        if not record.unit("initial_mwh") and 0 < initial <= 1 < 0.1 * energy:
            self._doubt(record, "initial_mwh", "is read as MWh; if it is a share of the energy, add (pu)")
        if "initial_soc" in record.cells:
            initial = self._state_of_charge(record, energy)
        if not isnan(initial) and not 0 <= initial <= energy:
            raise CaseError(f"its initial_mwh is {initial:g}, and must be from 0 to its energy_mwh, {energy:g}")

        # As in PyPSA, a cyclic unit ignores its initial energy, and any other starts empty unless it has one.
        is_cyclic = record.is_yes("cyclic")
        if is_cyclic is None and isnan(initial) and record.heading("duration_h") == "max_hours":
            self._doubt(record, "duration_h", "is PyPSA's, where a unit starts empty; here a blank start is cyclic")
        if is_cyclic is None:
            return initial
        return nan if is_cyclic else 0.0 if isnan(initial) else initial

    def _state_of_charge(self, record: Record, energy: float) -> float:
        """In MWh."""
        if record.unit("initial_soc"):
            return record.number("initial_soc", sizes=dict.fromkeys(_SHARES, energy))
        share = record.number("initial_soc")
        if share > 1:
            self._doubt(record, "initial_soc", "is read as a percentage where it is above 1, and else as a share")
            share /= 100
        return share * energy


def _size(field: str, value: float) -> float:
    if not 0 <= value < inf:
        raise CaseError(f"its {field} is {value:g}, and must be finite and 0 or more")
    return value
