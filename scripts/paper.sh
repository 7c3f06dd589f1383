#!/usr/bin/env bash
# Recomputes the figures, tables and numbers of Hassanzadeh, Chini & Doering (2014). Usage: paper.sh [FOLDER]
set -euo pipefail
# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/setup.sh"
need_python ""
need_program plain
exec python -m wall2wall.paper --program "$bin/wall2wall" --jobs "$root/jobs" "${1:-paper}"
