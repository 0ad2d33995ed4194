"""The studies, by their options. Each is imported only when it is asked for, since every rank pays for an import."""

from typing import Any

from dpdip._run.study import Request, Study
from dpdip._studies.horizon.options import HorizonOptions
from dpdip._studies.mps.options import FileOptions
from dpdip._studies.program.options import ProgramOptions
from dpdip._studies.pypsa.options import NetworkOptions
from dpdip._studies.series.options import SeriesOptions
from dpdip._studies.single.options import SingleOptions

#: On the command line, the first that any option asks for is taken, or else the last.
OPTIONS = HorizonOptions, SeriesOptions, SingleOptions


def study_of(options: Request) -> type[Study[Any, Any]]:
    if isinstance(options, FileOptions):
        from dpdip._studies.mps.study import FileStudy

        return FileStudy
    if isinstance(options, ProgramOptions):
        from dpdip._studies.program.study import ProgramStudy

        return ProgramStudy
    if isinstance(options, NetworkOptions):
        from dpdip._studies.pypsa.study import NetworkStudy

        return NetworkStudy
    if isinstance(options, HorizonOptions):
        from dpdip._studies.horizon.study import HorizonStudy

        return HorizonStudy
    if isinstance(options, SeriesOptions):
        from dpdip._studies.series.study import SeriesStudy

        return SeriesStudy
    from dpdip._studies.single.study import SingleSolve

    return SingleSolve
