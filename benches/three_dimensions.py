"""Three-dimensional flows: cost against Pe, the reference values, and the reach. Each answer is checked.

CELLS3D may name the NumPy prototype that made tests/data/three-dimensions.csv, to be timed beside wall2wall.
"""

import csv
import os
import re
import subprocess
import sys
import time

from measure import HANDICAPS, PROGRAM, ROOT, header, measure, row, solve
from reach import PROBLEMS

NEAR = [("no-slip", pe, "") for pe in ("1e3", "3e3", "1e4")] + [("stress-free", "1e4", ""), ("energy", "100", "")]
FAR = [(name, pe, "--tol 1e-2") for name, pe in (("no-slip", "1e5"), ("stress-free", "1e5"), ("energy", "500"))]

# The prototype's cell and grids at no-slip Pe = 1e4.
CELL = ("0.662", "0.212")
GRIDS = ("48x14x72", "80x28x104")


def costs(cases: list[tuple[str, str, str]]) -> None:
    header("problem", "Pe", "bracket of Nu", "Γ × Γy", "grid", "gradients", "Hessian products", "time", "memory")
    for name, pe, options in cases:
        out = ROOT / f"target/cells-{name}-{pe}.h5"
        run = solve(f"--constraint {PROBLEMS[name]} --pe {pe} --dim 3 {options} --state-only --force --out {out}", 2)
        measure([PROGRAM, "verify", "--json", str(out)], 2)
        numbers = "{nu_lower:.6f} to {nu_upper:.6f}|{gamma:.3f} × {gamma_y:.3f}|{nx} × {ny} × {nz}".format(**run.result)
        work = run.result["evaluations"], run.result["hessian_products"]
        row(name, pe, *numbers.split("|"), *work, f"{run.seconds:.3g} s", f"{run.mebibytes:.0f} MiB")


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


def beside_prototype(script: str) -> None:
    env = {name: value for name, value in os.environ.items() if name not in HANDICAPS} | {"OMP_NUM_THREADS": "1"}
    command = ["taskset", "-c", str(min(os.sched_getaffinity(0))), sys.executable, script, "no-slip", "1e4"]
    start = time.perf_counter()
    printed = subprocess.run([*command, *CELL, *GRIDS], env=env, check=True, capture_output=True, text=True).stdout
    seconds = time.perf_counter() - start
    lower, upper = map(float, re.findall(r"\[(\S+), (\S+)\]", printed)[-1])
    cell = f"--constraint {PROBLEMS['no-slip']} --pe 1e4 --dim 3 --gamma {CELL[0]} --gamma-y {CELL[1]}"
    header("program", "bracket of Nu", "time", "ratio")
    row("the prototype", f"{lower:.6f} to {upper:.6f}", f"{seconds:.0f} s", "")
    for name, options in (
        ("wall2wall, from the same start", "--start crossed"),
        ("wall2wall, from all its starts", ""),
    ):
        ours = solve(f"{cell} {options}")
        if ours.result["nu_upper"] < lower:
            raise SystemExit("wall2wall found less than the prototype, so the times cannot be compared")
        bracket = "{nu_lower:.6f} to {nu_upper:.6f}".format(**ours.result)
        row(name, bracket, f"{ours.seconds:.2g} s", f"{seconds / ours.seconds:.0f}")


if __name__ == "__main__":
    if sys.argv[1] == "far-cells":
        costs(FAR)
    elif sys.argv[1] == "known-cells":
        references()
    else:
        costs(NEAR)
        if "CELLS3D" in os.environ:
            beside_prototype(os.environ["CELLS3D"])
