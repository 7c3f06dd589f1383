"""Three-dimensional flows: cost against Pe, the reference values, and the reach. Each answer is checked."""

import csv
import math
import sys
from itertools import pairwise

from measure import PROGRAM, ROOT, Run, header, measure, row, solve
from reach import PROBLEMS

NEAR = [("no-slip", pe, "") for pe in ("1e3", "3e3", "1e4")] + [("stress-free", "1e4", ""), ("energy", "100", "")]
FAR = [(name, pe, "--tol 1e-2") for name, pe in (("no-slip", "1e5"), ("stress-free", "1e5"), ("energy", "500"))]

FARTHEST = [(name, pe, "--tol 1e-2") for name, pe in (("no-slip", "1e6"), ("stress-free", "1e6"), ("energy", "800"))]

# The prototype's cells between no-slip walls, from tests/data/three-dimensions.csv, and its grids.
CELLS = {
    "1e3": ("0.694", "0.251", "16x8x32 28x14x48"),
    "3e3": ("0.713", "0.384", "28x16x48 44x24x64"),
    "1e4": ("0.662", "0.212", "48x14x72 80x28x104"),
}


def costs(cases: list[tuple[str, str, str]]) -> list[Run]:
    runs = []
    header("problem", "Pe", "bracket of Nu", "Γ × Γy", "grid", "gradients", "Hessian products", "time", "memory")
    for name, pe, options in cases:
        out = ROOT / f"target/cells-{name}-{pe}.h5"
        run = solve(f"--constraint {PROBLEMS[name]} --pe {pe} --dim 3 {options} --state-only --force --out {out}", 2)
        measure([PROGRAM, "verify", "--json", str(out)], 2)
        numbers = "{nu_lower:.6f} to {nu_upper:.6f}|{gamma:.3f} × {gamma_y:.3f}|{nx} × {ny} × {nz}".format(**run.result)
        work = run.result["evaluations"], run.result["hessian_products"]
        row(name, pe, *numbers.split("|"), *work, f"{run.seconds:.3g} s", f"{run.mebibytes:.0f} MiB")
        runs.append(run)
    return runs


def growth() -> None:
    """The exponents of time and memory in Pe, between the far solves and the farthest."""
    cases = [case for pair in zip(FAR, FARTHEST, strict=True) for case in pair]
    runs = costs(cases)
    print()
    header("problem", "from Pe", "to Pe", "exponent of the time", "of the memory")
    for ((name, low, _), near), ((_, high, _), far) in list(pairwise(zip(cases, runs, strict=True)))[::2]:
        ratios = far.seconds / near.seconds, far.mebibytes / near.mebibytes
        row(name, low, high, *(f"{math.log(ratio, float(high) / float(low)):.2f}" for ratio in ratios))


def references() -> None:
    header("problem", "Pe", "reference", "solve", "search", "its time")
    with open(ROOT / "tests/data/three-dimensions.csv") as file:
        known = [at for at in csv.DictReader(line for line in file if line[0] != "#") if float(at["pe"]) <= 1e4]
    for at in known:
        options = f"--constraint {PROBLEMS[at['problem']]} --pe {at['pe']} --dim 3"
        solved, searched = solve(options, 2), measure([PROGRAM, "search", "--json", *options.split()], 2)
        nu = [float(at["lower"]), solved.result["nu"], searched.result["nu"]]
        row(at["problem"], at["pe"], *(f"{value:.6f}" for value in nu), f"{searched.seconds:.2g} s")
        if nu[1] < 0.997 * nu[0] or nu[2] < (1 - 1e-6) * nu[0]:
            raise SystemExit("that is less than the reference carries")


def beside_prototype() -> None:
    header("Pe", "the prototype's Nu", "its time", "Nu from the same start", "speed-up", "from all starts", "speed-up")
    for pe, (gamma, gamma_y, grids) in CELLS.items():
        prototype = ["env", f"PYTHONPATH={ROOT}/benches/peers", sys.executable, "-m", "cells3d"]
        theirs = measure([*prototype, "no-slip", pe, gamma, gamma_y, *grids.split()])
        cell = f"--constraint {PROBLEMS['no-slip']} --pe {pe} --dim 3 --gamma {gamma} --gamma-y {gamma_y}"
        runs = [solve(f"{cell} {options}", repeats=3) for options in ("--start crossed", "")]
        if runs[1].result["nu_upper"] < (1 - 1e-6) * theirs.result["nu_lower"]:
            raise SystemExit("wall2wall found less than the prototype, so the times cannot be compared")
        ours = [text for run in runs for text in (f"{run.result['nu']:.5f}", f"{theirs.seconds / run.seconds:.0f}")]
        row(pe, f"{theirs.result['nu_lower']:.5f}", f"{theirs.seconds:.3g} s", *ours)


if __name__ == "__main__":
    {"cells": lambda: costs(NEAR), "far-cells": growth, "known-cells": references, "prototype": beside_prototype}[
        sys.argv[1]
    ]()
