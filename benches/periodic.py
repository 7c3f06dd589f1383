"""Time-periodic flows: cost, the reference values, and the reach. Each answer is checked.

`waves` rewrites docs/images/waves.png.
"""

import csv
import sys

from measure import PROGRAM, ROOT, header, measure, row, solve
from reach import PROBLEMS
from wall2wall import open_flow
from wall2wall.plot.phases import strip
from wall2wall.plot.style import journal

NEAR = [("no-slip", "1e3", ""), ("no-slip", "1e4", ""), ("stress-free", "1e4", ""), ("energy", "100", "")]
FAR = [("no-slip", pe, "--tol 1e-2") for pe in ("3e4", "1e5")]


def options(name: str, pe: float | str) -> str:
    return f"--constraint {PROBLEMS[name]} --pe {pe} --time-period optimal"


def costs(cases: list[tuple[str, str, str]]) -> None:
    header("problem", "Pe", "bracket of Nu", "Γ", "period", "grid", "gradients", "Hessian products", "time", "memory")
    for name, pe, more in cases:
        out = ROOT / f"target/waves-{name}-{pe}.h5"
        run = solve(f"{options(name, pe)} {more} --force --out {out}", 2)
        measure([PROGRAM, "verify", "--json", str(out)], 2)
        numbers = "{nu_lower:.6f} to {nu_upper:.6f}|{gamma:.3f}|{time_period:.2e}|{nx} × {nt} × {nz}".format(
            **run.result
        )
        work = run.result["evaluations"], run.result["hessian_products"]
        row(name, pe, *numbers.split("|"), *work, f"{run.seconds:.3g} s", f"{run.mebibytes:.0f} MiB")


def references() -> None:
    header("problem", "Pe", "reference", "solve", "search", "its time")
    with open(ROOT / "tests/data/periodic.csv") as file:
        known = list(csv.DictReader(line for line in file if line[0] != "#"))
    for at in known:
        asked = options(at["problem"], at["pe"])
        solved, searched = solve(asked, 2), measure([PROGRAM, "search", "--json", *asked.split()], 2)
        nu = [float(at["lower"]), solved.result["nu_lower"], searched.result["nu_lower"]]
        row(at["problem"], at["pe"], *(f"{value:.6f}" for value in nu), f"{searched.seconds:.0f} s")
        if nu[1] < 0.99 * nu[0] or nu[2] < nu[0]:
            raise SystemExit("that is less than the reference carries")


def draw() -> None:
    with journal():
        strip(open_flow(ROOT / "target/waves-no-slip-1e4.h5")).savefig(ROOT / "docs/images/waves.png", dpi=130)


if __name__ == "__main__":
    if sys.argv[1] == "far-waves":
        costs(FAR)
    elif sys.argv[1] == "known-waves":
        references()
    else:
        costs(NEAR)
        draw()
