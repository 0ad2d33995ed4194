"""The one loop of rounds: solve, let the features add what the dispatch calls for, and solve again."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Container
from math import inf
from operator import attrgetter

from dpdip._arrays import Floats
from dpdip._ipm.progress import Progress, Status
from dpdip._opf.dc_opf import begin_dc_opf, finish_dc_opf, update_generators
from dpdip._opf.interior import Expecting
from dpdip._opf.model import Model
from dpdip._opf.outcome import Outcome
from dpdip._opf.period import Breach, Extension, Period, PeriodBuilder
from dpdip._opf.readout import Solved
from dpdip._opf.solver import Solver
from dpdip._parallel.communicator import Communicator

_MOST_ROUNDS = 300
_OUT_OF_EFFORT = Status.ITERATION_LIMIT, Status.TIME_LIMIT


class Periods(ABC):
    """How a rank's periods make its part of one model. Every method is collective."""

    comm: Communicator  # of all ranks that have a part
    periods: list[Period]
    first = 0  # the number of this rank's first period

    @abstractmethod
    def stated(self) -> Model: ...

    @abstractmethod
    def demand_mw(self) -> Floats: ...

    @abstractmethod
    def split(self, whole: Solved) -> list[Solved]: ...

    def tighten(self, solved: list[Solved]) -> bool:
        """Whether more of what links the periods is called for. It is solved afresh then."""
        return False

    def tidied(self, solver: Solver, whole: Solved) -> Solved | None:
        """Another optimum, if there is one that is better to report."""
        return None


class OnePeriod(Periods):
    def __init__(self, period: Period) -> None:
        self.comm = period.subgrid.comm
        self.periods = [period]

    def stated(self) -> Model:
        [period] = self.periods
        builder = begin_dc_opf(period.subgrid)
        if period.extensions:
            period.state(PeriodBuilder.alone(builder))
        return finish_dc_opf(builder)

    def demand_mw(self) -> Floats:
        return self.periods[0].demand_mw

    def split(self, whole: Solved) -> list[Solved]:
        return [whole]


