#!/usr/bin/env bash
# Runs the tests of PyPSA's networks under the newest PyPSA, which does not install beside pandapower.
# It borrows the kernels that launch/test.sh has built. Arguments are passed on to pytest.
set -euo pipefail
source "$(dirname "$0")/newest-pypsa.sh"
exec python -m pytest -q --numprocesses 2 $(find tests -name 'test_pypsa*.py') "$@"
