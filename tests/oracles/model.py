"""The DC model of a PYPOWER dict, written apart from dpdip so that it can judge dpdip. Units: MW and radians."""

import numpy as np
import scipy.sparse as sp
from pypower import idx_brch as br
from pypower import idx_bus as bu
from pypower import idx_gen as ge
from pypower.idx_dcline import c as dc
from scipy.sparse.csgraph import connected_components


class Model:
    """Devices are the generators in service, then the DC lines. `injection` maps their output to the buses."""

    def __init__(self, case, branch_model="matpower", dclines=False):
        self.base = float(case["baseMVA"])
        self.bus_on = case["bus"][:, bu.BUS_TYPE] != bu.NONE
        bus = case["bus"][self.bus_on]
        self.n, self._ids = len(bus), bus[:, bu.BUS_I]
        self.load = bus[:, bu.PD] + bus[:, bu.GS]
        self._read_branches(case["branch"], branch_model)

        gen = case["gen"]
        lines = case.get("dcline", np.zeros((0, 17))) if dclines else np.zeros((0, 17))
        self.gen_on = (gen[:, ge.GEN_STATUS] > 0) & self._live(gen[:, :1])
        self.dcline_on = (lines[:, dc["BR_STATUS"]] > 0) & self._live(lines[:, :2])
        line_costs = case.get("dclinecost", np.zeros((len(lines), 4)))[: len(lines)]
        self.costs = [*case["gencost"][: len(gen)][self.gen_on], *line_costs[self.dcline_on]]
        gen, lines = gen[self.gen_on], lines[self.dcline_on]
        self.low = np.r_[gen[:, ge.PMIN], lines[:, dc["PMIN"]]]
        self.high = np.r_[gen[:, ge.PMAX], lines[:, dc["PMAX"]]]
        # MATPOWER applies a negative limit to what arrives, PF - LOSS0 - LOSS1 PF.
        for limits in (self.low[len(gen) :], self.high[len(gen) :]):
            limits[limits < 0] = ((limits + lines[:, dc["LOSS0"]]) / (1 - lines[:, dc["LOSS1"]]))[limits < 0]
        arriving = self.at(lines[:, 1])
        delivery = arriving @ sp.diags(1 - lines[:, dc["LOSS1"]]) - self.at(lines[:, 0])
        self.injection = sp.hstack([self.at(gen[:, ge.GEN_BUS]), delivery], format="csr")
        self.load = self.load + arriving @ lines[:, dc["LOSS0"]]

        joining = abs(self.incidence[(self.b != 0) | self.switch | np.isfinite(self.angles).any(axis=0)])
        island = connected_components(joining.T @ joining, directed=False)[1]
        self.is_reference = bus[:, bu.BUS_TYPE] == bu.REF
        for bare in np.setdiff1d(island, island[self.is_reference]):
            self.is_reference[np.where(island == bare, self._ids, np.inf).argmin()] = True
        self.reference_angle = np.deg2rad(bus[self.is_reference, bu.VA])

    def _read_branches(self, branch, branch_model):
        self.branch_on = (branch[:, br.BR_STATUS] != 0) & self._live(branch[:, :2])
        branch = branch[self.branch_on]
        self.incidence = (self.at(branch[:, br.F_BUS]) - self.at(branch[:, br.T_BUS])).T.tocsr()
        r, x, tap = branch[:, br.BR_R], branch[:, br.BR_X], branch[:, br.TAP]
        safe_x = np.where(x == 0, 1.0, x)
        if branch_model == "matpower":
            self.switch, self.shift = x == 0, np.deg2rad(branch[:, br.SHIFT])
            self.b = self.base * (x != 0) / (safe_x * np.where(tap == 0, 1.0, tap))
        else:
            self.switch, self.shift = np.zeros(len(x), bool), np.zeros(len(x))
            self.b = self.base * x / (r**2 + safe_x**2)
        rating = branch[:, br.RATE_A]
        self.rating = np.where((rating > 0) & (rating < 1e10), rating, np.inf)
        degrees = branch[:, [br.ANGMIN, br.ANGMAX]].T
        applies = degrees.any(axis=0) & (abs(degrees) < 360)
        self.angles = np.where(applies, np.deg2rad(degrees), [[-np.inf], [np.inf]])

    def _live(self, numbers):
        return np.isin(numbers, self._ids).all(axis=1)

    def at(self, numbers):
        """A column for each number, with a 1 at its bus."""
        order = np.argsort(self._ids)
        rows = order[np.searchsorted(self._ids[order], numbers)]
        return sp.csr_matrix((np.ones(len(rows)), (rows, np.arange(len(rows)))), (self.n, len(rows)))

    def curves(self):
        """Each device's cost is c2 p² plus the largest of its lines: (c2, slopes, intercepts)."""
        for row in self.costs:
            count = int(row[3])
            if row[0] == 1:
                x, y = row[4 : 4 + 2 * count : 2], row[5 : 5 + 2 * count : 2]
                slopes = np.diff(y) / np.diff(x)
                yield 0.0, slopes, y[1:] - slopes * x[1:]
            else:
                c2, c1, c0 = np.r_[0.0, 0.0, 0.0, row[4 : 4 + count]][-3:]
                yield c2, np.array([c1]), np.array([c0])
