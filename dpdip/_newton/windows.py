"""The order in which a program's rows and capacities are eliminated. Counted work chooses it.

A cut in time takes a row for each store, and every capacity, since both sides use them all. A cut in space takes a few
rows in every period, and leaves each capacity to its own side. So the periods are cut into windows of the length at
which the work for each is least, and each window is dissected together with the capacities, which turns its cuts
toward space. If the whole is no longer than a few such windows, it may be better not to cut in time at all.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Bytes, Indices, Mask, fingerprint, indices
from dpdip._kernels import graph, ordering
from dpdip._newton.elimination import Elimination, Pattern, Stage

_DENSE = 0.8  # of all entries: a matrix with more has no order that is better than any other
_FEW_NODES = 2000  # for which minimum degree does as well as METIS, without the time to load it
_SOME_NODES = 20_000  # for which it is tried first, as it is where the capacities are too few to cost much
_HUB = 10  # times the root of the nodes: so many neighbours
_WORTH_DISSECTING = 700  # products for each entry, in one factorization, from which a better order repays its search
_WORTH_A_TRY = 4000  # the same, for each try of a dissection
_MOST_TRIES = 4  # of one dissection; METIS's seeds differ by a quarter in the work that they leave
_IMBALANCE = 200  # thousandths by which a half may be too large, if that makes its separator smaller
_FEWEST_WINDOWS = 4
_LEAST_GAIN = 0.97  # in the work for each period, for which a longer window is tried
_SURPRISE = 1.5  # more work than a window has promised, by this factor, shows that the periods are not in a row


class Graph(NamedTuple):
    pattern: Pattern
    stage: Bytes
    period: Indices  # negative for a node that has none
    is_held: Mask

    @property
    def is_row(self) -> Mask:
        """Of those that can be eliminated early."""
        return (self.stage == Stage.NEGATIVE) & ~self.is_held

    @property
    def is_capacity(self) -> Mask:
        return (self.stage == Stage.POSITIVE) & ~self.is_held

    def elimination(self, order: Indices) -> Elimination:
        """All other nodes that are not held follow, by their stages."""
        is_left = ~self.is_held
        is_left[order] = False
        (left,) = np.nonzero(is_left)
        left = left[np.argsort(self.stage[left], kind="stable")]
        return Elimination(self.pattern, indices(np.concatenate([order, left])), self.stage)

    def around(self, nodes: Indices) -> "Graph":
        """These nodes, and then their other neighbours, which are held."""
        pattern, everyone = self.pattern.around(nodes)
        return Graph(pattern, self.stage[everyone], self.period[everyone], np.arange(len(everyone)) >= len(nodes))


def best_elimination(whole: Graph) -> Elimination:
    size = np.count_nonzero(~whole.is_held)
    if len(whole.pattern.neighbours) > _DENSE * len(whole.stage) ** 2:
        return whole.elimination(np.zeros(0, np.intc))
    worth_dissecting = _WORTH_DISSECTING * len(whole.pattern.neighbours)
    most_of_capacities = size * float(np.count_nonzero(whole.is_capacity)) ** 2 / 2
    if size > _SOME_NODES and most_of_capacities > worth_dissecting / 2:
        return _least_work(_dissections(whole))
    by_degree = whole.elimination(_by_degree(whole))
    if size <= _FEW_NODES or by_degree.products < worth_dissecting:
        return by_degree
    return _least_work([by_degree, *_dissections(whole)])


def _by_degree(whole: Graph) -> Indices:
    """Hubs are left for last, and out of sight: each would be looked at in nearly every step."""
    degree = np.diff(whole.pattern.indptr)
    is_seen = degree <= _HUB * np.sqrt(len(degree))
    nodes = indices(np.flatnonzero(is_seen))
    pattern = whole.pattern if is_seen.all() else whole.pattern.within(nodes)
    is_early = (whole.is_row | whole.is_capacity)[nodes]
    return nodes[ordering.minimum_degree(*pattern, (~is_early).view(np.uint8))[: np.count_nonzero(is_early)]]


def _least_work(candidates: Iterable[Elimination]) -> Elimination:
    return min(candidates, key=lambda each: each.products)


def _dissections(whole: Graph) -> Iterator[Elimination]:
    """Those that may be the best."""
    time = _Time(whole)
    count, promised = time.best_count()
    with_capacities = whole.is_row | whole.is_capacity
    is_short = count <= _FEWEST_WINDOWS
    least = np.inf
    if is_short:
        yield (uncut := _best_of_tries(whole, [with_capacities], rival=promised))
        if uncut.products <= promised < np.inf:
            return
        least = uncut.products
    if count > 1:
        yield (in_windows := whole.elimination(time.order(count)))
        if in_windows.products <= _SURPRISE * promised:
            return
        least = min(least, in_windows.products)
    if not is_short:
        yield (uncut := _best_of_tries(whole, [with_capacities], rival=least))
        if uncut.products <= _SURPRISE * promised:
            return
    if whole.is_capacity.any():
        yield _best_of_tries(whole, [whole.is_row], rival=least)


class _Time:
    """Windows of the periods that the rows have. A row that reaches into an earlier window is a link."""

    def __init__(self, whole: Graph) -> None:
        self._whole = whole
        is_dated = whole.is_row & (whole.period >= 0)
        self._rows = indices(np.flatnonzero(is_dated))
        periods, date = np.unique(whole.period[is_dated], return_inverse=True)
        self._periods = len(periods)
        dates = np.full(len(is_dated), len(periods), np.intc)
        dates[is_dated] = date
        self._date = date.astype(np.int64)
        self._earliest = np.minimum(whole.pattern.least_of_neighbours(dates)[is_dated], self._date)

    def best_count(self) -> tuple[int, float]:
        """The number of windows, and the products that one of them promises for the whole."""
        best = 1, np.inf
        most = min(self._periods, len(self._rows) // _FEW_NODES)
        count = 1 << max(most.bit_length() - 1, 0)
        while count >= _FEWEST_WINDOWS:
            products = self._products_by_sample(count)
            search = _WORTH_DISSECTING * 4 * len(self._whole.pattern.neighbours) / count  # of the next, and its tries
            is_falling = products < min(_LEAST_GAIN * best[1], best[1] - search)
            best = (count, products) if products < best[1] else best
            if not is_falling:
                break
            count //= 2
        return best

    def _products_by_sample(self, count: int) -> float:
        window, is_link = self._windows(count)
        is_in_sample = window == count // 2
        sample = self._whole.around(self._rows[is_in_sample & ~is_link])
        inside = sample.elimination(_dissected(sample, _guides(sample), seed=0)).products
        border = float(np.count_nonzero(sample.is_held))
        links = float(np.count_nonzero(is_in_sample & is_link))
        of_links = (max(border, links) ** 3 - max(border - links, 0.0) ** 3) / 6  # they are pivots among that border
        capacities = float(np.count_nonzero(self._whole.is_capacity))
        return (inside + of_links) * len(window) / np.count_nonzero(is_in_sample) + capacities**3 / 6

    def _windows(self, count: int) -> tuple[Indices, Mask]:
        window = self._date * count // self._periods
        return indices(window), self._earliest * count // self._periods < window

    def order(self, count: int) -> Indices:
        """The windows, and then the links in the order of time. Windows whose rows are joined alike share an order."""
        window, is_link = self._windows(count)
        by_window, starts = graph.grouped(window[~is_link], count)
        insides = np.split(self._rows[~is_link][by_window], starts[1:-1])
        alike = defaultdict(list)
        for number, nodes in enumerate(insides):
            alike[fingerprint(*self._whole.pattern.within(nodes))].append(number)
        for numbers in alike.values():
            sample = self._whole.around(insides[numbers[0]])
            best = _best_of_tries(sample, [_guides(sample), ~sample.is_held], repeats=len(numbers))
            order = best.order[: best.eliminated]
            for number in numbers:
                insides[number] = insides[number][order]
        links = self._rows[is_link][np.argsort(self._date[is_link], kind="stable")]
        return np.concatenate([*insides, links])


def _guides(window: Graph) -> Mask:
    """The nodes that METIS sees: the window's own, and the capacities, though these are held."""
    return ~window.is_held | (window.stage == Stage.POSITIVE)


