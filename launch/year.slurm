#!/usr/bin/env bash
# A long series, shared out among the tasks. From an environment that has dpdip:
#
#   sbatch --ntasks=16 launch/year.slurm pglib_opf_case9241_pegase --loads year.csv --csv year
#
# It goes on where it stopped when it is requeued or submitted again, with any number of tasks.
# A minute before its time is up, it requeues itself.
#SBATCH --job-name=dpdip-year
#SBATCH --ntasks=4
#SBATCH --cpus-per-task=1
#SBATCH --time=00:30:00
#SBATCH --requeue
#SBATCH --signal=B:USR1@60
#SBATCH --open-mode=append
#SBATCH --output=dpdip-%j.out
set -euo pipefail
trap 'scontrol requeue "$SLURM_JOB_ID"' USR1
# In the background, since bash runs a trap only between commands. An --areas among the arguments overrides this one.
srun --kill-on-bad-exit python -m dpdip --areas 1 --resume "$@" &
wait $!
