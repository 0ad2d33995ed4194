#!/usr/bin/env bash
# Times one case on 1, 2, 4, ... of the job's tasks, and prints a line of JSON for each. From the checkout:
#
#   sbatch --ntasks=64 launch/sweep.slurm 'pglib_opf_case78484_epigrids*4'
#
#SBATCH --job-name=dpdip-sweep
#SBATCH --ntasks=16
#SBATCH --cpus-per-task=1
#SBATCH --time=00:30:00
#SBATCH --output=dpdip-sweep-%j.out
set -euo pipefail
per_node=$(((SLURM_NTASKS + SLURM_JOB_NUM_NODES - 1) / SLURM_JOB_NUM_NODES))
for ((ranks = 1; ranks <= SLURM_NTASKS; ranks *= 2)); do
    srun --ntasks="$ranks" --nodes=$(((ranks + per_node - 1) / per_node)) --kill-on-bad-exit \
        python -m benchmarks.scaling --measure timed --case "${1:-pglib_opf_case78484_epigrids}"
done
