"""Cost curves, cut into pieces that are each quadratic or linear."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from dpdip._arrays import Floats, Indices, Mask, Table, indices
from dpdip._errors import CaseError
from dpdip._grid.case import refuse_rows
from dpdip._grid.columns import PIECEWISE, Cost
from dpdip._kernels import scan

# Published points are rounded, so a curve may bend the wrong way a little without anyone meaning it.
_MATERIAL_DEPARTURE = 1e-4
_ROUNDING = 1e-14  # the relative error in the MW at which two segments meet


@dataclass(frozen=True)
class Pieces(Table):
    """A device's output is the sum of its pieces p, each costing quadratic·p² + linear·p + constant in $/h."""

    device: Indices  # its row in the case's table
    low_mw: Floats
    high_mw: Floats
    quadratic: Floats
    linear: Floats
    constant: Floats
    is_first: Mask  # its lower bound is the device's
    is_last: Mask  # its upper bound is the device's
    on_per_mw: Floats  # of an operating point, the share of the device that is on for each MW; else 0

    def cost(self, mw: Floats) -> Floats:
        return (self.quadratic * mw + self.linear) * mw + self.constant


def idles_for_free(table: Floats, count: int) -> Mask:
    """Of the first `count` rows of a cost table: those whose cost is plainly 0 at 0 MW."""
    (model, _, constant, _, _), _ = scan.polynomials(table, np.arange(count, dtype=np.intc))
    starts_at_origin = ~table[:count, Cost.COST : Cost.COST + 2].any(axis=1)
    return np.where(model == PIECEWISE, starts_at_origin, constant == 0)


def cut_costs(name: str, table: Floats, rows: Indices, low_mw: Floats, high_mw: Floats, warnings: list[str]) -> Pieces:
    """The pieces of the devices in `rows` of cost table `name`, between their limits."""
    found, faults = scan.polynomials(table, rows)
    model, count, constant, linear, quadratic = found
    if np.count_nonzero(faults):
        numbers = np.where(model == PIECEWISE, 2 * count, count)
        causes = {
            "MODEL is {}, not 1 (piecewise linear) or 2 (polynomial)": [model],
            "NCOST is {}": [count],
            f"NCOST = {{}} calls for {{}} numbers, and the row has {table.shape[1] - Cost.COST}": [count, numbers],
            "a cost is NaN or infinite": [],
            "the cost is cubic or higher; only quadratic, linear and piecewise-linear costs can be solved": [],
        }
        for fault, (cause, values) in enumerate(causes.items(), 1):
            refuse_rows(name, faults == fault, cause, *values, rows=rows)
    is_piecewise = model == PIECEWISE
    refuse_rows(name, quadratic < 0, "the cost is concave (its P² coefficient is {})", quadratic, rows=rows)

    whole = np.ones(len(rows), bool)
    pieces = Pieces(rows, low_mw, high_mw, quadratic, linear, constant, whole, whole, np.zeros(len(rows)))
    segments = []
    bent = []
    untidy = list[int]()
    for device in is_piecewise.nonzero()[0]:
        given = table[rows[device], Cost.COST : Cost.COST + 2 * int(count[device])].reshape(-1, 2)
        points = _tidied(given)
        untidy += [] if points is given else [rows[device] + 1]
        if len(points) == 1 and low_mw[device] == high_mw[device] == points[0, 0]:  # a fixed output at its one cost
            points = np.vstack([points, points + np.eye(1, 2)])
        lines, departure = _upper_envelope(points[:, 0], points[:, 1], f"{name} row {rows[device] + 1}")
        pieces_within = _segments(lines, points[:, 0], low_mw[device], high_mw[device])
        segments += [(rows[device], *piece) for piece in pieces_within]
        if departure > _MATERIAL_DEPARTURE * np.abs(points[:, 1]).max():
            bent.append((departure, rows[device] + 1))
    if untidy:
        warnings.append(
            f"piecewise costs ({len(untidy)}) repeat a point or list theirs from the top down, and are read in order "
            f"with each point once; the first is in {name} row {untidy[0]}"
        )
    if bent:
        departure, row = max(bent)
        warnings.append(
            f"piecewise costs that are not convex ({len(bent)}) are raised to the maximum of their segments' "
            f"lines; the most is {departure:.4g} $/h, in {name} row {row}"
        )
    if not segments:
        return pieces
    owner, low, high, slope, offset, first, last = np.array(segments).T.copy()
    zeros = np.zeros(len(owner))
    straight = Pieces(indices(owner), low, high, zeros, slope, offset, first > 0, last > 0, zeros)
    return pieces.take(~is_piecewise).followed_by(straight)


