"""The rows and units that security adds."""

from enum import auto

from dpdip._opf.rows import Kind


class SecurityKind(Kind):
    LIMIT = auto()  # a row, and its slack
    SHED = auto()
    OVERLOAD = auto()


class ReserveKind(Kind):
    HOLDING = auto()
    STORED = auto()  # by storage unit and requirement
    SHORTAGE = auto()  # by requirement

    # Each of these is a row and its slack.
    REQUIREMENT = auto()
    CAP = auto()
    HEADROOM = auto()  # these three go by the generator's row
    FOOTROOM = auto()
    SHARE = auto()
    STORES_ROOM = auto()
