"""Threads change no bit of a result, and take no more cores than a rank may have."""

import os
import subprocess
import sys

import numpy as np
import pytest

from dpdip._arrays import indices
from dpdip._kernels import vectors
from dpdip._newton import schedule
from dpdip._newton.elimination import Elimination, Pattern, Stage
from dpdip._newton.supernodal import SupernodalLdl
from dpdip._parallel.threads import thread_team
from dpdip._run import control_groups, cores
from tests.programs.solving import on_threads
from tests.programs.test_sectors import model_of
from tests.ranks import ROOT

needs_openmp = pytest.mark.skipif(not vectors.HAS_OPENMP, reason="it was built without OpenMP")


@pytest.fixture
def small_tasks(monkeypatch):
    """So that a small factor has many subtrees, and wide panels in tiles."""
    sizes = {"_LEAST_SUBTREE": 2**9, "_WIDE": 2**9, "_TINY": 2**6, "_SOLVED_TILE": 2**9, "_FACTORIZED_TILE": 16}
    for name, size in (sizes | {"_ENTRIES_FOR_A_THREAD": 1}).items():
        monkeypatch.setattr(schedule, name, size)


@pytest.mark.parametrize("held", [0, 150])
@pytest.mark.parametrize("reach", [8, 900])
def test_a_factor_solves_alike_on_any_number(small_tasks, reach, held):
    random, size = np.random.default_rng(reach), 900
    first = random.integers(0, size, 3 * size)
    second = (first + random.integers(1, reach, len(first))) % size
    rows, columns = (indices(np.r_[np.arange(size), ends]) for ends in (first, second))
    weights = random.uniform(-1, 1, len(first))
    dense = np.zeros((size, size))
    np.add.at(dense, (first, second), weights)
    dense += dense.T + np.diag(diagonal := -2 - 2 * np.abs(dense + dense.T).sum(axis=0))
    stage = np.full(size, Stage.NEGATIVE, np.uint8)
    elimination = Elimination(Pattern.of(size, rows, columns), indices(random.permutation(size)[held:]), stage)
    wanted = random.normal(size=size)
    found = set()
    for threads in (1, 2, 3, 8):
        factor = SupernodalLdl(rows, columns, stage, elimination, threads)
        factor.factorize(np.r_[diagonal, weights])
        factor.condense(vector := dense @ wanted)
        found.add(factor.complement.tobytes() + factor.condensed.tobytes())
        factor.condensed[:, 1] = wanted[factor.held]
        factor.expand(vector)
        found.add(vector.tobytes())
        assert vector == pytest.approx(wanted, abs=1e-10)
    assert len(found) == 2
    assert len(factor.tasks.of_factorization) > len(factor.tasks.entries) > 8


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_plan_has_the_same_bits_on_any_number(small_tasks, ranks):
    model = model_of(100 * ranks)
    results = [on_threads(model, ranks, threads=count, max_iter=200 if ranks == 1 else 4) for count in (1, 2, 3, 8)]
    assert results[0].status == ("optimal" if ranks == 1 else "iteration_limit")
    assert all(each.history == results[0].history for each in results)
    assert all(np.array_equal(each.x, results[0].x) for each in results)


@needs_openmp
@pytest.mark.parametrize(
    ("ranks", "settings", "quota", "asked", "threads"),
    [
        (1, {}, "max", None, 8),
        (3, {}, "max", 0, 2),
        (16, {}, "max", None, 1),
        (1, {}, "350000", None, 3),
        (2, {"SLURM_CPUS_PER_TASK": "3"}, "max", None, 3),
        (2, {"SLURM_CPUS_ON_NODE": "4"}, "max", None, 2),
        (2, {"OMP_NUM_THREADS": "5,1"}, "max", None, 5),
        (2, {"OMP_NUM_THREADS": "5"}, "max", 6, 6),
    ],
)
def test_ranks_share_out_the_cores_that_they_are_allowed(monkeypatch, tmp_path, ranks, settings, quota, asked, threads):
    for number in range(16):
        (folder := tmp_path / f"cpu{number}" / "topology").mkdir(parents=True)
        (folder / "thread_siblings_list").write_text(f"{number % 8},{number % 8 + 8}")
    (tmp_path / "own").write_text("0::/job\n")
    (tmp_path / "cpu.max").write_text(f"{quota} 100000\n")
    monkeypatch.setattr(cores, "_PROCESSORS", tmp_path)
    monkeypatch.setattr(control_groups, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(control_groups, "_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    monkeypatch.setattr(os, "environ", settings)
    with thread_team(ranks, lambda comm: cores.threads_of_rank(comm, asked)) as comm:
        assert cores.threads_of_rank(comm, asked) == threads


def test_a_forked_child_can_use_threads_too():
    script = """
import multiprocessing, numpy as np, dpdip._run.cores
from dpdip._kernels.vectors import Vectors
def total(_=None):
    return Vectors(2).dot(np.ones(10**5), np.ones(10**5))
assert multiprocessing.get_context("fork").Pool(1).map(total, [total()]) == [1e5]
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT, timeout=60, check=False).returncode == 0
