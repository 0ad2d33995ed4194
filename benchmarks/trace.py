"""Each rank's own work between its messages, and the time that a core for every rank would make of it."""

import math
from collections import Counter, defaultdict, deque
from dataclasses import dataclass
from time import thread_time

LATENCY = 2e-6  # seconds, and bytes per second: an ordinary cluster's interconnect
BANDWIDTH = 10e9


@dataclass(frozen=True)
class Event:
    """`seconds` of CPU time spent on `part`, then messages: bytes by receiver, and senders. Or an allreduce."""

    part: str
    seconds: float
    sends: dict
    receives: tuple
    is_reduction: bool = False


def tracing_communicator(comm):
    """A communicator that keeps `events`. The time that it spends waiting is not in them."""
    from dpdip._parallel.mpi import MpiCommunicator

    class Tracer(MpiCommunicator):
        def begin(self, part):
            self.events, self.part, self._since = [], part, thread_time()

        def enter(self, part):
            """Count from here on toward another part of the work. Returns the part left."""
            self._record({}, ())
            left, self.part = self.part, part
            return left

        def _record(self, sends, receives, is_reduction=False):
            now = thread_time()
            self.events.append(Event(self.part, now - self._since, sends, tuple(receives), is_reduction))
            self._since = thread_time()

        def _wait(self, done, pending):
            start = thread_time()
            outcome = super()._wait(done, pending)
            self._since += thread_time() - start
            return outcome

        def _connect(self, sends, receives):
            transfer, sizes = super()._connect(sends, receives), {rank: data.nbytes for rank, data in sends.items()}

            def traced():
                self._record(sizes, receives)
                transfer()

            return traced

        def _reduce(self, sums, maxima):
            self._record({}, (), is_reduction=True)
            super()._reduce(sums, maxima)

        def _swap(self, outgoing, sources):
            before = self.traffic.bytes
            received = super()._swap(outgoing, sources)
            self._record(dict.fromkeys(outgoing, (self.traffic.bytes - before) / max(len(outgoing), 1)), sources)
            return received

    return Tracer(comm)


def critical_path(traces):
    """Replay the ranks' events on a core each. Returns the seconds on the root's longest path, by part.

    A message takes LATENCY and its bytes over BANDWIDTH; an allreduce, LATENCY for each doubling of the ranks.
    """
    ranks = range(len(traces))
    paths, queues = [Counter() for _ in ranks], defaultdict(deque)

    def replay(rank):
        for event in traces[rank]:
            paths[rank][event.part] += event.seconds
            sends, receives = event.sends, event.receives
            delays = {to: LATENCY + size / BANDWIDTH for to, size in sends.items()}
            if event.is_reduction:
                delays, receives = dict.fromkeys(ranks, LATENCY * math.ceil(math.log2(len(ranks)))), ranks
            for to, delay in delays.items():
                queues[rank, to].append(paths[rank] + Counter({event.part: delay}))
            for source in receives:
                while not queues[source, rank]:
                    yield True
                paths[rank] = max(paths[rank], queues[source, rank].popleft(), key=Counter.total)

    running = [replay(rank) for rank in ranks]
    while running:
        running = [steps for steps in running if next(steps, False)]
    return paths[0]
