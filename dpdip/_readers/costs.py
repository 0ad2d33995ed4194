"""`--costs`: a polynomial for each generator, or the points of a piecewise linear cost."""

import numpy as np

from dpdip._arrays import Floats
from dpdip._errors import CaseError, located
from dpdip._grid.case import Case, name_rows
from dpdip._grid.columns import Cost, Gen
from dpdip._readers.generators import GENERATOR_FIELDS, GeneratorFinder
from dpdip._readers.sources import TableSource, source_name
from dpdip._readers.tables.cells import heading
from dpdip._readers.tables.records import Field, Record, read_records

_IN_MONEY = "(usd|eur|gbp)?(per)?"
_FIELDS = GENERATOR_FIELDS | {
    "c2": Field(f"(c2|quadratic(cost)?){_IN_MONEY}(mw[2²]h)?"),
    "c1": Field(f"(c1|linear(cost)?|marginalcost){_IN_MONEY}(mwh)?"),
    "c0": Field(f"(c0|noload(cost)?){_IN_MONEY}h?"),
    "mw": Field("(p|output)?mw"),
    "cost": Field(f"(total)?cost{_IN_MONEY}(h|mwh)?"),
}
_TERMS = "c2", "c1", "c0"
_PIECEWISE = 1
_POLYNOMIAL = 2


def read_costs(source: TableSource, case: Case, warnings: list[str]) -> Floats:
    """The case's gencost, in which the generators that are listed have the table's costs."""
    finder = GeneratorFinder(case, warnings)
    polynomials: dict[int, list[float]] = {}
    points: dict[int, dict[float, float]] = {}
    for record in map(Record.without_blanks_of_r, read_records(source, "costs", _FIELDS, warnings)):
        with record.located():
            row = finder.row(record)
            has_terms = bool(record.cells.keys() & _TERMS)
            if has_terms == bool(record.cells.keys() & {"mw", "cost"}):
                raise CaseError("it must give either c2, c1 and c0, or mw and cost")
            if row in polynomials or (has_terms and row in points):
                raise CaseError(f"generator {row + 1} is listed twice")
            if has_terms:
                polynomials[row] = [record.number(term, 0.0) for term in _TERMS]
            else:
                _add_point(record, points.setdefault(row, {}))
    rows = {row: [_POLYNOMIAL, len(terms), *terms] for row, terms in polynomials.items()}
    with located(source_name(source, "costs")):
        for row, curve in points.items():
            if len(curve) < 2:
                raise CaseError(f"generator {row + 1} has one point, and a piecewise cost needs two")
            rows[row] = [_PIECEWISE, len(curve), *np.ravel(sorted(curve.items()))]
        if not rows:
            raise CaseError("it lists no generator")
        return _with_rows(_earlier_costs(case, list(rows), warnings), rows)


def _add_point(record: Record, curve: dict[float, float]) -> None:
    if "mw" not in record.cells:
        raise CaseError("its cost has no mw; a price for each MWh goes in a column c1")
    if "mwh" in heading(record.heading("cost")):
        raise CaseError("its cost is headed as a price for each MWh, and must be the whole cost of an hour at that mw")
    if (mw := record.number("mw")) in curve:
        raise CaseError(f"its generator has a point at {mw:g} MW already")
    curve[mw] = record.number("cost")


def _earlier_costs(case: Case, listed: list[int], warnings: list[str]) -> Floats:
    """Where the case has none, every generator that can run must be listed."""
    if len(costs := case.tables["gencost"]) >= len(gen := case.tables["gen"]):
        return costs
    lacks_cost = (gen[:, Gen.PMAX] != 0) | (gen[:, Gen.PMIN] != 0)
    lacks_cost[listed] = False
    if (runs := lacks_cost & (gen[:, Gen.GEN_STATUS] > 0)).any():
        raise CaseError(f"the case has no costs of its own, and none is given to {name_rows('gen', runs)}")
    if lacks_cost.any():
        warnings.append(f"{lacks_cost.sum():,} generators out of service have no cost, and are free if put in service")
    return np.tile([_POLYNOMIAL, 0.0, 0.0, 1.0, 0.0], (len(gen), 1))


def _with_rows(costs: Floats, rows: dict[int, list[float]]) -> Floats:
    """Each is a model, a count and the numbers. The costs of starting and stopping stay."""
    width = max(costs.shape[1], Cost.NCOST - 1 + max(map(len, rows.values())))
    table = np.pad(costs, ((0, 0), (0, width - costs.shape[1])))
    for row, (model, *numbers) in rows.items():
        table[row, Cost.MODEL] = model
        table[row, Cost.NCOST :] = np.pad(numbers, (0, width - Cost.NCOST - len(numbers)))
    return table
