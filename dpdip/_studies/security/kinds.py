"""The rows and units that security adds."""

from enum import auto

from dpdip._opf.rows import Kind


class SecurityKind(Kind):
    LIMIT = auto()  # a row, and its slack
    SHED = auto()
    OVERLOAD = auto()
