#!/usr/bin/env bash
# Runs a search or an atlas on MPI ranks, and requeues itself until it is done. It stands alone, since sbatch copies it.
#
#   sbatch [--ntasks=16 --cpus-per-task=2 --time=4:00:00] jobs/search.sbatch JOB.toml [OPTION...]
#
# WALL2WALL           the program, built with MPI [wall2wall on the PATH]
# WALL2WALL_COMMAND   search or atlas [search]
# WALL2WALL_LAUNCHER  what starts the ranks [what `wall2wall launcher` prints]
# WALL2WALL_RESTARTS  the most times to requeue [100]
#
#SBATCH --job-name=wall2wall
#SBATCH --ntasks=4
#SBATCH --mem-per-cpu=2G
#SBATCH --time=1:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail

program=${WALL2WALL:-wall2wall}
if (($# == 0)) || ! command -v -- "$program" >/dev/null; then
  echo "Usage: sbatch search.sbatch JOB.toml, with wall2wall on the PATH or its path in WALL2WALL" >&2
  exit 2
fi

launcher=()
if [[ -n ${WALL2WALL_LAUNCHER:-} || ${SLURM_NTASKS:-1} != 1 ]]; then
  read -ra launcher <<<"${WALL2WALL_LAUNCHER:-$("$program" launcher)}"
fi

# The program asks SLURM for the time left and stops before it, so nothing here depends on a signal.
"${launcher[@]}" "$program" "${WALL2WALL_COMMAND:-search}" --config "$@"
status=$?

if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < ${WALL2WALL_RESTARTS:-100})); then
  # One task of an array has the array's own number, which would name all of them.
  job=${SLURM_ARRAY_TASK_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
  echo "Not finished: requeueing job ${job:=$SLURM_JOB_ID}" >&2
  scontrol requeue "$job"
fi
exit "$status"
