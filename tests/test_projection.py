"""The model behind the projections, on events whose path can be worked out by hand."""

from pytest import approx

from benchmarks.projection import BANDWIDTH, CALL, LATENCY, critical_path, project
from benchmarks.replay import Event
from dpdip._api.options import SingleOptions


def test_messages_queue_at_the_link_that_they_share():
    second = int(BANDWIDTH)
    root = [Event("root", 0.5, {}, (1, 2))]
    assert critical_path([root, *[[Event("other", 1.0, {0: second}, ())]] * 2]).total() == approx(3 + CALL + LATENCY)
    root, other = [Event("root", 0.0, {1: second, 2: second}, ())], [Event("other", 0.0, {}, (0,))]
    assert critical_path([root, other, other]).total() == approx(2 + 2 * CALL)


def test_an_allreduce_waits_for_the_slowest_rank():
    path = critical_path(
        [[Event(part, seconds, {}, (), 0), Event("after", 1.0, {}, ())] for part, seconds in [("a", 1), ("b", 4)]]
    )
    assert (path["b"], path["after"], path.total()) == approx((4, 1, 5), abs=1e-4)


def test_a_replay_reaches_the_optimum_from_its_record_alone():
    row = project(3, SingleOptions("case118", newton="schur"), runs=1)
    assert row["iterations"] > 3
    assert row["CPU ms, root"] <= row["projected ms"]
