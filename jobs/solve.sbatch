#!/usr/bin/env bash
# Runs one large solve on the threads of one node, and requeues itself until it is done.
#
#   sbatch [--cpus-per-task=16 --mem=64G] jobs/solve.sbatch --constraint enstrophy --pe 1e9 --out flow.h5
#
# WALL2WALL           the program [wall2wall on the PATH]
# WALL2WALL_RESTARTS  the most times to requeue [10]
#
#SBATCH --job-name=wall2wall
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=4
#SBATCH --mem=8G
#SBATCH --time=1:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail

"${WALL2WALL:-wall2wall}" solve "$@"
status=$?

if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < ${WALL2WALL_RESTARTS:-10})); then
  # One task of an array has the array's own number, which would name all of them.
  job=${SLURM_ARRAY_TASK_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
  echo "Not finished: requeueing job ${job:=$SLURM_JOB_ID}" >&2
  scontrol requeue "$job"
fi
exit "$status"
