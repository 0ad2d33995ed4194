"""The three proximal terms of the Newton system, and the relaxation of the bounds.

The terms are centred on the present point, so they change the matrix and never the residuals: they slow the last digits
down, and bias nothing. Their weights are in units of price, and so follow the level of the prices.
"""

from dataclasses import dataclass

from dpdip._ipm.settings import Damping, Settings

_LIGHTEST = -1  # the stage before the first


@dataclass
class Regularization:
    settings: Settings
    stage: int = 0  # its place among the settings' dampings: the lightest that rounding allows
    price_level: float = 1.0
    largest_value: float = 0.0  # of all ranks, as last measured
    is_cautious: bool = False

    def copy(self) -> "Regularization":
        return Regularization(self.settings, self.stage, self.price_level, self.largest_value, self.is_cautious)

    @property
    def _damping(self) -> Damping:
        return self.settings.lightest_damping if self.stage == _LIGHTEST else self.settings.dampings[self.stage]

    @property
    def primal(self) -> float:
        """ρ, on each variable."""
        oversize = max(self.largest_value / self.settings.ordinary_value, 1.0)
        return self._damping.primal * self.price_level / oversize

    @property
    def bounds(self) -> float:
        """δ, on the net dual of each pair of bounds, before barrier.h divides it by the price level or that dual."""
        return self._damping.dual

    @property
    def equations(self) -> float:
        """ε, on the multiplier of each equation."""
        return self.settings.equation_damping / self.price_level

    def relaxation(self, mu: float) -> float:
        """By which each bound gives way. The dual of one that leaves no interior would otherwise grow without end."""
        settings = self.settings
        share = settings.cautious_relaxation_over_mu if self.is_cautious else settings.relaxation_over_mu
        return min(share * mu / self.price_level, settings.most_relaxation)

    def pull(self, mu: float) -> float:
        """The cost that draws each value toward its bound. One that is free would otherwise grow without end."""
        return min(self.settings.pull_over_mu * mu, self.settings.most_pull * self.price_level)

    def strengthen(self) -> bool:
        """False if it is at its strongest already."""
        can_grow = self.stage + 1 < len(self.settings.dampings)
        self.stage += can_grow
        return can_grow

    def lighten(self) -> None:
        """For one step, if rounding allows it."""
        self.stage = _LIGHTEST

    def relax(self, corrections: int) -> None:
        """For the next step, after one whose refinement took so many solves."""
        settings = self.settings
        many = settings.corrections_to_stay if self.stage > 0 else settings.corrections_to_damp
        keeps_damping = corrections >= many and self.stage != _LIGHTEST
        self.stage = max(self.stage - 1, 1 if keeps_damping else 0)

    def follow_prices(self, highest_price: float, highest_level: float) -> bool:
        """Move the price level, if it is far from the prices. Returns whether it has moved."""
        ordinary = self.settings.cautious_ordinary_price if self.is_cautious else self.settings.ordinary_price
        level = max(min(highest_price / ordinary, highest_level), 1.0)
        drift = level / self.price_level
        if 1 / self.settings.price_drift < drift < self.settings.price_drift:
            return False
        self.price_level = level
        return True
