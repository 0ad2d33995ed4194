"""The root reads the file, all ranks solve it as they do any program, and the root writes the solution."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

from dpdip._adapters.program_files.options import FileOptions
from dpdip._adapters.program_files.solution import gurobi_lines, solution_lines
from dpdip._drivers.program import log, report
from dpdip._drivers.program.study import ProgramPlan, ProgramSetup, prepare, solve_program
from dpdip._errors import CaseError, located
from dpdip._readers.programs.files import FileModel
from dpdip._reports.files import Staging, writing
from dpdip._reports.outputs import Outputs
from dpdip._reports.terminal import complain, printable
from dpdip._results.program_result import DRY_RUN, ProgramResult
from dpdip._run import memory
from dpdip._run.long_solve import forget_checkpoint
from dpdip._run.study import Machine, Ranks, Study
from dpdip._version import __version__

_MEMORY_OVER_TEXT = 8  # measured, for reading it


def read_file(name: str, is_relaxed: bool, maximize: bool) -> FileModel:
    most_bytes = min(memory.available_bytes(), memory.address_space()) / _MEMORY_OVER_TEXT
    with located(name):
        return FileModel(Path(name), most_bytes, is_relaxed, maximize)


class FileStudy(Study[FileOptions, ProgramPlan]):
    # Only on the root:
    _model: FileModel
    _read_seconds: float

    def check_outputs(self, outputs: Outputs) -> None:
        if flags := outputs.flags("csv", "parquet", "save", "plot", "split", "resume"):
            raise CaseError(f"{flags[0]} is for a grid; an MPS or LP file has --solution and --json")

    def read(self, machine: Machine) -> ProgramPlan:
        started = perf_counter()
        self._model = read_file(self.options.case, self.options.relax, self.options.maximize)
        self._read_seconds = perf_counter() - started
        with located(self.options.case):
            return prepare(self._model, self.options, machine)

    def solve(self, ranks: Ranks, setup: ProgramSetup, plan: ProgramPlan | None) -> Iterator[list[Any]]:
        yield []
        if plan and self.terminal:
            self.terminal.say(f"{self.terminal.styled(f'dpdip {__version__}', '1')}  {printable(self._name)}")
            self.terminal.say(log.objective_line(self._model))
            for warning in self._model.warnings:
                complain("warning", warning)
        result = solve_program(self, ranks.world, setup, plan)
        with ranks.world.together():
            if result:
                self._report(replace(result, seconds=result.seconds | {"read": self._read_seconds}))
        yield []

    @property
    def _name(self) -> str:
        return Path(self.options.case).name

    def _report(self, result: ProgramResult) -> None:
        outputs = self.outputs
        assert outputs and self.terminal
        report.show_ending(self.terminal, result)
        with Staging() as staging:
            if outputs.solution and result.status != DRY_RUN:
                with writing(outputs.solution):
                    written = gurobi_lines if outputs.solution.suffix.lower() == ".gurobi" else solution_lines
                    lines = written(self._model, result)
                    staging.open(outputs.solution).writelines(f"{line}\n".encode() for line in lines)
            if outputs.json:
                report.write_bare_json(report.bare_schedule(self._name, result, []), [], outputs.json, staging)
        forget_checkpoint(self.options, result.status)
        report.close_log(self.terminal, result)
