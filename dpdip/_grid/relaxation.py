"""Units that may be on in part. Each costs the convex envelope of its curve when on, and of nothing when off.

That is a straight piece from 0 MW to the output where its mean cost is least, and from there on its own curve.

The envelope does not tell what share of a unit is on, and one that holds reserves may want more of itself on than its
output needs. Such a unit has a piece for each operating point x: the output of the share that runs at x, at the mean
cost there. The shares sum to 1 at most, which is a row of the reserves. A quadratic curve gets many such points.
"""

from dataclasses import replace

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Mask, indices, sum_at
from dpdip._errors import CaseError
from dpdip._grid.costs import Curves, Pieces

_MOST_STEPS = 60
_HUGE_MW = 1e15  # stands for no limit while the least mean cost is sought
_CHORDS = 64  # of a quadratic curve, between its operating points


def must_run(pieces: Pieces) -> Indices:
    """The devices whose least output is above 0."""
    return indices(np.flatnonzero(sum_at(pieces.device, pieces.low_mw, 0) > 0))


def output_limits(pieces: Pieces, count: int) -> tuple[Floats, Floats]:
    """The least and the most of each device. Those of one that has operating points are for when it is fully on."""
    is_point = pieces.on_per_mw > 0
    least = sum_at(pieces.device, pieces.low_mw, count)
    most = sum_at(pieces.device, np.where(is_point, 0.0, pieces.high_mw), count)
    if is_point.any():
        np.maximum.at(most, pieces.device[is_point], pieces.high_mw[is_point])
        lowest = is_point & pieces.is_first
        least[pieces.device[lowest]] = pieces.high_mw[lowest]
    return least, most


def approximations(pieces: Pieces, holders: Mask | None) -> list[str]:
    """A warning, if `relaxed` would put chords in the place of any curve."""
    if holders is None:
        return []
    curved = pieces.take(holders[pieces.device] & (pieces.quadratic > 0) & (pieces.low_mw > 0))
    excess = (curved.quadratic * ((curved.high_mw - curved.low_mw) / (2 * _CHORDS)) ** 2).sum()
    if not excess:
        return []
    return [
        f"units with a quadratic cost ({len(curved):,}) that hold reserves and may be on in part get {_CHORDS} chords "
        f"for their curves, which can raise the cost by {excess:.2g} $/h at most"
    ]


def relaxed(pieces: Pieces, devices: Indices, holders: Mask | None) -> Pieces:
    """These devices get more pieces, which come last. Their number does not depend on the limits."""
    holds = np.zeros(len(devices), bool) if holders is None else holders[devices]
    pieces = _with_envelopes(pieces, devices[~holds]) if not holds.all() else pieces
    return _with_operating_points(pieces, devices[holds]) if holds.any() else pieces


def _with_operating_points(pieces: Pieces, devices: Indices) -> Pieces:
    """Each of a device's own pieces becomes the point at its upper end. The new ones are at PMIN, and within curves."""
    ours = np.flatnonzero(np.isin(pieces.device, devices))
    ours = ours[np.argsort(pieces.device[ours], kind="stable")]
    own = pieces.take(ours)
    place = np.searchsorted(devices, own.device)
    first = np.searchsorted(own.device, devices)
    least_mw = sum_at(place, own.low_mw, len(devices))
    is_relaxed = least_mw > 0
    if (is_endless := is_relaxed[place] & np.isinf(own.high_mw)).any():
        raise CaseError(f"gen row {own.device[is_endless][0] + 1}: to hold reserves while on in part, it needs a PMAX")
    low, high = (np.where(is_relaxed[place], side, 0.0) for side in (own.low_mw, own.high_mw))
    least_cost = sum_at(place, own.cost(low), len(devices))

    def up_to_each(amounts: Floats) -> Floats:
        """Running sums over each device's pieces. In one sum over all, a vast PMAX would swamp those after it."""
        position = np.arange(len(amounts)) - first[place]  # among its device's pieces
        by_device = np.zeros((len(devices), position.max() + 1))
        by_device[place, position] = amounts
        return by_device.cumsum(axis=1)[place, position]

    mw = np.where(high > low, least_mw[place] + up_to_each(high - low), 0.0)
    ends = _points(own, mw, least_cost[place] + up_to_each(own.cost(high) - own.cost(low)), is_lowest=False)
    rest = Pieces(**{name: column.copy() for name, column in vars(pieces).items()})
    for name, column in vars(ends).items():
        getattr(rest, name)[ours[is_relaxed[place]]] = column[is_relaxed[place]]
    lowest = _points(own.take(first), least_mw * is_relaxed, least_cost, is_lowest=True)
    curved = np.repeat(np.flatnonzero(own.quadratic > 0), _CHORDS - 1)
    shares = np.resize(np.arange(1, _CHORDS) / _CHORDS, len(curved))
    mw = np.where(high > low, low, 0.0)[curved] + shares * (high - low)[curved]
    return rest.followed_by(lowest, _points(own.take(curved), mw, own.take(curved).cost(mw), is_lowest=False))


