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
    fields["switch"] = {"1": {"index": 1, "f_bus": 1, "t_bus": 2, "state": 0, "status": 1}}
    path.write_text(json.dumps(fields))
    with pytest.warns(UserWarning, match="converting three.json: .*switch"):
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
