"""A network's constants."""

from dataclasses import dataclass

from dpdip._ipm.settings import Settings


@dataclass(frozen=True, kw_only=True)
class NetworkSettings(Settings):
    # Rays.
    ray_tolerance: float = 1e-7

    # Losses. A step that is to leave no more than this imbalance makes up for their second-order term too.
    exact_losses: float = 1e-10

    # The starts.
    far_share: float = 0.1  # a bound further away than this share of the whole load is as good as none
    least_range: float = 1e-3  # narrower limits are given this much room at first
    least_price: float = 1e-3
    start_residual: float = 1e-3  # of a typical range and price, that an inner iteration may leave in the start
    line_stiffness: float = 0.03  # of a line's spring beside a unit's: most lines end well inside their limits
    spring_caution: float = 1.5  # the first μ, over a typical unit's range × price
    least_warm_share: float = 1e-7  # of the change in the load, for each bound
    warm_room: float = 4.0  # the least slack, over the geometric mean of that share and a unit's power
    warm_caution: float = 2.0  # the first μ, over that share × price
    least_restored_product: float = 0.1  # over μ, of a slack and a dual that were not saved
    nudges: tuple[float, ...] = (1e-3, 1e-5)  # the costs that are tried on units that had better do less


NETWORK = NetworkSettings()