class Curves:
    """Pieces that were cut between infinite limits, and so can be put between any."""

    def __init__(self, pieces: Pieces) -> None:
        self._pieces = pieces
        self._start = np.zeros(len(pieces))
        for k in np.flatnonzero(~pieces.is_first):
            self._start[k] = self._start[k - 1] + pieces.high_mw[k - 1]

    def within(self, is_live: Mask, low_mw: Floats, high_mw: Floats) -> Pieces:
        """The arguments go by the device's row. One that is not live is held at 0, and costs nothing."""
        pieces = self._pieces
        live = is_live[self._pieces.device]
        low = low_mw[pieces.device] - self._start
        high = high_mw[pieces.device] - self._start
        return replace(
            pieces,
            low_mw=np.where(live, np.minimum(np.maximum(low, pieces.low_mw), pieces.high_mw), 0.0),
            high_mw=np.where(live, np.minimum(np.maximum(high, pieces.low_mw), pieces.high_mw), 0.0),
            constant=pieces.constant * live,
            is_first=live & (low >= pieces.low_mw) & (low < pieces.high_mw),
            is_last=live & (high > pieces.low_mw) & (high <= pieces.high_mw),
        )


def mean_price(cost: Floats, mw: float) -> float:
    """Of a row of gencost up to so many MW, without its no-load cost. The row need not have been checked."""
    count = int(np.nan_to_num(cost[Cost.NCOST]).clip(0, len(cost)))
    if cost[Cost.MODEL] != PIECEWISE:
        return float(np.polyval(cost[Cost.COST :][: max(count - 1, 0)], mw))
    points = cost[Cost.COST :][: 2 * count]
    return float(np.ptp(points[1::2]) / (np.ptp(points[::2]) or 1.0)) if len(points) > 1 else 0.0


def _tidied(points: Floats) -> Floats:
    """Without repeats, and rising. The same array if nothing was amiss, or if it is not plain what was meant."""
    if (points[1:, 0] > points[:-1, 0]).all():
        return points
    distinct = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    return distinct[::-1] if (distinct[1:, 0] < distinct[:-1, 0]).all() else distinct


def _upper_envelope(x: Floats, y: Floats, where: str) -> tuple[list[tuple[float, float, float]], float]:
    """The maximum of the segments' lines, as (from MW, slope, intercept), and its most above any point."""
    if len(x) < 2 or not (np.diff(x) > 0).all():
        raise CaseError(f"{where}: a piecewise cost needs two or more points, in order of rising MW")
    slopes = np.diff(y) / np.diff(x)
    # Each intercept is from the segment's end that is nearer to 0 MW. The other may be so far that rounding loses it.
    left = np.arange(len(slopes))
    nearer = np.where(np.abs(x[left + 1]) < np.abs(x[left]), left + 1, left)
    intercepts = y[nearer] - slopes * x[nearer]
    if not np.isfinite(intercepts).all():
        raise CaseError(f"{where}: a segment of the piecewise cost is vertical")
    lines: list[tuple[float, float, float]] = []
    for slope, intercept in sorted(zip(slopes.tolist(), intercepts.tolist(), strict=True)):
        start = -np.inf
        while lines:
            before, gentler, higher = lines[-1]
            if slope - gentler > 1e-12 * abs(slope):
                start = (higher - intercept) / (slope - gentler)
                if start > before:
                    break
            elif higher >= intercept:  # parallel, and not above
                slope = gentler
                intercept = higher
            lines.pop()
            start = -np.inf
        lines.append((start, slope, intercept))
    starts, gradients, offsets = np.array(lines).T
    on = np.searchsorted(starts, x) - 1
    return lines, float((gradients[on] * x + offsets[on] - y).max())


def _segments(
    lines: list[tuple[float, float, float]], points_mw: Floats, low: float, high: float
) -> list[tuple[float, ...]]:
    """Rows (low, high, slope, constant, first, last). The first counts from 0 MW, the rest from their start."""
    least_mw = min(abs(mw) for mw in (low, high, *points_mw.tolist()) if mw != 0)
    above_low = low + _margin(low, least_mw)
    below_high = high - _margin(high, least_mw)
    inside = [line for line in lines if above_low < line[0] < below_high]
    _, slope, intercept = [line for line in lines if line[0] <= above_low][-1]
    edges = [*(line[0] for line in inside), high]
    segments: list[tuple[float, ...]] = [(low, edges[0], slope, intercept, True, not inside)]
    for (start, end), (_, slope, _) in zip(pairwise(edges), inside, strict=True):
        segments.append((0.0, end - start, slope, 0.0, False, end == high))
    return segments


def _margin(limit: float, least_mw: float) -> float:
    """A corner of the curve that is this near to the limit counts as lying on it.

    A limit of 0 takes its margin from the curve's smallest figure, `least_mw`. The largest could be a PMAX of 1e18,
    whose rounding would cover every corner.
    """
    return _ROUNDING * max(abs(limit), least_mw) if np.isfinite(limit) else 0.0
