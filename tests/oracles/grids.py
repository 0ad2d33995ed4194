"""The grids that the benchmarks solve."""

import numpy as np
from pypower import idx_brch as br
from pypower import idx_bus as bu

import dpdip

LARGE = [
    "pglib_opf_case9241_pegase",
    "pglib_opf_case10000_goc",
    "pglib_opf_case13659_pegase",
    "case_ACTIVSg25k",
    "pglib_opf_case30000_goc",
    "case_ACTIVSg70k",
    "pglib_opf_case78484_epigrids",
]
LINEAR = [
    f"pglib_opf_case{name}" for name in ("2869_pegase", "6470_rte", "9241_pegase", "13659_pegase", "78484_epigrids")
]
MEDIUM = "pglib_opf_case2869_pegase"
TIES = 12


def load(name):
    """A library case's tables. `NAME*N` is N copies of it, tied together."""
    name, _, copies = name.partition("*")
    case = dpdip.load_case(name)
    case = {key: case[key] for key in ("version", "baseMVA", "bus", "gen", "branch", "gencost")}
    return tied_copies(case, int(copies)) if copies else case


def profile(hours):
    """A scale for the load, with a daily and a weekly cycle."""
    hour = np.arange(hours)
    return 0.82 + 0.13 * np.sin(2 * np.pi * (hour - 9) / 24) + 0.03 * np.sin(2 * np.pi * hour / 168)


def short(name):
    return name.removeprefix("pglib_opf_").removeprefix("case").removeprefix("_")


def tied_copies(case, copies):
    """A chain of copies with one reference. Each is tied to the next at TIES well-connected buses, and has
    costs 1% above the one before, so that power does cross the ties."""
    ids, ends = case["bus"][:, bu.BUS_I], case["branch"][:, [br.F_BUS, br.T_BUS]]
    numbers, degree = np.unique(ends[case["branch"][:, br.BR_STATUS] != 0], return_counts=True)
    hubs = numbers[np.argsort(-degree, kind="stable")[: 20 * TIES]]
    stride, random = 10 ** len(str(int(ids.max()))), np.random.default_rng(0)
    tables = {name: [] for name in ("bus", "gen", "branch", "gencost")}
    for copy in range(copies):
        bus, gen, branch, cost = (case[name].copy() for name in tables)
        bus[:, 0] += copy * stride
        gen[:, 0] += copy * stride
        branch[:, :2] += copy * stride
        cost[cost[:, 0] == 2, 4:] *= 1 + 0.01 * copy
        if copy:
            bus[bus[:, bu.BUS_TYPE] == bu.REF, bu.BUS_TYPE] = bu.PV
            ties, at = np.zeros((TIES, branch.shape[1])), random.choice(hubs, TIES, replace=False)
            ties[:, br.F_BUS], ties[:, br.T_BUS] = at + (copy - 1) * stride, at + copy * stride
            ties[:, [br.BR_X, br.RATE_A, br.BR_STATUS]] = 0.02, 500, 1
            branch = np.vstack([branch, ties])
        for name, table in zip(tables, (bus, gen, branch, cost[: len(gen)]), strict=True):
            tables[name].append(table)
    return case | {name: np.vstack(parts) for name, parts in tables.items()}
