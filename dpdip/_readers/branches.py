"""Finding the branch that a record gives: by its row or its name, or by its buses and its circuit."""

from collections.abc import Sequence
from functools import cached_property

from dpdip._errors import CaseError
from dpdip._grid.case import Case
from dpdip._grid.columns import Bus
from dpdip._readers.names import Names, same_identifier
from dpdip._readers.tables.records import Field, Record

BRANCH_WORDS = "(branch|line)(row|name|id|uid)?|uid"
END_FIELDS = {
    "from": Field("from(bus)?(number|num|no)?|fbus|bus0|busnum(from)?|nodefrom"),
    "to": Field("to(bus)?(number|num|no)?|tbus|bus1|busnum(1|to)|nodeto"),
    "circuit": Field("(line)?circuit(id)?|ckt"),
}


class BranchFinder:
    def __init__(self, case: Case) -> None:
        self._case = case
        self.names = Names(case, "branch")
        self._buses = Names(case, "bus")
        self._circuits = case.identifiers("branch")

    @cached_property
    def _parallel(self) -> dict[frozenset[float], list[int]]:
        parallel: dict[frozenset[float], list[int]] = {}
        for row, ends in enumerate(self._case.tables["branch"][:, :2].tolist()):
            parallel.setdefault(frozenset(ends), []).append(row)
        return parallel

    def row(self, record: Record, warnings: list[str]) -> int | None:
        """None if it gives none."""
        named = self.names.row(record, "branch", warnings) if "branch" in record.cells else None
        if not record.cells.keys() & END_FIELDS:
            return named
        pair = [self._case.tables["bus"][self._buses.row(record, end, warnings), Bus.BUS_I] for end in ("from", "to")]
        rows = self._parallel.get(frozenset(pair), [])
        circuit = record.cells.get("circuit")
        if named in rows and circuit is None:
            return named
        if circuit and rows and not self._circuits:
            circuit = str(record.whole_number("circuit"))
        between = self.between(pair, circuit)
        if named is not None and named != between:
            raise CaseError(f"its buses and circuit give branch {between + 1}, not {named + 1}")
        return between

    def between(self, pair: Sequence[float], circuit: str | None) -> int:
        """Where the case has no identifiers, parallel branches are circuits 1, 2 and so on, by their rows."""
        ends = f"buses {pair[0]:.0f} and {pair[1]:.0f}"
        if not (rows := self._parallel.get(frozenset(pair), [])):
            raise CaseError(f"no branch joins {ends}")
        circuits = self._circuits
        known = [circuits[row] if circuits else str(number) for number, row in enumerate(rows, 1)]
        listed = ", ".join(known) if circuits else f"from 1 to {len(rows)}"
        if circuit is None:
            if len(rows) > 1:
                raise CaseError(f"{len(rows)} branches join {ends}: give the circuit, {listed}")
            return rows[0]
        found = [row for row, each in zip(rows, known, strict=True) if same_identifier(each, circuit)]
        if len(found) != 1:
            cause = "more than one" if found else "no"
            raise CaseError(
                f"there is {cause} circuit {circuit[:40]} between {ends}, "
                f"which have {listed if circuits else len(rows)}"
            )
        return found[0]
