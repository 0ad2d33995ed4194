"""Change tables. The costs are those of MATPOWER 8.1's apply_changes and rundcopf, under Octave."""

import pytest
from pytest import approx

import dpdip

CASE = """
mpc = loadcase('case30');
mpc.gen(7, [1 2 7 8 10]) = [8 -5 100 1 -20];
mpc.gencost(7, :) = [2 0 0 3 0.02 4.2 0];
mpc.gencost(2, 1:10) = [1 0 0 3 0 0 40 100 80 260];
"""
CHANGES = {
    "CT_TBUS 8 PD CT_ADD 5": 593.43849,
    "CT_TBUS 0 GS CT_REP 0.3": 609.43849,
    "CT_TAREABUS 2 PD CT_REL 0.8": 529.28927,
    "CT_TGEN 1 GEN_STATUS CT_REP 0": 623.54159,
    "CT_TAREAGEN 3 PMAX CT_REL 0.5": 575.98213,
    "CT_TGEN 0 QMAX CT_REP 0": 573.51033,
    "CT_TBRCH 36 BR_STATUS CT_REP 0": 575.56394,
    "CT_TAREABRCH 3 RATE_A CT_REL 0.8": 573.70072,
    "CT_TLOAD 0 CT_LOAD_ALL_P CT_REP 150": 370.03797,
    "CT_TLOAD 8 CT_LOAD_FIX_PQ CT_ADD 3": 526.32810,
    "CT_TAREALOAD 1 CT_LOAD_DIS_P CT_REP 90": 573.51187,
    "CT_TAREALOAD 1 -CT_LOAD_ALL_PQ CT_REL 0.5": 413.11614,
    "CT_TGENCOST 0 CT_MODCOST_F CT_REL 2": 1147.02067,
    "CT_TGENCOST 0 CT_MODCOST_X CT_ADD 4": 464.83661,
    "CT_TAREAGENCOST 1 CT_MODCOST_X CT_REL 1.5": 390.29556,
    "CT_TAREAGENCOST 1 CT_MODCOST_F CT_ADD 7": 594.51033,
    "CT_TGENCOST 3 6 CT_REP 0.5": 560.68163,
}


def change_table(rows):
    body = "".join(f"{label} 0 {row};\n" for label, row in rows)
    return f"function chgtab = changes\ndefine_constants;\nchgtab = [\n{body}];\n"


@pytest.mark.parametrize("areas", [1, 2])
def test_each_label_is_what_matpower_makes_of_it(write, areas):
    changes = write("changes.m", change_table(enumerate(CHANGES, 1)))
    results = dpdip.solve_scenarios(write("bids.m", CASE), changes=changes, areas=areas)
    assert {each.label: each.objective for each in results} == approx(
        {str(k): cost for k, cost in enumerate(CHANGES.values(), 1)}
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("CT_TAREALOAD 9 CT_LOAD_ALL_P CT_REP 5", "change row 2: the case has no area 9"),
        ("CT_TBRCH 42 BR_STATUS CT_REP 0", "change row 2: the case has no row 42"),
        ("CT_TBUS 1 BUS_TYPE CT_REP 4", "change row 2: CT_COL = 2 cannot be changed"),
        ("CT_TGEN 1 PMAX 4 0", "change row 2: CT_CHGTYPE is 4"),
        ("CT_TLOAD 1 CT_LOAD_ALL_P CT_REP 5", "scenario 7: there is no load to scale"),
        ("CT_TGEN 1 PMIN CT_REP 500", r"scenario 7: gen row 1: PMIN \(500\) is above"),
    ],
)
def test_a_change_that_cannot_be_made_is_named(write, row, message):
    with pytest.raises(dpdip.CaseError, match=message):
        list(
            dpdip.solve_scenarios(
                "case30", changes=write("changes.m", change_table([(3, next(iter(CHANGES))), (7, row)]))
            )
        )
