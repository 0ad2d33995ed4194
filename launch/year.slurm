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

# MPICH names its shared memory after the job and the step, and cannot start on what killed ranks have left of it. A
# requeued job counts its steps from 0 again, so use up the numbers that its earlier runs have had.
for ((run = 0; run < ${SLURM_RESTART_COUNT:-0}; run++)); do srun --ntasks=1 --nodes=1 true; done

# In the background, since bash runs a trap only between commands. An --areas among the arguments overrides this one.
srun --kill-on-bad-exit python -m dpdip --areas 1 --resume "$@" &
wait $!
