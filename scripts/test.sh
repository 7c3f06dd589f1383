#!/usr/bin/env bash
# Installs what is missing, then runs every linter and test. Other modes:
#   system [PYTEST-ARGUMENTS]   the slow tests: on a real SLURM, ParaView and browser, on an emulated old processor, on
#                               other builds, and on the manual's slow examples. They need root and over an hour
#   aarch64 [CARGO-ARGUMENTS]   Rust tests and some solves, cross-built and run under qemu. It needs root. --tests adds
#                               the long numerical tests, which take hours under emulation
#   rust FILTER                 while editing: a few tests on an incremental build, without linters
#   python PYTEST-ARGUMENTS     likewise
set -euo pipefail
# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/setup.sh"
cd "$root"
need_python test
allow_root_mpi

if [[ ${1:-} == system ]]; then
  need_packages slurmctld slurmd slurm-client munge iproute2 python3-paraview xvfb xauth libgl1-mesa-dri chromium \
    qemu-user
  need_program plain
  need_program mpi
  (($# > 1)) || set -- system tests/system
  exec pytest "${@:2}"
fi

if [[ ${1:-} == aarch64 ]]; then
  need_aarch64
  (($# > 1)) || set -- aarch64 --lib --test operations
  cargo test --release --locked --target aarch64-unknown-linux-gnu --target-dir target/aarch64 "${@:2}"
  exec pytest tests/aarch64
fi

need_toolchain mpi
need_packages shellcheck strace

incremental=(--features mpi --config profile.release.package.wall2wall.incremental=true)
if [[ ${1:-} == rust ]]; then
  exec cargo test --release --locked --target-dir target --lib "${incremental[@]}" \
    --config profile.release.package.wall2wall.opt-level=1 -- "${@:2}"
elif [[ ${1:-} == python ]]; then
  need_extension --bins "${incremental[@]}"
  keep_program wall2wall-mpi
  exec pytest "${@:2}"
elif (($#)); then
  echo "unknown mode $1: give system, aarch64, rust or python, or nothing for all tests" >&2
  exit 2
fi

cargo fmt --all --check
ruff check .
ruff format --check .
mypy --config-file scripts/pyproject.toml scripts/wall2wall{,_command} scripts/*.py docs/conf.py benches
shellcheck -x .ci/run scripts/*.sh jobs/*.sbatch benches/*.sh tests/system/*.sh

# One build serves all kinds of test, since each set of features compiles most dependencies again.
need_extension --tests --features mpi
cargo test --release --locked --target-dir target --workspace --features mpi
keep_program wall2wall-mpi

# The Python tests mostly leave a core free, which clippy takes, and then the tests that send no signal.
clippy() { nice cargo clippy -q --locked --all-targets "$@" -- -D warnings; }
beside=(tests/python/test_{properties,given_cells,evaluate,staggered,series,site}.py)
beside+=(tests/python/test_{balance,ceiling,damaged_runs,keywords,layers,ordinary_files,package,plots}.py)
alone=(tests/python/test_{periodic,processors,ranks}.py)
(clippy --workspace --features mpi && clippy && pytest "${beside[@]}") &
second=$!
pytest tests/python "${beside[@]/#/--ignore=}" "${alone[@]/#/--ignore=}"
wait "$second"

# Ranks that wait for one another at every step crawl beside other work.
pytest "${alone[@]}"
