import gc
import signal

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.command", "tests.judge")

# At its usual pace, the garbage collector takes a tenth of the time of a test that builds a model with PyPSA.
gc.set_threshold(100_000)

# Some tests end a command by SIGHUP. Under nohup that signal is ignored, and every command would inherit this.
# A handler that does nothing protects pytest as well, and is not inherited.
if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)


def pytest_ignore_collect(collection_path, config):
    """tests/mpi needs ranks: test_under_mpiexec.py starts them."""
    return (collection_path.name == "mpi" and not config.getoption("--only-mpi")) or None


@pytest.fixture
def write(tmp_path):
    """Makes a file with the given text or bytes, and returns its path."""

    def make(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return make
