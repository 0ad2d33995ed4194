"""`optimize_pypsa` and the command, on networks that need PyPSA's own model."""

import numpy as np
import pandas as pd
import pypsa
import pytest
from pytest import approx

import dpdip
from dpdip._reports.terminal import Terminal
from dpdip._run import memory
from tests.api.test_pypsa import network as dispatch_network
from tests.command import assert_one_error, dpdip_here, strict_json
from tests.oracles import expansion, plans
from tests.studies.planning.networks import COST, QUIET, quietly, town

pytestmark = quietly


@pytest.mark.parametrize("where", [{}, {"areas": 5}, {"ranks": 2}], ids=str)
def test_what_to_build_and_its_prices(where):
    schedule = dpdip.optimize_pypsa(n := town(), **QUIET, **where)
    assert schedule.objective == n.objective == approx(COST, rel=1e-7)
    assert n.generators["p_nom_opt"].tolist() == approx([100, 160], abs=1e-4)
    assert n.buses_t.marginal_price["town"].tolist() == approx([0, 130, 135], abs=1e-4)
    tables = schedule.to_pandas()
    assert tables["capacity"].columns.tolist() == ["component", "name", "carrier", "existing", "optimal", "cost"]
    assert tables["capacity"]["cost"].tolist() == approx([1000, 20800], rel=1e-6)
    assert tables["budget"].values.tolist() == [["co2", "<=", 120, approx(n.global_constraints["mu"]["co2"])]]
    assert abs(n.global_constraints["mu"]["co2"]) == approx(180, rel=1e-6)
    assert schedule.periods[1].bus["lmp"] == approx([130, 130], abs=1e-4)


@pytest.mark.parametrize("seed", [0, 1, 6, 392])
def test_random_networks_agree_with_highs(seed):
    assert plans.trial(seed)[1] == ""


def test_the_direct_reader_and_the_model_agree():
    direct, modelled = dispatch_network(), dispatch_network()
    assert len(dpdip.optimize_pypsa(direct, ranks=2).periods) == len(direct.snapshots)
    modelled.optimize(remote=dpdip.LinopySolver(), **QUIET)
    assert direct.objective == approx(modelled.objective, rel=1e-7)
    for table, name in [("buses", "marginal_price"), ("generators", "p"), ("lines", "p0"), ("stores", "e")]:
        ours, theirs = (n.components[table].dynamic[name] for n in (direct, modelled))
        assert ours[theirs.columns].to_numpy() == approx(theirs.to_numpy(), abs=0.02)


def test_the_command_shows_saves_and_draws_what_is_built(tmp_path):
    town().export_to_netcdf(path := tmp_path / "town.nc")
    files = "--save", tmp_path / "solved.nc", "--csv", tmp_path / "out", "--plot", tmp_path / "built.svg"
    run = dpdip_here(path, *files, "--json", tmp_path / "town.json")
    assert (run.returncode, run.stderr) == (0, "")
    assert ["wind", "160", "MW", "20,800", "360"] in map(str.split, run.stdout.splitlines())
    assert pypsa.Network(tmp_path / "solved.nc").generators["p_nom_opt"]["wind"] == approx(160)
    assert pd.read_csv(tmp_path / "out" / "capacity.csv")["optimal"].tolist() == approx([100, 160])
    assert strict_json((tmp_path / "town.json").read_text())["objective"] == approx(COST)
    assert "wind" in (tmp_path / "built.svg").read_text()
    assert_one_error(dpdip_here(path, "--save", tmp_path / "solved.m"), 2, "must end in .nc")


def test_the_command_saves_a_network_that_it_reads_directly(tmp_path):
    (n := dispatch_network()).export_to_netcdf(tmp_path / "day.nc")
    assert dpdip_here(tmp_path / "day.nc", "--save", tmp_path / "solved.nc").returncode == 0
    dpdip.optimize_pypsa(n)
    saved = pypsa.Network(tmp_path / "solved.nc")
    assert (saved.objective, saved.generators_t.p.to_numpy()) == (approx(n.objective), approx(n.generators_t.p.values))


def test_an_infeasible_network_is_explained_and_not_saved(tmp_path):
    town(tonnes=70).export_to_netcdf(path := tmp_path / "town.nc")
    run = dpdip_here(path, "--save", tmp_path / "solved.nc", "--json", "-")
    diagnosis = strict_json(run.stdout)["diagnosis"]
    assert (run.returncode, (tmp_path / "solved.nc").exists()) == (3, False)
    assert diagnosis["least_violation"] == approx(30, rel=1e-3)
    assert {each["constraint"] for each in diagnosis["violations"]} <= {"GlobalConstraint-co2", "Bus-nodal_balance"}


@pytest.mark.parametrize(
    ("table", "name", "attribute", "value", "words"),
    [
        ("generators", "gas", "capital_cost", np.nan, "Generator 'gas' has no usable capital_cost"),
        ("generators_t", None, "p_max_pu", [1, np.nan, 0], "Generator 'wind' has no usable p_max_pu"),
        ("loads", "homes", "p_set", np.nan, "Load 'homes' has no usable p_set"),
        ("generators", "gas", "p_nom_mod", 30.0, "Generator-n_mod is integer"),
    ],
)
def test_numbers_that_are_missing_or_whole_are_refused_by_name(table, name, attribute, value, words):
    n = town()
    if name:
        getattr(n, table).loc[name, attribute] = value
    else:
        getattr(n, table)[attribute]["wind"] = value
    with pytest.raises(dpdip.CaseError, match=words):
        dpdip.optimize_pypsa(n, **QUIET)


def test_a_study_that_will_not_fit_is_refused_before_its_model_is_built(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 1000)
    with pytest.raises(dpdip.CaseError, match=r"its 9 variables need about .* GB"):
        dpdip.optimize_pypsa(town(), extra_functionality=lambda *_: pytest.fail("it was built"))


def test_an_interrupt_leaves_the_network_as_it_was(monkeypatch):
    dpdip.optimize_pypsa(n := town(), **QUIET)
    model, before = n.model, n.generators_t.p.copy()
    n.global_constraints["constant"] = 500.0

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Terminal, "iteration", interrupt)
    with pytest.raises(KeyboardInterrupt):
        dpdip.optimize_pypsa(n)
    assert (n.model is model, n.objective, n.generators_t.p.equals(before)) == (True, approx(COST), True)


def test_a_subsidy_without_a_limit_is_unbounded_and_named():
    n = expansion.study(20)
    n.storage_units.loc["bus 1 battery", "capital_cost"] = -700.0
    schedule = dpdip.optimize_pypsa(n, **QUIET)
    assert (schedule.status, schedule.diagnosis["variables"][0]["name"]) == ("unbounded", "bus 1 battery")
