"""Units, sheets, remarks and names in tables. The costs of case9 are from an independent model."""

import gzip
import io

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet
import pytest
import scipy.io
from pytest import approx

import dpdip
from dpdip import CaseError

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.*as its title says", "ignore:.*on its side")
LOADS = dict(enumerate([0.5, 0.6, 1.3, 1.4]))
UNIT = "bus,power_mw,energy_mwh,initial_mwh\n5,100,400,100\n"
LOSSY = "bus,power_mw,energy_mwh,charge_efficiency,discharge_efficiency\n5,40,100,0.95,0.9\n"
WITH_UNIT, WITH_LOSSY = approx(17549.42, abs=0.006), approx(20764.30, abs=0.006)


def cost(loads=LOADS, **options):
    return dpdip.solve_periods("case9", loads, **options).objective


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("name,bus,power_mw,energy_mwh,Initial (%)\nA,5,100,400,25\n", WITH_UNIT),
        ("bus,Power [kW],Energy in GWh,initial\n5,100000,0.4,25%\n", WITH_UNIT),
        ("bus,Capacity (MW),Capacity (h),Initial (p.u.)\n5,100,4,0.25\n", WITH_UNIT),
        ("bus,power,energy,initial\n5,0.1 GW,400MWh,100\n", WITH_UNIT),
        ("Batteries, in kW and kWh\nbus,power,energy,initial\n5,1e5,4e5,1e5\n", WITH_UNIT),
        ("The 2 GW case\nbus,power,energy,initial\n5,100,400,100\n", WITH_UNIT),
        ("Bus,Power [MW],Energy [MWh],Charge efficiency (%),Discharge efficiency (%)\n5,40,100,95,90\n", WITH_LOSSY),
        (
            "name,bus,power,energy,charge_efficiency,discharge_efficiency\n,,kW,MWh,-,%\nA,5,4e4,100,0.95,90\n",
            WITH_LOSSY,
        ),
    ],
)
def test_storage_is_converted(write, text, expected):
    assert cost(storage=write("s.csv", text)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "gen,Up (%),Down (%)\n1,12,12\n2,20,20\n",
        "Ramp rates in MW/min\ngen,up,down\n1,0.5,0.5\n2,1,1\n",
        "# MW per minute\ngen,up,down\n1,0.5,0.5\n2,1,1\n",
        "Generator,Ramp up (MW/h),Ramp down (MW/h)\n1,30,30\n2,60,60\n",
        "gen,up_mw_per_10min,down [%/min]\n1,5,0.2\n2,10,0.33334\n",
    ],
)
def test_ramps_are_converted(write, text):
    assert cost(storage=write("s.csv", UNIT), ramps=write("r.csv", text)) == WITH_UNIT
    plain = write("plain.csv", "gen,up,down\n1,30,30\n2,60,60\n")
    assert cost(ramps=write("r.csv", text)) == approx(cost(ramps=plain))


@pytest.mark.parametrize(
    ("keyword", "text", "words"),
    [
        ("storage", "bus,Power (%),energy\n5,1,1\n", "'Power \\(%\\)' is a percentage"),
        ("storage", "bus,Power (MVA),energy\n5,1,1\n", "is in MVA"),
        ("storage", "bus,power,energy (MW)\n5,1,1\n", "is in MW, where MWh belongs"),
        ("storage", "bus,power_mw,energy\n,kW,\n5,1,1\n", "the row of units says kW"),
        ("storage", "in per unit\nbus,power,energy\n5,1,1\n", "its title gives the unit per unit"),
        ("loads", "hour,bus 5 (pu)\n1,1\n", "is in pu"),
        ("loads", "hour,load (€)\n1,1\n", "is in €"),
        ("loads", "hour,load\n1,300\nAll values in kW\n", "a footnote gives the unit kW"),
        ("loads", "hour,load\n,MW\n1,300\nhour,load\n,kW\n2,3\n", "the unit changes to kW"),
    ],
)
def test_a_unit_that_cannot_be_converted_is_named(write, keyword, text, words):
    with pytest.raises(CaseError, match=words):
        cost(**{keyword: write("t.csv", text)})


@pytest.mark.parametrize(
    "text",
    [
        "Load in kW\nhour,bus 5\n1,45000\n",
        "hour,bus 5\n,GW\n1,0.045\n",
        "bus 5,time\n45,2026-01-01 00:00\n",
        "hour,bus 5 (%)\n1,50\n",
        "hour,bus 5\n1,45000 kW\n",
        "time,bus 5 [MWh]\n2026-01-01 00:00,11.25\n2026-01-01 00:15,11.25\n",
        "bus (kW),1,2\n5,45000,45000\n",
    ],
)
def test_loads_are_converted(write, text):
    assert next(dpdip.solve_scenarios("case9", write("l.csv", text))).gen["p_mw"].sum() == approx(270)


