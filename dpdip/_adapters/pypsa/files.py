"""The files of a PyPSA network's solve that only the root can write."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dpdip._adapters.pypsa.direct_results import fill_network
from dpdip._adapters.pypsa.mix import Mix
from dpdip._adapters.pypsa.opening import OpenNetwork
from dpdip._drivers.program.report import write_bare_json
from dpdip._grid.case import Case
from dpdip._parallel.communicator import Communicator
from dpdip._parallel.threads import ThreadCommunicator
from dpdip._readers.pypsa.files import warnings_of_pypsa
from dpdip._reports.files import Staging, beside, writing
from dpdip._reports.growing.folders import Folder
from dpdip._reports.growing.outputs import Json
from dpdip._reports.outputs import Outputs
from dpdip._reports.own_tables import refuse_others_files
from dpdip._reports.schedule_json import PeriodEncoder
from dpdip._reports.terminal import complain
from dpdip._reports.writer import Reporter, Writer, Writers
from dpdip._results.result import ALL_TABLES, WHOLE_TABLES, Result
from dpdip._results.schedule import Schedule
from dpdip._results.summary import PeriodSummary
from dpdip._results.tables import Layout

_OF_A_PLAN = "capacity", "budget"
_OF_A_MODEL = "summary", "bus", "gen", "branch", "dcline", "storage", *_OF_A_PLAN


def check_folders(outputs: Outputs, tables: Sequence[str] | None) -> None:
    """Before the solve of PyPSA's model, whose tables are only opened afterwards."""
    names = [name for name in _OF_A_MODEL if tables is None or name in tables]
    for kind, folder in outputs.table_folders.items():
        refuse_others_files(folder, kind, names)


def save_network(network: Any, path: Path) -> None:
    """Under another name first, so that a failure leaves an earlier file whole."""
    target = Path(os.path.realpath(path))
    temporary = beside(target)
    try:
        with writing(path), warnings_of_pypsa([]):
            try:
                network.export_to_netcdf(temporary)
            except RuntimeError as error:  # as netCDF reports a full disk
                raise OSError(str(error)) from None
            os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def not_saved(path: Path) -> None:
    complain("warning", f"{path} is not written, because there is no solution to save")


class SavedNetwork(Writer):
    """`--save` for a network that was read directly. Only the root is `given` it."""

    def __init__(self, path: Path, leaders: Communicator, given: OpenNetwork | None) -> None:
        self._path = path
        self._leaders = leaders
        self._given = given
        self._periods: list[Any] = []

    def add(self, result: Result) -> None:
        self._periods.append(result)

    def commit(self, summaries: Sequence[PeriodSummary]) -> None:
        self._periods = [period for block in self._leaders.gather(self._periods) for period in block]

    def close(self) -> None:
        if not (self._given and self._periods):
            return
        if self._periods[0].objective is None:
            not_saved(self._path)
            return
        schedule = replace(self._periods[0]._schedule, periods=self._periods)
        fill_network(self._given.network, self._given.snapshots, schedule)
        save_network(self._given.network, self._path)


def write_schedule(
    schedule: Schedule, mix: Mix | None, layout: Layout | None, outputs: Outputs, tables: Sequence[str] | None
) -> None:
    """Of a network that went through PyPSA's model. It has no `layout` if it has no periods."""
    nothing = Layout(Case("", "", 1.0, {"dcline": np.zeros((0, 2))}), np.zeros(0, np.int64))
    reporter = Reporter(0, ThreadCommunicator(), layout or nothing, 1.0, dict)
    absent = set(ALL_TABLES) - set(_OF_A_MODEL if layout else _OF_A_PLAN)
    if not (layout and layout.names.get("storage")):
        absent.add("storage")
    if schedule.objective is None:
        absent.update(WHOLE_TABLES)
    folders = [Folder(*each, reporter, is_all_at_once=True) for each in outputs.folders(reporter, tables, absent)]
    encoder = PeriodEncoder(tables)
    writer = Writers([*folders, *([Json(outputs.json, reporter, encoder)] if outputs.json and layout else [])])
    try:
        writer.open()
        for period in schedule.periods:
            writer.add(period)
        writer.flush()
        writer.commit([])
        for folder in folders:
            for name in WHOLE_TABLES:
                folder.put(name, getattr(schedule, name))
        writer.close()
    finally:
        writer.abandon()
    with Staging() as staging:
        if outputs.json and not layout:
            write_bare_json(schedule, tables, outputs.json, staging)
        if outputs.plot:
            from dpdip._adapters.pypsa.figure import draw

            staging.write(outputs.plot, draw(schedule, mix, outputs.plot))
