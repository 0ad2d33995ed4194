"""Each framework's cost, as its own results have it, by one solver or the other. run.sh sets up what they need."""

import json
import shutil
import sqlite3
import subprocess
import sys
from functools import partialmethod
from importlib.resources import files
from pathlib import Path


def run(*words):
    subprocess.run(words, check=True, stdout=subprocess.DEVNULL)


def calliope(solver):
    import calliope

    model = calliope.examples.national_scale()
    model.build()
    model.solve(solver="cbc" if solver == "highs" else solver)  # Pyomo's HiGHS does not take its kernel
    return float(model.results.cost.sum())


def oemof(solver):
    from oemof import solph

    system = solph.EnergySystem(timeindex=solph.create_time_index(2030, number=4), infer_last_interval=False)
    bus = solph.Bus("power")
    wind = solph.Flow(fix=[1, 0.2, 0.7, 0], nominal_capacity=solph.Investment(ep_costs=30))
    system.add(
        bus,
        solph.components.Source("wind", outputs={bus: wind}),
        solph.components.Source("gas", outputs={bus: solph.Flow(variable_costs=50)}),
        solph.components.Sink("spill", inputs={bus: solph.Flow()}),
        solph.components.Sink("load", inputs={bus: solph.Flow(fix=[5, 6, 7, 4], nominal_capacity=1)}),
    )
    model = solph.Model(system)
    model.solve(solver=solver)
    flows = solph.processing.results(model)
    built, burnt = (flows[system.groups[name], bus] for name in ("wind", "gas"))
    return float(30 * built["scalars"]["invest"] + 50 * burnt["sequences"]["flow"].sum())


def switch(solver):
    inputs = "examples/examples/copperplate1/inputs"
    name = "appsi_highs" if solver == "highs" else solver
    run("switch", "solve", "--inputs-dir", inputs, "--outputs-dir", solver, "--solver", name)
    return float(Path(solver, "total_cost.txt").read_text())


def temoa(solver):
    assets = files("temoa") / "tutorial_assets"
    Path("utopia.sqlite").unlink(missing_ok=True)
    with sqlite3.connect("utopia.sqlite") as database:
        database.executescript((files("temoa") / "db_schema" / "temoa_schema_v4.sql").read_text())
        database.executescript("PRAGMA foreign_keys = OFF;" + (assets / "utopia.sql").read_text())
    settings = (assets / "config_sample.toml").read_text()
    Path("config.toml").write_text(settings if solver == "highs" else settings.replace('"appsi_highs"', '"dpdip"'))
    run("temoa", "run", "config.toml", "--silent")
    with sqlite3.connect("utopia.sqlite") as database:
        return database.execute("select total_system_cost from output_objective").fetchall()[-1][0]


def flixopt(solver):
    import flixopt as fx
    import numpy as np
    import pandas as pd

    system = fx.FlowSystem(pd.date_range("2030-01-01", periods=4, freq="h"))
    load = fx.Flow("heat", bus="heat", size=1, fixed_relative_profile=np.array([30, 0, 20, 45]))
    system.add_elements(
        fx.Bus("heat"),
        fx.Effect("costs", "EUR", is_standard=True, is_objective=True),
        fx.Source("cheap", outputs=[fx.Flow("heat", bus="heat", size=25, effects_per_flow_hour=2)]),
        fx.Source("dear", outputs=[fx.Flow("heat", bus="heat", size=50, effects_per_flow_hour=5)]),
        fx.Sink("load", inputs=[load]),
    )
    if solver == "dpdip":
        import dpdip

        system.optimize(fx.solvers.HighsSolver(extra_options={"remote": dpdip.LinopySolver()}))
    else:
        system.optimize(fx.solvers.HighsSolver())
    return float(system.solution["costs"])


def zen_garden(solver):
    import linopy
    import zen_garden

    if solver == "dpdip":
        import dpdip

        linopy.Model.solve = partialmethod(linopy.Model.solve, remote=dpdip.LinopySolver())
    name = "1_base_case"
    shutil.copytree(f"examples/docs/dataset_examples/{name}", name, dirs_exist_ok=True)
    Path("config.json").write_text(json.dumps({"analysis": {"dataset": name}, "solver": {"name": "highs"}}))
    zen_garden.run("config.json", folder_output=solver)
    return float(zen_garden.Results(f"{solver}/{name}").get_total("net_present_cost").to_numpy().sum())


def osemosys(solver):
    """It needs GLPK's glpsol, to write the model."""
    import highspy
    import pandas as pd

    settings = "examples/config.yaml"
    if not Path("model.lp").exists():
        run("otoole", "convert", "csv", "datafile", "examples/data", "data.txt", settings)
        run("glpsol", "-m", "examples/OSeMOSYS.txt", "-d", "data.txt", "--wlp", "model.lp", "--check")
    if solver == "highs":
        highs = highspy.Highs()
        highs.readModel("model.lp")
        highs.run()
        return highs.getObjectiveValue()
    run(sys.executable, "-m", "dpdip", "model.lp", "--solution", "model.gurobi")
    Path("results").mkdir(exist_ok=True)
    run("otoole", "results", "gurobi", "csv", "model.gurobi", "results", "csv", "examples/data", settings)
    return float(pd.read_csv("results/TotalDiscountedCost.csv")["VALUE"].sum())


if __name__ == "__main__":
    theirs, ours = map(globals()[sys.argv[1]], ("highs", "dpdip"))
    print(f"{sys.argv[1]}: {ours:.10g}, and {theirs:.10g} by the peer")
    sys.exit(not abs(ours - theirs) <= 1e-6 * abs(theirs))
