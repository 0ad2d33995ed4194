"""A program's direction: the predictor, and correctors that are weighted as by Colombo and Gondzio (2008).

Of each corrector, Mehrotra's too, the primal step takes the share that makes it longest, and the dual step its own.
Any such sum still removes the residuals, since only the predictor has a part in that.

After a short step the next is linearized further along the trend of each s / z; see barrier.h.
"""

from typing import NamedTuple

import numpy as np

from dpdip._arrays import Floats
from dpdip._ipm.form import Lengths, Residuals, Search
from dpdip._ipm.forms.program.point import Move, ProgramPoint
from dpdip._ipm.forms.program.refinement import Refinement
from dpdip._ipm.forms.program.work import Work
from dpdip._ipm.step import Prediction, after_predictor
from dpdip._kernels import barrier
from dpdip._newton.bordered import BorderedSystem

_SHARES = np.linspace(0.0, 1.0, barrier.TRIED_WEIGHTS)


class _Weighted(NamedTuple):
    """A weight for a corrector, and the longest step that it allows."""

    weight: float
    length: float

    @classmethod
    def best(cls, weights: Floats, lengths: Floats) -> "_Weighted":
        """The heaviest of those that allow the longest."""
        place = len(weights) - 1 - int(lengths[::-1].argmax())
        return cls(float(weights[place]), float(lengths[place]))

    def unless_shorter(self, length: float) -> "_Weighted":
        return self if self.length >= length else _Weighted(0.0, length)


