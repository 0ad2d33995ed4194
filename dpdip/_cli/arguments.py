"""The command's arguments."""

import argparse
from typing import Any, NoReturn

from dpdip._adapters.program_files.options import FileOptions, is_program_file
from dpdip._adapters.pypsa.options import NetworkCall, NetworkOptions
from dpdip._api.options import HorizonOptions, SeriesOptions, SingleOptions
from dpdip._drivers.needs import ONE_SOLVE, refusal
from dpdip._drivers.program.options import ProgramKeywords
from dpdip._errors import CaseError
from dpdip._keywords import Keywords, Need, flag
from dpdip._reports.outputs import Outputs
from dpdip._run.study import Request

_KINDS: tuple[type[Keywords], ...] = HorizonOptions, NetworkOptions, FileOptions, Outputs
_DECLARED = {name: (default, about) for kind in _KINDS for name, default, about in kind.declared()}
_MEANT_FOR: dict[type, str] = {
    ProgramKeywords: "a PyPSA network, or an MPS or LP file",
    NetworkOptions: "a PyPSA network",
    FileOptions: "an MPS or LP file",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise CaseError(f"{message} (see --help)")


def parser() -> argparse.ArgumentParser:
    """It never prints or exits: under MPI only the root may."""
    command = _Parser(
        prog="dpdip",
        usage="[mpiexec -n AREAS] python -m dpdip CASE [options]",
        description="Solve a DC optimal power flow, with one control area on each MPI rank.",
        epilog="Exit status: 0 optimal, 1 stopped without an answer, 2 bad input, 3 infeasible or unbounded, "
        "4 suboptimal.",
        add_help=False,
        allow_abbrev=False,
    )
    command.add_argument(
        "case", nargs="?", metavar="CASE",
        help="a .m, .mat, .raw or .json file; a PYPOWER, PGLib or MATPOWER name; a PyPSA .nc file or CSV folder; "
        "an .mps or .lp file, perhaps gzipped; or a folder written by --split",
    )  # fmt: skip

    titles = {name: (_owner(name).__doc__ or "").rstrip(".") for name in _DECLARED}
    groups = {title: command.add_argument_group(title) for title in dict.fromkeys([titles["areas"], *titles.values()])}
    for name, (default, about) in _DECLARED.items():
        group = groups[titles[name]]
        if default is False:
            group.add_argument(flag(name), action="store_true", default=None, help=about.help)
            continue
        group.add_argument(
            flag(name), action="append" if about.may_repeat else "store", type=about.parse, metavar=about.metavar,
            choices=about.choices or None, help=about.help + f" (default: {default})" * (default is not None),
        )  # fmt: skip
    command.add_argument("--version", action="store_true", help="print the version")
    command.add_argument("-h", "--help", action="store_true", help="print this help")
    return command


def _owner(name: str) -> type:
    """The class that declares this option."""
    bases = (base for kind in _KINDS for base in reversed(kind.__mro__))
    return next(base for base in bases if name in getattr(base, "__dataclass_fields__", ()))


def _driven_by(given: dict[str, Any]) -> type[Request]:
    """The plainest driver that has what these options need."""
    abouts = {name: _DECLARED[name][1] for name in given if name in _DECLARED}
    if any(Need.COUPLING in about.needs for about in abouts.values()):
        return HorizonOptions
    has_periods = any(about.makes_periods and about.is_table(given[name]) for name, about in abouts.items())
    return SeriesOptions if has_periods else SingleOptions


def request_from(arguments: argparse.Namespace, has_own_periods: bool) -> tuple[Request, Outputs]:
    if arguments.case is None:
        raise CaseError("no case was given: try `python -m dpdip case118` (see --help)")
    if arguments.loads_by and not arguments.loads:
        raise CaseError("--loads-by says how to read --loads, which was not given")
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    outputs = Outputs(**{name: given.pop(name) for name, _, _ in Outputs.declared() if name in given})
    del given["help"], given["version"]
    kind: type[Request] = NetworkOptions if has_own_periods else _driven_by(given)
    if is_program_file(arguments.case):
        kind = FileOptions
    elif outputs.solution:
        raise CaseError("--solution is for an MPS or LP file; use --json, --csv or --save")
    for name in sorted(given.keys() - kind.__dataclass_fields__):
        if kind is SingleOptions and (why := refusal(flag(name), _DECLARED[name][1].needs, [ONE_SOLVE])):
            raise CaseError(why)
        raise CaseError(f"{flag(name)} is for {_MEANT_FOR.get(_owner(name), 'a grid, and not for an MPS or LP file')}")
    if has_own_periods:
        given["case"] = NetworkCall(given["case"])
    return kind(**given), outputs
