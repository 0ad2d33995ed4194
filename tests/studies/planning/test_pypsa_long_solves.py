"""A plan's limits, its log, its dry run and its report, as PyPSA's users meet them."""

import numpy as np
from pytest import approx

import dpdip
from dpdip._adapters.pypsa.mix import Mix, Role
from dpdip._reports.own_tables import own_tables
from tests.command import assert_one_error, dpdip_here, strict_json
from tests.oracles.expansion import study
from tests.studies.planning.networks import COST, QUIET, quietly, town

pytestmark = quietly


def test_pypsa_takes_a_suboptimal_point_and_none_at_a_limit(tmp_path):
    n, solver = town(), dpdip.LinopySolver(checkpoint=tmp_path / "state")
    assert n.optimize(remote=solver, solver_options={"time_limit": 1e-6}, **QUIET) == ("warning", "time_limit")
    assert n.generators.p_nom_opt.tolist() == [0, 0]
    options = {"max_iter": 5, "accept": 0.05}
    assert n.optimize(remote=solver, solver_options=options, **QUIET) == ("ok", "suboptimal")
    assert (n.objective, solver.last.iterations) == (approx(COST, rel=0.05), 6)
    assert n.optimize(remote=solver, **QUIET) == ("ok", "optimal")
    assert not (tmp_path / "state").exists()


def test_the_log_opens_with_the_sizes_and_closes_with_the_time_and_the_memory(tmp_path):
    town().optimize(remote=dpdip.LinopySolver(), log_fn=tmp_path / "log", **QUIET)
    lines = (tmp_path / "log").read_text().splitlines()
    titles = [line.partition(":")[0] for line in lines[:3] + lines[-2:]]
    assert titles == ["as given", "after presolve", "factor", "seconds", "peak memory"]


def test_a_dry_run_solves_nothing_and_writes_only_its_json(tmp_path):
    town().export_to_netcdf(tmp_path / "town.nc")
    run = dpdip_here(tmp_path / "town.nc", "--dry-run", "--json", "-", "--csv", tmp_path / "tables")
    result = strict_json(run.stdout)
    assert (run.returncode, result["status"], result["iterations"]) == (0, "dry_run", 0)
    assert [each["ranks"] for each in result["diagnosis"]["forecast"]] == [1, 2, 4, 8, 16, 32, 64, 128, 256]
    assert not (tmp_path / "tables").exists()
    assert dpdip.optimize_pypsa(town(), dry_run=True, **QUIET).status == "dry_run"


def test_the_commands_losses_are_pypsas(tmp_path):
    n = town()
    n.lines[["r", "s_nom"]] = 1e-3, 120
    n.export_to_netcdf(tmp_path / "town.nc")
    result = strict_json(dpdip_here(tmp_path / "town.nc", "--transmission-losses", 3, "--json", "-").stdout)
    n.optimize(transmission_losses={"mode": "tangents", "segments": 3}, **QUIET)
    assert result["objective"] == approx(n.objective, rel=1e-7)
    assert n.objective > COST + 1


def test_the_report_has_the_whole_fleet_and_keeps_new_cost_apart(tmp_path):
    n = town(150)
    n.generators.loc["gas", ["p_nom", "efficiency"]] = 30, 0.8
    n.add("Generator", "dam", bus="town", carrier="hydro", p_nom=10, p_min_pu=1, capital_cost=999)
    n.add("Generator", "dream", bus="town", carrier="fusion", p_nom_extendable=True, capital_cost=1e6)
    schedule = dpdip.optimize_pypsa(n, **QUIET)
    mix = Mix.of(n, n.snapshots, schedule.capacity)
    plants = {each.name: each for each in mix.in_role(Role.PLANT)}
    assert plants.keys() == {"gas", "wind", "hydro"}
    assert plants["hydro"][3:] == approx((10, 0, 0, 0, 0, 60, 0))
    assert plants["gas"][3:] == approx((30, 60, 0, 300, 600, 240, 150))
    n.export_to_netcdf(tmp_path / "town.nc")
    assert "$" not in dpdip_here(tmp_path / "town.nc").stdout


def test_the_emissions_of_sectors_are_what_the_atmosphere_gains():
    n = study(8, "case9", sectors=True)
    schedule = dpdip.optimize_pypsa(n, **QUIET)
    mix = Mix.of(n, n.snapshots, schedule.capacity)
    tonnes = np.array([each.emissions for each in mix.carriers])
    assert tonnes.max() > 1e3
    assert tonnes.sum() == approx(n.stores_t.e["air"].iloc[-1], abs=1e-6 * tonnes.max())


def test_a_checkpoint_goes_on_whichever_way_the_model_writes_its_terms(tmp_path):
    def ring(is_turned):
        n = town()
        n.add("Bus", "vale")
        n.add("Line", ["up", "down"], bus0=["town", "vale"], bus1=["vale", "hill"], x=[0.3, 0.2], s_nom=50)
        model = n.optimize.create_model(include_objective_constant=False)
        law = model.constraints["Kirchhoff-Voltage-Law"].lhs
        model.remove_constraints("Kirchhoff-Voltage-Law")
        model.add_constraints((-law if is_turned else law) == 0, name="law")  # as PyPSA 1.4 does, by the process
        gas = model["Generator-p_nom"].sel(name="gas", drop=True)
        terms = [share * gas for share in (0.1, 0.2, 0.3)][:: -1 if is_turned else 1]  # whose sum is rounded
        model.add_constraints(sum(terms) + model["Generator-p_nom"].sum() <= 1e3, name="land")
        model.objective = model.objective.expression + sum(terms)
        return model

    def resumed(is_turned):
        solver = dpdip.LinopySolver(checkpoint=tmp_path / str(is_turned))
        ring(False).solve(remote=solver, max_iter=3, log_to_console=False)
        ring(is_turned).solve(remote=solver, log_to_console=False)
        assert solver.last.warnings == []
        return [step["objective"] for step in solver.last.history]

    assert resumed(True) == approx(resumed(False), rel=1e-6)


def test_a_plan_keeps_off_a_users_files_before_it_is_solved(tmp_path):
    town().export_to_csv_folder(tmp_path / "town")
    (tmp_path / "capacity.csv").write_text("plant,mw\ngas,30\n")
    run = dpdip_here(tmp_path / "town", "--csv", tmp_path)
    assert_one_error(run, 2, "capacity.csv, which dpdip did not write")
    assert "iteration" not in run.stdout
    run = dpdip_here(tmp_path / "town", "--json", tmp_path / "town" / "generators-p_max_pu.csv")
    assert_one_error(run, 2, "which is an input")
    for _ in range(2):
        assert dpdip_here(tmp_path / "town", "--csv", tmp_path / "town").returncode == 0
    assert {"capacity", "budget"} < {path.stem for path in own_tables(tmp_path / "town", "csv")}
