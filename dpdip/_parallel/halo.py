"""Values at the far ends of an area's ties, and their exchange with the neighbours that own them."""

from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpdip._arrays import Floats, Indices, Integers, Mask, distinct, indices
from dpdip._parallel.communicator import Channel, Communicator


class Halo:
    """An area's nodes are its `own`, then its halo: other areas' nodes, sorted by owner and then by id.

    `shared` has, for each neighbour, the own nodes that are in its halo. It may have none.
    """

    def __init__(self, comm: Communicator, ids: Integers, owner: Indices, own: int, shared: dict[int, Indices]) -> None:
        self.comm = comm
        self.ids = ids
        self.owner = owner
        self.own = own
        self.size = len(ids)
        self.neighbours = sorted(shared)
        lists = [shared[rank] for rank in self.neighbours]
        # The own nodes in each neighbour's halo, one neighbour after the other.
        self.shared = indices(np.concatenate([nodes[np.argsort(ids[nodes])] for nodes in lists]) if lists else [])
        self._shared_ends = list(accumulate(map(len, lists)))
        self._halo_ends: list[int] = owner[own:].searchsorted(self.neighbours, "right").tolist() if lists else []
        self._channels: dict[tuple[int, ...], tuple[Floats, Floats, Channel, Channel]] = {}

    @classmethod
    def of_joins(
        cls, comm: Communicator, ids: Integers, owner: Indices, own: int, near: Indices, far: Indices
    ) -> "Halo":
        """`near[k]` is an own node joined to halo node `far[k]`. Joins are mutual, so both sides can tell
        what the other needs without asking."""
        return cls(
            comm, ids, owner, own, {rank: distinct(near[owner[far] == rank]) for rank in set(owner[own:].tolist())}
        )

    def restricted(self, kept: Integers, place: Indices) -> "Halo":
        """To the nodes that are `kept`, the halo and all shared ones among them. `place` has their new numbers."""
        shared = {rank: place[nodes] for rank, nodes in self.shared_by_rank().items()}
        return Halo(self.comm, self.ids[kept], self.owner[kept], self.own + len(kept) - self.size, shared)

    def shared_by_rank(self) -> dict[int, Indices]:
        return self._by_rank(self.shared, self._shared_ends)

    def borrowed(self, is_used: Mask) -> dict[int, Indices]:
        """Collective. Given which nodes of its halo each rank uses: the own nodes that each neighbour uses."""
        marks = self._by_rank(is_used[self.own :], self._halo_ends)
        theirs = self.comm.swap(marks, self.neighbours)
        return {rank: nodes[theirs[rank]] for rank, nodes in self.shared_by_rank().items()}

    def channel(self, shared: Floats, halo: Floats) -> Channel:
        """Sends `shared`, which has an entry for each of `self.shared`, into the neighbours' `halo`."""
        return self.comm.channel(self._by_rank(shared, self._shared_ends), self._by_rank(halo, self._halo_ends))

    def update(self, values: Floats) -> None:
        """Fill the halo's values from their owners."""
        if self.neighbours:
            shared, halo, outward, _ = self._buffers(values.shape[1:])
            values.take(self.shared, 0, shared, "clip")
            outward()
            values[self.own :] = halo

    def accumulate(self, values: Floats) -> None:
        """Add the halo's values to their owners'."""
        if self.neighbours:
            shared, halo, _, inward = self._buffers(values.shape[1:])
            halo[...] = values[self.own :]
            inward()
            np.add.at(values, self.shared, shared)

    def _buffers(self, shape: tuple[int, ...]) -> tuple[Floats, Floats, Channel, Channel]:
        if shape not in self._channels:
            shared = np.empty((len(self.shared), *shape))
            halo = np.empty((self.size - self.own, *shape))
            inward = self.comm.channel(self._by_rank(halo, self._halo_ends), self._by_rank(shared, self._shared_ends))
            self._channels[shape] = shared, halo, self.channel(shared, halo), inward
        return self._channels[shape]

    def _by_rank(self, values: NDArray[Any], ends: list[int]) -> dict[int, NDArray[Any]]:
        return {
            rank: values[start:end] for rank, (start, end) in zip(self.neighbours, pairwise([0, *ends]), strict=True)
        }
