"""The options of an MPS or LP file."""

import os
from dataclasses import dataclass
from typing import ClassVar

from dpdip._drivers.program.options import ProgramOptions
from dpdip._keywords import keyword


@dataclass(frozen=True, kw_only=True)
class FileOptions(ProgramOptions):
    """An MPS or LP file."""

    STUDY: ClassVar[str] = "dpdip._adapters.program_files.study:FileStudy"

    maximize: bool = keyword(False, "for a file that does not state its sense")


def is_program_file(case: str | None) -> bool:
    return os.fspath(case or "").lower().removesuffix(".gz").endswith((".mps", ".lp"))
