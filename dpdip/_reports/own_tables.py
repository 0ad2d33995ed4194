"""Which files in a folder are tables that dpdip wrote. No other is ever replaced or removed.

A table is known by its columns, so those of every release are known, and so is a folder that has been copied.
"""

import os
import re
import shutil
from collections.abc import Collection
from pathlib import Path

from dpdip._errors import CaseError
from dpdip._results.result import ALL_TABLES

#: A file of a Parquet data set, by its first and last scenario. It has a dot in front until it is whole.
PART = re.compile(r"(\.?)(\d{8})-(\d{8})\.parquet")

# The columns that each table has always had, and after the bar those that it may have.
_COLUMNS = {
    "summary": "status objective least_imbalance_mw iterations | shed_mw overload_mw skipped_outages"
    " lost_load_mw loss_mw is_global",
    "area": "id buses generators branches boundary_buses neighbours cost generation_mw load_mw net_export_mw"
    " | lmp_min lmp_max",
    "bus": "id area angle_deg lmp lmp_energy lmp_congestion | imbalance_mw shed_mw lmp_loss",
    "gen": "bus p_mw | reserve_mw reserve_price reserve_down_mw",
    "branch": "from to flow_mw shadow_price | overload_mw rating_mw loss_mw shift_deg",
    "dcline": "from to from_mw to_mw |",
    "security": "branch outage flow_mw shadow_price |",
    "storage": "bus p_mw energy_mwh charge_mw discharge_mw | spill_mw reserve_mw reserve_down_mw",
    "product": "name requirement_mw held_mw short_mw price |",
    "price_parts": "bus kind name outage amount |",
    "redispatch": "outage kind row mw |",
    "case_area": "id buses generators cost generation_mw load_mw net_export_mw lmp_min lmp_max |",
    "case_interchange": "from to flow_mw |",
    "capacity": "component name carrier existing optimal cost |",
    "budget": "name sense constant price |",
    "gen_total": "row name fuel energy_mwh curtailed_mwh cost revenue | co2_t",
    "branch_total": "row from to hours_binding congestion_rent overload_mwh |",
    "area_total": "id load_mwh shed_mwh generation_mwh lmp_mean |",
    "limit_total": "kind name outage hours_binding rent |",
    "cost_total": "item amount |",
    "storage_total": "row name charged_mwh discharged_mwh revenue |",
}
_IN_ANY_TABLE = {"label", "time", "row", "name", "bus_name", "from_name", "to_name"}
_COMMONPLACE = "gen", "cost_total"  # anyone might choose their columns
_LONGEST_HEADER = 1000  # bytes


def table_paths(folder: Path, kind: str) -> list[Path]:
    """Every table that a run could leave there."""
    return [folder / f"{name}.{kind}" for name in ALL_TABLES]


def record_path(folder: Path, kind: str) -> Path:
    return folder / f".resume-{kind}.jsonl"


def own_tables(folder: Path, kind: str) -> list[Path]:
    """Commonplace columns count only beside other evidence: another table, a record, or dpdip's column `row`."""
    found = [path for path in table_paths(folder, kind) if _has_own_columns(path)]
    if record_path(folder, kind).exists():
        return found + [path for path in table_paths(folder, kind) if _is_only_begun(path)]
    if any(path.stem not in _COMMONPLACE for path in found):
        return found
    return [path for path in found if "row" in columns_on_disk(path)]


def refuse_others_files(folder: Path, kind: str, names: Collection[str]) -> None:
    """That are where these tables would go."""
    own = own_tables(folder, kind)
    for path in table_paths(folder, kind):
        if path.stem in names and os.path.lexists(path) and path not in own:
            raise CaseError(
                f"--{kind} would overwrite {path}, which dpdip did not write: move it, or name another folder"
            )


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def columns_on_disk(path: Path) -> list[str]:
    """Empty for what is no table."""
    try:
        if path.suffix == ".csv":
            return _csv_columns(path)
        return _parquet_columns(path)
    except (OSError, ValueError):
        return []


def _csv_columns(path: Path) -> list[str]:
    if not path.is_file():
        return []
    with open(path, "rb") as file:
        return file.readline(_LONGEST_HEADER).decode().rstrip().split(",")


def _parquet_columns(path: Path) -> list[str]:
    if path.is_dir():
        if not _has_only_parts(path):
            return []
        path = min(path.glob("[0-9]*.parquet"))
    if not path.is_file():
        return []
    import pyarrow.parquet

    schema = pyarrow.parquet.read_schema(path)
    return [] if schema.pandas_metadata else schema.names


def _has_only_parts(folder: Path) -> bool:
    return all(map(PART.fullmatch, os.listdir(folder)))


def _has_own_columns(path: Path) -> bool:
    always, sometimes = (set(names.split()) for names in _COLUMNS[path.stem].split("|"))
    return always <= set(columns_on_disk(path)) <= always | sometimes | _IN_ANY_TABLE


def _is_only_begun(path: Path) -> bool:
    """A series was killed before this table had its header, or its first part."""
    if path.is_dir():
        return _has_only_parts(path) and not any(path.glob("[0-9]*"))
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return file.read(1) in (b"", b"\0")
