import csv
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx

import dpdip
from dpdip._reports.matpower import case_bytes
from tests.command import dpdip_here, strict_json
from tests.oracles.verify import violations
from tests.samples import THREE, THREE_COST, THREE_TEXT


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return {name: [row[name] for row in rows] for name in rows[0]}


def test_the_json_has_the_documented_fields():
    result = strict_json(dpdip_here(THREE, "--areas", "case", "--json", "-").stdout)
    head = {"format_version": 1, "case": "three", "status": "optimal", "objective": approx(THREE_COST), "areas": 2}
    assert {name: result[name] for name in head} == head
    assert (result["newton"], result["seconds"].keys()) == ("overlap", {"read", "solve"})
    assert result["bus"] == {
        "id": [1, 2, 3],
        "area": [1, 1, 2],
        "angle_deg": approx(np.rad2deg([0, -0.02, -0.085]), abs=1e-5),
        "lmp": approx([10, 30, 50], abs=1e-4),
        "lmp_energy": approx([10, 10, 10], abs=1e-4),
        "lmp_congestion": approx([0, 20, 40], abs=1e-4),
    }
    assert result["gen"] == {"bus": [1, 2], "p_mw": approx([105, 45]), "row": [1, 2]}
    assert result["branch"] == {
        "from": [1, 2, 1],
        "to": [2, 3, 3],
        "flow_mw": approx([20, 65, 85]),
        "shadow_price": approx([0, 0, 60], abs=1e-4),
        "row": [1, 2, 3],
        "rating_mw": [None, None, 85],
    }
    assert result["area"]["net_export_mw"] == approx([150, -150])
    assert len(result["history"]) == result["iterations"]
    assert sum(step["inner_iterations"] for step in result["history"]) == result["inner_iterations"] > 0
    assert max(result["history"][-1][name] for name in ("primal_residual", "dual_residual", "gap")) <= 1e-8


def test_an_infeasible_result_is_strict_json_too():
    result = strict_json(dpdip_here("pglib_opf_case14_ieee__sad", "--json", "-").stdout)
    assert (result["objective"], set(result["bus"]["lmp"])) == (None, {None})
    assert sum(abs(bus["imbalance_mw"]) for bus in result["diagnosis"]["buses"]) == approx(
        result["diagnosis"]["least_imbalance_mw"], rel=1e-3
    )


def test_the_csv_tables(tmp_path):
    dpdip_here(THREE, "--areas", "case", "--csv", tmp_path / "new" / "out")
    tables = {path.stem: read_csv(path) for path in (tmp_path / "new" / "out").iterdir()}
    assert tables.keys() == {"bus", "gen", "branch", "area", "summary", "case_area", "case_interchange"}
    for table, column, values in [
        ("bus", "lmp_congestion", [0, 20, 40]),
        ("gen", "p_mw", [105, 45]),
        ("branch", "flow_mw", [20, 65, 85]),
        ("area", "cost", [THREE_COST, 0]),
    ]:
        assert list(map(float, tables[table][column])) == approx(values, abs=1e-3)


@pytest.mark.parametrize("name", ["2 solved.m", "solved.mat"])
def test_a_saved_case_holds_the_optimum(tmp_path, name):
    assert dpdip_here(THREE, "--save", tmp_path / name).returncode == 0
    saved = dpdip.load_case(tmp_path / name)
    assert [saved[table].shape[1] for table in ("bus", "gen", "branch")] == [17, 25, 21]
    assert violations(saved | {"f": saved["f"].item()}) == {}
    assert saved["bus_name"] == ["Zürich", "Genève", "O'Hare"]


def test_names_stay_text_in_a_saved_case(tmp_path):
    names = ["'; system('x'); %", "a\nmpc.baseMVA = 1;", "}"]
    (tmp_path / "x.m").write_bytes(case_bytes(dpdip.load_case(THREE) | {"bus_name": names, "a;b": 1}, tmp_path / "x.m"))
    saved = dpdip.load_case(tmp_path / "x.m")
    assert (saved["baseMVA"], saved["bus_name"]) == (100, [name.replace("\n", " ") for name in names])


def words_in(svg):
    tree = ElementTree.parse(svg, ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True)))
    return " ".join(node.text for node in tree.iter() if node.tag is ElementTree.Comment)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (
            ["case118", "--areas=4", "--newton=schur"],
            ["Convergence", "Prices by area", "Most loaded branches", "Flows between areas"],
        ),
        (["case14", "--formulation=paper"], ["Convergence", "none"]),
        (["pglib_opf_case14_ieee__sad"], ["infeasible", "Least imbalance by bus"]),
    ],
)
def test_the_figure_has_its_panels(tmp_path, arguments, words):
    dpdip_here(*arguments, "--plot", tmp_path / "figure.svg")
    assert [word for word in words if word not in words_in(tmp_path / "figure.svg")] == []


def test_names_and_labels_stay_text_in_a_figure(write, tmp_path):
    loads = write("loads.csv", "hour,scale\n$\\frac{$,1\n<b>&,9\n")
    run = dpdip_here(write("$\\a_{$.m", THREE_TEXT), "--loads", loads, "--plot", tmp_path / "figure.svg")
    assert (run.returncode, run.stderr) == (3, "")
    assert all(text in words_in(tmp_path / "figure.svg") for text in ("$\\a_{$", "$\\frac{$", "no optimum (1)"))


def test_names_and_labels_that_look_like_formulas_are_read_back(write, tmp_path):
    names = ["-5 kV", "'=x"]
    case = dpdip.load_case(THREE) | {"gen_name": names}
    (tmp_path / "x.m").write_bytes(case_bytes(case, tmp_path / "x.m"))
    dpdip_here(tmp_path / "x.m", "--loads", write("loads.csv", "label,scale\n-10%,0.9\n"), "--csv", tmp_path / "out")
    written = read_csv(tmp_path / "out" / "gen.csv")
    assert (written["name"], written["label"][0]) == (["'-5 kV", "''=x"], "'-10%")
    available = write("available.csv", f"label,{','.join(written['name'])}\n{written['label'][0]},80,200\n")
    (result,) = dpdip.solve_scenarios(case, tmp_path / "loads.csv", available=available)
    assert (result.label, result.gen["p_mw"]) == ("-10%", approx([80, 55]))
