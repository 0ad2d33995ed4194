"""`ranks=N`, from a script and from a notebook."""

import signal
import socket
import sys
import time

import psutil
import pytest
from jupyter_client.manager import start_new_kernel
from pytest import approx

import dpdip
from dpdip._run import spawn
from tests.ranks import ROOT

ENDLESS = (
    "dpdip.solve('case118', ranks=2, formulation='paper', newton='splitting', tol=1e-14, inner_tol=1e-300, "
    "max_inner=10**12)"
)


def ranks_of(process):
    """Once both have loaded MPI."""
    for _ in range(600):
        ranks = [each for each in process.children(recursive=True) if "PMI_RANK" in each.environ()]
        if len(ranks) == 2 and all(any("libmpi" in part.path for part in each.memory_maps()) for each in ranks):
            time.sleep(1)
            return ranks
        time.sleep(0.1)
    pytest.fail("the ranks did not start")


def assert_all_end(processes):
    alive = psutil.wait_procs(processes, timeout=10)[1]
    assert [each for each in alive if each.status() != psutil.STATUS_ZOMBIE] == []


def test_each_study_gives_what_it_does_in_one_process():
    before, loads = psutil.Process().children(), [("night", 0.8), ("noon", 1.0), ("evening", 0.9)]
    result = dpdip.solve("case30", ranks=3)
    assert (result.areas, result.objective) == (3, approx(dpdip.solve("case30").objective))
    series = list(dpdip.solve_scenarios("case30", loads=iter(loads), ranks=2))
    assert [each.areas for each in series] == [1, 1, 1]
    assert series[1].objective == approx(result.objective)
    schedule = dpdip.solve_periods("case30", loads=loads, ranks=2)
    assert schedule.objective == approx(sum(each.objective for each in series))
    assert psutil.Process().children() == before


def test_errors_and_warnings_arrive_as_on_one_rank():
    with pytest.raises(dpdip.CaseError) as alone:
        dpdip.solve("no_such_case")
    with pytest.raises(dpdip.CaseError) as spawned:
        dpdip.solve("no_such_case", ranks=2)
    assert str(spawned.value) == str(alone.value)
    case = dpdip.load_case("case9") | {"dcline": [[4, 5, 1, *[0] * 6, 0, 10, *[0] * 6]]}
    with pytest.warns(UserWarning, match="DC line"):
        dpdip.solve(case, ranks=2)
    with pytest.raises(dpdip.CaseError, match="ranks must be a whole number"):
        dpdip.solve("case9", ranks=0)


def test_a_notebook_that_is_interrupted_leaves_no_rank():
    manager, client = start_new_kernel(startup_timeout=60, cwd=ROOT)
    try:
        request = client.execute(f"import dpdip; {ENDLESS}")
        ranks_of(kernel := psutil.Process(manager.provisioner.pid))
        started = kernel.children(recursive=True)
        manager.interrupt_kernel()
        while (reply := client.get_shell_msg(timeout=30))["parent_header"]["msg_id"] != request:
            pass
        assert reply["content"]["ename"] == "KeyboardInterrupt"
        assert_all_end(started)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


@pytest.mark.parametrize("victim", ["caller", "rank"])
def test_a_process_that_is_killed_takes_the_others_with_it(victim, tmp_path):
    with (tmp_path / "errors").open("w") as errors:
        caller = psutil.Popen([sys.executable, "-c", f"import dpdip; {ENDLESS}"], stderr=errors, cwd=ROOT)
    ranks = ranks_of(caller)
    started = caller.children(recursive=True)
    (caller if victim == "caller" else ranks[1]).send_signal(signal.SIGKILL)
    assert_all_end([caller, *started])
    assert ("the ranks ended before their work did" in (tmp_path / "errors").read_text()) == (victim == "rank")


def test_a_stray_caller_does_not_stop_the_call(monkeypatch):
    strays, listen = [], spawn._listen

    def called_first():
        server, address = listen()
        strays.extend(socket.create_connection(address) for _ in range(2))
        strays[0].sendall(b"GET / HTTP/1.0\r\n\r\n")  # and the other says nothing
        return server, address

    monkeypatch.setattr(spawn, "_listen", called_first)
    assert dpdip.solve("case9", ranks=2).objective == approx(dpdip.solve("case9").objective)
    for stray in strays:
        stray.close()
