"""The command's arguments."""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn

from dpdip._errors import CaseError
from dpdip._options import CHOICES, TABLES, Options
from dpdip._run.plan import SeriesInputs


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise CaseError(f"{message} (see --help)")


def _number_or_word(kind: type) -> Any:
    def convert(text: str) -> Any:
        try:
            return kind(text)
        except ValueError:
            return text

    return convert


def _rating(text: str) -> Any:
    return _number_or_word(float)(text.lower())


def parser() -> argparse.ArgumentParser:
    """It never prints or exits: under MPI only the root may."""
    command = _Parser(
        prog="dpdip",
        usage="[mpiexec -n AREAS] python -m dpdip CASE [options]",
        description="Solve a DC optimal power flow, with one control area on each MPI rank.",
        epilog="Exit status: 0 optimal, 1 stopped without an answer, 2 bad input, 3 infeasible or unbounded.",
        add_help=False,
        allow_abbrev=False,
    )
    command.add_argument(
        "case", nargs="?", metavar="CASE",
        help="a .m, .mat, .raw or .json file; a PYPOWER, PGLib or MATPOWER name; a PyPSA .nc file or CSV folder; "
        "or a folder written by --split",
    )  # fmt: skip

    add = command.add_argument_group("model").add_argument
    add(
        "--areas",
        type=_number_or_word(int),
        metavar="N|case|FILE",
        help="N by METIS, the case's own, or bus,area rows (default: one per rank). A series gets ranks / N teams",
    )
    add("--formulation", choices=CHOICES["formulation"], help="MATPOWER's problem (default), or Minot and Li's")
    add("--branch-model", choices=CHOICES["branch_model"], help="how a branch's flow is computed (default: matpower)")
    add("--dclines", action="store_true", help="model the case's DC lines")
    add("--settings", metavar="FILE", help="weights, targets and bounds for --formulation paper")

    add = command.add_argument_group("series").add_argument
    add("--loads", type=Path, metavar="FILE", help="solve one scenario per row")
    add("--loads-by", choices=CHOICES["loads_by"], help="what the bare numbers that head its columns are")
    add("--available", type=Path, action="append", metavar="FILE", help="generators' PMAX by scenario; may be repeated")
    add("--changes", type=Path, metavar="FILE.m", help="a MATPOWER change table, with a scenario for each label")
    add("--start", metavar="TIME", help="leave out the scenarios before this, such as 2030-07-06")
    add("--end", metavar="TIME", help="leave out those from this on")
    add("--hours", type=float, metavar="H", help="the length of a period (default: the step of the times, or 1)")
    add("--resume", action="store_true", help="go on after the last whole scenario in the --csv or --parquet folder")

    add = command.add_argument_group("coupled periods", "These make the rows of a series one problem.").add_argument
    add("--storage", metavar="FILE|case", help="a row for each unit: bus, power_mw, energy_mwh, and perhaps more")
    add("--ramps", metavar="FILE|case", help="rows of gen, up_mw_per_h, down_mw_per_h; or twice the case's RAMP_30")

    add = command.add_argument_group("security").add_argument
    add("--contingencies", metavar="all|FILE", help="hold every rating after each branch's outage, or those listed")
    add("--emergency", type=_rating, metavar="a|b|c|FACTOR", help="the rating after an outage (default: RATE_A)")
    add("--overload-cost", type=float, metavar="PRICE", help="let ratings be passed, at this many $/MWh")
    add("--shed-cost", type=float, metavar="PRICE", help="let load be shed, at this many $/MWh")
    add("--interfaces", action="store_true", help="enforce the case's interface limits, mpc.if")

    add = command.add_argument_group("solver").add_argument
    add("--newton", choices=CHOICES["newton"], help="how the areas solve for the Newton step (default: auto)")
    add("--tol", type=float, help=f"on the residuals and the relative gap (default: {Options.tol:g})")
    add("--max-iter", type=int, metavar="N", help=f"interior-point iterations (default: {Options.max_iter})")
    add(
        "--inner-tol",
        type=_number_or_word(float),
        metavar="TOL|adaptive",
        help=f"for each inner iteration (default: {Options.inner_tol:g})",
    )
    add("--max-inner", type=int, metavar="N", help=f"inner iterations per solve (default: {Options.max_inner:,})")
    add("--tau", type=float, help=f"the splitting's tau (default: {Options.tau})")

    add = command.add_argument_group("output").add_argument
    add("--json", type=Path, metavar="PATH", help="the result; - is standard output")
    add("--csv", type=Path, metavar="DIR", help="bus.csv, gen.csv, branch.csv, area.csv and summary.csv")
    add("--parquet", type=Path, metavar="DIR", help="the same tables as Parquet")
    add(
        "--tables",
        type=lambda text: text.replace(",", " ").split(),
        metavar="A,B",
        help=f"only these of {', '.join(TABLES)}",
    )
    add("--save", type=Path, metavar="PATH", help="the solved case, as .m or .mat")
    add("--plot", type=Path, metavar="PATH", help="a figure, in the format of its extension")
    add("--split", type=Path, metavar="DIR", help="write one file per area, and stop")
    add("--quiet", action="store_true", help="print only warnings and errors")
    add("--version", action="store_true", help="print the version")
    add("-h", "--help", action="store_true", help="print this help")
    return command


def series_from(arguments: argparse.Namespace, has_own_periods: bool) -> SeriesInputs | None:
    is_horizon = has_own_periods or arguments.storage is not None or arguments.ramps is not None
    if not (is_horizon or arguments.loads or arguments.available or arguments.changes):
        for name in (name for name in ("hours", "start", "end") if getattr(arguments, name) is not None):
            raise CaseError(f"--{name} is for a series, and there is none: give --loads, --available or --changes")
        return None
    names = ("loads", "available", "changes", "storage", "ramps", "hours", "start", "end")
    return SeriesInputs(is_horizon=is_horizon, **{name: getattr(arguments, name) for name in names})


def options_from(arguments: argparse.Namespace) -> Options:
    if arguments.case is None:
        raise CaseError("no case was given: try `python -m dpdip case118` (see --help)")
    if arguments.loads_by and not arguments.loads:
        raise CaseError("--loads-by says how to read --loads, which was not given")
    given = {option.name: getattr(arguments, option.name) for option in fields(Options)}
    return Options(**{name: value for name, value in given.items() if value is not None})
