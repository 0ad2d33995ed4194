"""Finding the generator that a record gives: by its row or its name, or by its bus and its identifier."""

from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._grid.columns import Bus
from dpdip._readers.names import GEN_WORDS, Machines, Names
from dpdip._readers.tables.records import Field, Record

GENERATOR_FIELDS = {
    "gen": Field(GEN_WORDS, takes_names=True),
    "bus": Field("bus(number|num|no)?"),
    "id": Field("(machine)?id"),
}


class GeneratorFinder:
    def __init__(self, case: Case, warnings: list[str]) -> None:
        self._bus_numbers = case.ids("bus", Bus.BUS_I)
        self._generators = Names(case, "gen")
        self._buses = Names(case, "bus")
        self._machines = Machines(case)
        self._warnings = warnings

    def row(self, record: Record) -> int:
        if "gen" not in record.cells:
            if "bus" not in record.cells:
                raise CaseError("it must give a gen, or a bus and an id")
            return self._machines.row(self._bus(record), record.cells.get("id"))
        row = self._generators.row(record, "gen", self._warnings)
        if "bus" in record.cells:
            self._check_bus(record, row)
        return row

    def _bus(self, record: Record) -> int:
        return int(self._bus_numbers[self._buses.row(record, "bus", self._warnings)])

    def _check_bus(self, record: Record, row: int) -> None:
        bus = self._bus(record)
        if "id" not in record.cells and row in self._machines.at(bus):
            return
        if (at_bus := self._machines.row(bus, record.cells.get("id"))) != row:
            raise CaseError(f"its gen and its bus give different generators: that at the bus is row {at_bus + 1}")
