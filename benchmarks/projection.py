"""The time that a core for every rank would make of the work and the messages that replay.py finds."""

import math
import tempfile
from collections import Counter, defaultdict, deque
from typing import NamedTuple

from benchmarks.replay import PARTS, Record, with_peak

LATENCY = 2e-6  # seconds, and bytes per second through each rank's own link: an ordinary cluster's interconnect
BANDWIDTH = 10e9
CALL = 5e-6  # seconds of a rank's own time for each message or allreduce: mpi4py's and MPI's


def project(ranks, job, runs=3, is_long=False):
    """A row of counts and of projected times, for the options of a study on so many ranks.

    Memory is measured on the root, on the busiest other rank, and on the last, which hosts the top of the tree.
    That takes a further replay, except on one rank of a study that `is_long`, where its cost is lost in the rest.
    """
    with tempfile.TemporaryDirectory() as folder:
        record, peaks = Record(ranks, job, folder, is_abridged=is_long), {}
        if ranks == 1 and is_long:
            events, peaks[0] = with_peak(lambda: record.events(0))
            traces = [events]
        else:
            traces = [least_times([record.events(rank) for _ in range(runs)]) for rank in range(ranks)]
        assert record.result.status == "optimal"
        cpu = [sum(event.seconds for event in events) for events in traces]
        measured = sorted({0, ranks - 1, max(range(1, ranks), key=cpu.__getitem__, default=0)})
        memory = [peaks.get(rank) or record.peak_megabytes(rank) for rank in measured]
    path, sent = critical_path(traces), [size for events in traces for each in events for size in each.sends.values()]
    return {
        "ranks": ranks,
        "iterations": record.result.iterations,
        "messages": len(sent),
        "MB sent": sum(sent) / 1e6,
        "CPU ms, root": 1e3 * cpu[0],
        "CPU ms, others": 1e3 * max(cpu[1:], default=0.0),
        "MB, root": memory[0],
        "MB, others": max(memory[1:], default=0.0),
        "projected ms": 1e3 * path.total(),
    } | {part: 1e3 * path[part] for part in PARTS}


def least_times(replays):
    """Every replay has the same events, so each gets its least time, which leaves out the machine's hiccups."""
    return [min(events, key=lambda event: event.seconds) for events in zip(*replays, strict=True)]


class _Moment(NamedTuple):
    """The end of a chain of work and messages that each waited for the one `before`."""

    time: float = 0.0
    part: str = ""
    before: "_Moment | None" = None

    def after(self, seconds, part):
        return _Moment(self.time + seconds, part, self)


def _latest(*moments):
    return max(moments, key=lambda moment: moment.time)


def critical_path(traces):
    """Lay the ranks' events out on a core each. Returns the seconds on the root's longest path, by part.

    A rank's messages leave one after another, and arrive one after another once it has asked for them.
    An allreduce takes LATENCY for each doubling of the ranks, and its bytes cross each link twice.
    """
    count, mail, meetings, ends = len(traces), defaultdict(deque), defaultdict(list), {}

    def replay(rank):
        now, reductions = _Moment(), 0
        for part, seconds, sends, receives, reduced in traces[rank]:
            now = asked = now.after(seconds + CALL * (len(sends) + len(receives) + (reduced is not None)), part)
            for to, size in sends.items():
                mail[rank, to].append((now.after(LATENCY, part), size))
                now = now.after(size / BANDWIDTH, part)
            while not all(mail[source, rank] for source in receives):
                yield True
            for first_byte, size in sorted((mail[each, rank].popleft() for each in receives), key=lambda m: m[0].time):
                asked = _latest(asked, first_byte).after(size / BANDWIDTH, part)
            now = _latest(now, asked)
            if reduced is not None:
                (present := meetings[reductions := reductions + 1]).append(now)
                while len(present) < count:
                    yield True
                now = _latest(*present).after(LATENCY * math.ceil(math.log2(count)) + 2 * reduced / BANDWIDTH, part)
        ends[rank] = now

    running = [replay(rank) for rank in range(count)]
    while running:
        running = [steps for steps in running if next(steps, False)]
    path, moment = Counter(), ends[0]
    while moment.before:
        path[moment.part] += moment.time - moment.before.time
        moment = moment.before
    return path
