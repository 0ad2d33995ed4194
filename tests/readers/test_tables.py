"""The shapes and formats in which people bring their loads."""

import gzip
import zipfile

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import dpdip
from dpdip import CaseError
from tests.grids import branch, bus, case, gen, polynomial
from tests.ranks import launch
from tests.samples import THREE

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
USUAL = [0, 120, 80, 1000]


def grid():
    """Each bus has a generator and no line to speak of, so the dispatch shows the loads."""
    buses = [bus(k, mw, 3, area=7 + (k > 2)) for k, mw in enumerate(USUAL, 1)]
    fields = case(buses, [gen(k, 1e4) for k in range(1, 5)], [branch(1, 2, status=0)], [polynomial(1, 0)] * 4)
    return fields | {"bus_name": ["North", "Mill Lane", "South", "Harbour"]}


def loads(source, **options):
    return {
        each.label: approx(each.gen["p_mw"].tolist(), abs=1e-4)
        for each in dpdip.solve_scenarios(grid(), source, **options)
    }


HALF = [0, 60, 40, 500]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("hour,load_factor\n0,1\n1,0.5\n", {"0": USUAL, "1": HALF}),
        ("scale\n1\n0,5\n", {"1": USUAL, "2": HALF}),
        ("t,Load (%)\na,50\nb,100%\n", {"a": HALF, "b": USUAL}),
        ("Datetime,total_MW\n2031-05-04 01:00,600\n", {"2031-05-04 01:00": HALF}),
        ("hour,Demand [GW]\n1,0.6\n", {"1": HALF}),
        ("date,hour,scale\n2031-05-04,1,0.5\n", {"2031-05-04 1": HALF}),
        ("Year,Month,Day,Period,7,8\n2031,5,4,1,60,540\n", {"2031 5 4 1": HALF}),
        ("hour,area 8,bus 3\n1,300,100\n", {"1": [0, 120, 100, 200]}),
        ("hour,zone 1\n1,600\n", {"1": HALF}),
        ("hour,harbour,Mill Lane (MW)\n1,5,6\n", {"1": [0, 6, 80, 5]}),
        ("2,3,4\n1,2,3\n", {"1": [0, 1, 2, 3]}),
        (",hour,4\n0,a,5\n", {"a": [0, 120, 80, 5]}),
        ("Version,2\nhour,4\n1,900\n", {"1": [0, 120, 80, 900]}),
        ("scenario,4\nbase,2\ns1,100\n", {"base": [0, 120, 80, 2], "s1": [0, 120, 80, 100]}),
        ("hour,4\n1,5\nhour,4\n2,6\n", {"1": [0, 120, 80, 5], "2": [0, 120, 80, 6]}),
        ("hour;2;4\n1;120;1.050\n", {"1": [0, 120, 80, 1050]}),
        ("hour;2;4\n1;0.5;1.050\n", {"1": [0, 0.5, 80, 1.05]}),
        ('hour,4\n1,"1,050"\n2,"1,100.5"\n', {"1": [0, 120, 80, 1050], "2": [0, 120, 80, 1100.5]}),
        ("hour,4\n1,1.050\n", {"1": [0, 120, 80, 1.05]}),
        ("hour;scale\n1;1.050\n", {"1": [0, 126, 84, 1050]}),
        ("bus,1,2\n2,5,6\n4,7,8\n", {"1": [0, 5, 80, 7], "2": [0, 6, 80, 8]}),
        ("name,day,night\nHarbour,5,6\n", {"day": [0, 120, 80, 5], "night": [0, 120, 80, 6]}),
    ],
)
def test_a_table_means_what_its_author_meant(write, text, expected):
    assert loads(write("loads.csv", text)) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("hour,temperature\n0,1\n1,2\n", "'temperature'"),
        ("hour,4,status\n0,1,off\n", "'status'"),
        ("hour,2,4,total\n0,1,2,3\n", "'total' must be the only column"),
        ("hour,4\n1,2,3\n2,3,4\n", "line 2: it has 2 values"),
        ("hour;1\n1;1.050\n", "'1.050' could be 1.05 or 1050"),
        (",1,2,3\n2,5,6,7\n4,7,8,9\n", "could be on its side"),
        ("hour,area 9\n1,5\n", "area 9 is not in the case"),
        ("hour,2,4\nam,1,2\npm,3,4\nTotal,4,6\n", "sum of the others"),
        ("hour,4\n1,50%\n", "percentage"),
    ],
)
def test_what_cannot_be_told_is_named(write, text, words):
    with pytest.raises(CaseError, match=f"loads.csv: .*{words}"):
        loads(write("loads.csv", text))


