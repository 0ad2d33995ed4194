"""Gives Pyomo the solver "dpdip".

Pyomo has no entry point for solvers, so dpdip_pyomo.pth has Python run this at its start.
It imports nothing until Pyomo loads its own solvers, and dpdip only once that solver is asked for.
"""

import sys


def _solver(**keywords):
    from dpdip._adapters.pyomo import PyomoSolver

    return PyomoSolver(**keywords)


class _Watch:
    """A finder that finds nothing."""

    @staticmethod
    def find_spec(name, path=None, target=None):
        if name == "pyomo.solvers.plugins":
            from pyomo.opt import SolverFactory

            SolverFactory.register("dpdip", doc="dpdip's interior-point method")(_solver)


sys.meta_path.insert(0, _Watch)
