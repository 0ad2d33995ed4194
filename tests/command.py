"""Running the command line."""

import contextlib
import io
import json
import signal
from types import SimpleNamespace

from dpdip._cli.command import command
from tests.ranks import launch


def dpdip_command(*arguments, ranks=None, **keywords):
    """In processes of its own."""
    return launch(ranks, ["-m", "dpdip", *arguments], 120, **keywords)


def dpdip_here(*arguments):
    """In this process, which is much quicker."""
    streams = [io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2)]
    handlers = {
        number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1)
    }
    with contextlib.redirect_stdout(streams[0]), contextlib.redirect_stderr(streams[1]):
        status = command(list(map(str, arguments)))
    for number, handler in handlers.items():
        signal.signal(number, handler)
    stdout, stderr = (stream.buffer.getvalue().decode() for stream in streams)
    return SimpleNamespace(returncode=status, stdout=stdout, stderr=stderr)


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def assert_one_error(run, status, *words):
    (line,) = run.stderr.splitlines()
    assert run.returncode == status
    assert line.startswith("dpdip: error: ")
    assert [word for word in words if word not in line] == []
