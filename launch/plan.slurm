#!/usr/bin/env bash
# A plan, a program or a horizon that may outlast its job. From an environment that has dpdip:
#
#   sbatch --cpus-per-task=16 --mem=64G launch/plan.slurm plan.nc --save solved.nc
#
# `python -m dpdip plan.nc --dry-run` tells what to ask for. Five minutes before its time is up, the job saves its state
# and requeues itself. It then goes on, as it does after preemption or a failed node. A new job, with any number of
# tasks, goes on from the same state if it is given  --checkpoint dpdip-JOB.state. A plan's task has a thread on each
# of its CPUs. A horizon has none, so give it --ntasks=16 --cpus-per-task=1.
#SBATCH --job-name=dpdip-plan
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=8
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --signal=B:USR1@300
#SBATCH --open-mode=append
#SBATCH --output=dpdip-%j.out
set -uo pipefail
is_due=""
trap 'is_due=yes; scancel --signal=TERM "$SLURM_JOB_ID"' USR1 # this reaches the tasks, and not this shell

# MPICH names its shared memory after the job and the step, and cannot start on what killed ranks have left of it. A
# requeued job counts its steps from 0 again, so use up the numbers that its earlier runs have had.
for ((run = 0; run < ${SLURM_RESTART_COUNT:-0}; run++)); do srun --ntasks=1 --nodes=1 true; done

export SRUN_CPUS_PER_TASK=${SLURM_CPUS_PER_TASK:-1} # srun of Slurm 22.05 does not inherit it

# In the background, since bash runs a trap only between commands. The trap ends the first wait.
srun --kill-on-bad-exit python -m dpdip --checkpoint "dpdip-$SLURM_JOB_ID.state" "$@" &
wait $!
status=$?
if [ "$is_due" ]; then
    wait $!
    status=$?
    case $status in
        0 | 2 | 3 | 4) ;; # it has ended by itself after all
        *) scontrol requeue "$SLURM_JOB_ID" ;;
    esac
fi
exit $status
