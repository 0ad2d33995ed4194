"""How many ranks pay for each study: projections, and their check against two real ranks.

    python -m benchmarks.ranks [year] [outages] [week] [check]
    python -m benchmarks.ranks plan --network plan.nc       projected from the program in memory
    python -m benchmarks.ranks two --measured plan.nc       two real ranks against one

projection.py and replay.py have the method, and scaling.py has one solve.
A plan's ranks are all recorded on this machine at once. With a million variables, 64 of them
take 15 GB of memory, and 8 GB in TMPDIR.
"""

import logging
import pickle
import sys
import tempfile
from pathlib import Path
from time import perf_counter
from unittest.mock import patch

from benchmarks.harness import machine, run_parts, two_ranks
from benchmarks.periods import WEEK
from benchmarks.projection import project
from benchmarks.replay import solve
from benchmarks.security import LARGE, STUDY
from dpdip._api.options import HorizonOptions, SeriesOptions, SingleOptions
from dpdip._drivers.program.options import ProgramOptions
from dpdip._drivers.series import batches
from dpdip._parallel.launcher import launched_world
from dpdip._parallel.threads import ThreadCommunicator
from dpdip._readers.linopy_model import LinopyModel
from tests.oracles import grids, horizons
from tests.ranks import launch, print_table, start


def week_job():
    horizon = horizons.standard(*WEEK)
    return HorizonOptions(horizon.case, dict(enumerate(horizon.scales)), storage=horizon.storage)


def plan_job(network):
    logging.disable(logging.CRITICAL)
    return ProgramOptions(LinopyModel(network.optimize.create_model(include_objective_constant=False)))


def projected(title, job, counts, runs, is_long=False):
    """Each row is printed as it comes."""
    rows = []
    for count in counts:
        rows.append(project(count, job, runs, is_long))
        rows[-1]["gain"] = rows[0]["projected ms"] / rows[-1]["projected ms"]
        print_table(f"{title}: a projection ({machine()})", rows[-1:])


def year(_):
    """A batch is as long as it may be. Its length would otherwise follow the clock, and differ in a replay."""
    job = SeriesOptions(grids.load(LARGE[0]), dict(enumerate(grids.profile(8760))), areas=1, tables=["summary"])
    with patch.object(batches, "_SECONDS_FOR_TEAMS", 1e9):
        projected(f"A year of {grids.short(LARGE[0])}", job, (1, 4, 16, 64), 1)


def outages(_):
    projected(f"Every outage of {grids.short(LARGE[1])}", SingleOptions(grids.load(LARGE[1]), **STUDY), (1, 16, 64), 1)


def week(runs):
    projected("A week with storage", week_job(), (1, 4, 16, 64), runs)


def plan(path, _):
    import pypsa

    job = plan_job(pypsa.Network(path))
    projected(Path(path).stem, job, (1, 16, 64), 1, is_long=True)


def two(path, runs):
    with tempfile.TemporaryDirectory() as folder:
        print_table(Path(path).stem, [two_ranks([path, "--tables", "summary"], Path(folder), runs)])


def check(runs):
    """All figures are from the best of the runs. Two real ranks slow each other, by sharing the memory's bandwidth.
    So the replay is made again while the other core solves the same study."""
    from tests.oracles.expansion import study

    jobs = {
        "one solve": SingleOptions(grids.load(LARGE[1])),
        "every outage": SingleOptions(grids.load(LARGE[0]), **STUDY),
        "a week": week_job(),
        "a plan": plan_job(study(292)),
    }
    rows = []
    for name, job in jobs.items():
        with tempfile.NamedTemporaryFile() as file:
            Path(file.name).write_bytes(pickle.dumps(job))
            words = ["-c", "from benchmarks.ranks import timed; timed()", file.name]
            measured, alone = 1e3 * float(launch(2, [*words, runs], 900).stdout), project(2, job, runs)["projected ms"]
            with start(None, [*words, 10**6], 900) as neighbour:
                try:
                    beside = project(2, job, runs)["projected ms"]
                finally:
                    neighbour.terminate()
        row = {"study": name, "measured ms": measured, "projected": alone, "ratio": alone / measured}
        rows.append(row | {"beside a busy core": beside, "its ratio": beside / measured})
    print_table(f"Two ranks ({machine()})", rows)


def timed():
    """In processes of its own."""
    comm, job, times = launched_world() or ThreadCommunicator(), pickle.loads(Path(sys.argv[1]).read_bytes()), []
    for _ in range(int(sys.argv[2]) + 1):  # the first has imports to make
        comm.total(0)
        started = perf_counter()
        solve(job, comm)
        times.append(perf_counter() - started)
    if comm.is_root:
        print(min(times[1:]))


if __name__ == "__main__":
    run_parts(__doc__, (year, outages, week, check), 3, network=plan, measured=two)
