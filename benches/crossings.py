"""The Pe from which a 3D or a time-periodic flow beats the best roll."""

import math
from typing import Any

from measure import header, row, solve
from reach import PROBLEMS

KINDS = {"3D": "--dim 3", "time-periodic": "--time-period optimal"}

# A Pe at which the roll wins, and one at which it does not.
INTERVALS = {
    "3D": {"no-slip": (60, 100), "stress-free": (60, 100), "energy": (16, 20)},
    "time-periodic": {"no-slip": (400, 560), "stress-free": (280, 460), "energy": (22, 30)},
}

# The ratio of the ends of the last interval.
PRECISION = 1.003


def winner(name: str, kind: str, pe: float) -> dict[str, Any] | None:
    """The flow of this kind, if it is no roll and its bracket lies wholly above that of the roll."""
    problem = f"--constraint {PROBLEMS[name]} --pe {pe}"
    roll, found = (solve(f"{problem} {options}", 2).result for options in ("", KINDS[kind]))
    return found if found["flow"] != "roll" and found["nu_lower"] > roll["nu_upper"] else None


def crossing(name: str, kind: str) -> None:
    low, high = map(float, INTERVALS[kind][name])
    first = winner(name, kind, high)
    if first is None or winner(name, kind, low):
        raise SystemExit(f"the crossing of {kind} flows at {name} lies outside {low} to {high}")
    while high > PRECISION * low:
        middle = float(f"{math.sqrt(low * high):.4g}")
        found = winner(name, kind, middle)
        low, high, first = (low, middle, found) if found else (middle, high, first)
    across = first["gamma_y"] or first["time_period"]
    gain = first["nu_lower"] / first["roll_nu"] - 1
    row(kind, name, low, high, f"{gain:.1e}", f"{first['gamma']:.3f}", f"{across:.3g}", first["start"])


if __name__ == "__main__":
    header("kind", "problem", "the roll is found at", "and is beaten at", "by", "Γ", "Γy or period", "start")
    for kind, intervals in INTERVALS.items():
        for name in intervals:
            crossing(name, kind)