class Rounds:
    """Every method is collective. In a series it `is_repeated`, and keeps what its periods have called for."""

    def __init__(
        self, posing: Periods, progress: Progress, is_repeated: bool = False, tables: Container[str] | None = None
    ) -> None:
        self._posing = posing
        self._periods = posing.periods
        self._names = list(posing.periods[0].extensions)  # the same in all
        self._comm = posing.comm
        self._progress = progress
        self._restore()
        self._model = posing.stated()
        self.solver = Solver(self._model, posing.demand_mw(), progress, is_repeated, tables)
        self.objective: float | None = None  # of all periods, in $

    def advance(self, has_new_offers: bool) -> None:
        """The one period has become the next of its series."""
        [period] = self._periods
        if has_new_offers:
            update_generators(self._model, period.subgrid)
        if self._names:
            revision = self._model.revision
            updated = [extension.update(self._model) for extension in period.extensions.values()]
            is_stale, has_moved = self._comm.agree([], [not all(updated), self._model.revision != revision])[1]
            self._model.revision = revision + int(has_moved)
            if is_stale:
                self._restate(0.0)

    def solve(self) -> list[Solved]:
        """One for each period, with the features' reports."""
        posing = self._posing
        is_infeasible = False
        breach = Breach(1)
        for rounds in range(1, _MOST_ROUNDS + 1):
            relief = self._first_relief()
            expecting = Expecting.INFEASIBLE if is_infeasible else Expecting.A_VERDICT
            if relief and not self._periods[0].extensions[relief].is_relief_dear:
                expecting = Expecting.AN_OPTIMUM
            self._record()
            self._progress.begin_round()
            whole = self.solver.solve(posing.demand_mw(), expecting)
            status = whole.outcome.status
            is_doubt = expecting is Expecting.AN_OPTIMUM and status is Status.NUMERICAL_ERROR
            if relief and (status is Status.INFEASIBLE or is_doubt):
                self._relieve(relief)
                breach = Breach(1)
                continue
            is_infeasible = status is Status.INFEASIBLE
            solved = posing.split(whole)
            breach = Breach() if status in _OUT_OF_EFFORT else self._tighten(solved, rounds)
            if not breach.limits and (other := posing.tidied(self.solver, whole)):
                whole = other
                solved = posing.split(whole)
                breach = self._tighten(solved, rounds)
            if not breach.limits or breach.is_undecided:
                break
            self._restate(breach.mw)
        if breach.limits:
            whole = Solved.without_point(_unfinished(breach), self._model)
            solved = posing.split(whole)
        self.objective = whole.outcome.objective
        for name in self._names:
            for period, each in zip(self._periods, solved, strict=True):
                period.extensions[name].report(each, rounds)
        return solved

    def _restate(self, broken_mw: float) -> None:
        self._model = self._posing.stated()
        self.solver.pose(self._model, broken_mw)

    def _first_relief(self) -> str | None:
        """The name of the feature that is to help, should the model prove infeasible."""
        if not self._names:
            return None
        ours = [any(period.extensions[name].can_relieve for period in self._periods) for name in self._names]
        can_relieve = self._comm.agree([], ours)[1]
        return next((name for name, can in zip(self._names, can_relieve, strict=True) if can), None)

    def _relieve(self, name: str) -> None:
        for period in self._periods:
            period.extensions[name].relieve()
        if note := self._periods[0].extensions[name].relief_note:
            self._progress.listener.note(note)
        self._restate(0.0)

    def _tighten(self, solved: list[Solved], rounds: int) -> Breach:
        """That of all ranks."""
        has_point = bool(self._names) and solved[0].devices is not None
        breach = self._ask(solved, attrgetter("tighten")) if has_point else Breach()
        if not breach.limits and self._posing.tighten(solved):
            return Breach(1, inf)
        if has_point:
            breach = breach if breach.limits else self._ask(solved, attrgetter("confirm"))
            for extension in self._periods[0].extensions.values():
                if note := extension.round_note(breach.limits):
                    self._progress.listener.note(f"Round {rounds}: {note}")
        return breach

    def _ask(self, solved: list[Solved], hook: Callable[[Extension], Callable[[Solved], Breach]]) -> Breach:
        periods = zip(self._periods, solved, strict=True)
        ours = [hook(extension)(each) for period, each in periods for extension in period.extensions.values()]
        count, mw, undecided = self._comm.agree(list(map(sum, zip(*ours, strict=True))))[0]
        return Breach(int(count), mw, 0 < undecided == count)

    def _record(self) -> None:
        """A saved point is of no use without the rows and units that it has."""
        monitor = self._progress.monitor
        if not (monitor and monitor.is_saving and self._names):
            return
        ours = {key: extension.recorded() for key, extension in self._by_key()}
        merged: dict[str, set[int]] = {}
        for recorded in self._comm.gather(ours):
            for key, numbers in recorded.items():
                merged.setdefault(key, set()).update(numbers)
        monitor.notes["rounds"] = {key: sorted(numbers) for key, numbers in merged.items() if numbers}

    def _restore(self) -> None:
        monitor = self._progress.monitor
        if monitor and monitor.course and (recorded := monitor.notes.get("rounds")):
            for key, extension in self._by_key():
                extension.restore(recorded.get(key, []))

    def _by_key(self) -> list[tuple[str, Extension]]:
        periods = enumerate(self._periods, self._posing.first)
        return [(f"{name} {t}", each) for t, period in periods for name, each in period.extensions.items()]


def _unfinished(breach: Breach) -> Outcome:
    if breach.is_undecided:
        return Outcome(Status.NUMERICAL_ERROR, "a limit that is left out could be neither confirmed nor shown broken")
    return Outcome(Status.ITERATION_LIMIT, f"limits were still being added after {_MOST_ROUNDS} rounds")
