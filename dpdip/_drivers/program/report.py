"""How a program's solve has ended, on the terminal and as a schedule without periods."""

import sys
from collections.abc import Sequence
from pathlib import Path

from dpdip._drivers.program import log
from dpdip._reports import formats
from dpdip._reports.files import STDOUT, Staging
from dpdip._reports.schedule_json import PeriodEncoder
from dpdip._reports.terminal import Terminal
from dpdip._results.program_result import DRY_RUN, ProgramResult
from dpdip._results.schedule import Schedule


def bare_schedule(name: str, result: ProgramResult, warnings: list[str]) -> Schedule:
    return Schedule(
        case=name,
        status=result.status,
        message=result.message,
        objective=result.objective,
        areas=result.areas,
        blocks=result.areas,
        newton="schur",
        iterations=result.iterations,
        inner_iterations=0,
        seconds=result.seconds,
        traffic=result.traffic,
        warnings=list(dict.fromkeys(warnings + result.warnings)),
        diagnosis=result.diagnosis,
        simultaneous=[],
        history=result.history,
    )


def write_bare_json(schedule: Schedule, tables: Sequence[str] | None, path: Path, staging: Staging) -> None:
    content = PeriodEncoder(tables).head(schedule) + formats.JSON_END
    if path == STDOUT:
        sys.stdout.buffer.write(content)
    else:
        staging.write(path, content)


def show_ending(terminal: Terminal, result: ProgramResult) -> None:
    terminal.statuses[result.status] += 1
    if result.status == DRY_RUN:
        return
    terminal.say("")
    if result.objective is not None:
        terminal.solution(result.status, f"{result.objective:.12g}", result.message)
        return
    terminal.failure(result.status, result.message, {})
    for key, title in (("violations", "amount"), ("limits", "relief"), ("variables", "direction")):
        if items := (result.diagnosis or {}).get(key):
            terminal.say("")
            terminal.table({key: [each["text"] for each in items], title: [f"{each[title]:.4g}" for each in items]})


def close_log(terminal: Terminal, result: ProgramResult) -> None:
    if result.status != DRY_RUN:
        terminal.effort(result)
        terminal.say(log.time_line(result._spent, result.seconds["solve"]))
    terminal.say(log.memory_line(result._other_peaks))
