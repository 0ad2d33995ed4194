"""A grid's direction: Mehrotra's, with Gondzio's correctors when it falls short.

A solve costs a grid nearly as much as a factorization. So each corrector is a whole direction, kept or dropped.
"""

from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from dpdip._arrays import Floats
from dpdip._ipm.form import Lengths, Residuals, Search
from dpdip._ipm.forms.network.point import NetworkPoint
from dpdip._ipm.state import State
from dpdip._ipm.step import after_predictor
from dpdip._newton.system import NewtonSystem


@dataclass
class Direction:
    """A Newton direction. Δs and Δz follow from `values` and `target`, and are cheaper to recompute than to store."""

    nodal: Floats
    values: Floats  # Δv
    target: Floats  # t, at which it aims each product s z
    offset: Floats  # h in  Δ(z_upper - z_lower) = W Δv + h

    @classmethod
    def like(cls, state: State) -> "Direction":
        like = np.empty_like
        return cls(like(state.nodal), like(state.values), target=like(state.slack), offset=like(state.values))


class NetworkSearch(Search):
    def __init__(self, point: NetworkPoint, system: NewtonSystem) -> None:
        self._point = point
        self._system = system
        self._equations = point.equations
        self._leftover = np.empty((point.halo.size, 2))
        self.direction = Direction.like(point.state)
        self._trial = Direction.like(point.state)

    def solve(self, offset: Floats, direction: Direction) -> None:
        """Set the direction's `nodal` and `values`: those that remove the point's residuals, given h."""
        self._equations.right_side(offset, direction.nodal, direction.values)
        self._system.solve(direction.nodal)
        self._equations.recover(direction.nodal, direction.values)

    def aim_at(self, goal: Residuals) -> None:
        self._system.bearable = goal.dual, goal.primal

    def fall_back(self) -> bool:
        return self._system.fall_back()

    def find(self, mu: float, least_mu: float) -> float:
        point = self._point
        direction = self.direction
        predictor = self._trial
        self.solve(point.predictor_offset, predictor)
        longest, mu, _ = after_predictor(point, point.barrier.ratios(predictor.values, None), mu, least_mu)

        # The corrector aims at  σ μ - Δs Δz.  In a grid, a predictor that was cut short says little about that product.
        primal, dual = longest.within(1.0)
        share = min(1.0, 2 * sqrt(primal * dual))
        point.barrier.correct(predictor.values, mu, share, direction.target, direction.offset)
        self.solve(direction.offset, direction)
        self._find_longest()
        self._recentre(mu)
        return mu

    def _recentre(self, mu: float) -> None:
        """Each corrector imagines a longer step, and aims the products that it would spoil back toward μ."""
        barrier = self._point.barrier
        settings = self._point.settings
        for _ in range(settings.correctors):
            kept = self.direction
            trial = self._trial
            primal, dual = self.longest.within(1.0)
            if min(primal, dual) > settings.short_step:
                break
            hopes = settings.hoped_for(primal), settings.hoped_for(dual)
            barrier.recentre(kept.values, kept.target, *hopes, *settings.band(mu), trial.target, trial.offset)
            self.solve(trial.offset, trial)
            longest = self._longest_of(trial)
            new_primal, new_dual = longest.within(1.0)
            if new_primal * new_dual > settings.kept_gain * primal * dual:
                self.direction = trial
                self._trial = kept
                self.longest = longest
            if new_primal * new_dual < settings.least_gain * primal * dual:
                break

    def _find_longest(self) -> None:
        self.longest = self._longest_of(self.direction)

    def _longest_of(self, direction: Direction) -> Lengths:
        ratios = self._point.barrier.ratios(direction.values, direction.target)[3:]
        return Lengths.of_ratios(*self._point.comm.agree([], ratios)[1])

    def refine(self, goal: Residuals) -> float:
        settings = self._point.settings
        before = inf
        for corrections in range(settings.refinements + 1):
            left = self._find_leftover(goal.primal <= settings.exact_losses)
            excess = self._point.comm.largest(max(left.primal / goal.primal, left.dual / goal.dual))
            if corrections == settings.refinements or not 1 < excess < settings.refinement_gain * before:
                break
            before = excess
            self._correct()
        if corrections:
            self._find_longest()
        return excess

    def _find_leftover(self, has_exact_losses: bool) -> Residuals:
        """This rank's, as a full step would leave them."""
        direction = self.direction
        self._equations.leftover(direction.nodal, direction.values, direction.offset, self._leftover)
        if self._point.losses:
            self._point.losses.of_lines.add_step(direction.nodal, self._leftover, has_exact_losses)
        self._point.gather(self._leftover)
        dual, primal = self._equations.largest(self._leftover)
        return Residuals(primal, dual)

    def _correct(self) -> None:
        """The change is added to Δp and Δf. To find those again from the sum of the angles and prices would
        magnify that sum's rounding by weights of 1e12."""
        self._system.solve(self._leftover)
        change = np.zeros_like(self.direction.values)
        self._equations.recover(self._leftover, change)
        self.direction.nodal += self._leftover
        self.direction.values += change

    def take(self, primal: float, dual: float) -> None:
        self._point.barrier.advance(self.direction.values, self.direction.target, primal, dual)
        self._equations.advance(self.direction.nodal, self.direction.values, primal, dual)
        # A unit that cannot move has no terms, but is priced at both its ends.
        self._system.fill_halo(self._point.state.nodal)
