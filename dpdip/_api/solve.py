"""The `solve` functions. Their keywords are declared by their studies."""

import warnings
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, Any

from dpdip._api.calling import with_keywords_of
from dpdip._api.options import HorizonOptions, SeriesOptions, SingleOptions
from dpdip._arrays import Columns
from dpdip._drivers.series.study import SeriesTotals
from dpdip._errors import CaseError
from dpdip._readers.cases import Source, read_case
from dpdip._results.result import Result

if TYPE_CHECKING:
    from dpdip._results.schedule import Schedule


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


class ScenarioResults(Generator[Result, None, None]):
    """The results of a series, as they are solved. After the last, `totals` has the sums over them."""

    def __init__(self, results: Generator[Any, None, None]) -> None:
        self._results = results
        self._totals: dict[str, Columns] | None = None

    def send(self, value: None) -> Result:
        result = next(self._results)
        if isinstance(result, SeriesTotals):
            self._totals = result.tables
            return next(self._results)
        return result

    def throw(self, *error: Any) -> Result:
        return self._results.throw(*error)

    @property
    def totals(self) -> dict[str, Columns]:
        if self._totals is None:
            raise CaseError(
                "there are totals once the last result is taken, unless tables leaves them all out; "
                "a split case and the formulation 'paper' have none"
            )
        return self._totals


@with_keywords_of(SeriesOptions)
def solve_scenarios(results: Generator[Any, None, None]) -> ScenarioResults:
    """Solve the case for one scenario after another. The inputs are checked now, and results come in their order."""
    next(results)
    return ScenarioResults(results)


@with_keywords_of(HorizonOptions)
def solve_periods(results: Iterator[Any]) -> "Schedule":
    """Solve the rows of a series as the periods of one problem. A PyPSA network brings its own periods."""
    _, schedule = results
    return schedule
