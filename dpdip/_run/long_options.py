"""The options of a solve that may outlast a job."""

import os
from dataclasses import dataclass

from dpdip._keywords import Keywords, is_fraction, is_positive, keyword


@dataclass(frozen=True, kw_only=True)
class LongOptions(Keywords):
    """Long solves: a plan, a program, or coupled periods."""

    time_limit: float | None = keyword(
        None, "stop by then, counted from the start of reading", "SECONDS", parse=float,
        rule=("a positive number of seconds", is_positive),
    )  # fmt: skip
    accept: float | None = keyword(
        None, "at a limit or a breakdown, take the best point if it passes the check at this tolerance", "TOL",
        parse=float, rule=("between 0 and 1", is_fraction),
    )  # fmt: skip
    checkpoint: "str | os.PathLike[str] | None" = keyword(
        None, "save the state there, and go on from it", "DIR",
        rule=("a folder's name", lambda value: isinstance(value, str | os.PathLike) and bool(os.fspath(value))),
    )  # fmt: skip
