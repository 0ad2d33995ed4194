"""The `solve` functions. Their keywords are declared by their studies."""

import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from dpdip._api.calling import with_keywords_of
from dpdip._errors import CaseError
from dpdip._readers.cases import Source, read_case
from dpdip._studies.horizon.options import HorizonOptions
from dpdip._studies.series.options import SeriesOptions
from dpdip._studies.single.options import SingleOptions
from dpdip._writers.result import Result

if TYPE_CHECKING:
    from dpdip._studies.horizon.schedule import Schedule


def load_case(case: Source) -> dict[str, Any]:
    """A name, a file, a dict or a pandapower network, as a PYPOWER case dict of its own."""
    loaded = read_case(case)
    if loaded.periods:
        raise CaseError(f"{loaded.source} has periods of its own, which a PYPOWER case cannot hold")
    for warning in loaded.warnings:
        warnings.warn(warning, stacklevel=2)
    return loaded.as_dict()


@with_keywords_of(SingleOptions)
def solve(results: Iterator[Any]) -> Result:
    """Solve a DC optimal power flow. Bad input raises CaseError. An infeasible case is a status, not an error."""
    _, result = results
    return result


@with_keywords_of(SeriesOptions)
def solve_scenarios(results: Iterator[Any]) -> Iterator[Result]:
    """Solve the case for one scenario after another. The inputs are checked now, and results come in their order."""
    next(results)
    return results


@with_keywords_of(HorizonOptions)
def solve_periods(results: Iterator[Any]) -> "Schedule":
    """Solve the rows of a series as the periods of one problem. A PyPSA network brings its own periods."""
    _, schedule = results
    return schedule