def _best_of_tries(part: Graph, views: list[Mask], repeats: int = 1, rival: float = np.inf) -> Elimination:
    """METIS sees each of the `views` in turn, as often as the work can repay if the order is used so many times.

    One try is all, if it has more products than a `rival` order.
    """
    best = part.elimination(_dissected(part, views[0], seed=0))
    if best.products > rival:
        return best
    affordable = best.products * repeats / (_WORTH_A_TRY * max(len(part.pattern.neighbours), 1))
    for seed in range(1, min(round(affordable), _MOST_TRIES)):
        best = _least_work([best, part.elimination(_dissected(part, views[seed % len(views)], seed))])
    return best


def _dissected(part: Graph, is_seen: Mask, seed: int) -> Indices:
    """The nodes that are seen and not held, in METIS's order."""
    nodes = indices(np.flatnonzero(is_seen))
    pattern = part.pattern.within(nodes)
    if len(pattern.neighbours):
        import pymetis

        adjacency = pymetis.CSRAdjacency(*(each.astype(pymetis.zero_copy_dtype()) for each in pattern))
        options = pymetis.Options(ufactor=_IMBALANCE, seed=seed + 1)
        nodes = nodes[np.asarray(pymetis.nested_dissection(adjacency, options=options)[0])]
    return nodes[~part.is_held[nodes]]
