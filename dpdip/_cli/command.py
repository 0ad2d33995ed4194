"""Runs the command on every rank, and ends it with one message and one exit status."""

import os
import signal
import sys
import time
from argparse import Namespace
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from types import FrameType
from typing import TYPE_CHECKING, NoReturn

from dpdip._cli.arguments import options_from, parser, series_from
from dpdip._cli.heap import keep_pages
from dpdip._cli.outputs import check_outputs, wanted_tables, writers
from dpdip._errors import CaseError, describe
from dpdip._io.cases import is_pypsa, read_case
from dpdip._options import Options
from dpdip._parallel.communicator import Communicator
from dpdip._parallel.launcher import launched_rank, launched_world
from dpdip._parallel.threads import ThreadCommunicator
from dpdip._report.files import STDOUT
from dpdip._report.terminal import Terminal, complain
from dpdip._report.writers.screen import ScheduleScreen, Screen, SeriesScreen
from dpdip._report.writers.writer import Seat, Writer
from dpdip._run.job import run
from dpdip._run.plan import Job, SeriesInputs, is_folder, read_study
from dpdip._version import __version__

if TYPE_CHECKING:
    from dpdip._parallel.mpi import MpiCommunicator

OPTIMAL, NO_ANSWER, BAD_INPUT, NO_OPTIMUM = range(4)
_EXIT_STATUS = {"optimal": OPTIMAL, "infeasible": NO_OPTIMUM, "unbounded": NO_OPTIMUM}


def command(argv: list[str]) -> int:
    world = None
    try:
        try:
            _on_signals(_interrupt)
            world = launched_world()
            comm = world or ThreadCommunicator()
            with comm.watched():
                return _execute(argv, comm)
        finally:
            _on_signals(signal.SIG_IGN)  # a launcher signals the remaining ranks when the first one ends
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("DPDIP_TRACEBACK"):
            sys.excepthook(type(error), error, error.__traceback__)
        return _fail(error, world)
    finally:
        _settle_output()


def _on_signals(handler: Callable[[int, FrameType | None], None] | signal.Handlers) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as nohup leaves it
            signal.signal(number, handler)


def _interrupt(number: int, frame: FrameType | None) -> NoReturn:
    _on_signals(signal.SIG_IGN)  # let the clean-up finish
    raise KeyboardInterrupt(
        "interrupted" if number == signal.SIGINT else f"terminated by {signal.Signals(number).name}"
    )


def _fail(error: BaseException, world: "MpiCommunicator | None") -> int:
    status = BAD_INPUT if isinstance(error, CaseError) else NO_ANSWER
    is_first = world.is_root if world else launched_rank() == 0
    if world and world.broken:  # operations are pending, so MPI cannot be ended in the ordinary way
        world.abort(status, lambda: complain("error", describe(error)))
    if is_first:
        complain("error", describe(error))
    elif not world:  # a launcher kills the job at the first exit, perhaps before rank 0 has spoken
        time.sleep(1)
    return status


def _settle_output() -> None:
    """A closed pipe or a full disk has been dealt with. Python must not report it again as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _execute(argv: list[str], comm: Communicator) -> int:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    with comm.together():
        arguments = parser().parse_args(argv)
    if arguments.help or arguments.version:
        if comm.is_root:
            print(parser().format_help() if arguments.help else f"dpdip {__version__}")
        return OPTIMAL
    has_own_periods = comm.broadcast(is_pypsa(arguments.case))  # only the root need see the file
    with comm.together():
        options, series = options_from(arguments), series_from(arguments, has_own_periods)
        check_outputs(arguments, series, is_folder(arguments.case), comm.is_root)
    if arguments.split:
        with comm.together():
            if comm.is_root:
                _split(arguments, options, comm.size)
        return OPTIMAL
    return _solve(arguments, options, series, comm)


def _solve(arguments: Namespace, options: Options, series: SeriesInputs | None, comm: Communicator) -> int:
    stream = None if arguments.quiet else sys.stderr if arguments.json == STDOUT else sys.stdout
    kind = Screen if series is None else ScheduleScreen if series.is_horizon else SeriesScreen
    may_form_teams = kind is SeriesScreen and arguments.areas is None and not is_folder(arguments.case)
    terminal = Terminal(stream, comm.size, kind is SeriesScreen, may_form_teams)
    screens: list[Screen] = []

    def writer(seat: Seat) -> Writer:
        if seat.rank:
            return writers(arguments, seat, None)
        screens.append(kind(terminal, seat))
        return writers(arguments, seat, screens[0])

    if series is None:
        keep_pages()
    options = replace(options, tables=wanted_tables(arguments, series))
    deque(run(Job(arguments.case, options, series, terminal, writer), comm), 0)
    statuses = comm.broadcast({_EXIT_STATUS.get(status, NO_ANSWER) for screen in screens for status in screen.statuses})
    return NO_ANSWER if NO_ANSWER in statuses else max(statuses)


def _split(arguments: Namespace, options: Options, ranks: int) -> None:
    from dpdip._io.area_files import area_path, area_texts
    from dpdip._report.files import Staging
    from dpdip._run.whole import WholeCase

    whole = WholeCase(read_case(arguments.case), options, ranks if ranks > 1 else None)
    if read_study(whole.case, options, []):
        what = options.study_flag or "its field 'A' adds constraints, and that"
        raise CaseError(f"{what} cannot go with --split, since no rank of a split case may hold the whole grid")
    count = len(whole.labels)
    for warning in whole.warnings:
        complain("warning", warning)
    with Staging() as staging:
        for rank, text in enumerate(area_texts(whole.case, whole.partition)):
            staging.write(area_path(arguments.split, rank), text.encode())
    if not arguments.quiet:
        import shlex

        folder = shlex.quote("./" * str(arguments.split).startswith("-") + str(arguments.split))
        print(f"wrote {count} area files; solve them with\n  mpiexec -n {count} python -m dpdip {folder}")
