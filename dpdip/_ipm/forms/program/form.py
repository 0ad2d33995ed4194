"""A program as the method sees it.

A moving limit  m = p - a k  has no row. Its weight W_m joins that of its variable, so when the variable is eliminated
it follows its capacity by the ratio R:

    D = 1 / (q + W_p + ρ + Σ W_m),    R = D Σ a W_m

    [ H   Cᵀ] [Δk]        H = q + W_k + ρ + Σ ((q + W_p + ρ) R² + Σ W_m (R - a)²)
    [ C  -G ] [Δy] = r    C = -(E + A R),    G = A D Aᵀ + ε

H is diagonal, and a sum of squares, in which nothing cancels. Every pivot is one number, whose sign is known.
"""

import numpy as np

from dpdip._arrays import pairs_within_runs
from dpdip._ipm.form import Form
from dpdip._ipm.forms.program.point import ProgramPoint
from dpdip._ipm.forms.program.search import ProgramSearch
from dpdip._ipm.forms.program.settings import ProgramSettings
from dpdip._ipm.forms.program.start import least_squares_start
from dpdip._newton.bordered import BorderedSystem
from dpdip._parallel.halo import Halo
from dpdip._program.part import Part


def count_entries(part: Part) -> int:
    """Off the diagonal of its Newton matrix, repeats included, without listing them."""
    terms = np.diff(part.columns.start).astype(np.int64)
    return int((terms * (terms - 1) // 2).sum()) + int(terms[: len(part.limits.capacity)].sum()) + len(part.couplings)


def analyse(part: Part, halo: Halo) -> BorderedSystem:
    """Collective. The edges are in the order in which the kernel's `assemble` fills them, and then those of E."""
    columns = part.columns
    couplings = part.couplings
    variable = np.repeat(np.arange(len(part.variables), dtype=np.intc), np.diff(columns.start))  # of each term
    first, second = pairs_within_runs(variable)
    limited_terms = slice(columns.start[len(part.limits.capacity)])
    starts = np.concatenate([columns.node[first], columns.node[limited_terms], couplings.row])
    ends = np.concatenate([columns.node[second], part.limits.capacity[variable[limited_terms]], couplings.column])
    del first, second, variable
    system = BorderedSystem(halo, part.stage, part.period, starts, ends)
    system.entries[len(system.entries) - len(couplings) :] = -couplings.weight
    return system


class ProgramForm(Form):
    point: ProgramPoint
    search: ProgramSearch

    def __init__(self, part: Part, halo: Halo, system: BorderedSystem, settings: ProgramSettings) -> None:
        self.point = ProgramPoint(part, halo, settings)
        self.system = system
        self.search = ProgramSearch(self.point, system)
        self.objective_unit = part.cost_unit
        self.dearest = part.dearest
        self._equations = self.point.equations

    def start(self, caution: float) -> None:
        least_squares_start(self, self.point, self.search, caution)

    def factorize(self) -> None:
        regularization = self.point.state.regularization
        relative = self.point.settings.relative_equation_damping
        self._equations.assemble(self.system.entries, regularization.primal, regularization.equations, relative)
        self.system.factorize()
