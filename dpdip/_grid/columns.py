"""MATPOWER's table layout (case format version 2), counted from 0."""

from enum import IntEnum


# fmt: off
class Bus(IntEnum):
    BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, VA, BASE_KV, ZONE, VMAX, VMIN = range(13)
    LAM_P, LAM_Q, MU_VMAX, MU_VMIN = range(13, 17)


class Gen(IntEnum):
    GEN_BUS, PG, QG, QMAX, QMIN, VG, MBASE, GEN_STATUS, PMAX, PMIN = range(10)
    PC1, PC2, QC1MIN, QC1MAX, QC2MIN, QC2MAX, RAMP_AGC, RAMP_10, RAMP_30, RAMP_Q, APF = range(10, 21)
    MU_PMAX, MU_PMIN, MU_QMAX, MU_QMIN = range(21, 25)


class Branch(IntEnum):
    F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, RATE_B, RATE_C, TAP, SHIFT, BR_STATUS, ANGMIN, ANGMAX = range(13)
    PF, QF, PT, QT, MU_SF, MU_ST, MU_ANGMIN, MU_ANGMAX = range(13, 21)


class Cost(IntEnum):
    MODEL, STARTUP, SHUTDOWN, NCOST, COST = range(5)


class DcLine(IntEnum):
    F_BUS, T_BUS, BR_STATUS, PF, PT, QF, QT, VF, VT, PMIN, PMAX, QMINF, QMAXF, QMINT, QMAXT = range(15)
    LOSS0, LOSS1, MU_PMIN, MU_PMAX, MU_QMINF, MU_QMAXF, MU_QMINT, MU_QMAXT = range(15, 23)
# fmt: on


PQ = 1
PV = 2
REFERENCE = 3
ISOLATED = 4
PIECEWISE = 1
POLYNOMIAL = 2

# Each table's columns, and how many of them an input must have.
TABLES: dict[str, tuple[type[IntEnum], int]] = {
    "bus": (Bus, 13),
    "gen": (Gen, 10),
    "branch": (Branch, 11),
    "gencost": (Cost, 4),
    "dcline": (DcLine, 17),
    "dclinecost": (Cost, 4),
}

# Fields by which a case adds its own constraints or costs to MATPOWER's problem.
USER_EXTENSIONS = ("A", "N", "userfcn")
# Those of a meshed DC grid, as MatACDC and PowerModelsACDC name them.
DC_GRID = ("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch")
# Fields that other tools would take into the optimum, and what they hold.
LEFT_OUT = {
    "storage": "storage units",
    "if": "interface limits",
    "reserves": "reserve requirements",
    "softlims": "soft limits",
    "switch": "switches",
}


def _counted_from_one(*columns: IntEnum) -> dict[str, int]:
    return {column.name: column + 1 for column in columns}


_GEN = list(Gen)
_BRANCH = list(Branch)

# What MATPOWER's idx_* functions return, in the order that they return it.
INDEX_FUNCTIONS = {
    "idx_bus": {"PQ": PQ, "PV": PV, "REF": REFERENCE, "NONE": ISOLATED} | _counted_from_one(*Bus),
    "idx_gen": _counted_from_one(*_GEN[:10], *_GEN[21:], *_GEN[10:21]),
    "idx_brch": _counted_from_one(*_BRANCH[:11], *_BRANCH[13:19], *_BRANCH[11:13], *_BRANCH[19:]),
    "idx_cost": {"PW_LINEAR": PIECEWISE, "POLYNOMIAL": POLYNOMIAL} | _counted_from_one(*Cost),
    "idx_ct": {
        "CT_LABEL": 1, "CT_PROB": 2, "CT_TABLE": 3, "CT_TBUS": 1, "CT_TGEN": 2, "CT_TBRCH": 3, "CT_TAREABUS": 4,
        "CT_TAREAGEN": 5, "CT_TAREABRCH": 6, "CT_ROW": 4, "CT_COL": 5, "CT_CHGTYPE": 6, "CT_REP": 1, "CT_REL": 2,
        "CT_ADD": 3, "CT_NEWVAL": 7, "CT_TLOAD": 7, "CT_TAREALOAD": 8, "CT_LOAD_ALL_PQ": 1, "CT_LOAD_FIX_PQ": 2,
        "CT_LOAD_DIS_PQ": 3, "CT_LOAD_ALL_P": 4, "CT_LOAD_FIX_P": 5, "CT_LOAD_DIS_P": 6, "CT_TGENCOST": 9,
        "CT_TAREAGENCOST": 10, "CT_MODCOST_F": -1, "CT_MODCOST_X": -2,
    },
}  # fmt: skip
