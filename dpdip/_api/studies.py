"""The studies, by their options. Each is imported only when it is asked for, since every rank pays for an import."""

from typing import Any

from dpdip._adapters.program_files.options import FileOptions
from dpdip._adapters.pypsa.options import NetworkOptions
from dpdip._drivers.horizon.options import HorizonOptions
from dpdip._drivers.program.options import ProgramOptions
from dpdip._drivers.series.options import SeriesOptions
from dpdip._drivers.single.options import SingleOptions
from dpdip._run.study import Request, Study

#: On the command line, the first that any option asks for is taken, or else the last.
OPTIONS = HorizonOptions, SeriesOptions, SingleOptions


def study_of(options: Request) -> type[Study[Any, Any]]:
    if isinstance(options, FileOptions):
        from dpdip._adapters.program_files.study import FileStudy

        return FileStudy
    if isinstance(options, ProgramOptions):
        from dpdip._drivers.program.study import ProgramStudy

        return ProgramStudy
    if isinstance(options, NetworkOptions):
        from dpdip._adapters.pypsa.study import NetworkStudy

        return NetworkStudy
    if isinstance(options, HorizonOptions):
        from dpdip._drivers.horizon.study import HorizonStudy

        return HorizonStudy
    if isinstance(options, SeriesOptions):
        from dpdip._drivers.series.study import SeriesStudy

        return SeriesStudy
    from dpdip._drivers.single.study import SingleSolve

    return SingleSolve
