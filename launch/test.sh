#!/usr/bin/env bash
# Sets everything up and runs the tests, those under MPI included. Arguments are passed on to pytest.
set -euo pipefail
source "$(dirname "$0")/environment.sh" mpich,test
exec python -m pytest -q --numprocesses 2 "$@"
