"""A production year: RTS-GMLC with a commitment, and a year of a large grid in windows against PIQP.

    python -m benchmarks.production [windows] [year]
    python -m benchmarks.production rts --folder rts-gmlc

The folder has RTS_GMLC.m, its DAY_AHEAD_*.csv series, and PLEXOS_DA_solution_commitment.csv and _price.csv, all from
github.com/GridMod/RTS-GMLC. Times are CPU seconds.
"""

import os
import subprocess
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas

from benchmarks.harness import PEAK, machine, run_parts
from benchmarks.series import check
from tests.oracles import grids, horizons, peers
from tests.ranks import launch, print_table, start

KEPT, AHEAD, UNITS = 24, 24, 50
TOTALS = "gen_total,branch_total,area_total"


def timed(*words, status=(0,)):
    """The command's CPU seconds, and its peak MB."""
    before = os.times()
    run = launch(None, ["-c", PEAK.replace("main();", f"assert main() in {status};"), *words, "--quiet"], 3000)
    assert run.returncode == 0, run.stderr
    return sum(os.times()[2:4]) - sum(before[2:4]), int(run.stdout) / 1024


def rts(folder, _):
    folder = Path(folder).absolute()
    words = [folder / "RTS_GMLC.m", "--loads", folder / "DAY_AHEAD_regional_Load.csv"]
    words += [
        each for kind in ("wind", "pv", "rtpv", "hydro") for each in ("--available", folder / f"DAY_AHEAD_{kind}.csv")
    ]
    with tempfile.TemporaryDirectory() as scratch:
        relaxed = timed(*words, "--commitment", "relaxed", "--csv", f"{scratch}/relaxed", "--tables", TOTALS)[0]
        all_on = timed(*words, "--csv", f"{scratch}/on", "--tables", "summary", status=(3,))[0]
        july = ["--dclines", "--start", "2020-07-05", "--end", "2020-07-19", "--csv", scratch]
        timed(*words, "--commitment", folder / "PLEXOS_DA_solution_commitment.csv", *july)
        prices = pandas.read_csv(f"{scratch}/bus.csv").pivot(index="time", columns="id", values="lmp")
        cost = pandas.read_csv(f"{scratch}/summary.csv")["objective"].sum()
    print_table(
        f"RTS-GMLC's year ({machine()})", [{"relaxed, with the totals, s": relaxed, "every unit on, s": all_on}]
    )
    theirs = pandas.read_csv(folder / "PLEXOS_DA_solution_price.csv")[prices.columns.astype(str)].to_numpy()
    agree = int((np.abs(prices.to_numpy() - theirs).max(axis=1) <= 0.01).sum())
    print_table(
        "With PLEXOS's commitment", [{"cost": f"{cost:,.2f}", "hours": len(prices), "all prices agree in": agree}]
    )


def windows(_, days=30):
    """PIQP is given each window from the energy that dpdip has left, in the form that is its fastest for a week."""
    horizon, started = horizons.standard(grids.MEDIUM, KEPT * days, UNITS), time.process_time()
    schedule = horizon.solve(window=KEPT, ahead=AHEAD, tables=["storage"])
    ours, theirs, stored = time.process_time() - started, 0.0, 0.5 * horizon.storage["energy_mwh"]
    for first in range(0, len(horizon.scales), KEPT):
        scales, storage = horizon.scales[first : first + KEPT + AHEAD], horizon.storage.assign(initial_mwh=stored)
        window = replace(horizon, scales=scales, storage=storage)
        program, started = peers.variants(partial(horizons.horizon_qp, window))[1], time.process_time()
        objective = peers.piqp(program).objective
        theirs += time.process_time() - started
        if first % (10 * KEPT) == 0:
            check([window.solve().objective], [objective])
        stored = schedule.periods[first + KEPT - 1].storage["energy_mwh"]
    print_table(f"{days} windows ({machine()})", [{"dpdip, s": ours, "PIQP, s": theirs, "ratio": theirs / ours}])


def year(_):
    """A tenth of it is solved twice: straight through, and killed half way and resumed."""
    rows = []
    with tempfile.TemporaryDirectory() as scratch:

        def command(days, name):
            flags = horizons.standard(grids.MEDIUM, KEPT * days, UNITS).flags(Path(scratch))
            files = ["--csv", f"{scratch}/{name}", "--tables", f"summary,storage,{TOTALS}", "--resume"]
            return [grids.MEDIUM, *flags, "--window", KEPT, "--ahead", AHEAD, *files]

        def summary(name):
            return pandas.read_csv(f"{scratch}/{name}/summary.csv")

        for days in (36, 365):
            seconds, peak = timed(*command(days, days))
            cost = f"{summary(days)['objective'].sum():,.2f}"
            rows.append({"windows": days, "s": seconds, "s each": seconds / days, "peak MB": peak, "cost": cost})
        with start(None, ["-m", "dpdip", *command(36, "killed")], 900, stdout=subprocess.DEVNULL) as job:
            path, half = Path(scratch, "killed", "summary.csv"), Path(scratch, "36", "summary.csv").stat().st_size / 2
            while job.poll() is None and not (path.exists() and path.stat().st_size > half):
                time.sleep(0.1)
            job.kill()
        assert job.returncode < 0
        timed(*command(36, "killed"))
        check(summary("killed")["objective"], summary(36)["objective"])
    print_table(f"{grids.short(grids.MEDIUM)} in windows; killed and resumed, every hour costs the same", rows)


if __name__ == "__main__":
    run_parts(__doc__, (windows, year), 1, folder=rts)
