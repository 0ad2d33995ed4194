"""The benchmarks' record: the counts that no machine changes, and the manual's tables."""

import pytest

from benchmarks import record
from benchmarks.counts import counts


@pytest.mark.filterwarnings("ignore")
def test_the_counts_are_those_of_the_record():
    """Another processor rounds otherwise, which may change an iteration, and the messages with it."""
    recorded = record.read()["full"]["counts"]["rows"]
    for row, expected in zip(counts(False), recorded, strict=True):
        is_of_factor = expected["Count"].endswith(("of L", "factorization"))
        value = pytest.approx(expected["Value"], rel=0.02 if is_of_factor else 0.1, abs=1)
        assert row == expected | {"Value": value}, "if that is meant, run: python -m benchmarks counts"


def test_the_manuals_tables_are_the_records():
    manual = record.MANUAL.read_text(encoding="utf-8")
    recorded = record.read()
    assert record.with_tables(manual, recorded) == manual
    assert [name for name in recorded["full"] if f"<!-- table: {name} -->" not in manual] == []
