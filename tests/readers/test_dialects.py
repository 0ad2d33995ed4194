"""Tables as people and other tools write them. Each must cost what its plain twin does, or say what was assumed."""

import io
import warnings
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import dpdip
from dpdip import CaseError
from tests.grids import three_plants

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TIMES = [f"2026-01-05 0{hour}:00" for hour in range(4)]
LOADS = pd.DataFrame({"time": TIMES, "total_mw": [150, 200, 300, 250]})
UNITS = ["Coal 1", "CCGT North", "Peaker"]
IS_ON = [[1, 0, 0], [1, 1, 0], [1, 1, 1], [1, 0, 1]]
COMMITTED, RAMPED, STORED = 20700, 24000, 22270.59


def cost(said=None, loads=LOADS, case=None, **options):
    """`said` is a pattern for the warning that must come."""
    with pytest.warns(UserWarning, match=said) if said else warnings.catch_warnings():
        return dpdip.solve_periods(case or three_plants(), loads, **options).objective


def wide(on, off):
    rows = [[time, *(on if each else off for each in row)] for time, row in zip(TIMES, IS_ON, strict=True)]
    return "\n".join(map(",".join, [["time", *UNITS], *rows]))


def long_rows(form):
    pairs = (
        (time, unit, on) for time, row in zip(TIMES, IS_ON, strict=True) for unit, on in zip(UNITS, row, strict=True)
    )
    return "".join(form.format(time=time, unit=unit, on=on) + "\n" for time, unit, on in pairs)


@pytest.mark.parametrize(
    "text",
    [
        *(
            wide(*words)
            for words in [("ON", "OFF"), ("yes", "no"), ("TRUE", "FALSE"), ("Y", "N"), ("1", ""), ("x", "")]
        ),
        wide("0.9999999998", "-2e-12"),
        "time,generator,status\n" + long_rows("{time},{unit},{on}"),
        "name,value,time\n" + long_rows("{unit},{on},{time}"),
        "time,gen,on\n" + "".join(row + "\n" for row in long_rows("{time},{unit},{on}").split("\n") if row[-1:] == "1"),
    ],
)
def test_commitment(write, text):
    assert cost(commitment=write("on.csv", text)) == approx(COMMITTED)
    assert cost(commitment=pd.read_csv(io.StringIO(text))) == approx(COMMITTED)


def test_a_plexos_export_of_one_property(write):
    head = "Parent Name,Collection,Child Name,Category,Property,Datetime,Value,Units\n"
    text = head + long_rows("System,Generator,{unit},of {unit},Units Generating,{time},{on},-")
    assert cost("'Property' are the same in every row", commitment=write("on.csv", text)) == approx(COMMITTED)
    with pytest.raises(CaseError, match="line 3: the column 'Property' varies"):
        cost(commitment=write("on.csv", text.replace("Units Generating", "Generation", 1)))


def test_blanks_beside_zeros_are_told(write):
    assert cost("blank cells \\(1\\)", commitment=write("on.csv", wide("1", "0").replace(",0", ",", 1))) == approx(
        COMMITTED
    )


@pytest.mark.parametrize(
    ("keyword", "long", "plain"),
    [
        ("loads", "hour,bus,load_kw\n1,2,4e4\n1,3,9e4\n2,3,2e5\n2,2,5e4\n", "hour,2,3\n1,40,90\n2,50,200\n"),
        ("available", "hour,gen,value\n,,kW\n1,Coal 1,15e4\n2,COAL_1,75e3\n", "hour,Coal 1\n1,150\n2,75\n"),
        ("loads", "area,hour,value\n1,1,120\n1,2,260\n", "hour,area 1\n1,120\n2,260\n"),
        ("available", "snapshot,name,p_max_pu\na,Coal 1,0.5\nb,Coal 1,0.25\n", "label,Coal 1\na,150\nb,75\n"),
        ("available", "hour,unit,value,units\n1,Coal 1,0.15,GW\n2,Coal 1,0.075,GW\n", "hour,Coal 1\n1,150\n2,75\n"),
    ],
)
def test_the_long_form(write, keyword, long, plain):
    ours, theirs = (cost(**{"loads": None, keyword: write("t.csv", text)}) for text in (long, plain))
    assert ours == approx(theirs)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("hour,gen,mw\n1,1,90\n1,2,50\n2,1,80\n", "'2' has no row for '2'"),
        ("hour,gen,mw\n1,1,90\n1,2,50\n1,2,60\n", "line 4: '2' has a second row for '1'"),
        ("hour,gen,mw\n1,1,90\n1,2,much\n", "line 3: 'much' is not a number"),
    ],
)
def test_a_long_table_with_a_hole_is_refused(write, text, words):
    with pytest.raises(CaseError, match=words):
        cost(loads=None, available=write("a.csv", text))


