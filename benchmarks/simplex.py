"""The peer for a series: HiGHS's dual simplex on shift factors, restarted from its last basis.

Only the generators are variables. One factorization of the Laplacian checks the flows, the rows of violated
branches are added 50 at a time, and a further solve gives the prices. For linear costs and one island.
"""

import highspy
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu


class Simplex:
    def __init__(self, model):
        self._injection = model.injection.tocsr()
        self._flows = (sp.diags(model.b) @ model.incidence).tocsr()
        self._shifted = model.b * model.shift
        self._shift_load = -model.incidence.T @ self._shifted
        ground = sp.csc_matrix(([100.0 * model.base], ([0], [0])), (model.n, model.n))
        laplacian = (model.incidence.T @ self._flows + ground).tocsc()
        self._lu = splu(laplacian, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        by_angle = np.sort(model.b * (model.angles - model.shift), axis=0)
        self._low, self._high = np.maximum(-model.rating, by_angle[0]), np.minimum(model.rating, by_angle[1])

        costs = np.array(model.costs)
        assert (costs[:, :1] == 2).all() and (costs[:, 3] == 3).all() and not costs[:, 4].any()
        self._slope, self._constant, count = costs[:, 5].copy(), costs[:, 6].sum(), len(costs)
        self._highs = highs = highspy.Highs()
        for name, value in {"output_flag": False, "threads": 1, "presolve": "off", "solver": "simplex"}.items():
            highs.setOptionValue(name, value)
        highs.addVars(count, model.low, model.high)
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), self._slope)
        highs.addRow(0, 0, count, np.arange(count, dtype=np.int32), np.ones(count))
        self._watched, self._factors = np.zeros(0, int), np.zeros((0, model.n))

    def solve(self, load):
        """The cost, outputs, flows and prices for a load in MW at every bus. None if it is infeasible."""
        highs, load = self._highs, load + self._shift_load
        offset = self._factors @ load + self._shifted[self._watched]
        low, high = (np.r_[load.sum(), limit[self._watched] + offset] for limit in (self._low, self._high))
        highs.changeRowsBounds(len(low), np.arange(len(low), dtype=np.int32), low, high)
        while True:
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return None
            solution = highs.getSolution()
            power = np.array(solution.col_value)
            flow = self._flows @ self._lu.solve(self._injection @ power - load) - self._shifted
            excess = np.maximum(flow - self._high, self._low - flow)
            excess[self._watched] = 0
            violated = np.flatnonzero(excess > 1e-6)
            if not len(violated):
                duals = np.array(solution.row_dual)
                return self._slope @ power + self._constant, power, flow, duals[0] + duals[1:] @ self._factors
            new = violated[np.argsort(-excess[violated])[:50]]
            factors = self._lu.solve(self._flows[new].toarray().T).T
            rows, offset = (self._injection.T @ factors.T).T, factors @ load + self._shifted[new]
            rows = sp.csr_matrix(np.where(abs(rows) > 1e-9, rows, 0))
            highs.addRows(
                len(new),
                self._low[new] + offset,
                self._high[new] + offset,
                rows.nnz,
                rows.indptr,
                rows.indices,
                rows.data,
            )
            self._watched, self._factors = np.r_[self._watched, new], np.vstack([self._factors, factors])
