"""Starting Python on ranks, and printing tables."""

import os
import subprocess
import sys
from pathlib import Path

from dpdip._run.spawn import ONE_THREAD, mpiexec

ROOT = Path(__file__).parent.parent


def start(ranks, arguments, seconds, env=None, cwd=ROOT, mpiexec_options=(), **keywords):
    """Python with these arguments: under mpiexec, which ends the job after `seconds`, or alone if `ranks` is None."""
    command = [*([mpiexec(), *mpiexec_options, "-n", ranks] if ranks else []), sys.executable, *arguments]
    environment = os.environ | ONE_THREAD | {"MPIEXEC_TIMEOUT": str(seconds)} | (env or {})
    return subprocess.Popen(
        list(map(str, command)), env=environment, cwd=cwd, text=True, stdin=subprocess.DEVNULL, **keywords
    )


def launch(ranks, arguments, seconds, capture=True, **keywords):
    """`start`, and wait for the end."""
    pipe = subprocess.PIPE if capture else None
    with start(ranks, arguments, seconds, **({"stdout": pipe, "stderr": pipe} | keywords)) as process:
        try:
            output, errors = process.communicate(timeout=seconds + 5)
        except BaseException:
            process.terminate()
            raise
    return subprocess.CompletedProcess(process.args, process.returncode, output, errors)


def print_table(title, rows):
    print(f"\n{title}\n\n{markdown(rows)}", flush=True)


def markdown(rows):
    """Of dicts with the same keys."""
    cells = [list(rows[0]), *([_cell(value) for value in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["| " + " | ".join(map(str.rjust, row, widths)) + " |" for row in cells]
    lines.insert(1, "|" + "|".join("-" * (width + 1) + ":" for width in widths) + "|")
    return "\n".join(lines)


def _cell(value):
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
