"""The ratings that are enforced by the preventive rule:  sign · (a line's flow after an outage) ≤ its rating."""

from enum import auto

import numpy as np

from dpdip._arrays import Floats, Indices, Integers, Mask, distinct, indices
from dpdip._features.contingencies.outages import Outages
from dpdip._features.contingencies.rows import Heads, OutageRows, RowTerms
from dpdip._features.contingencies.screening import Pairs
from dpdip._features.contingencies.transfers import OWN_LINE
from dpdip._ipm.forms.network.problem import Terms
from dpdip._opf.period import Period
from dpdip._opf.rows import Kind
from dpdip._opf.whole_grid import Grid

_NUMBER_BITS = 32


class OutageKind(Kind):
    LIMIT = auto()  # a row, and its slack


class RuleLimits:
    """Those of other periods that it is `beside` give the same number to the same limit. A horizon's factor has
    one pattern for all its periods, which would otherwise fill in."""

    def __init__(self, period: Period, grid: Grid, beside: "RuleLimits | None") -> None:
        self._grid = grid
        self._numbers: dict[int, int] = beside._numbers if beside else {}
        self.rows = OutageRows(period, grid, OutageKind.LIMIT, grid.lines.immediate)
        self._keys: set[int] = set()

    def has(self, pairs: Pairs) -> Mask:
        return np.array([key in self._keys for key in self._keys_of(pairs.line, pairs.outage, pairs.flow)], bool)

    def _keys_of(self, line: Indices, outage: Indices, sign: Floats) -> list[int]:
        return ((((outage.astype(np.int64) << 31) + self._grid.lines.row[line]) << 1) + (sign < 0)).tolist()

    def add(self, pairs: Pairs, outages: Outages, numbers: Integers | None = None) -> None:
        """Pairs that come with their `numbers` have had rows before, and have no factors."""
        sign = np.where(pairs.flow < 0, -1.0, 1.0)
        rows = self.rows.places(len(pairs))
        own = Terms(rows, pairs.line, sign)
        terms = [RowTerms(ratings=own, flows=own)]
        is_screened = (outages.tripped[pairs.outage] >= 0) | (outages.transfer_of[pairs.outage] >= 0)
        is_screened &= numbers is None
        terms += _of_screened(Terms(rows, pairs.outage, sign * pairs.factor).take(is_screened), outages)
        for outage in distinct(pairs.outage[~is_screened]).tolist():
            (at,) = np.nonzero(pairs.outage == outage)
            aftermath = outages.aftermath(outage)
            weights = sign[at] * aftermath.factors(pairs.line[at])
            terms.append(RowTerms.of_amounts(rows[at], weights, aftermath, outages.devices))
        keys = self._keys_of(pairs.line, pairs.outage, sign)
        self._keys.update(keys)
        if numbers is None:
            numbers = self._numbered(keys)
        else:
            self._numbers.update(zip(keys, numbers.tolist(), strict=True))
        self.rows.add(Heads(numbers, pairs.outage, pairs.line, sign), terms)

    def _numbered(self, keys: list[int]) -> Integers:
        """After a checkpoint, two periods may have had one number for different limits."""
        taken = set(self.rows.heads.number.tolist())
        unused = max([-1, *self._numbers.values(), *taken]) + 1
        for key in keys:
            if self._numbers.get(key, unused) in taken or key not in self._numbers:
                self._numbers[key] = unused
                unused += 1
            taken.add(self._numbers[key])
        return np.array([self._numbers[key] for key in keys], np.int64)

    def follow(self, outages: Outages, is_reshaped: Mask, was_binding: Mask) -> bool:
        """The generators' PMAX have changed, and so have the factors of all but single lines. Whether any has."""
        heads = self.rows.heads
        is_stale = outages.tripped[heads.outage] < 0
        if not is_stale.any():
            return False
        again = heads.take(is_stale & was_binding & ~is_reshaped[heads.outage])
        self.rows.keep(~is_stale)
        heads = self.rows.heads
        self._keys = set(self._keys_of(heads.line, heads.outage, heads.sign))
        self.add(Pairs(again.line, again.outage, again.sign, np.zeros(len(again))), outages, again.number)
        return True

    def recorded(self) -> list[int]:
        heads = self.rows.heads
        keys = self._keys_of(heads.line, heads.outage, heads.sign)
        return [key << _NUMBER_BITS | number for key, number in zip(keys, heads.number.tolist(), strict=True)]

    def restore(self, recorded: list[int], outages: Outages) -> None:
        keys, numbers = np.array([divmod(each, 1 << _NUMBER_BITS) for each in recorded], np.int64).reshape(-1, 2).T
        outage, row = np.divmod(keys >> 1, 1 << 31)
        pairs = Pairs(self._grid.line(row), indices(outage), 1.0 - 2 * (keys & 1), np.zeros(len(keys)))
        self.add(pairs, outages, numbers)


def _of_screened(factors: Terms, outages: Outages) -> list[RowTerms]:
    """Those are at outages."""
    of_lines = factors.take(outages.tripped[factors.at] >= 0)
    terms = [RowTerms(flows=Terms(of_lines.row, outages.tripped[of_lines.at], of_lines.weight))]
    if len(of_lines) < len(factors):
        factors = factors.take(outages.tripped[factors.at] < 0)
        places = outages.transfer_of[factors.at]
        transfers = outages.transfers.take(places)
        weight = factors.weight * outages.make_up.scale[places] * transfers.sign
        is_bridge = transfers.device < 0
        flows = Terms(factors.row, transfers.span[:, OWN_LINE], weight).take(is_bridge)
        outputs = Terms(factors.row, outages.devices.table.row[transfers.device], weight).take(~is_bridge)
        terms.append(RowTerms(flows=flows, outputs=outputs))
    return terms
