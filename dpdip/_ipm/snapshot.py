"""A solve as it stands between two iterations, in terms that do not depend on the cut into ranks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats, Integers, Mask, Table
from dpdip._ipm.state import State


@dataclass(frozen=True)
class Nodes(Table):
    key: Integers
    unknowns: Floats


@dataclass(frozen=True)
class Values(Table):
    key: Integers
    value: Floats
    lower_slack: Floats
    upper_slack: Floats
    lower_dual: Floats
    upper_dual: Floats


class Course(NamedTuple):
    """What all ranks have alike. Phases, goals and stops go by their names."""

    phase: str
    settled: dict[str, str]
    mu: float
    damping: int
    price_level: float
    is_cautious: bool
    fenced_load: float
    fence_scale: float
    widest_fences: float


class Snapshot(NamedTuple):
    """One rank's. As it is taken up, it has NaN for whatever was not saved."""

    nodes: Nodes
    values: Values

    @classmethod
    def of(cls, state: State, own_nodes: Integers, keys: Integers) -> "Snapshot":
        return cls(
            Nodes(own_nodes, state.nodal[: len(own_nodes)]), Values(keys, state.values, *state.slack, *state.dual)
        )

    def put_into(self, state: State) -> Mask:
        """Returns the values that it lacks. Those are left at 0, and so are such nodes."""
        values = self.values
        state.nodal[...] = np.nan_to_num(self.nodes.unknowns)
        state.values[...] = np.nan_to_num(values.value)
        state.slack[...] = np.nan_to_num([values.lower_slack, values.upper_slack], nan=1.0)
        state.dual[...] = np.nan_to_num([values.lower_dual, values.upper_dual])
        return np.isnan(values.value)
