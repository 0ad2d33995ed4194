"""The files that a command was asked for."""

import importlib.util
import os
from argparse import Namespace
from pathlib import Path

from dpdip._errors import CaseError
from dpdip._io.sources import file_and_sheet
from dpdip._options import TABLES
from dpdip._report import formats, matpower
from dpdip._report.files import STDOUT, check_writable
from dpdip._report.tables import TABLE_NAMES
from dpdip._report.writers.folders import Folder, table_paths
from dpdip._report.writers.series import Figure, Json, Resumable, ScheduleFigure
from dpdip._report.writers.single import Files
from dpdip._report.writers.writer import Seat, Writer, Writers
from dpdip._run.plan import SeriesInputs

_KINDS = ("csv", "parquet")


def check_outputs(arguments: Namespace, series: SeriesInputs | None, is_split: bool, is_root: bool) -> None:
    """Everything that would stop the results from being written, before any time is spent on them."""
    asked = {name: path for name in ("json", *_KINDS, "save", "plot") if (path := getattr(arguments, name))}
    folders = {kind: asked[kind] for kind in _KINDS if kind in asked}
    if arguments.split and (asked or series or is_split):
        raise CaseError("--split writes the areas of a whole case and stops: it takes no series and no other output")
    if arguments.save and (series or is_split):
        raise CaseError(
            "--save holds one whole case, so it cannot go with --loads, a series or a split case; use --csv"
        )
    if arguments.resume and series and series.is_horizon:
        raise CaseError("--resume has nothing to go on from: coupled periods are solved all at once")
    if arguments.resume and (is_split or not folders or not series):
        raise CaseError("--resume goes on with a series in a --csv or --parquet folder, and not for a split case")
    if arguments.parquet and not importlib.util.find_spec("pyarrow"):
        raise CaseError("--parquet writes with pyarrow: `pip install pyarrow`")
    if arguments.save and arguments.save.suffix.lower() not in matpower.SUFFIXES:
        raise CaseError(f"--save {arguments.save}: the name must end in .m or .mat")
    for folder in (*folders.values(), arguments.split):
        if folder and (is_root or is_split):
            check_writable(folder, folder=True)
    if not is_root:
        return

    files = [
        (f"--{name}", path) for name, path in asked.items() if name not in _KINDS and (name, path) != ("json", STDOUT)
    ]
    files += [
        (f"--{kind}", path) for kind, folder in folders.items() if folder.exists() for path in table_paths(folder, kind)
    ]
    names = ("case", "loads", "settings", "areas", "changes", "contingencies", "storage", "ramps")
    inputs = [*(getattr(arguments, name) for name in names), *(arguments.available or [])]
    taken = {os.path.realpath(file_and_sheet(path)[0]): "an input" for path in inputs if isinstance(path, str | Path)}
    to_be_made = [os.path.abspath(folder) for folder in folders.values() if not folder.exists()]
    for option, path in files:
        if os.path.abspath(path.parent) not in to_be_made:
            check_writable(path, folder=option == "--parquet" and path.is_dir())
        real = os.path.realpath(path)
        if real in taken and not (option == "--save" and taken[real] == "an input") and real != os.devnull:
            raise CaseError(f"{option} would overwrite {path}, which is {taken[real]}")
        taken[real] = f"written by {option}"
    if arguments.plot:
        try:
            from dpdip._report.figures.drawing import check_format
        except ImportError:
            raise CaseError("--plot draws with matplotlib: `pip install matplotlib`") from None
        check_format(arguments.plot)


def wanted_tables(arguments: Namespace, series: SeriesInputs | None) -> list[str] | None:
    """Those that must be built. The report on one solve needs them all."""
    written = arguments.tables if arguments.json or arguments.csv or arguments.parquet else []
    if series is None or written is None:
        return None
    return [*written, *(ScheduleFigure.TABLES if series.is_horizon and arguments.plot else ())]


def writers(arguments: Namespace, seat: Seat, screen: Writer | None) -> Writer:
    """This rank's. Only the root has a `screen`."""
    json = arguments.json if seat.rank == 0 or seat.layout.rows is None else None
    folders = [
        (place, kind, names)
        for kind in _KINDS
        if getattr(arguments, kind)
        for place, names in _places(getattr(arguments, kind), arguments, seat).items()
    ]
    if seat.is_horizon:
        outputs: list[Writer] = [Folder(*each, seat) for each in folders]
        outputs += [Json(json, seat, None, arguments.tables)] if json else []
        outputs += [ScheduleFigure(arguments.plot, seat)] if arguments.plot else []
        return Writers([screen, *outputs] if screen else outputs)
    if seat.is_series:
        encode = formats.Tables(seat.layout).json if json and seat.layout.rows is None else None
        growing = [Folder(*each, seat, None if k else encode) for k, each in enumerate(folders)]
        files = [Json(json, seat, growing[0] if growing and encode else None)] if json else []
        listeners = [Figure(arguments.plot, seat.layout.case.name)] if arguments.plot and screen else []
        return Resumable(seat, files, growing, [*listeners, screen] if screen else [], arguments.resume)

    single = Files(seat.layout)
    for each in folders:
        single.want_tables(*each)
    if json:
        single.want_json(json, arguments.tables)
    if screen and arguments.save:
        single.want_case(arguments.save)
    if screen and arguments.plot:
        single.want_figure(arguments.plot)
    return Writers([screen, single] if screen else [single])


def _places(folder: Path, arguments: Namespace, seat: Seat) -> dict[Path, list[str]]:
    """The tables that this rank writes, by folder. Each area of a split case has its own."""
    absent = {"dcline": not len(seat.layout.case.tables["dcline"]), "security": not arguments.contingencies}
    absent |= {"area": seat.is_horizon, "storage": not seat.layout.storage or not len(seat.layout.storage["bus"])}
    names = [
        name
        for name in TABLES
        if name in (TABLES if arguments.tables is None else arguments.tables) and not absent.get(name)
    ]
    if seat.layout.rows is None:
        return {folder: names}
    places = {folder / f"area-{seat.rank + 1}": [name for name in names if name in TABLE_NAMES]}
    return places | ({folder: [name for name in names if name not in TABLE_NAMES]} if seat.rank == 0 else {})
