"""The rows and units that couple periods."""

from enum import auto

from dpdip._opf.rows import Kind


class StorageKind(Kind):
    CHARGE = auto()
    DISCHARGE = auto()
    SPILL = auto()
    ENERGY = auto()  # also the row that balances it


class RampKind(Kind):
    RAMP = auto()  # a row, and its slack
