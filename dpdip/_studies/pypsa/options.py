"""The options of a PyPSA network."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dpdip._studies.horizon.options import HorizonOptions


@dataclass(frozen=True, kw_only=True)
class NetworkOptions(HorizonOptions):
    """A PyPSA network."""

    case: "NetworkCall" = field(kw_only=False)  # type: ignore[assignment]


class NetworkCall(NamedTuple):
    network: Any  # or the name of its file
    snapshots: Any = None
    keywords: dict[str, Any] | None = None  # of `network.optimize`; None from the command line, which has none