def test_numbers_that_could_be_buses_or_areas_stay_buses_until_told(write):
    path = write("loads.csv", "hour,1,2,3\n1,20,30,10\n")
    with pytest.warns(UserWarning, match="loads.by"):
        (as_buses,) = dpdip.solve_scenarios("case30", path)
    (as_areas,) = dpdip.solve_scenarios("case30", path, loads_by="area")
    assert (as_buses.gen["p_mw"].sum(), as_areas.gen["p_mw"].sum()) == approx((189.2 - 24.1 + 60, 60))


def test_every_format_gives_the_same(tmp_path):
    frame = pd.DataFrame({"Harbour": [1.125, 7], "2": [3, 4]}, pd.Index(["a", "b"], name="hour"))
    frame.to_csv(tmp_path / "t.csv.gz")
    frame.to_excel(tmp_path / "t.xlsx", startrow=2, startcol=1)
    frame.to_parquet(tmp_path / "t.parquet")
    frame.reset_index().to_parquet(tmp_path / "flat.parquet")
    for source in [frame, frame.reset_index(), *tmp_path.iterdir()]:
        assert loads(source) == {"a": [0, 3, 80, 1.125], "b": [0, 4, 80, 7]}
    assert loads(pd.Series([0.5], name="scale")) == {"0": HALF}
    with pytest.raises(CaseError, match="row 2: a cell is empty"):
        loads(frame.replace(7, None).astype(float))


def test_a_percentage_in_a_workbook_is_divided_once(tmp_path):
    book = openpyxl.Workbook()
    for row in (["hour", "percent"], [1, 0.5], [2, 50]):
        book.active.append(row)
    book.active["B2"].number_format = "0%"
    book.save(tmp_path / "t.xlsx")
    assert loads(tmp_path / "t.xlsx") == {"1": HALF, "2": HALF}


def test_areas_and_settings_come_by_the_same_reader(write):
    areas = pd.DataFrame({"Bus": ["Zürich", "Genève", 3], "Area": [7, 9, 7]})
    assert dpdip.solve(THREE, areas=areas).bus["area"].tolist() == [7, 9, 7]
    with pytest.raises(CaseError, match="the column 'weight'"):
        dpdip.solve(THREE, areas=areas.assign(weight=1))
    settings = pd.DataFrame({"element": ["branch"], "number": [3], "max_mw": [20.0], "min_mw": [None]})
    assert dpdip.solve(THREE, formulation="paper", settings=settings).branch["flow_mw"][2] == approx(20, abs=1e-3)


def test_what_unpacks_past_the_limits_or_not_at_all_is_refused(write, tmp_path):
    with zipfile.ZipFile(tmp_path / "vast.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/sharedStrings.xml", bytes(2**28 + 1))
    for path, words in [
        (write("long.csv.gz", gzip.compress(b"scale\n" + b"1\n" * 2**22, 1)), "more than 4,194,304 rows"),
        (tmp_path / "vast.xlsx", "bytes once unpacked"),
        (write("cut.csv.gz", gzip.compress(b"scale\n1\n")[:-9]), "cut short"),
        (write("bad.xlsx", b"PK\x03\x04"), "not a readable .xlsx"),
        (write("bad.parquet", b"PAR1"), "not a readable Parquet"),
    ]:
        with pytest.raises(CaseError, match=words):
            loads(path)


def test_a_plain_csv_needs_no_other_library(write):
    path = write("loads.csv", "hour,scale\n1,1\n")
    program = f"import sys, dpdip; list(dpdip.solve_scenarios('case9', {str(path)!r})); "
    program += "print({'pandas', 'pyarrow', 'openpyxl'} & sys.modules.keys())"
    assert launch(None, ["-c", program], 60).stdout == "set()\n"
