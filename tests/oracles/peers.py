"""DC-OPF as one sparse quadratic program, and the open solvers that take one."""

from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np
import scipy.sparse as sp

FORMS = ("angles", "flows")


@dataclass(frozen=True)
class Qp:
    """Minimize unit · (½ x'diag(hessian)x + slope'x) + constant with a x = b, low ≤ g x ≤ high, lower ≤ x ≤ upper."""

    hessian: np.ndarray
    slope: np.ndarray
    constant: float
    unit: float
    a: sp.csc_matrix
    b: np.ndarray
    g: sp.csc_matrix
    low: np.ndarray
    high: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    first_power: int = 0  # the place of the first device's output

    def cost(self, x):
        return self.unit * (0.5 * self.hessian * x + self.slope) @ x + self.constant

    def in_unit(self, unit):
        ratio = self.unit / unit
        return replace(self, hessian=ratio * self.hessian, slope=ratio * self.slope, unit=unit)


@dataclass(frozen=True)
class Answer:
    status: str
    objective: float | None
    seconds: float  # the solver's own set-up and solve


def build_qp(model, form="angles"):
    """In per unit. The "flows" form has a variable for each flow; the "angles" form only for switches."""
    base, incidence, curves = model.base, model.incidence, list(model.curves())
    b, rating = model.b / base, model.rating / base
    explicit = model.switch | ((form == "flows") & (b != 0))
    bent = [k for k, curve in enumerate(curves) if len(curve[1]) > 1]
    sizes = model.n, np.count_nonzero(explicit), len(curves), len(bent)
    angle, flow, power, epigraph = (
        sp.eye(size, sum(sizes), sum(sizes[:k]), format="csr") for k, size in enumerate(sizes)
    )

    slopes = [abs(curve[1]).max() for curve in curves if abs(curve[1]).max() > 0]
    unit = base * (np.median(slopes) if slopes else 1.0)
    straight = np.array([(c2, s[0], i[0]) if len(s) == 1 else (0, 0, 0) for c2, s, i in curves]).reshape(-1, 3)

    # Flow and angle limits become one interval on each branch's angle, scaled to a flow.
    scale = np.where(b != 0, abs(b), 1.0)
    room = np.where(b != 0, rating / scale, np.inf)
    least, most = np.maximum(model.shift - room, model.angles[0]), np.minimum(model.shift + room, model.angles[1])
    bounds = np.sort(b * np.where(b != 0, [least - model.shift, most - model.shift], 0), axis=0)
    bounds = np.where(model.switch, [-rating, rating], bounds)[:, explicit]
    limited = (~explicit | model.switch | (least > most)) & (np.isfinite(least) | np.isfinite(most))

    implied = sp.diags(b * ~explicit)
    reactance = np.divide(1, b, out=np.zeros(len(b)), where=b != 0)[explicit]
    equations = [
        (
            model.injection @ power - incidence.T @ implied @ incidence @ angle - incidence[explicit].T @ flow,
            model.load / base - incidence.T @ implied @ model.shift,
        ),
        (incidence[explicit] @ angle - sp.diags(reactance) @ flow, model.shift[explicit]),
        (angle[model.is_reference], model.reference_angle),
    ]
    rows = [((sp.diags(scale) @ incidence)[limited] @ angle, (scale * least)[limited], (scale * most)[limited])]
    for j, k in enumerate(bent):
        _, gradients, intercepts = curves[k]
        lines = sp.vstack([epigraph[j] - gradient * base / unit * power[k] for gradient in gradients])
        rows.append((lines, intercepts / unit, np.full(len(gradients), np.inf)))

    free = np.full(model.n, np.inf), np.full(len(bent), np.inf)
    return Qp(
        power.T @ (2 * straight[:, 0] * base**2 / unit),
        power.T @ (straight[:, 1] * base / unit) + epigraph.T @ np.ones(len(bent)),
        straight[:, 2].sum(),
        unit,
        sp.vstack([matrix for matrix, _ in equations], format="csc"),
        np.concatenate([rhs for _, rhs in equations]),
        sp.vstack([row[0] for row in rows], format="csc"),
        np.concatenate([row[1] for row in rows]),
        np.concatenate([row[2] for row in rows]),
        np.r_[-free[0], bounds[0], model.low / base, -free[1]],
        np.r_[free[0], bounds[1], model.high / base, free[1]],
        sum(sizes[:2]),
    )


def variants(build):
    """The ways to put a problem to a peer, given `build(form)`. The unit of cost can halve or double its time."""
    angles, flows = map(build, FORMS)
    return [angles, angles.in_unit(angles.unit**0.5), angles.in_unit(1.0), flows]


