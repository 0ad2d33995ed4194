"""The options of a PyPSA network."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from dpdip._api.options import HorizonOptions
from dpdip._drivers.program.options import ProgramKeywords
from dpdip._keywords import COUNT, keyword


@dataclass(frozen=True, kw_only=True)
class NetworkOptions(ProgramKeywords, HorizonOptions):
    """A PyPSA network."""

    case: "NetworkCall" = field(kw_only=False)  # type: ignore[assignment]

    STUDY: ClassVar[str] = "dpdip._adapters.pypsa.study:NetworkStudy"

    transmission_losses: int | None = keyword(
        None, "model the lines' losses, as PyPSA does, by so many tangents", "N", parse=int, rule=COUNT
    )


class NetworkCall(NamedTuple):
    network: Any  # or the name of its file
    snapshots: Any = None
    keywords: dict[str, Any] | None = None  # of `network.optimize`; None from the command line, which has none
