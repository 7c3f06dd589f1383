#!/usr/bin/env bash
# Runs one large solve, and requeues itself until it is done. A 3D or time-periodic solve is spread over all tasks, on
# any number of nodes. A steady 2D solve uses the threads of one task.
#
#   sbatch [--cpus-per-task=16 --mem=64G] jobs/solve.sbatch --constraint enstrophy --pe 1e9 --out flow.h5
#   sbatch --nodes=2 --ntasks-per-node=32 --cpus-per-task=1 --mem=64G jobs/solve.sbatch --config jobs/far-cells.toml
#
# WALL2WALL           the program, built with MPI for several tasks [wall2wall on the PATH]
# WALL2WALL_LAUNCHER  what starts the ranks [what `wall2wall launcher` prints]
# WALL2WALL_RESTARTS  the most times to requeue [100]
#
#SBATCH --job-name=wall2wall
#SBATCH --cpus-per-task=4
#SBATCH --mem=8G
#SBATCH --time=1:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail

program=${WALL2WALL:-wall2wall}
launcher=()
if ((${SLURM_NTASKS:-${SLURM_JOB_NUM_NODES:-1}} > 1)); then
  forecast=$("$program" solve "$@" --dry-run) || exit
  if [[ $forecast == *'2D solve'* || $forecast == *'"ny":null,"nt":null'* ]]; then
    echo "A steady 2D solve uses the first task alone" >&2
  else
    read -ra launcher <<<"${WALL2WALL_LAUNCHER:-$("$program" launcher)}"
  fi
fi

# The program asks SLURM for the time left and stops before it, so nothing here depends on a signal.
"${launcher[@]}" "$program" solve "$@"
status=$?

if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < ${WALL2WALL_RESTARTS:-100})); then
  # One task of an array has the array's own number, which would name all of them.
  job=${SLURM_ARRAY_TASK_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
  echo "Not finished: requeueing job ${job:=$SLURM_JOB_ID}" >&2
  scontrol requeue "$job"
fi
exit "$status"
