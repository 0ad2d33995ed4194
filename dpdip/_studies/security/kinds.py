"""The rows and units that security adds."""

from enum import auto

from dpdip._opf.rows import Kind


class SecurityKind(Kind):
    LIMIT = auto()  # a row, and its slack
    SHED = auto()
    OVERLOAD = auto()


class ReserveKind(Kind):
    RESERVE = auto()  # by the generator's row
    HEADROOM = auto()  # a row and its slack, by the same
    ZONE = auto()  # a row and its slack
