"""The files that `--split` writes: one area's rows of a case, and the far ends of its ties."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dpdip._arrays import Floats, Integers
from dpdip._errors import CaseError, located
from dpdip._grid.case import LIVE_DCLINES, Case, shaped_case
from dpdip._grid.columns import ISOLATED, POLYNOMIAL, PQ, TABLES, Branch, Bus, Cost, DcLine, Gen
from dpdip._grid.partition import Partition
from dpdip._kernels import graph
from dpdip._readers.text import read_text

FORMAT = "dpdip area"
FORMAT_VERSION = 1
_WIDTHS = {"bus": Bus.LAM_P, "gen": Gen.PC1, "branch": Branch.PF, "dcline": DcLine.MU_PMIN}  # no results
_STATUS = {"branch": Branch.BR_STATUS, "dcline": DcLine.BR_STATUS}


@dataclass(frozen=True)
class AreaFile:
    case: Case  # its bus table ends with a bare row for each far end
    labels: list[int]  # of all the areas, in rank order
    bus_labels: Floats
    rows: dict[str, Integers]  # by table, each row's place in the whole case


def area_path(folder: Path, rank: int) -> Path:
    return folder / f"area-{rank + 1}.json"


def is_area_file(path: Path) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return json.dumps(FORMAT).encode() in file.read(200)


def area_texts(case: Case, partition: Partition) -> Iterator[str]:
    """The text of each area's file, in rank order."""
    ids = case.tables["bus"][:, Bus.BUS_I].copy()
    tables = dict(case.tables)
    is_isolated = case.tables["bus"][:, Bus.BUS_TYPE] == ISOLATED
    label = np.where(np.isin(partition.label_by_row, partition.labels), partition.label_by_row, partition.labels[0])
    ends = {name: [graph.Lookup(ids).find(tables[name][:, k]) for k in range(2)] for name in _STATUS}
    for name, status in _STATUS.items():  # a neighbour cannot see that the far end is isolated
        tables[name] = tables[name].copy()
        tables[name][is_isolated[ends[name][0]] | is_isolated[ends[name][1]], status] = 0
    gen_label = label[graph.Lookup(ids).find(tables["gen"][:, Gen.GEN_BUS])]

    for area in partition.labels.tolist():
        rows = {"bus": np.flatnonzero(label == area), "gen": np.flatnonzero(gen_label == area)}
        rows |= {
            name: np.flatnonzero((label[start] == area) | (label[end] == area)) for name, (start, end) in ends.items()
        }
        rows["gencost"] = rows["gen"]
        rows["dclinecost"] = np.flatnonzero(label[ends["dcline"][0]] == area)[: len(tables["dclinecost"])]
        touched = np.unique(np.concatenate([side[rows[name]] for name in ends for side in ends[name]]))
        far = touched[label[touched] != area]

        head = {"format": FORMAT, "format_version": FORMAT_VERSION, "case": case.name, "area": area}
        head |= {"areas": partition.labels.tolist(), "baseMVA": case.base_mva}
        if case.has_live_dclines:
            head[LIVE_DCLINES] = 1
        fields = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in head.items()]
        for name, (columns, _) in TABLES.items():
            table = tables[name][rows[name], : _WIDTHS.get(name)]
            names = ["ROW", *(column.name for column in columns)][: table.shape[1] + 1]
            fields.append(_table_text(name, names, np.column_stack([rows[name] + 1, table])))
        fields.append(_table_text("far_ends", ["BUS_I", "AREA"], np.column_stack([ids[far], label[far]])))
        yield "{\n" + ",\n".join(fields) + "\n}\n"


def _table_text(name: str, columns: list[str], table: Floats) -> str:
    def plain(value: float) -> float | str:  # strict JSON has no infinity
        return int(value) if value.is_integer() and abs(value) < 2**53 else value if np.isfinite(value) else str(value)

    rows = ",".join(f"\n  {json.dumps([plain(value) for value in row])}" for row in table.tolist())
    return f' "{name}": {{"columns": {json.dumps(columns)}, "rows": [{rows}]}}'


def read_area_file(folder: Path, rank: int) -> AreaFile:
    path = area_path(folder, rank)
    with located(path):
        try:
            return _area_file(json.loads(read_text(path)), str(path), rank)
        except json.JSONDecodeError as error:
            raise CaseError(f"line {error.lineno}: this is not valid JSON ({error.msg})") from None
        except CaseError:
            raise
        except KeyError as error:
            raise CaseError(f"the field {error} is missing") from None
        except (TypeError, ValueError, OverflowError, RecursionError) as error:
            raise CaseError(f"it is damaged ({error})") from None


def _area_file(fields: Any, source: str, rank: int) -> AreaFile:
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise CaseError("it was not written by --split")
    if fields["format_version"] != FORMAT_VERSION:
        raise CaseError(f"its format version is {fields['format_version']}, and this dpdip reads {FORMAT_VERSION}")
    labels = [int(label) for label in fields["areas"]]
    area = fields["area"]
    if labels[rank : rank + 1] != [area] or labels != sorted(set(labels)):
        raise CaseError(f"it holds area {area}, which is not number {rank + 1} of the areas {labels}")

    rows = {}
    tables = {}
    for name, (_, width) in TABLES.items():
        table = _table(name, fields[name]["rows"], width + 1)
        if not (table[:, 0] >= 1).all() or (np.diff(table[:, 0]) < 1).any() or (table[:, 0] >= 2**31).any():
            raise CaseError(f"in {name}, ROW must start at 1 or more and rise")
        rows[name] = table[:, 0].astype(np.int64) - 1
        tables[name] = table[:, 1:]
    if len(tables["dclinecost"]):  # the lines that start in other areas have their costs there
        costs = np.zeros((len(tables["dcline"]), tables["dclinecost"].shape[1]))
        costs[:, Cost.MODEL] = POLYNOMIAL
        costs[np.isin(rows["dcline"], rows["dclinecost"])] = tables["dclinecost"]
        tables["dclinecost"] = costs

    far = _table("far_ends", fields["far_ends"]["rows"], 2)
    if not np.isin(far[:, 1], [label for label in labels if label != area]).all():
        raise CaseError("far_ends names an area that is not one of the others")
    bare = np.zeros((len(far), tables["bus"].shape[1]))
    bare[:, Bus.BUS_I] = far[:, 0]
    bare[:, Bus.BUS_TYPE] = PQ
    bus_labels = np.concatenate([np.full(len(tables["bus"]), float(area)), far[:, 1]])
    tables["bus"] = np.vstack([tables["bus"], bare])
    about = {"baseMVA": fields["baseMVA"], "version": "2", LIVE_DCLINES: fields.get(LIVE_DCLINES, 0)}
    case = shaped_case(tables | about, str(fields["case"]), source)
    return AreaFile(case, labels, bus_labels, rows)


def _table(name: str, rows: list[list[Any]], width: int) -> Floats:
    for number, row in enumerate(rows, 1):
        if len(row) < width or len(row) != len(rows[0]):
            raise CaseError(f"{name} row {number} has {len(row)} columns, not {max(width, len(rows[0]))}")
    return np.array(rows, dtype=float) if rows else np.zeros((0, width))
