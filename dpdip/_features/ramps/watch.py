"""Whose ramps are in the problem. Most generators never move, yet each one's ramps widen every front.

A rough solve without ramps shows which move, and which are nearest to moving. Those are watched, in all periods.
The ramps of the others are checked at the optimum.
"""

from collections.abc import Sequence

import numpy as np

from dpdip._arrays import Columns, Floats, Mask, sum_at
from dpdip._opf.block.links import Place
from dpdip._parallel.communicator import Communicator

ROUGH_TOL = 3e-3
# A period's fronts cost about what its grid does when the square of the ramps is ten times the buses.
_WORTHWHILE = 20
_FEWEST_BUSES = 100
_MOVING = 0.1  # of a limit
_SPARE = 1.5  # times as many as move
_NEARLY_ALL = 0.75


class RampWatch:
    """Its methods are collective. `blocks` has this rank's area in the other periods."""

    def __init__(self, world: Communicator, blocks: Communicator, ramps: int, buses: int) -> None:
        self._world = world
        self._blocks = blocks
        self.is_worthwhile = ramps**2 > _WORTHWHILE * max(buses, _FEWEST_BUSES)
        self.is_watched = np.ones(ramps, bool)
        self._liveliest = np.arange(ramps)

    def recorded(self) -> dict[str, list[int]]:
        """As a checkpoint has it."""
        return {"watched": np.flatnonzero(self.is_watched).tolist(), "liveliest": self._liveliest.tolist()}

    def restore(self, recorded: dict[str, list[int]]) -> None:
        self.is_watched[:] = False
        self.is_watched[recorded["watched"]] = True
        self._liveliest = np.array(recorded["liveliest"], int)

    def choose(self, place: Place, rough: Sequence[dict[str, Columns]]) -> None:
        """From each own period's tables. In the interior, the nearer a unit is to the margin, the more it moves."""
        moves, excess = self._moves(place, rough, _MOVING)
        self._liveliest = np.argsort(-moves, kind="stable")
        self._watch(excess > 0, _SPARE)

    def widen(self, place: Place, optimum: Sequence[dict[str, Columns]] | None, tolerance_mw: float) -> bool:
        """Whether the problem must be solved again, with more ramps. Without an `optimum`, it takes them all."""
        if self.is_watched.all():
            return False
        is_broken = ~self.is_watched
        if optimum is not None:
            is_broken &= self._moves(place, optimum, 1.0)[1] > tolerance_mw
        if is_broken.any():
            self._watch(self.is_watched | is_broken, 2.0)
        return bool(is_broken.any())

    def _watch(self, is_needed: Mask, growth: float) -> None:
        spare = self._liveliest[~is_needed[self._liveliest]][: int((growth - 1) * is_needed.sum())]
        is_needed[spare] = True
        self.is_watched = is_needed | (is_needed.mean() > _NEARLY_ALL)

    def _moves(self, place: Place, periods: Sequence[dict[str, Columns]], share: float) -> Floats:
        """For each device, its largest step in MW, and the most by which one passes this `share` of its limit."""
        ramps = place.horizon.ramps
        blocks = self._blocks
        ours = place.buses(ramps.bus)[0]
        mw = np.zeros((1 + len(periods), len(ours)))
        for name, column, is_dcline in (("gen", "p_mw", False), ("dcline", "from_mw", True)):
            (these,) = (ramps.is_dcline[ours] == is_dcline).nonzero()
            for outputs, tables in zip(mw[1:], periods, strict=True):
                if len(these) and (table := tables.get(name)):
                    outputs[these] = sum_at(table["row"], table[column], place.numbering.rows)[ramps.row[ours[these]]]
        later = range(blocks.rank + 1, blocks.size)[:1]
        earlier = range(blocks.rank)[-1:]
        mw[0] = blocks.swap(dict.fromkeys(later, mw[-1]), earlier).get(blocks.rank - 1, ramps.initial_mw[ours])

        step = np.nan_to_num(np.diff(mw, axis=0))
        found = np.zeros((2, len(ramps.row)))
        excess = np.maximum(step - share * ramps.up_mw[:, ours], -step - share * ramps.down_mw[:, ours])
        found[:, ours] = np.abs(step).max(axis=0), excess.max(axis=0)
        return self._world.allreduce((), found.ravel())[1].reshape(found.shape)
