import json
import os

import numpy as np
import powerio
import pytest
import scipy.io
from pypower.api import savecase
from pytest import approx

import dpdip
from dpdip import CaseError
from tests.samples import THREE, THREE_COST


def test_an_unknown_name_gets_the_nearest_ones():
    with pytest.raises(CaseError, match="nearest names are case118"):
        dpdip.load_case("case1118")


def test_a_loaded_case_shares_nothing_with_its_source():
    first = dpdip.load_case("case9")
    dpdip.load_case(first)["bus"][:] = 0
    assert first["bus"][:, 2].sum() == 315


def test_lists_and_integers_make_a_case():
    case = dpdip.load_case(THREE)
    case |= {"bus": case["bus"].tolist(), "gen": np.asfortranarray(case["gen"].astype(int))}
    assert dpdip.solve(case).objective == approx(THREE_COST)


def test_mat_files_as_matpower_and_pypower_save_them(tmp_path):
    case = dpdip.load_case(THREE)
    scipy.io.savemat(tmp_path / "struct.mat", {"grid": case})
    scipy.io.savemat(tmp_path / "flat.mat", case)
    savecase(str(tmp_path / "pypower.mat"), dpdip.load_case("case9"))
    for name, cost in [("struct.mat", THREE_COST), ("flat.mat", THREE_COST), ("pypower.mat", 5216.0266)]:
        assert dpdip.solve(tmp_path / name).objective == approx(cost)


def converted(tmp_path, format_name, suffix):
    path = tmp_path / f"three{suffix}"
    path.write_text(powerio.emit(powerio.parse(str(THREE)), format_name).text, encoding="utf-8")
    return path


@pytest.mark.filterwarnings("ignore:converting")
@pytest.mark.parametrize("format_name", ["powermodels-json", "pandapower-json"])
def test_json_formats_give_the_same_optimum(tmp_path, format_name):
    assert dpdip.solve(converted(tmp_path, format_name, ".json")).objective == approx(THREE_COST)


@pytest.mark.filterwarnings("ignore:converting")
def test_a_raw_file_is_read_but_has_no_costs(tmp_path):
    path = converted(tmp_path, "psse", ".raw")
    with pytest.raises(CaseError, match="no generator costs"):
        dpdip.solve(path)
    costs = {"gencost": dpdip.load_case(THREE)["gencost"]}
    assert dpdip.solve(dpdip.load_case(path) | costs).objective == approx(THREE_COST)


def test_a_generator_without_a_cost_is_free_and_the_others_keep_theirs(tmp_path):
    path = converted(tmp_path, "powermodels-json", ".json")
    fields = json.loads(path.read_text(encoding="utf-8"))
    for name in ("model", "ncost", "cost"):
        del fields["gen"]["1"][name]
    path.write_text(json.dumps(fields))
    with pytest.warns(UserWarning) as caught:
        assert dpdip.solve(path).objective == approx(45 * 30)
    assert any("generators without a cost (1) are free" in str(warning.message) for warning in caught)


def test_what_a_conversion_loses_is_reported(tmp_path):
    path = converted(tmp_path, "powermodels-json", ".json")
    fields = json.loads(path.read_text(encoding="utf-8"))
    fields["branch"]["1"]["c_rating_a"] = 0.5
    path.write_text(json.dumps(fields))
    with pytest.warns(UserWarning, match="converting three.json: ratings in amperes"):
        dpdip.load_case(path)


@pytest.mark.parametrize("name", ["x.mat", "x.json", "x.raw", "x.txt", "x.py"])
@pytest.mark.parametrize("content", [b"", b"{not a case", b"MATLAB 5.0 MAT-file" + bytes(range(256))])
def test_a_file_that_is_no_case_is_named(write, name, content):
    with pytest.raises(CaseError, match=name):
        dpdip.solve(write(name, content))


def test_a_pipe_is_refused_rather_than_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe.m")
    with pytest.raises(CaseError, match="not a regular file"):
        dpdip.load_case(tmp_path / "pipe.m")


RAW = """0, 100.00{revision}
a transformer of three windings beside a line

{buses}
0 / END OF BUS DATA
2,'1 ',1,1,1,100.0,0.0,0.0,0.0,0.0,0.0,1
0 / END OF LOAD DATA
{shunts}1,'1 ',0,0,99,-99,1.0,0,100,0,1,0,0,1,1,100,200,0,1,1
2,'1 ',0,0,99,-99,1.0,0,100,0,1,0,0,1,1,100,200,0,1,1
0 / END OF GENERATOR DATA
1,2,'1 ',0,0.1,0,40,0,0,0,0,0,0,1
0 / END OF BRANCH DATA
1,2,3,'1 ',1,1,1,0,0,2,'T',{status},1,1.0
0,0.3,100,0,0.4,100,0,0.5,100,1.0,0.0
1.0,0,0,200,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0
1.0,0,0,200,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0
1.0,0,0,200,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0
0 / END OF TRANSFORMER DATA
0 / END OF AREA DATA
Q
"""


@pytest.mark.filterwarnings("ignore:converting")
@pytest.mark.filterwarnings("ignore:isolated buses", "ignore:islands without")  # what an open winding leaves
@pytest.mark.parametrize("revision", [None, 29, 30, 31, 32, 33])
@pytest.mark.parametrize(("status", "imported"), [(1, 40 + 40 / 3), (3, 40 + 40 / 3), (2, 40), (0, 40)])
def test_a_three_winding_transformer_is_a_star_in_every_revision(write, revision, status, imported):
    """The path through the transformer has three times the line's reactance. Bus 2 has a shunt of 5 MW."""
    is_old = (revision or 30) < 31
    buses = [
        f"{k},'B{k}',230.0,{4 - k}," + f"{5 * (k == 2)},0," * is_old + "1,1," + ("1.0,0.0,1" if is_old else "1,1.0,0.0")
        for k in (1, 2, 3)
    ]
    text = RAW.format(
        revision=f", {revision}" if revision else "",
        buses="\n".join(buses),
        shunts="" if is_old else "2,'1',1,5,0\n0 / END OF FIXED SHUNT DATA\n",
        status=status,
    )
    case = dpdip.load_case(write("star.raw", text)) | {"gencost": dpdip.load_case(THREE)["gencost"]}
    assert dpdip.solve(case).objective == approx(10 * imported + 30 * (105 - imported))


@pytest.mark.filterwarnings("ignore:converting")
def test_a_closed_switch_joins_its_buses(tmp_path):
    path = converted(tmp_path, "powermodels-json", ".json")
    fields = json.loads(path.read_text(encoding="utf-8"))
    fields["switch"] = {"1": {"index": 1, "f_bus": 1, "t_bus": 3, "state": 1, "status": 1, "thermal_rating": 1.2}}
    path.write_text(json.dumps(fields))
    result = dpdip.solve(path)
    assert (result.objective, result.branch["flow_mw"][-1]) == (approx(90 * 10 + 60 * 30), approx(120))
