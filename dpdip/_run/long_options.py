"""The options of a solve that may outlast a job."""

import os
from dataclasses import dataclass

from dpdip._keywords import Keywords, Need, is_fraction, is_positive, keyword


@dataclass(frozen=True, kw_only=True)
class LongOptions(Keywords):
    """Long solves: limits, and going on."""

    time_limit: float | None = keyword(
        None, "stop by then, counted from the start of reading", "SECONDS", parse=float,
        rule=("a positive number of seconds", is_positive),
    )  # fmt: skip
    accept: float | None = keyword(
        None, "at a limit or a breakdown, take the best point if it passes the check at this tolerance", "TOL",
        parse=float, rule=("between 0 and 1", is_fraction), needs=(Need.LAST_WORD, Need.STANDARD),
    )  # fmt: skip
    checkpoint: "str | os.PathLike[str] | None" = keyword(
        None, "save the state there, and go on from it", "DIR",
        rule=("a folder's name", lambda value: isinstance(value, str | os.PathLike) and bool(os.fspath(value))),
        needs=(Need.ONE_PROBLEM, Need.WHOLE_CASE, Need.STANDARD),
    )  # fmt: skip

    @property
    def is_long(self) -> bool:
        return bool(self.time_limit or self.accept or self.checkpoint)