def test_shares_of_pmax_need_their_unit(write):
    for text in ("hour,3 (pu)\n1,0.1\n", "hour,gen 3 [%]\n1,10\n", "hour,3\n1,10%\n"):
        assert next(dpdip.solve_scenarios("case9", available=write("a.csv", text))).gen["p_mw"][2] == approx(27)
    with pytest.warns(UserWarning, match="shares of PMAX"):
        next(dpdip.solve_scenarios("case9", available=write("a.csv", "hour,3\n1,0.1\n")))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("hour,load_mw\n1,157.5\n2,189\n3,409.5\n4,441\nAverage,299.25\nMax,441\n", "'Average', 'Max' are left out"),
        ("hour,load_mw\n1,157.5\n2,189\n3,409.5\n4,441\nSource: our own\n", "left out as a footer"),
        ("hour,load_mw,Remarks\n1,157.5,checked\n2,189,\n3,409.5\n4,441,2\n", "'Remarks' are left out"),
    ],
)
def test_footers_and_remarks_are_left_out_with_a_note(write, text, words):
    with pytest.warns(UserWarning, match=words):
        assert cost(write("l.csv", text), storage=write("s.csv", UNIT)) == WITH_UNIT


def test_an_option_takes_the_sheet_that_is_named_like_it_or_the_one_that_is_given(tmp_path):
    path = tmp_path / "study.xlsx"
    with pd.ExcelWriter(path) as book:
        for title, text in {"Other": UNIT, "Storage units": LOSSY, "Load": "scale\n0.5\n0.6\n1.3\n1.4\n"}.items():
            pd.read_csv(io.StringIO(text)).to_excel(book, sheet_name=title, index=False)
    assert (cost(path, storage=path), cost(path, storage=f"{path}:other")) == (WITH_LOSSY, WITH_UNIT)
    with pytest.raises(CaseError, match="no sheet 'Third'; its sheets are 'Other'"):
        cost(path, storage=f"{path}:Third")


def test_rows_that_share_a_name_go_out_together(write):
    for given in (write("c.csv", "name,branch\nTower A,10\nTower\u00a0A,36\n"), [[10, 36]]):
        assert dpdip.solve("case30", contingencies=given, overload_cost=100).security["outages"] == 1


def test_a_number_stays_a_row_with_a_warning_if_it_is_also_a_name(write):
    case = dpdip.load_case("case9") | {"gen_name": ["3", "b", "c"]}
    with pytest.warns(UserWarning, match="3 is read as gen row 3, though it is also the name of gen row 1"):
        assert next(dpdip.solve_scenarios(case, available=write("a.csv", "hour,3\n1,27\n"))).gen["p_mw"][2] == approx(
            27
        )
    with pytest.warns(UserWarning, match="line 2: 3 is read as gen row 3"):
        dpdip.solve_periods(case, LOADS, ramps=write("r.csv", "gen,up,down\n3,99,99\n"))


def test_a_table_is_refused_at_its_first_wrong_row(write):
    """What follows that row would be refused too, for another cause."""
    ramps = write("r.csv.gz", gzip.compress(b"gen,up,down\n1,x,1\n" + b"2,1,1\n" * 100 + b"," * 2**15 + b"1\n"))
    with pytest.raises(CaseError, match="line 2: 'x' is not a number"):
        cost(ramps=ramps)
    with pytest.raises(CaseError, match="line 2: it has more than 16,384 cells"):
        cost(storage=write("s.csv", "bus,power,energy\n" + "1," * 2**15 + "\n"))


def test_a_small_file_that_unpacks_to_too_much_is_refused(tmp_path):
    names = pyarrow.DictionaryArray.from_arrays([0] * 20_000, ["x" * 10**6])
    pyarrow.parquet.write_table(pyarrow.table({"name": names, "scale": np.ones(20_000)}), tmp_path / "l.parquet")
    scipy.io.savemat(tmp_path / "c.mat", {"chgtab": np.zeros((2**23, 7), np.uint8)}, do_compression=True)
    scipy.io.savemat(tmp_path / "d.mat", {"chgtab": np.zeros((2**23, 7))}, do_compression=True)
    for options in (
        {"loads": tmp_path / "l.parquet"},
        {"changes": tmp_path / "c.mat"},
        {"changes": tmp_path / "d.mat"},
    ):
        with pytest.raises(CaseError, match="which is the limit"):
            dpdip.solve_scenarios("case9", **options)
