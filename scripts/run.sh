#!/usr/bin/env bash
# Installs what is missing, builds wall2wall and runs it. With no arguments it finds the best stress-free roll
# at Pe = 1e6 and stores it as flow.h5, replacing the last one.
set -euo pipefail
# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/setup.sh"
need_program plain
(($#)) || set -- solve --constraint enstrophy --pe 1e6 --out flow.h5 --force
exec "$bin/wall2wall" "$@"
