"""What .ci/hosts runs. Each study must give one host's answer, and must end well when a host is lost."""

import argparse
import logging
import os
import subprocess
import tempfile
import time
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import orjson
import pandas as pd
import pytest

from tests.hosts.cluster import NAMES, Cluster
from tests.oracles import grids, horizons
from tests.ranks import launch, print_table

#: Seconds from the fault until mpiexec and every rank have ended, as docs/cluster.md states them.
LIMITS = {"cut": 30, "kill": 10}
_LONGEST = 240


@dataclass(frozen=True)
class Trial:
    arguments: list
    midway: str | None = None  # text on the terminal, or a file of the root's that has begun to grow
    can_resume: bool = False


def one_case(_):
    return Trial(["pglib_opf_case9241_pegase"])


def series(folder):
    pd.DataFrame({"hour": range(8760), "scale": grids.profile(8760)}).to_csv(folder / "year.csv", index=False)
    return Trial([grids.LARGE[0], "--loads", "year.csv", "--areas", 1, "--tables", "summary"], "out/summary.csv", True)


def horizon(folder):
    flags = horizons.standard(grids.MEDIUM, 168, 50).flags(folder)
    return Trial([grids.MEDIUM, *(getattr(word, "name", word) for word in flags), "--tables", "summary"], "\n    5 ")


def windows(folder):
    return Trial([*horizon(folder).arguments, "--window", 12, "--ahead", 12], "out/summary.csv", True)


def plan(folder):
    from tests.oracles.expansion import study

    logging.disable(logging.INFO)
    study(292).export_to_netcdf(folder / "plan.nc")
    return Trial(["plan.nc", "--tables", "summary"], "\n    5 ")


class Runs:
    """Of one study, whose input files only the root's host has."""

    def __init__(self, cluster, study):
        self._cluster, self._work = cluster, cluster.work()
        self.trial = study(self._work)
        self._words = [*self.trial.arguments, "--csv", "out", "--json", "out.json"]
        run = launch(None, ["-m", "dpdip", *self._words], _LONGEST, cwd=self._work)
        assert run.returncode == 0, run.stderr
        self._costs, self._warnings = self._take_costs(), run.stderr.splitlines()

    def _take_costs(self):
        """Each scenario's, or else the whole one. Nothing may be left on the other hosts."""
        result = orjson.loads((self._work / "out.json").read_bytes())
        costs = [each["objective"] for each in result.get("scenarios", [result])]
        rows = len(pd.read_csv(self._work / "out/summary.csv")) if self.trial.can_resume else 0
        subprocess.run(["rm", "-r", "out", "out.json"], cwd=self._work, check=True)
        assert not [path for name in NAMES[1:] for path in self._cluster.work(name).glob("*out*")]
        return [*costs, rows]

    def _start(self, *more):
        with open(self._work / "stdout", "w") as stdout, open(self._work / "stderr", "w") as stderr:
            return self._cluster.start([*self._words, *more], _LONGEST, stdout=stdout, stderr=stderr)

    def _said(self, stream):
        return (self._work / stream).read_text()

    def whole(self, *more):
        """Returns the megabytes that the last host sent."""
        before = self._cluster.bytes_sent(NAMES[-1])
        assert self._start(*more).wait() == 0, self._said("stderr")
        assert self._take_costs() == pytest.approx(self._costs, rel=1e-6)
        return (self._cluster.bytes_sent(NAMES[-1]) - before) / 1e6

    def _is_midway(self):
        if not self.trial.can_resume:
            return self.trial.midway in self._said("stdout")
        path = self._work / self.trial.midway
        return path.exists() and path.stat().st_size > 0

    def broken(self, fault, host):
        cluster, job = self._cluster, self._start()
        while not self._is_midway():
            assert job.poll() is None, self._said("stderr")
            time.sleep(0.02)
        time.sleep(0.2)
        started, said = time.monotonic(), len(self._said("stdout"))
        getattr(cluster, fault)(host)
        while job.poll() is None or any(map(cluster.ranks, NAMES)):
            assert time.monotonic() - started < LIMITS[fault], f"it has not ended: {self._said('stderr')}"
            time.sleep(0.1)
        seconds = time.monotonic() - started
        cluster.mend(host)

        messages = [line for line in self._said("stderr").splitlines() if line not in self._warnings]
        if fault == "kill":  # the launcher kills the others at once and reports it. It says to ignore the rest
            messages = [line for line in messages if not line.startswith(("[proxy:", "[mpiexec@"))]
        messages += [line.strip("= ") for line in self._said("stdout")[said:].splitlines() if "TERMINATION" in line]
        assert job.returncode not in (0, 3)
        assert len(messages) == 1, messages
        assert not (self._work / "out.json").exists()
        if self.trial.can_resume:
            kept = (self._work / "out/summary.csv").read_text().splitlines()[:2]
            assert len(kept) == 2, "nothing is left to go on from"
            self.whole("--resume")
            assert "done before" in self._said("stdout"), self._said("stdout")
        return {"fault": f"{fault} {host}", "seconds until all had ended": seconds, "message": messages[0]}


def main():
    studies = {study.__name__: study for study in (one_case, series, horizon, windows, plan)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="|".join(studies))
    names = parser.parse_args().studies or list(studies)
    if unknown := set(names) - studies.keys():
        parser.error(f"{min(unknown)} is not a study")
    os.environ.pop("DPDIP_LINK_TIMEOUT", None)
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder:
        cluster = Cluster(Path(folder))
        victims = cycle([NAMES[2], NAMES[1], NAMES[1], NAMES[0], NAMES[0], NAMES[2]])
        for name in names:
            runs = Runs(cluster, studies[name])
            print(
                f"\n{name}: the answer is that of one host, and the last host sent {runs.whole():,.1f} MB", flush=True
            )
            if runs.trial.midway:
                rows = [runs.broken(fault, next(victims)) for fault in LIMITS]
                print_table(
                    "Each was then resumed, to the same answer:" if runs.trial.can_resume else "It cannot resume:", rows
                )


if __name__ == "__main__":
    main()
