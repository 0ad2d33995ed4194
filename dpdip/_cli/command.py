"""Runs the command on every rank, and ends it with one message and one exit status."""

import os
import signal
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING, NoReturn

from dpdip._api.options import SingleOptions
from dpdip._cli.arguments import parser, request_from
from dpdip._cli.heap import keep_pages
from dpdip._drivers.areas.split_case import is_split_case
from dpdip._drivers.areas.whole_case import WholeCase
from dpdip._drivers.feature import Features, Reading
from dpdip._drivers.needs import HORIZON, SERIES, SPLIT_CASE, refuse_misfits
from dpdip._errors import CaseError, describe
from dpdip._parallel.communicator import Communicator
from dpdip._parallel.launcher import launched_rank, launched_world
from dpdip._parallel.threads import ThreadCommunicator
from dpdip._readers.cases import is_pypsa, read_case
from dpdip._readers.text import outputs_refused
from dpdip._reports.files import Staging
from dpdip._reports.locks import held
from dpdip._reports.terminal import Terminal, complain
from dpdip._run.long_options import LongOptions
from dpdip._run.runner import run
from dpdip._version import __version__

if TYPE_CHECKING:
    from dpdip._parallel.mpi import MpiCommunicator

OPTIMAL, NO_ANSWER, BAD_INPUT, NO_OPTIMUM, SUBOPTIMAL = range(5)
_EXIT_STATUS = {
    "optimal": OPTIMAL,
    "dry_run": OPTIMAL,
    "infeasible": NO_OPTIMUM,
    "unbounded": NO_OPTIMUM,
    "suboptimal": SUBOPTIMAL,
}


def command(argv: list[str]) -> int:
    world = None
    try:
        try:
            _on_signals(_interrupt)
            world = launched_world()
            comm = world or ThreadCommunicator()
            with comm.watched():
                for warning in world.watch_for_losses(partial(complain, "error")) if world else ():
                    complain("warning", warning)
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
        with suppress(BrokenPipeError):
            if comm.is_root:
                print(parser().format_help() if arguments.help else f"dpdip {__version__}")
        return OPTIMAL
    has_own_periods = comm.broadcast(is_pypsa(arguments.case))  # only the root need see the file
    with comm.together():
        options, outputs = request_from(arguments, has_own_periods)
        if isinstance(options, LongOptions) and options.checkpoint:
            signal.signal(signal.SIGUSR1, signal.SIG_IGN)  # until there is a state to save
        terminal = Terminal(outputs.stream, comm.size)
        study = options.study()(options, outputs, terminal)
        study.check_outputs(outputs)
        outputs.check_paths(is_split_case(options.case), comm.is_root)
        overwritten = outputs.overwritten(arguments.case) if comm.is_root else {}
    with outputs_refused(overwritten):
        if outputs.split:
            with comm.together():
                if comm.is_root and isinstance(options, SingleOptions):
                    _split(options, outputs.split, outputs.quiet, comm.size)
            return OPTIMAL
        if getattr(options, "DRIVER", None) not in (SERIES, HORIZON):
            keep_pages()
        deque(run(study, comm), 0)
    statuses = comm.broadcast({_EXIT_STATUS.get(status, NO_ANSWER) for status in terminal.statuses})
    return NO_ANSWER if NO_ANSWER in statuses else max(statuses)


def _split(options: SingleOptions, place: Path, is_quiet: bool, ranks: int) -> None:
    from dpdip._readers.area_files import area_path, area_texts, is_area_file

    refuse_misfits(options, [SPLIT_CASE])
    reading = Reading(read_case(options.case), options, [SPLIT_CASE], [])
    model = Features.read(options.FEATURES, reading).grid_model(options.model)
    whole = WholeCase(reading.case, model, options.areas, ranks if ranks > 1 else None)
    count = len(whole.labels)
    for warning in whole.warnings:
        complain("warning", warning)
    for path in (area_path(place, rank) for rank in range(count)):
        if os.path.lexists(path) and not is_area_file(path):
            raise CaseError(
                f"--split would overwrite {path}, which dpdip did not write: move it, or name another folder"
            )
    with held(place, "areas"), Staging() as staging:
        for rank, text in enumerate(area_texts(whole.case, whole.partition)):
            staging.write(area_path(place, rank), text.encode())
    if not is_quiet:
        import shlex

        folder = shlex.quote("./" * str(place).startswith("-") + str(place))
        print(f"wrote {count} area files; solve them with\n  mpiexec -n {count} python -m dpdip {folder}")
