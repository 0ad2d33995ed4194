#!/usr/bin/env bash
# Sets everything up and solves case118 on 4 ranks. Arguments are passed on to dpdip.
set -euo pipefail
source "$(dirname "$0")/environment.sh" mpich
MPIEXEC_TIMEOUT=${MPIEXEC_TIMEOUT:-600} exec mpiexec -n 4 python -m dpdip case118 "$@"