@pytest.mark.parametrize("date", ["2026-01-05 ", ""])
def test_a_longer_step_holds_its_value(write, date):
    times = [f"{date}0{quarter // 4}:{15 * (quarter % 4):02}" for quarter in range(8)]
    loads = pd.DataFrame({"time": times, "total_mw": 200})
    available = write("a.csv", f"time,Coal 1 (MWh)\n{date}00:00,100\n{date}01:00,130\n")
    results = dpdip.solve_scenarios(three_plants(), loads, available=available)
    assert [each.gen["p_mw"][0] for each in results] == approx([100] * 4 + [130] * 4)


def test_a_longer_step_does_not_hold_past_its_end(write):
    with pytest.raises(CaseError, match="no row for scenario '2026-01-05 00:00'"):
        cost(available=write("a.csv", "date,Coal 1\n2026-01-03,200\n2026-01-04,200\n"))


def workbook(path, rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for reference in merged:
        book.active.merge_cells(reference)
    book.save(path)
    return path


def test_times_that_have_drifted(tmp_path, write):
    drifted = [datetime(2026, 1, 5) + hour * timedelta(hours=1, milliseconds=-4) for hour in range(4)]
    rows = [["time", "Coal 1"], *zip(drifted, [100, 110, 120, 130], strict=True)]
    expected = cost(available=pd.DataFrame({"time": TIMES, "Coal 1": [100, 110, 120, 130]}))
    assert cost(available=workbook(tmp_path / "a.xlsx", rows)) == approx(expected)
    assert cost(available=write("a.csv", "".join(f"{time},{mw}\n" for time, mw in rows))) == approx(expected)


def outages(table):
    return dpdip.solve(three_plants(), contingencies=table, overload_cost=10).security["outages"]


def test_merged_cells_hold_for_their_range(tmp_path):
    rows = [["Outages"], ["label", "branch", "gen"], ["storm", 1], [None, None, 2]]
    assert outages(workbook(tmp_path / "c.xlsx", rows, ["A1:C1", "A3:A4"])) == 1
    rows = [["gen", "up", "down"], [None, "MW/h", "MW/h"], ["Coal 1", 30]]
    assert cost(ramps=workbook(tmp_path / "r.xlsx", rows, ["A1:A2", "B3:C3"])) == approx(RAMPED)
    rows = [["date", "time", *UNITS], *([None, time[-5:], *row] for time, row in zip(TIMES, IS_ON, strict=True))]
    rows[1][0] = "2026-01-05"
    assert cost(commitment=workbook(tmp_path / "on.xlsx", rows, ["A2:A5"])) == approx(COMMITTED)


@pytest.mark.parametrize(
    "text",
    [
        "Contingency,Type,Element\nA,Line,2\n",
        "Contingency,Element\nA,West-City\n",
        "Contingency,Object,Action\nA,BRANCH 1 3 1,OPEN\n",
        "CTGLabel,BusNum,BusNum:1,LineCircuit\nA,1,3,1\n",
        "UID,From Bus,To Bus\nWest-City,1,3\n",
    ],
)
def test_contingencies_as_other_tools_list_them(write, text):
    result = dpdip.solve(three_plants(), contingencies=write("c.csv", text))
    assert result.objective == approx(dpdip.solve(three_plants(), contingencies=[2]).objective)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Contingency,Type,Element\nA,Load,2\n", "its type is 'Load'"),
        ("Contingency,Element\nA,2\n", "give its type"),
        ("Contingency,Object,Action\nA,BRANCH 1 3 1,CLOSE\n", "its action is 'CLOSE'"),
        ("Contingency,Sort,Thing\nA,Line,2\n", "the column 'Sort'"),
        ("label,branch\nA,1\nB,2\nTotal,2\n", "a row labelled 'Total'"),
    ],
)
def test_a_contingency_that_is_not_understood_is_refused_for_its_cause(write, text, words):
    with pytest.raises(CaseError, match=words):
        outages(write("c.csv", text))


