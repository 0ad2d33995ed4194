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

# Slurm lists the tasks of each node as "4(x2),1". Each step fills as few nodes as that allows.
nodes=($(scontrol show hostnames "$SLURM_JOB_NODELIST"))
slots=()
node=0
for group in ${SLURM_TASKS_PER_NODE//,/ }; do
    [[ $group =~ ^([0-9]+)(\(x([0-9]+)\))?$ ]]
    tasks=${BASH_REMATCH[1]}
    for ((last = node + ${BASH_REMATCH[3]:-1}; node < last; node++)); do
        for ((task = 0; task < tasks; task++)); do slots+=("${nodes[node]}"); done
    done
done

export SLURM_HOSTFILE=$(mktemp)
trap 'rm -f "$SLURM_HOSTFILE"' EXIT
for ((ranks = 1; ranks <= ${#slots[@]}; ranks *= 2)); do
    printf '%s\n' "${slots[@]:0:ranks}" > "$SLURM_HOSTFILE"
    used=$(sort -u "$SLURM_HOSTFILE" | wc -l)
    SLURM_JOB_NUM_NODES=$used SLURM_NNODES=$used srun --ntasks="$ranks" --distribution=arbitrary --kill-on-bad-exit \
        python -m benchmarks.scaling --measure timed --case "${1:-pglib_opf_case78484_epigrids}"
done
