"""PyPSA plans on one thread and on two, beside an earlier version, and projected to more cores.

Each run is a process that starts from the program in memory. The projection replays the factor's own tasks, with the
seconds that each took on one thread, on so many cores. A substitution or a pass over the values is also held to the
host's bandwidth. Presolve, ordering, the check and the rest stay as they were measured.
"""

import heapq
import pickle
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean
from time import perf_counter

import numpy as np

from benchmarks.planning import apart, by_earlier, whole_call
from benchmarks.series import check
from dpdip._api.calling import results
from dpdip._drivers.program.options import ProgramOptions
from dpdip._ipm.forms.program.settings import PROGRAM
from dpdip._ipm.forms.program.solver import ProgramSolver
from dpdip._ipm.progress import Listener, Progress
from dpdip._ipm.settings import SolverOptions
from dpdip._parallel.threads import ThreadCommunicator
from dpdip._program.cut import Cut
from dpdip._program.presolve.stack import presolve

HOSTS = {2: 40e9, 16: 200e9, 64: 400e9}  # cores, and bytes a second
_HANDOVER = 1e-6  # seconds, from one task to another that waits for it


def solved(folder, threads):
    model = pickle.loads((folder / "program").read_bytes())
    started = perf_counter()
    _, result = results(ProgramOptions, (model,), {"threads": threads})
    return result.objective, result.iterations, perf_counter() - started, result._spent


def at_once(*calls):
    with ThreadPoolExecutor(len(calls)) as pool:
        return [each.result() for each in [pool.submit(*call) for call in calls]]


def makespan(tasks, seconds, gifts, cores, overlaps):
    """Tasks are taken in turn. With `overlaps`, one needs its last source only for that source's share of its work."""
    start, pieces = gifts
    free = [0.0] * cores
    ended = np.zeros(len(start) - 1)
    head_ended = np.zeros(len(start) - 1)
    for (group, top, _, _), duration in zip(tasks.tolist(), seconds.tolist(), strict=True):
        sources = pieces[start[group] : start[group + 1], 0]
        left = duration * (np.arange(len(sources), 0, -1) + 1) / (len(sources) + 1) if overlaps else duration
        end = max(heapq.heappop(free) + duration, (ended[sources] + left + _HANDOVER).max(initial=0.0))
        if top:
            end = max(end, head_ended[group] + _HANDOVER + (duration / (len(sources) + 1) if overlaps else duration))
        else:
            head_ended[group] = end
        ended[group] = max(ended[group], end)
        heapq.heappush(free, end)
    return max(free)


def projected(folder, total, spent):
    """The gain on each host."""
    with np.errstate(all="ignore"):
        standard, _ = presolve(pickle.loads((folder / "program").read_bytes()).program)
        [(_, part)] = Cut(standard, 1).parts(standard)
        form = ProgramSolver(ThreadCommunicator(), part, None, Progress(SolverOptions(), Listener()), PROGRAM).form
        form.start(1.0)
    tasks, kernel = form.system._ldl.tasks, form.system._ldl._kernel

    def replayed(cores):
        tasks.share_among(cores)
        kernel.take_tasks(tasks, 1)
        kernel.seconds = seconds = np.zeros(len(tasks.of_factorization) + len(tasks.of_substitution))
        form.factorize()
        factor = makespan(tasks.of_factorization, seconds[: len(tasks.of_factorization)], tasks.gifts, cores, True)
        kernel.forward(np.ones(len(part.stage)))
        return factor, makespan(tasks.of_substitution, seconds[: len(tasks.of_substitution)], tasks.gifts, cores, False)

    factor, sweep = replayed(1)
    one_core = form.system.bytes / sweep
    gains = {}
    for cores, bandwidth in HOSTS.items():
        on_cores = replayed(cores)
        streaming = min(cores, max(bandwidth / one_core, 1.0))
        seconds = spent["factorizations"] * on_cores[0] / factor
        seconds += spent["substitutions"] / min(sweep / on_cores[1], streaming)
        seconds += (total - sum(spent.values())) / streaming
        seconds += sum(spent.values()) - spent["factorizations"] - spent["substitutions"]
        gains[f"{cores} cores, projected"] = total / seconds
    return gains


def on_threads(path, earlier):
    """The `earlier` clone runs beside this version's run on one thread, which then stands for two separate runs."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        apart(whole_call, path, folder, 1)
        cost, iterations, alone, spent = apart(solved, folder, 1)
        other, _, shared, _ = apart(solved, folder, 2)
        assert other == cost
        row = {"Network": path.stem, "Iterations": iterations, "1 thread, s": alone, "Gain of 2": alone / shared}
        if earlier:
            (_, _, busy, _), theirs = at_once((apart, solved, folder, 1), (by_earlier, earlier, path))
            check([cost], [theirs[0]])
        else:
            busy = mean(each[2] for each in at_once(*2 * [(apart, solved, folder, 1)]))
        row["Of two separate runs"] = 2 * alone / busy
        row |= apart(projected, folder, alone, spent)
    return row | ({"The earlier over this": theirs[3] / busy} if earlier else {})
