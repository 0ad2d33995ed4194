"""One model, written as MPS and as LP by each tool that is installed, and solved from each file.

    python -m benchmarks.writers [FOLDER]

The model is maximized, and has a constant, ranges, a free variable, a negative bound and indexed names. The tools are
PuLP, Pyomo, linopy, highspy, PySCIPOpt, gurobipy, cplex, xpress, OR-Tools and GLPK's glpsol. Each writes in a
process of its own. The exit status is 1 if a file that holds the model gives another optimum.
"""

import json
import subprocess
import sys
import tempfile
from math import inf, isclose
from pathlib import Path

PLANTS = ("hard-coal", "gas")
HOURS = (0, 1)
MARGIN = {("hard-coal", 0): 25.0, ("hard-coal", 1): 5.0, ("gas", 0): -10.0, ("gas", 1): 8.0}
MOST_MW = {"hard-coal": 100.0, "gas": 60.0}
CONSTANT = 900.0
# Coal runs at 100 and 85, since it may fall by 15 at most. Gas fills the second hour, and 20 MW are bought.
OPTIMUM = 25 * 100 + 5 * 85 + 8 * 55 - 2 * 20 - 3 * 5 + CONSTANT
# What a file lacks of the model. CPLEX turns the costs round, but not the constant, and writes no sense.
WITHOUT_SENSE = {"glpk.mps"}
OTHER_OPTIMA = {
    "glpk.mps": OPTIMUM - CONSTANT,
    "pulp.mps": OPTIMUM - CONSTANT,
    "pulp.lp": OPTIMUM - CONSTANT,
    "cplex.mps": 2 * CONSTANT - OPTIMUM,
}


def rows(p, trade, level):
    """Each as its name, its least value, its terms and its greatest."""
    return [
        ("ramp", -15, p["hard-coal", 1] - p["hard-coal", 0], 15),
        ("grid_0", 30, p["hard-coal", 0] + p["gas", 0], 120),
        ("grid_1", -inf, p["hard-coal", 1] + p["gas", 1] + trade, 120),
        ("link", 15, level - trade, 15),
    ]


def objective(p, trade, level):
    return sum(margin * p[key] for key, margin in MARGIN.items()) + 2 * trade + 3 * level + CONSTANT


def one_sided(model_rows):
    for name, low, terms, high in model_rows:
        if low == high:
            yield name, terms == low
            continue
        if low > -inf:
            yield f"{name}_low", terms >= low
        yield f"{name}_high", terms <= high


def variables(make):
    """`make` takes a name and two bounds."""
    p = {(plant, hour): make(f"p[{plant},{hour}]", 0, MOST_MW[plant]) for plant, hour in MARGIN}
    return p, make("trade", -20, -5), make("level", -inf, inf)


def pulp(stem):
    import pulp

    model = pulp.LpProblem("m", pulp.LpMaximize)
    columns = variables(lambda name, *bounds: pulp.LpVariable(name, *(b if abs(b) < inf else None for b in bounds)))
    model += objective(*columns)
    for name, row in one_sided(rows(*columns)):
        model += row, name
    model.writeMPS(f"{stem}.mps")
    model.writeLP(f"{stem}.lp")


def pyomo(stem):
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.p = pyo.Var(PLANTS, HOURS, bounds=lambda _, plant, hour: (0, MOST_MW[plant]))
    model.trade = pyo.Var(bounds=(-20, -5))
    model.level = pyo.Var()
    columns = model.p, model.trade, model.level
    model.profit = pyo.Objective(expr=objective(*columns), sense=pyo.maximize)
    for name, *row in rows(*columns):
        model.add_component(name, pyo.Constraint(expr=tuple(row)))
    for suffix in ("mps", "lp"):
        model.write(f"{stem}.{suffix}", io_options={"symbolic_solver_labels": True})


def linopy(stem):
    import linopy
    import pandas as pd

    model = linopy.Model()
    plants = pd.Index(PLANTS, name="plant")
    output = model.add_variables(
        0, pd.Series(MOST_MW).set_axis(plants), [plants, pd.Index(HOURS, name="t")], name="Gen-p"
    )
    p = {(plant, hour): output.sel(plant=plant, t=hour, drop=True) for plant, hour in MARGIN}
    columns = p, model.add_variables(-20, -5, name="trade"), model.add_variables(name="level")
    one = model.add_variables(1, 1, name="one")  # linopy's objective has no constant
    model.add_objective(objective(*columns) - CONSTANT + CONSTANT * one, sense="max")
    for name, row in one_sided(rows(*columns)):
        model.add_constraints(row, name=f"Bus-{name}")
    for suffix in ("mps", "lp"):
        model.to_file(Path(f"{stem}.{suffix}"), explicit_coordinate_names=True)