def test_labels_that_differ_in_spelling(write):
    with pytest.warns(UserWarning, match="'tower_1' is taken for 'Tower 1'"):
        assert outages(write("c.csv", "label,branch,gen\nTower 1,1,\ntower_1,,2\n")) == 1
    with pytest.warns(UserWarning, match="'Tower-1' and 'Tower 1' are two outages"):
        assert outages(write("c.csv", "label,branch\nTower 1,1\nTower-1,2\n")) == 2
    with pytest.warns(UserWarning, match="is taken for"):
        assert outages(write("c.csv", "label,branch,gen\nF\u00f6hn,1,\nFo\u0308hn,,2\n")) == 1
    assert outages(write("c.csv", "label,branch\n1-23,1\n12-3,2\n")) == 2


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("name,ramp_limit_up,ramp_limit_down\nCoal 1,0.1,0.1\n", "as PyPSA means it"),
        ("name,p_nom,ramp_limit_up,ramp_limit_down\nCoal 1,150,0.2,0.2\nPeaker,200,,\n", "as PyPSA means it"),
        ("name,ramp_limit_up,ramp_limit_down\nCoal 1,30,30\n", "is read as MW/h"),
        ("Generator,Max Ramp Up,Max Ramp Down\nCoal 1,0.5,0.5\n", "as PLEXOS means it"),
        ("Generator,Max Ramp Up,Max Ramp Down\nCoal 1,30,30\n", "is read as MW/h"),
        ("GEN UID,Ramp Rate MW/Min\nCoal 1,0.5\n", None),
    ],
)
def test_ramps(write, text, said):
    assert cost(said, ramps=write("r.csv", text)) == approx(RAMPED)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Name,Bus,Capacity (MW),Duration (h),RTE\nB,3,50,2,0.85\n", None),
        ("name,bus,power,energy,duration,Efficiency\nB,3,50,100,2,85%\n", "that of the round trip"),
        ("name,bus,p_nom,max_hours,efficiency_store,cyclic_state_of_charge\nB,3,50,2,0.85,True\n", None),
        ("Battery,Node,Capacity,Max Power,Charge Efficiency\nB,3,100,50,85\n", "read as a percentage"),
        ("GEN UID,Bus ID,PMax MW,Max Volume GWh,Storage Roundtrip Efficiency\nB,3,50,0.1,85\n", "as a percentage"),
    ],
)
def test_storage(write, text, said):
    assert cost(said, storage=write("s.csv", text)) == approx(STORED, abs=0.01)


@pytest.mark.parametrize(
    ("heading", "value", "mwh", "said"),
    [
        ("Initial SoC", 0.4, 80, None),
        ("Initial SoC", 40, 80, "as a percentage"),
        ("Initial SoC (MWh)", 40, 40, None),
        ("state_of_charge_initial", 40, 40, None),
        ("cyclic", "no", 0, None),
    ],
)
def test_the_energy_at_the_start(write, heading, value, mwh, said):
    ours = cost(said, storage=write("s.csv", f"bus,power,energy,{heading}\n3,50,200,{value}\n"))
    assert ours == approx(cost(storage=write("s.csv", f"bus,power,energy,initial_mwh\n3,50,200,{mwh}\n")))


def test_a_row_of_totals_is_never_a_unit_in_silence(write):
    text = "name,bus,power_mw,energy_mwh\nA,1,50,100\nB,2,20,80\n{},3,70,180\n"
    with pytest.raises(CaseError, match="line 4: a row labelled 'Total'"):
        cost(storage=write("s.csv", text.format("Total")))
    cost("its last row is the sum", storage=write("s.csv", text.format("Fleet")))
    cost("line 5 is the sum of the rows above", loads=write("l.csv", "total_mw\n100\n110\n120\n330\n"))


@pytest.mark.parametrize(
    ("keyword", "text", "said"),
    [
        ("ramps", "gen,up,down\n1,0.5,0.5\n", "tiny beside PMAX"),
        ("storage", "bus,power,energy\n3,50,4\n", "lasts only minutes"),
        ("storage", "bus,power,energy\n3,50000,100000\n", "far more than all generators"),
        ("storage", "bus,power,energy,initial\n3,50,100,0.5\n", "if it is a share"),
        ("loads", "hour,load\n1,250000\n", "peak at 250000 MW"),
        ("loads", "hour,2,3\n1,0.5,2\n", "peak at 2.5 MW"),
        ("available", "Coal 1\n250000\n250000\n250000\n250000\n", "if those are kW"),
    ],
)
def test_values_that_are_implausible_without_a_unit_get_a_warning(write, keyword, text, said):
    cost(said, **{keyword: write("t.csv", text)})


def test_a_retired_unit_that_is_committed_is_named(write):
    case = three_plants()
    case["gen"][2, 7] = 0
    cost(
        "generator 3 \\(Peaker\\), which the case has out of service",
        case=case,
        commitment=write("on.csv", wide("1", "0")),
    )


def test_a_unit_with_nothing_available_pays_nothing_and_a_thermal_one_is_not_curtailed():
    case, available = three_plants(), pd.DataFrame({"time": TIMES, "CCGT North": [0, 0, 150, 0]})
    case["gencost"][1, 5] = 500
    series = dpdip.solve_scenarios(case, LOADS, available=available, tables=["gen_total"])
    assert sum(each.objective for each in series) == approx(21950) == cost(case=case, available=available)
    assert not series.totals["gen_total"]["curtailed_mwh"].any()


def test_a_row_that_is_added_leaves_the_others_their_names():
    case = three_plants()
    case["branch"] = np.vstack([case["branch"], case["branch"][1]])
    with pytest.warns(UserWarning, match="branch_name has 3 entries for the 4 rows"):
        assert dpdip.solve(case).to_pandas()["branch"]["name"].tolist() == [*case["branch_name"], ""]


def test_a_scale_on_no_fixed_load_gets_a_warning():
    case = three_plants()
    case["bus"][:, 2], case["gen"][2, 8:10] = 0, (0, -200)
    cost("a scale changes nothing", loads={"night": 0.5}, case=case)
