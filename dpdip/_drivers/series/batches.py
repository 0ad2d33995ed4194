"""Sharing out a series. In each batch every team gets a run of neighbouring scenarios."""

from collections.abc import Iterator, Sequence
from itertools import islice
from time import perf_counter, time

from dpdip._drivers.series.scenarios import Scenario, Scenarios
from dpdip._drivers.single.plan import Setup
from dpdip._errors import CaseError
from dpdip._results.tables import TABLE_NAMES, Layout
from dpdip._run.study import Ranks

# A killed job loses one batch. Teams wait for each other at its end, which costs less the longer it is.
_SECONDS = 0.5
_SECONDS_FOR_TEAMS = 2.0
_FIRST_RUN = 8
_MOST_GROWTH = 16
_MOST_ROWS = 2**21  # of tables, that a team holds until the batch ends
_MOST_INPUTS = 2**23  # numbers that a team is sent in one batch


class Batches:
    first_left: Scenario | None = None  # on the root, where the time has run out

    def __init__(
        self, ranks: Ranks, scenarios: Scenarios | None, setup: Setup, layout: Layout | None, is_written: bool
    ) -> None:
        (self._world, self._team, self._leaders, _) = ranks
        self._scenarios = scenarios
        self._setup = setup
        self._teams = ranks.world.size // ranks.team.size
        wanted = TABLE_NAMES if setup.options.tables is None else set(TABLE_NAMES) & set(setup.options.tables)
        rows = sum(len(layout.case.tables[name]) for name in wanted) if layout else 0
        self._longest = max(_MOST_ROWS // max(rows, 256) // (1 if is_written else self._teams), 1)
        if not is_written and self._teams == 1:  # an iterator's next scenario may depend on the last result
            self._longest = (
                min(self._longest, _FIRST_RUN, 2**15 // rows + 1 if rows else _FIRST_RUN)
                if scenarios and scenarios.count
                else 1
            )

    def each(self, skipped: int, deadline: float) -> Iterator[Sequence[Scenario | None]]:
        """Collective. This team's runs, with None for each scenario on a rank that has read none.

        After the first batch, none is begun that would end after the root's `deadline`, as time.time() has it.
        """
        world = self._world
        team = self._team
        teams = self._teams
        scenarios = islice(self._scenarios or (), skipped, None)
        length = min(1 if self._setup.options.time_limit else _FIRST_RUN, self._longest)
        while True:
            started = perf_counter()
            length = world.broadcast(length)
            if not length:
                with world.together():
                    self.first_left = next(scenarios, None)
                return
            with world.together():
                taken = list(islice(scenarios, length * teams))
            count = world.broadcast(len(taken))
            if self._setup.folder is not None:
                with world.together():
                    if len(taken) != count:
                        raise CaseError("the areas do not list the same scenarios in the same order")
            if not count:
                return
            if teams > 1 and team.is_root:
                taken = self._leaders.scatter(
                    [taken[count * k // teams : count * (k + 1) // teams] for k in range(teams)]
                )
            size = team.broadcast(len(taken)) if teams > 1 else count
            yield taken if taken else [None for _ in range(size)]
            each_took = (perf_counter() - started) / length
            inputs = len(taken[0].loads.values) if taken and taken[0].loads else 0
            wanted = min((_SECONDS if teams == 1 else _SECONDS_FOR_TEAMS) / each_took, _MOST_GROWTH * length)
            length = max(min(int(wanted), self._longest, _MOST_INPUTS // max(inputs, 1)), 1)
            length = int(min(length, max(deadline - time(), 0.0) / each_took))