def highspy(stem):
    import highspy

    model = highspy.Highs()
    model.silent()
    columns = variables(lambda name, low, high: model.addVariable(low, high, name=name))
    for name, low, terms, high in rows(*columns):
        model.addConstr(terms == [low, high], name=name)
    model.setObjective(objective(*columns), highspy.ObjSense.kMaximize)
    for suffix in ("mps", "lp"):
        model.writeModel(f"{stem}.{suffix}")


def pyscipopt(stem):
    import pyscipopt

    model = pyscipopt.Model()
    columns = variables(lambda name, low, high: model.addVar(name, lb=low, ub=high))
    for name, low, terms, high in rows(*columns):
        model.addCons(low <= (terms <= high), name=name)
    model.setObjective(objective(*columns), "maximize")
    for suffix in ("mps", "lp"):
        model.writeProblem(f"{stem}.{suffix}")


def gurobipy(stem):
    import gurobipy

    model = gurobipy.Model()
    columns = variables(lambda name, low, high: model.addVar(low, high, name=name))
    for name, low, terms, high in rows(*columns):
        model.addConstr(terms == [low, high] if low > -inf else terms <= high, name=f"{name}[0]")
    model.setObjective(objective(*columns), gurobipy.GRB.MAXIMIZE)
    for suffix in ("mps", "lp"):
        model.write(f"{stem}.{suffix}")


def cplex(stem):
    """It writes again what HiGHS has written."""
    import cplex

    model = cplex.Cplex(str(stem.with_name("highspy.mps")))
    for suffix in ("mps", "lp"):
        model.write(f"{stem}.{suffix}")


def xpress(stem):
    import xpress

    model = xpress.problem()
    columns = variables(lambda name, low, high: model.addVariable(name=name, lb=max(low, -1e20), ub=min(high, 1e20)))
    for name, low, terms, high in rows(*columns):
        model.addConstraint(xpress.constraint(body=terms, lb=max(low, -1e20), ub=high, name=name))
    model.setObjective(objective(*columns), sense=xpress.maximize)
    model.writeProb(f"{stem}.mps", "")
    model.writeProb(f"{stem}.lp", "l")


def ortools(stem):
    from ortools.linear_solver.python import model_builder

    model = model_builder.Model()
    columns = variables(lambda name, low, high: model.new_num_var(low, high, name))
    for name, low, terms, high in rows(*columns):
        model.add_linear_constraint(terms, low, high, name)
    model.maximize(objective(*columns))
    Path(f"{stem}.mps").write_text(model.export_to_mps_string())
    Path(f"{stem}.lp").write_text(model.export_to_lp_string())


def glpk(stem):
    Path(f"{stem}.mod").write_text(f"""
        set P := {{'hard-coal', 'gas'}};
        var p{{g in P, 0..1}} >= 0, <= if g = 'gas' then 60 else 100;
        var trade >= -20, <= -5;
        var level;
        maximize profit: {" + ".join(f"({margin}) * p[{plant!r}, {hour}]" for (plant, hour), margin in MARGIN.items())}
            + 2 * trade + 3 * level + {CONSTANT};
        ramp: -15 <= p['hard-coal', 1] - p['hard-coal', 0] <= 15;
        grid_0: 30 <= p['hard-coal', 0] + p['gas', 0] <= 120;
        grid_1: p['hard-coal', 1] + p['gas', 1] + trade <= 120;
        link: level - trade = 15;
        end;
    """)
    command = ["glpsol", "--check", "--math", f"{stem}.mod", "--wfreemps", f"{stem}.mps", "--wlp", f"{stem}.lp"]
    subprocess.run(command, check=True)


WRITERS = pulp, pyomo, linopy, highspy, pyscipopt, gurobipy, cplex, xpress, ortools, glpk


def solved(path):
    flags = ["--maximize"] if path.name in WITHOUT_SENSE else []
    command = [sys.executable, "-m", "dpdip", path, *flags, "--json", "-", "--quiet"]
    run = subprocess.run(command, capture_output=True, text=True, timeout=60)
    return json.loads(run.stdout)["objective"] if run.stdout else run.stderr.strip()


def main(folder):
    wrong = 0
    for name in (writer.__name__ for writer in WRITERS):
        writing = f"from benchmarks.writers import *; {name}(Path({str(folder / name)!r}))"
        run = subprocess.run([sys.executable, "-c", writing], capture_output=True, text=True, timeout=120)
        for path in (folder / f"{name}.mps", folder / f"{name}.lp"):
            if not path.exists():
                print(f"{path.name:16}not written: {run.stderr.splitlines()[-1]}")
                continue
            found = solved(path)
            is_right = isinstance(found, float) and isclose(found, OTHER_OPTIMA.get(path.name, OPTIMUM))
            wrong += not is_right
            remark = ", which is all that the file holds" if path.name in OTHER_OPTIMA else ""
            print(f"{path.name:16}{'right' if is_right else 'WRONG':7}{found}{remark}")
    return int(wrong > 0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(sys.argv[1] if sys.argv[1:] else scratch)))
