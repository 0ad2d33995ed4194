#!/usr/bin/env bash
# Periods that storage or ramps couple, as one problem with a part for each task. From an environment that has dpdip:
#
#   sbatch --ntasks=16 launch/horizon.slurm pglib_opf_case2869_pegase --loads month.csv --storage units.csv --csv month
#
# For one that may outlast its job, use plan.slurm. If the memory is too little, it says so before it starts.
#SBATCH --job-name=dpdip-horizon
#SBATCH --ntasks=4
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=00:30:00
#SBATCH --output=dpdip-%j.out
set -euo pipefail
srun --kill-on-bad-exit python -m dpdip "$@"
