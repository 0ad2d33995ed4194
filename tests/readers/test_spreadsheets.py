"""Area, load and settings files."""

import pytest
from pytest import approx

import dpdip
from dpdip import CaseError
from tests.samples import ENCODINGS, THREE


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize(
    "text",
    [
        "1,7\r\n2,9\r\n3,7\r\n",
        "Régions, 2026\n\nBus;Area\n3;7\n;\n2;9\n1;7\n\n",
        'sep=,\n"area","bus"\n"7","1"\n9.0, 2\n7,3,,',
        "bus\tname\tarea\n1\tZürich\t7\n2\tGenève\t9\n3\t\t7\n",
    ],
)
def test_area_files_as_people_save_them(write, text, encoding):
    assert dpdip.solve(THREE, areas=write("areas.csv", text.encode(encoding))).bus["area"].tolist() == [7, 9, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,1\n2,2\n", "it gives no area for bus 3"),
        ("1,1\n2,2\n3,1\n4,1\n", "line 4: bus 4 is not in the case"),
        ("1,1\n2,2\n3,1\n2,1\n", "line 4: bus 2 is put in area 1, but already in area 2"),
        ("1,1\n2,north\n", "line 2: 'north' is not a number"),
        ("1,1\n2,1.5\n", "line 2: '1.5' is not a whole number"),
        ("bus,area\n", "it has no bus,area rows"),
    ],
)
def test_a_bad_area_file_names_the_line_and_the_cause(write, text, message):
    with pytest.raises(CaseError, match=f"areas.csv: {message}"):
        dpdip.solve(THREE, areas=write("areas.csv", text))


@pytest.mark.filterwarnings("ignore:.*are read as buses, and could be areas")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "hour,scale\nfrüh,0.5\n2026-01-01 01:00,0.67\n",
        "Load forecast\r\n\r\nhour;Scale;;\r\nfrüh;0,5;;\r\n;;;\r\n2026-01-01 01:00;0,67\r\n",
        "hour,scale\nfrüh,50%\n2026-01-01 01:00,67 %\n",
        'time,Bus 3 (MW),2\nfrüh,75,0\n"2026-01-01 01:00","100,5",0\n',
    ],
)
def test_load_files_as_spreadsheets_save_them(write, text, encoding):
    results = dpdip.solve_scenarios(THREE, write("loads.csv", text.encode(encoding)))
    assert {result.label: result.objective for result in results} == approx({"früh": 750, "2026-01-01 01:00": 1005})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,0.5\n", "line 1: the header has '0.5'"),
        ("hour,scale\n", "no scenarios"),
        ("hour,scale\na,1\nb,high\n", "line 3: 'high' is not a number"),
        ("hour,scale\na,-1\n", "line 2: .*negative"),
        ("hour,scale\na,1\nb,1\nTotal,2\n", "line 4: .*sum of the others"),
        ("hour,scale,weather\na,1,\n", "line 1: 'scale' must be the only column"),
        ("hour,3,3\na,1,1\n", "bus 3 heads two columns"),
        ("hour,2,3\na,1\n", "line 2: it has 1 values"),
        ("hour,2,3\na,,1\n", "line 2: a cell is empty"),
        ("hour,8\na,1\n", "bus 8 is not in the case"),
        ('hour,3\na,"1,234"\n', "line 2: '1,234' could be 1234 or 1.234"),
    ],
)
def test_a_bad_load_file_is_refused_before_any_result(write, text, message):
    with pytest.raises(CaseError, match=f"loads.csv: .*{message}"):
        next(dpdip.solve_scenarios(THREE, write("loads.csv", text)))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("bus,9,1", "no bus 9"),
        ("bus,1,0", "weight must be positive"),
        ("gen,1,1", "bus or branch"),
        ("branch,1,2", "only min_mw and max_mw"),
        ("bus,1,,5,5", r"min_mw \(5\) must be below"),
    ],
)
def test_a_bad_setting_names_its_line(write, row, message):
    path = write("settings.csv", f"element,number,weight,min_mw,max_mw\n{row}\n")
    with pytest.raises(CaseError, match=f"settings.csv: line 2: .*{message}"):
        dpdip.solve(THREE, formulation="paper", settings=path, areas=2)
