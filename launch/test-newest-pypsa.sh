#!/usr/bin/env bash
# Runs the tests of PyPSA's networks under the newest PyPSA, which does not install beside pandapower.
# It borrows the kernels that launch/test.sh has built. Arguments are passed on to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
[ -x .venv-pypsa/bin/pip ] || "${PYTHON:-python3}" -m venv .venv-pypsa
export PATH="$PWD/.venv-pypsa/bin:$PATH" PYTHONPATH="$PWD"
python -m pip install --quiet --upgrade "pypsa<2" mpich mpi4py orjson pymetis pypower threadpoolctl \
    hypothesis matplotlib pytest pytest-mpi pytest-xdist
exec python -m pytest -q --numprocesses 2 $(find tests -name 'test_pypsa*.py') "$@"
