"""Storage and ramps: the answers, and the time against PIQP, PyPSA, a second rank and a longer horizon.

    python -m benchmarks.periods [answers] [ramps] [ranks] [size]
    python -m benchmarks.periods pypsa --network scigrid-de.nc

horizons.py has the storage, the loads and the peer's model. The network is PyPSA's example of the German grid.
"""

import logging
import tempfile
from functools import partial
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np
import orjson
import pandas

import dpdip
from benchmarks.harness import PEAK, run_parts, two_ranks, world
from benchmarks.series import check, interleaved
from tests.oracles import grids, horizons, peers
from tests.ranks import launch, print_table

SMALL, DAY, WEEK = ("pglib_opf_case118_ieee", 720, 10), (grids.MEDIUM, 24, 50), (grids.MEDIUM, 168, 50)


def title(name, periods, units):
    return f"{grids.short(name)} × {periods:,}, {units} units"


def answers(_):
    comm, rows = world(), horizons.expected()
    check([horizons.of_row(row).solve(comm=comm).objective for row in rows], [row["objective"] for row in rows])
    if not comm or comm.rank == 0:
        print(f"{len(rows)} horizons are right on {comm.size if comm else 1} ranks", flush=True)
    if not comm:
        assert launch(3, ["-m", "benchmarks.periods", "answers"], 900, capture=False).returncode == 0


def against_piqp(shape, runs):
    """The week's form is not searched for: the second was the fastest tried, and a poor one is very slow."""
    horizon = horizons.standard(*shape)
    programs = peers.variants(partial(horizons.horizon_qp, horizon))
    best = programs[1] if shape is WEEK else peers.fastest_for_piqp(programs)
    seconds, found = interleaved(runs, dpdip=horizon.solve, piqp=partial(peers.piqp, best))
    check([found["dpdip"].objective], [found["piqp"].objective])
    row = {"horizon": title(*shape), "iterations": found["dpdip"].iterations, "dpdip, s": seconds["dpdip"]}
    return row | {"PIQP, s": seconds["piqp"], "ratio": seconds["piqp"] / seconds["dpdip"]}


def ramps(runs):
    ways = {"storage": horizons.standard(*DAY).solve, "ramps": horizons.standard(*DAY, 0.2).solve}
    seconds, found = interleaved(runs, **ways)
    check([each.objective for each in found.values()], [row["objective"] for row in horizons.expected()[-2:]])
    row = {"storage, s": seconds["storage"], "with ramps, s": seconds["ramps"]}
    print_table(title(*DAY), [row | {"ratio": seconds["ramps"] / seconds["storage"]}])


def peak_megabytes(ranks, words):
    run = launch(ranks, ["-c", PEAK, *words, "--quiet"], 900)
    return max(map(int, run.stdout.split())) / 1024


def ranks(runs):
    with tempfile.TemporaryDirectory() as scratch:
        words = [WEEK[0], *horizons.standard(*WEEK).flags(Path(scratch)), "--tables", "summary"]
        row, one, two = two_ranks(words, Path(scratch), runs), *(peak_megabytes(n, words) for n in (None, 2))
    print_table(title(*WEEK), [row | {"1 rank, MB": one, "each of 2, MB": two, "share": two / one}])


def size(_):
    rows = []
    for shape in (SMALL, (SMALL[0], 10 * SMALL[1], SMALL[2])):
        with tempfile.TemporaryDirectory() as scratch:
            path, flags = Path(scratch) / "r.json", horizons.standard(*shape).flags(Path(scratch))
            peak = peak_megabytes(None, [shape[0], *flags, "--tables", "summary", "--json", path])
            result = orjson.loads(path.read_bytes())
        assert result["status"] == "optimal"
        each = 1e3 * result["seconds"]["solve"] / result["iterations"]
        rows.append({"horizon": title(*shape), "iterations": result["iterations"], "ms each": each, "peak MB": peak})
    print_table("Ten times the periods", rows)


def tiled(network, times):
    """The same day again and again."""
    longer, hours = network.copy(), len(network.snapshots)
    longer.set_snapshots(pandas.date_range(network.snapshots[0], periods=times * hours, freq="h"))
    for component in network.components:
        for name, table in component.dynamic.items():
            values = np.tile(table.to_numpy(), (times, 1))
            longer.components[component.name].dynamic[name] = pandas.DataFrame(values, longer.snapshots, table.columns)
    return longer


def tightened(network):
    network, is_slow = network.copy(), network.generators["carrier"].isin(["Nuclear", "Brown Coal", "Hard Coal"])
    network.generators.loc[is_slow, ["ramp_limit_up", "ramp_limit_down"]] = 0.2
    network.storage_units[["standing_loss", "cyclic_state_of_charge"]] = 0.005, True
    return network


def pypsa(path, runs):
    import pypsa

    logging.disable(logging.CRITICAL)
    with pypsa.option_context("general.allow_network_requests", False):
        day = pypsa.Network(path)
    rows, options = [], {"io_api": "direct", "include_objective_constant": False, "log_to_console": False}
    for name, network in {"24 h": day, "24 h, ramps, losses, cyclic": tightened(day)}.items():
        ours, theirs = network.copy(), network.copy()
        seconds, found = interleaved(runs, dpdip=lambda ours=ours: dpdip.optimize_pypsa(ours))
        started = perf_counter()
        theirs.optimize(solver_name="highs", **options)
        peer = perf_counter() - started
        check([found["dpdip"].objective], [theirs.objective])
        row = {"network": name, "cost": f"{ours.objective:.2f}", "dpdip, s": seconds["dpdip"], "PyPSA, s": peer}
        rows.append(row | {"ratio": peer / seconds["dpdip"]})
    print_table(f"Against PyPSA {pypsa.__version__} with HiGHS", rows)
    prices = {"contingencies": "all", "shed_cost": 3000, "overload_cost": 500}
    pairs = [[dpdip.optimize_pypsa(day.copy(), **each) for each in ({}, prices)] for _ in range(runs)]
    plain, secure = (median(each.seconds["solve"] for each in column) for column in zip(*pairs, strict=True))
    row = {"cost": f"{pairs[0][1].objective:.1f}", "iterations": pairs[0][1].iterations, "secure, s": secure}
    print_table("The day, secure against every outage", [row | {"plain, s": plain, "ratio": secure / plain}])
    week = dpdip.optimize_pypsa(tiled(day, 7))
    print(f"tiled to 168 hours: {week.objective:.2f} in {sum(week.seconds.values()):.2f} s")


if __name__ == "__main__":
    run_parts(__doc__, (answers, ramps, ranks, size), 3, network=pypsa)
