#!/usr/bin/env bash
# Installs what the benchmarks need, and runs those named: by default all, which takes about eight hours.
# Usage: run.sh [reference] [collocation] [dedalus] [limits] [kernels] [reach] [threads] [ranks] [far] [search]
#               [rolls] [layers] [ceiling] [cells] [known-cells] [far-cells] [one-solve] [prototype]
#               [known-waves] [far-waves] [waves] [crossings] [evaluate] [atlas] [far-atlas] [extract] [properties] [vectors]
#               [near-ascent] [far-ascent] [starts-ascent] [layer-cells] [layer-results] [convection] [convection-results]
set -euo pipefail
# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/../scripts/setup.sh"
cd "$root"
need_python bench
need_program plain
need_packages time
(($#)) || set -- reference atlas reach far search rolls threads limits kernels ranks collocation layers ceiling \
  cells waves evaluate far-cells far-waves one-solve known-cells known-waves crossings properties vectors prototype dedalus \
  extract far-atlas near-ascent starts-ascent far-ascent layer-cells layer-results convection convection-results

# Dedalus gets an environment of its own, since it is built against one NumPy.
need_dedalus() {
  need_packages libopenmpi-dev openmpi-bin libfftw3-dev libfftw3-mpi-dev
  allow_root_mpi
  target/dedalus/bin/pip show -q dedalus 2>/dev/null && return
  python3 -m venv target/dedalus
  CC=mpicc MPI_PATH=/usr/lib/$(gcc -dumpmachine)/openmpi FFTW_PATH=/usr FFTW_LIBRARY_PATH=/usr/lib/$(gcc -dumpmachine) \
    target/dedalus/bin/pip install -q dedalus==3.0.5
}

# Builds an earlier commit as target/bin/wall2wall-COMMIT, to be measured beside this one.
need_commit() {
  [[ ! -x $bin/wall2wall-$1 ]] || return 0
  local sources
  sources=$(mktemp -d)
  git archive "$1" | tar -x -C "$sources"
  cargo build --release --locked --manifest-path "$sources/Cargo.toml" --target-dir target
  keep_program "wall2wall-$1"
  rm -r "$sources"
}

for name in "$@"; do
  printf '\n## %s\n\n' "$name"
  case $name in
    reference | collocation) python benches/compare.py "$name" ;;
    dedalus) need_dedalus && python benches/compare.py dedalus ;;
    limits | kernels) cargo bench -q --locked --bench "$name" ;;
    search | rolls) python benches/search.py "$name" ;;
    cells | known-cells | far-cells | prototype) python benches/three_dimensions.py "$name" ;;
    waves | known-waves | far-waves) python benches/periodic.py "$name" ;;
    evaluate) need_dedalus && need_commit 3c13c31 && OMP_NUM_THREADS=1 python benches/evaluate.py "$bin/wall2wall-3c13c31" ;;
    atlas | far-atlas) python benches/atlas.py "$name" ;;
    ceiling | crossings | extract | properties | vectors) python "benches/$name.py" ;;
    layers) need_commit e23c663 && python benches/layers.py "$bin/wall2wall-e23c663" ;;
    layer-cells) python benches/layers.py ;;
    convection) need_dedalus && python benches/buoyancy.py peers ;;
    convection-results) python benches/buoyancy.py results ;;
    layer-results) python benches/layer_results.py ;;
    near-ascent | far-ascent | starts-ascent)
      need_commit e23c663 && python benches/ascent.py "${name%-ascent}" "$bin/wall2wall-e23c663"
      ;;
    reach | threads | far) python benches/reach.py "$name" ;;
    ranks) need_program mpi && allow_root_mpi && python benches/ranks.py ;;
    one-solve) need_program mpi && allow_root_mpi && python benches/one_solve.py ;;
    *) sed -n 3,6p "$0" >&2 && exit 2 ;;
  esac
done
