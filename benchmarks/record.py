"""The record of the last measurements, and the manual's tables, which are made from it."""

import json
import re
import subprocess

from benchmarks.harness import machine
from tests.ranks import ROOT, markdown

FORMAT_VERSION = 1
PATH = ROOT / "benchmarks" / "record.json"
MANUAL = ROOT / "docs" / "benchmarks.md"
_TABLE = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def read():
    blank = {"format_version": FORMAT_VERSION, "full": {}, "quick": {}}
    return json.loads(PATH.read_text(encoding="utf-8")) if PATH.exists() else blank


def enter(name, rows, is_quick):
    commit = subprocess.run(
        ["git", "rev-parse", "--short", "HEAD"], cwd=ROOT, capture_output=True, text=True, check=True
    )
    record = read()
    record["quick" if is_quick else "full"][name] = {
        "commit": commit.stdout.strip(),
        "machine": machine(),
        "rows": rows,
    }
    PATH.write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")
    MANUAL.write_text(with_tables(MANUAL.read_text(encoding="utf-8"), record), encoding="utf-8")


def with_tables(manual, record):
    def filled(match):
        entry = record["full"].get(match[2])
        return f"{match[1]}{markdown(entry['rows'])}\n{match[3]}" if entry else match[0]

    return _TABLE.sub(filled, manual)
