#!/usr/bin/env bash
# One solve, with an area for each task. From an environment that has dpdip:
#
#   sbatch --ntasks=16 launch/solve.slurm pglib_opf_case78484_epigrids --json result.json
#
# Set SLURM_MPI_TYPE if srun's default does not suit your MPI: see docs/cluster.md.
#SBATCH --job-name=dpdip
#SBATCH --ntasks=4
#SBATCH --cpus-per-task=1
#SBATCH --time=00:10:00
#SBATCH --output=dpdip-%j.out
set -euo pipefail
srun --kill-on-bad-exit python -m dpdip "$@"
