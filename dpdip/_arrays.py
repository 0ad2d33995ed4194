"""Array types, and tables whose columns are arrays."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intc]  # positions in other arrays, in the width that the kernels take
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Bytes = NDArray[np.uint8]  # a mask, as the kernels take it
Columns = dict[str, NDArray[Any]]

_Table = TypeVar("_Table", bound="Table")


@dataclass(frozen=True)
class Table:
    """Base of the dataclasses whose fields are columns of one length."""

    def __len__(self) -> int:
        for column in self.__dict__.values():
            return len(column)
        return 0

    def take(self: _Table, rows: NDArray[Any] | slice) -> _Table:
        """The chosen rows. Nothing is copied for a slice, or for a mask that keeps every row."""
        if not isinstance(rows, slice) and rows.dtype == bool:
            if np.count_nonzero(rows) == len(rows):
                return self
            (rows,) = rows.nonzero()
        return type(self)(**{name: column[rows] for name, column in vars(self).items()})

    def followed_by(self: _Table, *others: _Table) -> _Table:
        tables = [table for table in (self, *others) if len(table)]
        if len(tables) < 2:
            return tables[0] if tables else self
        return type(self)(**{name: np.concatenate([vars(t)[name] for t in tables]) for name in vars(self)})


def indices(values: Any) -> Indices:
    return np.ascontiguousarray(values, dtype=np.intc)


def distinct(values: NDArray[Any]) -> NDArray[Any]:
    """`np.unique`, which would first import all of `numpy.ma`: that takes as long as solving 5,000 buses."""
    ordered = np.sort(values, axis=None)
    is_new = np.ones(len(ordered), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=is_new[1:])
    return ordered[is_new]


def sum_at(index: NDArray[Any], values: NDArray[Any], size: int) -> Floats:
    """out[i] is the sum of the values whose index is i."""
    return np.asarray(np.bincount(index, values, size), dtype=float)


def places_in_runs(lengths: NDArray[Any]) -> Integers:
    """0, 1, 2, ... afresh for each run, where runs of these lengths follow each other."""
    starts = np.cumsum(lengths) - lengths
    return np.arange(lengths.sum()) - np.repeat(starts, lengths)


def pairs_within_runs(keys: NDArray[Any]) -> tuple[Integers, Integers]:
    """Every two places that have the same key, the earlier first. The keys are sorted."""
    places = np.arange(len(keys))
    later = np.searchsorted(keys, keys, "right") - places - 1  # how many follow each place in its run
    first = np.repeat(places, later)
    rank_among_those = places_in_runs(later)
    return first, first + 1 + rank_among_those


def fingerprint(*values: object) -> str:
    """Of arrays, and of anything else by its repr. An iterator of rows counts as the array of them."""
    import hashlib

    digest = hashlib.sha256()
    for value in values:
        for part in value if isinstance(value, Iterator) else [value]:
            is_array = isinstance(part, np.ndarray)
            digest.update(np.ascontiguousarray(part).ravel().data if is_array else repr(part).encode())
    return digest.hexdigest()[:32]


def differing(ours: dict[str, str], theirs: dict[str, str]) -> list[str]:
    """The names of the fingerprints that differ. A file may list an option that was not given, with its default."""
    defaults = None, "None", "a", fingerprint()
    names = (name for name in ours | theirs if ours.get(name) != theirs.get(name))
    return [name for name in names if ours.get(name) not in defaults or theirs.get(name) not in defaults]