def _points(like: Pieces, mw: Floats, cost: Floats, is_lowest: bool) -> Pieces:
    """Where `mw` is 0 there is none, and the piece is empty."""
    is_there = mw > 0
    per_mw = np.divide(1.0, mw, out=np.zeros(len(mw)), where=is_there)
    zeros = np.zeros(len(mw))
    slope = np.where(is_there, cost * per_mw, like.linear)
    return Pieces(like.device, zeros, mw, zeros, slope, zeros, is_there & is_lowest, zeros > 0, per_mw)


def _with_envelopes(pieces: Pieces, devices: Indices) -> Pieces:
    """With one more piece for each of these devices, last. It is empty for one that need not run anyway."""
    ours = np.flatnonzero(np.isin(pieces.device, devices))
    own = pieces.take(ours)
    place = np.searchsorted(devices, pieces.device[ours])
    is_relaxed = sum_at(place, own.low_mw, len(devices)) > 0
    ours = ours[is_relaxed[place]]
    own = own.take(is_relaxed[place])
    place = place[is_relaxed[place]]
    best, mean_cost = _most_efficient(own, place, len(devices))
    first = np.unique(pieces.device, return_index=True)
    usual = pieces.linear[first[1][np.searchsorted(first[0], devices)]]  # an empty piece keeps to its device's slope
    mean_cost = np.where(is_relaxed & ~np.isclose(mean_cost, usual, 1e-13, 0), mean_cost, usual)
    is_endless = best >= _HUGE_MW
    room = own.high_mw - best
    room[is_endless] = 0.0

    rest = Pieces(**{name: column.copy() for name, column in vars(pieces).items()})
    rest.low_mw[ours] = 0.0
    rest.high_mw[ours] = room
    rest.constant[ours] = 0.0
    rest.is_first[ours] = False
    rest.linear[ours] += 2 * own.quadratic * best
    rest.is_last[ours] &= room > 0
    nothing = np.zeros(len(devices))
    reach = sum_at(place, np.where(is_endless, np.inf, best), len(devices))
    is_all = is_relaxed & (sum_at(place, room, len(devices)) == 0)
    return rest.followed_by(Pieces(devices, nothing, reach, nothing, mean_cost, nothing, is_relaxed, is_all, nothing))


class RelaxableCurves:
    """`Curves`, of which some devices are relaxed. Their envelopes are kept for as long as their limits stay."""

    def __init__(self, pieces: Pieces, devices: Indices, holders: Mask | None) -> None:
        self._curves = Curves(pieces)
        self._devices = devices
        self._holders = holders
        self._is_ours = np.isin(pieces.device, devices)
        self.pieces = relaxed(pieces, devices, holders)
        self._places = np.flatnonzero(np.isin(self.pieces.device, devices))
        self._limits: Floats = np.zeros(0)
        self._envelopes = self.pieces.take(self._places)

    def within(self, is_live: Mask, low_mw: Floats, high_mw: Floats) -> tuple[Pieces, bool]:
        """As for `Curves`; and whether a cost has changed since the last call. An empty piece keeps the one it had."""
        pieces = self._curves.within(is_live, low_mw, high_mw)
        devices = self._devices
        before = self._envelopes
        if not len(devices):
            return pieces, False
        limits = np.concatenate([is_live[devices].astype(float), low_mw[devices], high_mw[devices]])
        if not np.array_equal(limits, self._limits):
            self._limits = limits
            new = relaxed(pieces.take(self._is_ours), devices, self._holders)
            is_empty = (new.low_mw == 0) & (new.high_mw == 0)
            costs = {name: np.where(is_empty, vars(before)[name], vars(new)[name]) for name in ("linear", "quadratic")}
            self._envelopes = replace(new, **costs)
        pieces = pieces.followed_by(self._envelopes.take(slice(np.count_nonzero(self._is_ours), None)))
        for name, column in vars(self._envelopes).items():
            getattr(pieces, name)[self._places] = column
        is_same = before is self._envelopes or np.array_equal(before.linear, self._envelopes.linear)
        return pieces, not is_same


def _most_efficient(pieces: Pieces, place: Integers, count: int) -> tuple[Floats, Floats]:
    """Each piece's output where its device's mean cost is least, and that cost.

    By Dinkelbach's method: the output that would earn most at a price equal to the mean cost has a lower mean cost.
    """
    pieces = replace(pieces, high_mw=pieces.high_mw.clip(max=_HUGE_MW))
    mw = pieces.low_mw
    mean_cost = np.full(count, np.inf)
    for _ in range(_MOST_STEPS):
        dollars = pieces.cost(mw)
        before = mean_cost
        mean_cost = sum_at(place, dollars, count) / sum_at(place, mw, count).clip(min=1e-300)
        if (before - mean_cost <= 1e-14 * np.abs(mean_cost)).all():
            break
        margin = mean_cost[place] - pieces.linear
        margin[np.abs(margin) <= 1e-13 * np.abs(pieces.linear)] = 0.0
        with np.errstate(divide="ignore", invalid="ignore"):
            wanted = margin / (2 * pieces.quadratic)
        mw = np.where(np.isnan(wanted), pieces.high_mw, wanted).clip(pieces.low_mw, pieces.high_mw)
    return mw, mean_cost
