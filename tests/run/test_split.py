import csv
import json
import shutil

import numpy as np
import pytest
from pytest import approx

import dpdip
from dpdip import CaseError
from dpdip._reports.matpower import case_bytes
from tests import grids
from tests.command import dpdip_here, strict_json
from tests.samples import DATA, THREE_COST
from tests.team import Wiretap, numbers_in

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def split(tmp_path):
    def make(case, areas):
        if isinstance(case, dict):
            (tmp_path / "whole.m").write_bytes(case_bytes(case, tmp_path / "whole.m"))
            case = tmp_path / "whole.m"
        assert dpdip_here(case, "--areas", areas, "--split", tmp_path / "areas").returncode == 0
        return tmp_path / "areas"

    return make


def edit(path, change):
    fields = json.loads(path.read_text())
    change(fields)
    path.write_text(json.dumps(fields))


@pytest.mark.parametrize(
    "case", ["case118", "pglib_opf_case9241_pegase", grids.with_islands()], ids=["118", "9241", "islands"]
)
def test_a_split_case_solves_as_the_whole_does(split, case):
    whole, parts = dpdip.solve(case, areas=4, newton="schur"), dpdip.solve(split(case, 4), newton="schur")
    assert parts.objective == approx(whole.objective, rel=1e-9)
    for table in ("bus", "gen", "branch"):
        for name, column in getattr(whole, table).items():
            assert getattr(parts, table)[name] == approx(column, abs=1e-4), name


@pytest.mark.parametrize("seed", range(25))
def test_generated_grids_survive_splitting(split, seed):
    case = grids.scatter_areas(grids.wild_grid(seed), 3, seed)
    whole, parts = dpdip.solve(case, dclines=True), dpdip.solve(split(case, "case"), dclines=True, newton="schur")
    assert (parts.status, parts.objective or 0) == (whole.status, approx(whole.objective or 0, rel=1e-6, abs=1e-4))


def test_files_of_format_version_1_open():
    result = dpdip.solve(DATA / "three-split-v1")
    assert (result.objective, result.bus["lmp"]) == (approx(THREE_COST), approx([10, 30, 50], abs=1e-4))


def secret_case():
    """case118, congested, with a load at every bus and no two loads or cost coefficients alike."""
    case, random = dpdip.load_case("case118"), np.random.default_rng(0)
    case["bus"][:, 2] += random.uniform(1, 2, 118)
    case["gencost"][:, 4:] = (case["gencost"][:, 4:] + [0, 0, 50]) * random.uniform(0.9, 1.1, (54, 3))
    case["branch"][:, 5] = 200
    return case


def leaked(messages, case):
    """The loads and costs that appear in the messages, in the case's units or in per unit."""
    secrets = np.r_[case["bus"][:, 2], case["gencost"][:, 4:].ravel()]
    sent = np.sort(abs(numbers_in([message.content for message in messages])))
    forms = np.outer([1, 0.01, 100, 1e4, 2e4], secrets)
    low, high = np.searchsorted(sent, [forms * (1 - 1e-12), forms * (1 + 1e-12)])
    return secrets[(high > low).any(axis=0)]


@pytest.mark.parametrize(
    "options",
    [
        ["--newton=accelerated"],
        ["--newton=schur"],
        ["--formulation=paper", "--newton=splitting", "--max-inner=200"],
        ["--formulation=paper", "--newton=schur"],
    ],
    ids=" ".join,
)
def test_no_load_or_cost_is_in_any_message(split, monkeypatch, options):
    case = secret_case()
    folder, tap = split(case, 4), Wiretap(monkeypatch)
    assert dpdip_here(folder, *options).stderr == ""
    assert len(tap.messages) > 500
    assert leaked(tap.messages, case).tolist() == []


def test_the_wiretap_does_find_the_data_of_a_whole_case_being_handed_out(monkeypatch):
    case, tap = secret_case(), Wiretap(monkeypatch)
    dpdip.solve(case, areas=4, newton="schur")
    assert len(leaked(tap.messages, case)) > 150


def test_a_file_holds_only_its_own_areas_loads_and_costs(split):
    case = secret_case()
    inside = dpdip.solve(case, areas=4, newton="schur").bus["area"] == 2
    written = numbers_in(json.loads((split(case, 4) / "area-2.json").read_text()))
    assert (np.isin(case["bus"][:, 2], written) == inside).all()
    assert (np.isin(case["gencost"][:, 5], written) == inside[case["gen"][:, 0].astype(int) - 1]).all()


def test_each_area_writes_its_own_tables_and_the_json_has_totals(split, tmp_path):
    run = dpdip_here(split("case30", "case"), "--json", "-", "--csv", tmp_path / "out")
    totals = strict_json(run.stdout)
    assert totals["objective"] == approx(565.206)
    assert totals.keys().isdisjoint({"bus", "gen", "branch"})
    for area, count in enumerate([11, 10, 9], 1):
        with open(tmp_path / "out" / f"area-{area}" / "bus.csv", newline="") as file:
            assert [row["area"] for row in csv.DictReader(file)] == [str(area)] * count


def test_scenarios_run_on_a_split_case(split):
    loads = {"low": 0.8, "moved": {2: 40, 30: 5}}
    whole, parts = (
        [each.objective for each in dpdip.solve_scenarios(case, loads)] for case in ("case30", split("case30", 3))
    )
    assert parts == approx(whole)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda file: file["branch"]["rows"][1].__setitem__(4, 0.2),
            r"tie from bus 1 to bus 3 \(branch row 3\) has BR_X = 0.1 in .*0.2 in",
        ),
        (lambda file: file["branch"]["rows"].pop(), r"tie from bus 1 to bus 3 .* but not in .*area-2.json"),
        (lambda file: file.update(baseMVA=10), "differ in baseMVA"),
        (lambda file: file.update(format_version=2), "area-2.json: its format version is 2"),
        (lambda file: file.update(area=1), "area-2.json: it holds area 1"),
        (lambda file: file.pop("gen"), "area-2.json: the field 'gen' is missing"),
        (lambda file: file["bus"].update(rows=7), "area-2.json: it is damaged"),
    ],
)
def test_a_file_that_disagrees_or_is_damaged_is_named(tmp_path, change, message):
    folder = shutil.copytree(DATA / "three-split-v1", tmp_path / "areas")
    edit(folder / "area-2.json", change)
    with pytest.raises(CaseError, match=message):
        dpdip.solve(folder)
