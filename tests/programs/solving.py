"""A program in arrays, solved by dpdip through linopy, and by HiGHS."""

from typing import NamedTuple

import highspy
import linopy
import numpy as np
import pandas as pd
import xarray

from dpdip._drivers.program.options import ProgramOptions
from dpdip._drivers.program.study import ProgramStudy, prepare, solve_program
from dpdip._parallel.threads import thread_team
from dpdip._readers.linopy_model import LinopyModel
from dpdip._readers.model import Model
from dpdip._readers.programs.files import Listed
from dpdip._run.study import Machine

VERDICTS = "optimal", "infeasible", "unbounded"


class Answer(NamedTuple):
    status: str
    cost: float | None = None
    x: np.ndarray | None = None
    y: np.ndarray | None = None
    iterations: int = 0


def as_linopy(program):
    """The model, and the label of each column. A dated row has a snapshot of its own."""
    model, labels = linopy.Model(), np.empty(len(program.low), int)
    (undated,) = np.nonzero(program.period < 0)
    if len(undated):
        low, high = (xarray.DataArray(each[undated], {"asset": undated}) for each in (program.low, program.high))
        labels[undated] = model.add_variables(low, high, name="size").labels.values
    (dated,) = np.nonzero(program.period >= 0)
    if len(dated):
        period = program.period[dated]
        slot = pd.Series(period).groupby(period).cumcount().to_numpy()
        coords = {"snapshot": np.arange(period.max() + 1), "unit": np.arange(slot.max() + 1)}
        low, high, is_there = np.zeros((3, *map(len, coords.values())))
        low[period, slot], high[period, slot], is_there[period, slot] = program.low[dated], program.high[dated], 1
        low, high, mask = (xarray.DataArray(each, coords) for each in (low, high, is_there > 0))
        labels[dated] = model.add_variables(low, high, name="flow", mask=mask).labels.values[period, slot]

    def expression(coefficients, variables, dimensions):
        data = {"coeffs": ((*dimensions, "_term"), coefficients), "vars": ((*dimensions, "_term"), variables)}
        return linopy.LinearExpression(xarray.Dataset(data), model)

    is_equation = program.row_low == program.row_high
    sides = [
        ("=", program.row_low, is_equation),
        (">=", program.row_low, ~is_equation),
        ("<=", program.row_high, ~is_equation),
    ]
    for dimension, is_in_group in [("snapshot", program.is_dated_row), ("rule", ~program.is_dated_row)]:
        for sign, limit, has_side in sides:
            (rows,) = np.nonzero(is_in_group & has_side & np.isfinite(limit))
            if len(rows):
                matrix = program.matrix[rows]
                counts = np.diff(matrix.indptr)
                is_term = np.arange(max(counts.max(), 1)) < counts[:, None]
                coefficients, variables = np.zeros(is_term.shape), np.full(is_term.shape, -1)
                coefficients[is_term], variables[is_term] = matrix.data, labels[matrix.indices]
                right = xarray.DataArray(limit[rows], dims=[dimension])
                model.add_constraints(
                    expression(coefficients, variables, [dimension]), sign, right, name=dimension + sign
                )
    model.add_objective(expression(program.slope, labels, []))
    return model, labels


def on_threads(model, ranks=1, **options):
    study = ProgramStudy(ProgramOptions(model, **options))
    plan = prepare(model, study.options, Machine(None, 1, None), ranks)
    with thread_team(ranks, lambda comm: solve_program(study, comm, plan.setup, None)) as comm:
        return solve_program(study, comm, plan.setup, plan)


def by_dpdip(program, ranks=1, **options):
    """The ranks are threads. The duals are left out, since the model's rows are in another order."""
    model, labels = as_linopy(program)
    read = LinopyModel(model, sanitize_zeros=False)
    result = on_threads(read, ranks, **options)
    x = None if result.x is None else result.x[read._column[labels]]
    return Answer(result.status, result.objective, x, None, result.iterations)


def by_matrix(program, ranks=1, **options):
    """As it is, without linopy, and so with its duals."""
    model = Model()
    model.program, model.sign, model.warnings = program, 1.0, []
    model.constraints, model.variables = (Listed(list(map(str, range(count)))) for count in program.matrix.shape)
    result = on_threads(model, ranks, **options)
    return Answer(result.status, result.objective, result.x, result.row_dual, result.iterations)


def given_to_highs(program, **options):
    highspy.Highs.resetGlobalScheduler(True)  # it would refuse another number of threads than an earlier test's
    highs, matrix = highspy.Highs(), program.matrix
    for name, value in ({"output_flag": False, "threads": 1, "time_limit": 5.0} | options).items():
        highs.setOptionValue(name, value)
    sizes, kinds = (*matrix.shape[::-1], matrix.nnz), np.zeros(matrix.shape[1], np.int32)
    limits = program.low, program.high, program.row_low, program.row_high
    highs.passModel(
        *sizes, 2, 1, program.constant, program.slope, *limits, matrix.indptr, matrix.indices, matrix.data, kinds
    )
    return highs


def by_highs(program, **options):
    """By default with the simplex method."""
    highs = given_to_highs(program, **options)
    highs.run()
    status, solution = highs.modelStatusToString(highs.getModelStatus()).lower(), highs.getSolution()
    iterations = highs.getInfo().ipm_iteration_count
    if status != "optimal":
        return Answer(status, iterations=iterations)
    return Answer(
        status, highs.getObjectiveValue(), np.array(solution.col_value), np.array(solution.row_dual), iterations
    )
