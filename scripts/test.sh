#!/usr/bin/env bash
# Installs what is missing, then runs every linter and test. With "system" it runs instead the tests on a real SLURM
# and a real ParaView, which need root and a gigabyte of packages.
set -euo pipefail
# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/setup.sh"
cd "$root"
need_python test
need_program plain
need_program mpi
allow_root_mpi

if [[ ${1:-} == system ]]; then
  need_packages slurmctld slurmd slurm-client munge iproute2 python3-paraview xvfb xauth libgl1-mesa-dri
  exec pytest tests/system
fi

need_packages shellcheck
cargo fmt --check
cargo clippy --locked -- -D warnings
cargo clippy --locked --all-targets --features mpi -- -D warnings
ruff check .
ruff format --check .
mypy --config-file scripts/pyproject.toml scripts/wall2wall benches
shellcheck -x .ci/run scripts/*.sh jobs/*.sbatch benches/*.sh tests/system/*.sh
cargo test --release --locked
pytest tests/python
