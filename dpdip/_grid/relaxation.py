"""Units that may be on in part. Each costs the convex envelope of its curve when on, and of nothing when off.

That is a straight piece from 0 MW to the output where its mean cost is least, and from there on its own curve.
"""

from dataclasses import replace

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Mask, indices, sum_at
from dpdip._grid.costs import Curves, Pieces

_MOST_STEPS = 60
_HUGE_MW = 1e15  # stands for no limit while the least mean cost is sought


def must_run(pieces: Pieces) -> Indices:
    """The devices whose least output is above 0."""
    return indices(np.flatnonzero(sum_at(pieces.device, pieces.low_mw, 0) > 0))


def relaxed(pieces: Pieces, devices: Indices) -> Pieces:
    """With one more piece for each of these devices, last. It is empty for one that need not run anyway."""
    ours = np.flatnonzero(np.isin(pieces.device, devices))
    own, place = pieces.take(ours), np.searchsorted(devices, pieces.device[ours])
    is_relaxed = sum_at(place, own.low_mw, len(devices)) > 0
    ours, own, place = ours[is_relaxed[place]], own.take(is_relaxed[place]), place[is_relaxed[place]]
    best, mean_cost = _most_efficient(own, place, len(devices))
    first = np.unique(pieces.device, return_index=True)
    usual = pieces.linear[first[1][np.searchsorted(first[0], devices)]]  # an empty piece keeps to its device's slope
    mean_cost = np.where(is_relaxed & ~np.isclose(mean_cost, usual, 1e-13, 0), mean_cost, usual)
    is_endless, room = best >= _HUGE_MW, own.high_mw - best
    room[is_endless] = 0.0

    rest = Pieces(**{name: column.copy() for name, column in vars(pieces).items()})
    rest.low_mw[ours], rest.high_mw[ours], rest.constant[ours], rest.is_first[ours] = 0.0, room, 0.0, False
    rest.linear[ours] += 2 * own.quadratic * best
    rest.is_last[ours] &= room > 0
    nothing, reach = np.zeros(len(devices)), sum_at(place, np.where(is_endless, np.inf, best), len(devices))
    is_all = is_relaxed & (sum_at(place, room, len(devices)) == 0)
    return rest.followed_by(Pieces(devices, nothing, reach, nothing, mean_cost, nothing, is_relaxed, is_all))


class RelaxableCurves:
    """`Curves`, of which some devices are relaxed. Their envelopes are kept for as long as their limits stay."""

    def __init__(self, pieces: Pieces, devices: Indices) -> None:
        self._curves, self._devices, self._ours = Curves(pieces), devices, np.isin(pieces.device, devices)
        self.pieces = relaxed(pieces, devices) if len(devices) else pieces
        self._limits: Floats = np.zeros(0)
        self._envelopes = self.pieces.take(slice(0))
        self._places = np.flatnonzero(np.isin(self.pieces.device, devices))

    def within(self, is_live: Mask, low_mw: Floats, high_mw: Floats) -> tuple[Pieces, bool]:
        """As for `Curves`; and whether a slope has changed since the last call."""
        pieces, devices, before = self._curves.within(is_live, low_mw, high_mw), self._devices, self._envelopes
        if not len(devices):
            return pieces, False
        limits = np.concatenate([is_live[devices].astype(float), low_mw[devices], high_mw[devices]])
        if not np.array_equal(limits, self._limits):
            self._limits, self._envelopes = limits, relaxed(pieces.take(self._ours), devices)
        pieces = pieces.followed_by(self._envelopes.take(slice(-len(devices), None)))
        for name, column in vars(self._envelopes).items():
            getattr(pieces, name)[self._places] = column
        return pieces, before is not self._envelopes and not np.array_equal(before.linear, self._envelopes.linear)


def _most_efficient(pieces: Pieces, place: Integers, count: int) -> tuple[Floats, Floats]:
    """Each piece's output where its device's mean cost is least, and that cost.

    By Dinkelbach's method: the output that would earn most at a price equal to the mean cost has a lower mean cost.
    """
    pieces = replace(pieces, high_mw=pieces.high_mw.clip(max=_HUGE_MW))
    mw, mean_cost = pieces.low_mw, np.full(count, np.inf)
    for _ in range(_MOST_STEPS):
        dollars = pieces.cost(mw)
        before, mean_cost = mean_cost, sum_at(place, dollars, count) / sum_at(place, mw, count).clip(min=1e-300)
        if (before - mean_cost <= 1e-14 * np.abs(mean_cost)).all():
            break
        margin = mean_cost[place] - pieces.linear
        margin[np.abs(margin) <= 1e-13 * np.abs(pieces.linear)] = 0.0
        with np.errstate(divide="ignore", invalid="ignore"):
            wanted = margin / (2 * pieces.quadratic)
        mw = np.where(np.isnan(wanted), pieces.high_mw, wanted).clip(pieces.low_mw, pieces.high_mw)
    return mw, mean_cost
