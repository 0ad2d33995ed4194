"""A cap on memory counts, however it is set."""

import pytest

from dpdip._run import control_groups, memory


@pytest.fixture
def host(tmp_path, monkeypatch):
    monkeypatch.setattr(control_groups, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(control_groups, "_GROUPS", tmp_path)
    for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE"):
        monkeypatch.delenv(f"SLURM_{name}", raising=False)
    return tmp_path


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/job/step", {"job/memory.max": 7000, "job/step/memory.max": "max"}),
        ("0::/job/step", {"job/memory.max": 9000, "job/step/memory.high": 7000}),
        ("3:pids:/job\n2:memory:/job", {"memory/job/memory.limit_in_bytes": 7000}),
        ("2:cpu,memory,cpuacct:/job", {"cpu,memory,cpuacct/job/memory.limit_in_bytes": 7000}),
    ],
)
def test_a_control_group(host, own, files):
    for name, content in (files | {"own": own}).items():
        (host / name).parent.mkdir(parents=True, exist_ok=True)
        (host / name).write_text(f"{content}\n")
    assert memory.available_bytes() == 7000


@pytest.mark.parametrize("request_", [{"MEM_PER_NODE": "60"}, {"MEM_PER_CPU": "15", "CPUS_ON_NODE": "4"}])
def test_slurm_without_control_groups(host, monkeypatch, request_):
    uncapped = memory.available_bytes()
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")
    assert memory.available_bytes() == uncapped
    for name, value in request_.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert memory.available_bytes() == 60 * 2**20
