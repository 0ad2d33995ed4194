"""What a report calls a branch, and what an outage takes out."""

from functools import cached_property

import numpy as np

from dpdip._grid.added_limits import Contingencies
from dpdip._grid.case import Case
from dpdip._grid.columns import Branch, Bus, DcLine, Gen

OF_BRANCHES = "rate_a", "angle", "outage", "shift"  # kinds of limit
_KINDS = {"rate_a": "branch", "outage": "branch", "angle": "angle of branch", "shift": "phase shift of branch"}
_KINDS |= {"shedding": "price cap at bus", "moves": "room to move"}
_MOST_NAMED = 2  # elements of one outage
_LONGEST_NAME = 24
_LONGEST_BUS_NAME = 16


class Elements:
    """Rows count from 0."""

    def __init__(self, case: Case, contingencies: Contingencies | None) -> None:
        self._case = case
        self._contingencies = contingencies

    def branch(self, row: int) -> str:
        """Such as `12 (3 to 4)`."""
        start, end = map(self._bus, self._case.tables["branch"][row, [Branch.F_BUS, Branch.T_BUS]])
        circuit = self._circuits[row] if self._circuits else "1"
        of_several = "" if circuit == "1" else f", circuit {circuit}"
        return f"{self._name('branch', row)} ({start} to {end}{of_several})"

    def generator(self, row: int) -> str:
        return f"{self._name('gen', row)} (at {self._bus(self._case.tables['gen'][row, Gen.GEN_BUS])})"

    def _dcline(self, row: int) -> str:
        start, end = map(self._bus, self._case.tables["dcline"][row, [DcLine.F_BUS, DcLine.T_BUS]])
        return f"{self._name('dcline', row)} ({start} to {end})"

    def limit(self, kind: str, number: int, outage: str) -> str:
        """Given as a `Binding` is."""
        what = _KINDS.get(kind, kind)
        if kind != "moves":
            what += f" {self.branch(number - 1) if kind in OF_BRANCHES else number}"
        return f"{what}, after the loss of {self.outage(outage)}" if outage else what

    def outage(self, label: str) -> str:
        """A label that is only a number would be taken for a branch's row, so the elements come first."""
        listed = self._contingencies
        if listed is None:
            return label
        if listed.is_every_branch:
            return f"branch {self.branch(listed.names.index(label) if listed.names else int(label) - 1)}"
        place = self._place_of_label[label]
        elements = [f"branch {self.branch(row)}" for row in listed.branch_row[listed.branch_of == place].tolist()]
        elements += [f"generator {self.generator(row)}" for row in listed.gen_row[listed.gen_of == place].tolist()]
        elements += [f"DC line {self._dcline(row)}" for row in listed.dcline_row[listed.dcline_of == place].tolist()]
        if len(elements) > _MOST_NAMED:
            elements[1:] = [f"{len(elements) - 1} more"]
        text = " and ".join(elements)
        says_label = len(elements) == 1 and text.removeprefix("DC ").partition(" ")[2].startswith(f"{label} (")
        return text if says_label else f"{text}, labelled {label[:_LONGEST_NAME]}"

    @cached_property
    def _place_of_label(self) -> dict[str, int]:
        assert self._contingencies is not None
        return {label: place for place, label in enumerate(self._contingencies.labels)}

    @cached_property
    def _circuits(self) -> list[str] | None:
        return self._case.identifiers("branch")

    @cached_property
    def _names(self) -> dict[str, list[str] | None]:
        return {table: self._case.names(table) for table in ("bus", "gen", "branch", "dcline")}

    def _name(self, table: str, row: int) -> str:
        names = self._names[table]
        return (names[row][:_LONGEST_NAME] if names else "") or str(row + 1)

    def _bus(self, number: float) -> str:
        names = self._names["bus"]
        if not (self._case.goes_by_names and names):
            return f"{number:.0f}"
        return names[int(np.argmax(self._case.tables["bus"][:, Bus.BUS_I] == number))][:_LONGEST_BUS_NAME]