def imbalance_qp(model):
    """The least sum of absolute bus imbalances, in MW, with every limit kept."""
    qp, extra = build_qp(model, "flows"), 2 * model.n
    relief = sp.eye(qp.a.shape[0], model.n)
    return replace(
        qp,
        hessian=np.zeros(len(qp.slope) + extra),
        slope=np.r_[0 * qp.slope, np.ones(extra)],
        constant=0.0,
        unit=model.base,
        a=sp.hstack([qp.a, relief, -relief], format="csc"),
        g=sp.hstack([qp.g, sp.csc_matrix((qp.g.shape[0], extra))], format="csc"),
        lower=np.r_[qp.lower, np.zeros(extra)],
        upper=np.r_[qp.upper, np.full(extra, np.inf)],
    )


def piqp(qp, tolerance=1e-8, limit=None):
    import piqp

    solver, hessian = piqp.SparseSolver(), sp.diags(qp.hessian, format="csc")
    settings = solver.settings
    settings.eps_abs = settings.eps_rel = settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = tolerance
    start = perf_counter()
    solver.setup(hessian, qp.slope, qp.a, qp.b, qp.g, qp.low, qp.high, qp.lower, qp.upper)
    solved = solver.solve() == piqp.PIQP_SOLVED
    return _answer(qp, "optimal" if solved else "failed", solver.result.x, start)


def fastest_for_piqp(programs):
    solved = [(answer.seconds, qp) for qp in programs if (answer := piqp(qp)).status == "optimal"]
    return min(solved, key=lambda pair: pair[0])[1]


def clarabel(qp, tolerance=1e-8, limit=60.0):
    import clarabel

    rows = sp.vstack([qp.g, sp.eye(len(qp.slope))], format="csr")
    low, high = np.r_[qp.low, qp.lower], np.r_[qp.high, qp.upper]
    fixed = low == high
    above, below = np.isfinite(high) & ~fixed, np.isfinite(low) & ~fixed
    matrix = sp.vstack([qp.a, rows[fixed], rows[above], -rows[below]], format="csc")
    rhs = np.r_[qp.b, low[fixed], high[above], -low[below]]
    cones = [clarabel.ZeroConeT(len(qp.b) + fixed.sum()), clarabel.NonnegativeConeT(above.sum() + below.sum())]
    settings, hessian = clarabel.DefaultSettings(), sp.diags(qp.hessian, format="csc")
    settings.verbose, settings.time_limit, settings.max_threads = False, limit, 1
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    start = perf_counter()
    solution = clarabel.DefaultSolver(hessian, qp.slope, matrix, rhs, cones, settings).solve()
    statuses = {"Solved": "optimal", "PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}
    return _answer(qp, statuses.get(str(solution.status), "failed"), solution.x, start)


def highs(qp, tolerance=1e-8, limit=60.0):
    import highspy

    model, matrix = highspy.HighsModel(), sp.vstack([qp.a, qp.g], format="csc")
    lp = model.lp_
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = qp.slope, qp.lower, qp.upper
    lp.row_lower_, lp.row_upper_ = np.r_[qp.b, qp.low], np.r_[qp.b, qp.high]
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    if qp.hessian.any():
        hessian, diagonal = model.hessian_, sp.csc_matrix(sp.diags(qp.hessian))
        hessian.dim_ = len(qp.hessian)
        hessian.start_, hessian.index_, hessian.value_ = diagonal.indptr, diagonal.indices, diagonal.data
    highspy.Highs.resetGlobalScheduler(True)  # it would refuse another number of threads than an earlier run's
    solver = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "time_limit": limit}
    for name, value in (options | {f"{side}_feasibility_tolerance": tolerance for side in ("primal", "dual")}).items():
        solver.setOptionValue(name, value)
    start = perf_counter()
    solver.passModel(model)
    solver.run()
    statuses = {"kOptimal": "optimal", "kInfeasible": "infeasible", "kUnbounded": "unbounded"}
    return _answer(qp, statuses.get(solver.getModelStatus().name, "failed"), solver.getSolution().col_value, start)


def _answer(qp, status, x, start):
    seconds = perf_counter() - start
    return Answer(status, qp.cost(np.asarray(x)) if status == "optimal" else None, seconds)


def for_pypower(case):
    """PYPOWER takes a gen table of fewer than 21 columns for version 1, and then drops the angle limits."""
    return case | {"gen": np.pad(case["gen"], [(0, 0), (0, max(21 - case["gen"].shape[1], 0))])}
