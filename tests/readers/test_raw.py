"""PSS/E RAW files: sections by their place, fields by their defaults, and circuits by their identifiers."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dpdip
from dpdip._grid.columns import Branch, Bus, DcLine
from tests.command import dpdip_here

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SECTIONS = [
    *("SYSTEM", "BUS", "LOAD", "SHUNT", "GENERATOR", "BRANCH", "SWITCH", "TRANSFORMER", "AREA", "DC", "VSC", "TABLE"),
    *("MULTI", "SECTION", "ZONE", "TRANSFER", "OWNER", "FACTS", "SWITCHED", "GNE", "INDUCTION"),
]
TWO_UNITS = {
    "GENERATOR": "1,'1',0,0,99,-99,1,0,100,0,1,0,0,1,1,100,300,0\n2,'G2',0,0,99,-99,1,0,100,0,1,0,0,1,1,100,300,0\n"
}
COSTS = {"gencost": np.array([[2, 0, 0, 2, 10, 0], [2, 0, 0, 2, 50, 0]], float)}


def raw_text(revision=33, title="", **changed):
    records = {
        "BUS": "1,'A',230,3,1,1,1,1.0,0\n2,'B',230\n3,'C',115,,,,,1.0,0\n",
        "LOAD": "2,'1',,1,1,100,0\n",
        "GENERATOR": "1,'1',50,0\n",
        "BRANCH": "1,-2,'1',0,0.1,0,200\n",
    } | changed
    sections = [name for name in SECTIONS if revision >= 34 or name not in ("SYSTEM", "SWITCH")]
    body = "".join(f"{records.get(name, '')}0{title}\n" for name in sections)
    return f"0,100.0,{revision},0,1,60.0\n\n\n{body}Q\n"


def raw(write, **changed):
    return dpdip.load_case(write("grid.raw", raw_text(**changed)))


@pytest.mark.parametrize(("code", "first_winding"), [(1, "1.0"), (2, "230")])
def test_raw_fields_that_are_left_out_have_their_defaults(write, code, first_winding):
    case = raw(write, TRANSFORMER=f"2,3,0,'1',{code}\n0,0.1\n{first_winding},0,0,150\n,0\n")
    assert case["bus"][:, 1:3].tolist() == [[3, 0], [1, 100], [1, 0]]
    assert case["gen"][0, 7:10].tolist() == [1, 9999, -9999]
    assert case["branch"][:, [0, 1, 3, 5, 10]].tolist() == [[1, 2, 0.1, 200, 1], [2, 3, 0.1, 150, 1]]
    assert case["branch"][1, 8] == approx(1)


def test_a_winding_that_is_out_of_service_is_read_without_a_warning(write):
    winding = "1.0,0,0,150,150,150,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0\n"
    first = "1,2,3,'1',1,1,1,0,0,2,'T',3,1,1\n0,0.2,100,0,0.3,100,0,0.32,100,1.0,0\n"
    assert raw(write, TRANSFORMER=first + 3 * winding)["branch"][1:, 10].tolist() == [1, 1, 0]


@pytest.mark.parametrize("revision", [32, 33, 34, 35])
@pytest.mark.parametrize("title", ["", " / END OF NONTRANSFORMER BRANCH DATA", " / BEGIN LOAD DATA", ", / the end"])
def test_the_titles_of_sections_are_only_remarks(write, revision, title):
    named = "1,2,'1',0,0.1,0,'the, line/1',200" + ",0" * 15 + ",1\n"
    case = raw(write, revision=revision, title=title, **({"BRANCH": named} if revision >= 34 else {}))
    assert case["branch"][:, [0, 1, 3, 5, 10]].tolist() == [[1, 2, 0.1, 200, 1]]
    assert case["bus"][:, Bus.PD].tolist() == [0, 100, 0]


@pytest.mark.parametrize(("weak", "strong"), [("1 ", "2 "), ("BL", "A1")])
def test_a_circuit_goes_by_its_identifier_and_not_by_its_place(write, tmp_path, weak, strong):
    lines = f"1,2,'{strong}',0,0.1,0,80\n1,2,'{weak}',0,0.3,0,50\n2,3,'1',0,0.1\n"
    case = raw(write, BRANCH=lines, **TWO_UNITS) | COSTS
    assert (case["branch_circuit"], case["gen_id"]) == ([strong.strip(), weak.strip(), "1"], ["1", "G2"])
    for circuit, imported in [(weak.lower(), 80), (strong, 50)]:
        outage = pd.DataFrame({"from": [2], "to": [1], "circuit": [circuit]})
        assert dpdip.solve(case, contingencies=outage).objective == approx(10 * imported + 50 * (100 - imported))
    with pytest.raises(dpdip.CaseError, match=f"no circuit 3 between buses 2 and 1, which have {strong.strip()}, "):
        dpdip.solve(case, contingencies=outage.assign(circuit=3))


@pytest.mark.parametrize(
    ("revision", "winding", "table", "factor"),
    [
        (33, "1.05,0,0,9,9,9,1,0,1.1,0.9,1.1,0.9,33,7", "7,0.9,0.8,1.0,1.0,1.1,1.4,0,0\n", 1.2),
        (33, "1.2,0,0,9,9,9,1,0,1.1,0.9,1.1,0.9,33,7", "7,0.9,0.8,1.1,1.4\n", 1.4),
        (33, "1.0,0,-15,9,9,9,3,0,30,-30,1.1,0.9,33,7", "7,-30,1.5,0,1.0,30,1.5\n", 1.25),
        (33, "1.05,0,0,9,9,9,1,0,1.1,0.9,1.1,0.9,33,0", "7,0.9,0.8,1.1,1.4\n", 1.0),
        (
            35,
            "1.0,0,25" + ",9" * 12 + ",3,0,0,30,-30,1.1,0.9,33,7",
            "7,-30,2,0,-20,2,0,-10,2,0,0,1,0,10,1,0,20,1,0\n30,2,0,0,0,0\n",
            1.5,
        ),
    ],
)
def test_an_impedance_is_corrected_by_its_table(write, revision, winding, table, factor):
    case = raw(write, revision=revision, TRANSFORMER=f"2,3,0,'1'\n0,0.1\n{winding}\n1.0\n", TABLE=table)
    assert case["branch"][1, Branch.BR_X] == approx(0.1 * factor)


def test_both_ratios_of_a_transformer_weaken_it(write):
    case = raw(write, TRANSFORMER="2,3,0,'1',2,2\n0,0.2,200\n253\n120.75\n")
    assert case["branch"][1, Branch.BR_X] * case["branch"][1, Branch.TAP] == approx(0.1 * 1.1 * 1.05)


@pytest.mark.parametrize("schedule", ["1,10,50.1,500", "1,10,-50,500", "2,10,100,500"])
def test_a_dc_line_counts_without_being_asked_for_and_has_its_losses(write, schedule):
    """100 A at 500 kV are 50 MW, and lose 0.1 MW in 10 ohms."""
    with pytest.warns(UserWarning, match=r"two-terminal DC lines \(1\) may carry from 0 up to their schedule"):
        case = raw(write, BRANCH="1,2,'1',0,0.1,0,20\n2,3,'1',0,0.1\n", DC=f"'A',{schedule}\n1,2\n2,2\n", **TWO_UNITS)
    result = dpdip.solve(case | COSTS)
    assert (result.dcline["from_mw"], result.dcline["to_mw"]) == (approx([50.1]), approx([50]))
    assert result.objective == approx(10 * 70.1 + 50 * 30)


def test_a_vsc_line_has_its_rating_and_its_losses(write):
    converters = "1,1,1,200,1,300,1,0,120,0\n2,2,1,100,1,300,1,900,150,0\n"
    with pytest.warns(UserWarning, match="VSC lines"):
        (line,) = raw(write, VSC=f"'V',1,2\n{converters}")["dcline"]
    assert line[[DcLine.PMIN, DcLine.PMAX, DcLine.LOSS0]] == approx([-120, 120, 2 * 0.5**2 + 0.8 + 0.9])


def test_all_that_draws_power_at_a_bus_counts(write):
    more = {"SHUNT": "2,'1',1,3,0\n2,'2',0,70,0\n", "SWITCH": "2,3,'Q1',0.0001,40\n"}
    loads = "2,'1',1,1,1,100,0,10,0,5,0,1,1,0,30,0,1\n2,'2',0,1,1,500\n"
    case = raw(write, revision=34, LOAD=loads, BRANCH="1,2,'1',0,0.1,0,''" + ",0" * 12 + ",0,0,0.02\n", **more)
    assert case["bus"][1, [Bus.PD, Bus.GS]] == approx([85, 5])
    assert case["branch"][1, [0, 1, 5, 10]].tolist() == [2, 3, 40, 1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (raw_text(MULTI="'MT',0,0,0,1\n"), "line 20: the multi-terminal DC line 'MT'"),
        (raw_text(FACTS="'TCSC',1,2,1\n"), "the series FACTS device 'TCSC'"),
        (raw_text(LOAD="9,'1',1,1,1,100\n"), "line 8: bus 9 is not among the buses"),
        (raw_text(BRANCH="1,2,'1',0,O.1\n"), "field 5 is 'O.1'"),
        (raw_text().partition("200\n")[0], "ends inside its branch data"),
        (raw_text(revision=36), "revision 36"),
    ],
)
def test_what_cannot_be_modelled_or_read_is_refused_by_its_line(write, text, words):
    run = dpdip_here(write("grid.raw", text))
    assert (run.returncode, words in run.stderr) == (2, True), run.stderr
