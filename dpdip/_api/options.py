"""The options of each study: its driver's, and those of the features that it can have. A new feature is listed here."""

from dataclasses import dataclass
from typing import ClassVar

from dpdip._drivers.horizon.options import HorizonKeywords
from dpdip._drivers.series.options import SeriesKeywords
from dpdip._drivers.single.options import GridKeywords
from dpdip._features.carbon import Carbon, CarbonOptions
from dpdip._features.commitment import Commitment, CommitmentOptions
from dpdip._features.constraints import ConstraintOptions, LinearConstraints
from dpdip._features.contingencies import ContingencyOptions, Security
from dpdip._features.costs import CostOptions, GivenCosts
from dpdip._features.explanations import ExplanationOptions, Explanations
from dpdip._features.losses import Losses, LossOptions
from dpdip._features.outages import OutageOptions, PlannedOutages
from dpdip._features.overloads import OverloadOptions, Overloads
from dpdip._features.ramps import RampLimits, RampOptions
from dpdip._features.reserves import HeldReserves, RequirementOptions, ReserveOptions
from dpdip._features.shedding import Shedding, SheddingOptions
from dpdip._features.shifters import ShifterOptions, Shifters
from dpdip._features.storage import StorageOptions, StorageUnits


@dataclass(frozen=True, kw_only=True)
class SingleOptions(
    ExplanationOptions,
    ReserveOptions,
    CarbonOptions,
    ConstraintOptions,
    SheddingOptions,
    OverloadOptions,
    ShifterOptions,
    ContingencyOptions,
    CommitmentOptions,
    CostOptions,
    LossOptions,
    GridKeywords,
):
    # Each is read, stated and reported after those that it builds on.
    FEATURES: ClassVar = (
        GivenCosts,
        Carbon,
        PlannedOutages,
        Commitment,
        StorageUnits,
        RampLimits,
        Shifters,
        Shedding,
        LinearConstraints,
        Security,
        Overloads,
        HeldReserves,
        Losses,
        Explanations,
    )


@dataclass(frozen=True, kw_only=True)
class SeriesOptions(OutageOptions, RequirementOptions, SeriesKeywords, SingleOptions):
    pass


@dataclass(frozen=True, kw_only=True)
class HorizonOptions(RampOptions, StorageOptions, HorizonKeywords, SeriesOptions):
    pass