class ProgramSearch(Search):
    def __init__(self, point: ProgramPoint, system: BorderedSystem) -> None:
        self._point = point
        self._system = system
        self._equations = point.equations
        self.refinement = Refinement(point, system)
        self.step = Move(point)
        self.corrector = Move(point)
        self.offset = point.predictor_offset  # h, of the predictor and then of each corrector
        self._slack_step, self._dual_step, self._shift = np.zeros((3, *point.state.slack.shape))
        self._trend = np.ones(point.state.slack.shape, np.float32)
        self._sides = barrier.WeightedStep(point.barrier, self._slack_step, self._dual_step, self._shift, self._trend)
        self._is_capacity = point.is_capacity.view(np.uint8)
        self._taken = Lengths(0.0, 0.0)
        self._is_nearly_done = False
        all_work, _ = point.comm.agree(list(Work.of(system, len(self.offset))))
        self._most_correctors = Work(*all_work).correctors(point.settings)

    def forget_trends(self) -> None:
        self._trend.fill(1.0)
        self._sides.look_ahead(1.0)

    def solve(self, move: Move, with_residuals: bool = True) -> None:
        """The move that has the present `offset`, and removes the point's residuals or leaves them."""
        self._equations.right_side(self.offset, with_residuals, move.nodal, move.values)
        self._system.solve(move.nodal)
        self._equations.recover(move.nodal, move.values, has_own_steps=True)

    def find(self, mu: float, least_mu: float) -> float:
        self._is_nearly_done = mu <= self._point.settings.look_ahead_gap * self._point.size / self._point.sides
        self.solve(self.step)
        prediction = after_predictor(self._point, self._sides.predict(self.step.values), mu, least_mu)
        self.longest = prediction.longest
        self._sides.aim_at(prediction.mu, self.offset)
        self._take_in(*self._best_weights(*self._range_of_mehrotras_weight(prediction, mu)))
        self._recentre(prediction.mu)
        if max(self.longest) == 1.0:  # and perhaps more, which the weights were not tried for
            self._find_longest()
        return prediction.mu

    def _range_of_mehrotras_weight(self, prediction: Prediction, mu: float) -> tuple[float, float]:
        """That corrector is always taken, though only a little of it if the predictor has been cut short.

        Its second-order term has  ρ Δx²  in it, which may dwarf μ, and would then throw the point far off.
        """
        allowed = self._point.settings.most_second_order * mu
        most = allowed / prediction.second_order if prediction.second_order > allowed else 1.0
        primal, dual = prediction.longest.within(1.0)
        return min(primal * dual, most), most

    def _recentre(self, mu: float) -> None:
        """Gondzio's correctors. Each imagines a longer step, and aims the products it would spoil back toward μ."""
        settings = self._point.settings
        is_modest = False
        for _ in range(self._most_correctors):
            before = self.longest
            if not 0 < min(before) <= settings.short_step:
                break
            hoped_for = settings.modestly_hoped_for if is_modest else settings.hoped_for
            hope = hoped_for(before.primal), hoped_for(before.dual)
            self._sides.aim_within(*hope, *settings.band(mu), self.offset)
            primal, dual = self._best_weights(settings.least_corrector_weight)
            if max(primal.length / before.primal, dual.length / before.dual) > settings.kept_gain:
                self._take_in(primal.unless_shorter(before.primal), dual.unless_shorter(before.dual))
            if self.longest.primal * self.longest.dual < settings.least_gain * before.primal * before.dual:
                if is_modest or self._most_correctors < settings.correctors_for_retry:
                    break
                is_modest = True

    def _best_weights(self, least: float, most: float = 1.0) -> tuple[_Weighted, _Weighted]:
        """Solve for the corrector that has been aimed, and weigh it for the primal step and for the dual one."""
        self.solve(self.corrector, with_residuals=False)
        weights = least + (most - least) * _SHARES
        ratios = self._sides.try_weights(self.corrector.values, weights)
        _, of_all_ranks = self._point.comm.allreduce(maxima=ratios.ravel())
        primal, dual = 1 / of_all_ranks.reshape(ratios.shape)
        return _Weighted.best(weights, primal), _Weighted.best(weights, dual)

    def _take_in(self, primal: _Weighted, dual: _Weighted) -> None:
        self._add(primal.weight, dual.weight)
        self.longest = Lengths(primal.length, dual.length)

    def _add(self, primal: float, dual: float) -> None:
        self._sides.add(self.corrector.values, primal, dual, self.step.values)
        self._point.vectors.add_either(self.step.nodal, self._is_capacity, primal, dual, self.corrector.nodal)

    def _find_longest(self) -> None:
        self.longest = Lengths.of_ratios(*self._point.comm.agree([], self._sides.ratios())[1])

    def refine(self, goal: Residuals) -> float:
        excess = self.refinement.excess(self._leftover(), goal)
        self.corrections = 0
        if not 1 < excess < np.inf:
            return excess
        self.corrections = self.refinement.remove(self.corrector, goal)
        self._shift.fill(0.0)
        self._add(1.0, 1.0)
        self._find_longest()
        return self.refinement.excess(self._leftover(), goal)

    def _leftover(self) -> Floats:
        """The nodes' residuals that a full step would leave. They wait in the corrector."""
        left = self.corrector.nodal
        net_step = self.corrector.values
        beyond_variables = slice(self._point.of_limits.start, None)
        lower, upper = self._dual_step[:, beyond_variables]
        self._point.vectors.combine(net_step[beyond_variables], 1.0, upper, -1.0, lower)
        self._equations.after_step(self.step.nodal, self.step.values, net_step, True, left)
        self._point.gather(left)
        return left

    def take(self, primal: float, dual: float) -> None:
        self._sides.advance(primal, dual)
        self._taken = Lengths(primal, dual)
        settings = self._point.settings
        is_crawling = min(primal, dual) < settings.look_ahead_step and not self._is_nearly_done
        self._sides.look_ahead(settings.look_ahead if is_crawling else 1.0)
        self.move(primal, dual)

    def last_falls(self) -> tuple[Floats, Floats]:
        """By what factor each slack fell in the last step, and each dual."""
        state = self._point.state
        of_slacks = 1 - self._taken.primal * self._slack_step / state.slack
        of_duals = 1 - self._taken.dual * self._dual_step / state.dual
        return of_slacks, of_duals

    def move(self, primal: float, dual: float) -> None:
        """The variables and the multipliers alone."""
        state = self._point.state
        vectors = self._point.vectors
        variables = state.values[self._point.of_variables]
        vectors.add_either(state.nodal, self._is_capacity, primal, dual, self.step.nodal)
        vectors.combine(variables, 1.0, variables, primal, self.step.values)
