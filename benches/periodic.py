"""Time-periodic flows: cost, the reference values, where they win, and the reach. Each answer is checked.

`waves` rewrites docs/periodic.csv and its pictures, with the flows that `far-waves` has left in target/.
"""

import csv
import json
import math
import sys
from typing import Any

import numpy as np
from measure import PROGRAM, ROOT, header, measure, row, solve, write_csv
from reach import PROBLEMS
from wall2wall import open_flow
from wall2wall.ceilings import ceiling_minus_one
from wall2wall.plot.phases import strip
from wall2wall.plot.style import PAGE, journal, new_figure

NEAR = [("no-slip", "1e3", ""), ("no-slip", "1e4", ""), ("stress-free", "1e4", ""), ("energy", "100", "")]
FAR = [("no-slip", pe, "--tol 1e-2") for pe in ("3e4", "1e5")]

# For each problem: a Pe at which the roll wins and one at which waves do, and the points of the picture.
CROSSINGS = {"no-slip": (400, 560), "stress-free": (280, 460), "energy": (17, 30)}
POINTS = {"no-slip": (600, 2e3, 4e3), "stress-free": (600, 1e3, 2e3, 4e3), "energy": (33, 45, 60, 80)}
COLUMNS = ["walls", "pe", "gamma", "time_period", "nu", "nu_lower", "nu_upper", "exponent", "roll_nu"]


def options(name: str, pe: float | str) -> str:
    return f"--constraint {PROBLEMS[name]} --pe {pe} --time-period optimal"


def costs(cases: list[tuple[str, str, str]]) -> None:
    header("problem", "Pe", "bracket of Nu", "Γ", "period", "grid", "gradients", "Hessian products", "time", "memory")
    for name, pe, more in cases:
        out = ROOT / f"target/waves-{name}-{pe}.h5"
        run = solve(f"{options(name, pe)} {more} --force --out {out}", 2)
        measure([PROGRAM, "verify", "--json", str(out)], 2)
        out.with_suffix(".json").write_text(json.dumps(run.result))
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


def crossing(name: str) -> float:
    """The Pe from which a time-periodic flow beats the best roll, to 1 %."""
    low, high = map(float, CROSSINGS[name])
    while high > 1.01 * low:
        middle = math.sqrt(low * high)
        found = solve(options(name, middle), 2).result
        low, high = (low, middle) if found["nu_lower"] > found["roll_nu"] else (middle, high)
    if low == CROSSINGS[name][0] or high == CROSSINGS[name][1]:
        raise SystemExit(f"the crossing at {name} lies outside {CROSSINGS[name]}")
    return high


def draw(flows: list[dict[str, Any]], crossings: dict[str, float]) -> None:
    figure = new_figure(PAGE * 1.2, 2.8)
    gain, exponent, share = figure.subplots(1, 3, sharex=True)
    for colour, (name, onset) in enumerate(crossings.items()):
        own = [flow for flow in flows if (flow["walls"] or "energy") == name]
        pe, nu, roll, slope = (np.array([flow[key] for flow in own]) for key in ("pe", "nu", "roll_nu", "exponent"))
        ceiling = 1 + ceiling_minus_one(own[0]["walls"] or "", pe)
        gain.semilogx([onset, *pe], [0, *(100 * (nu / roll - 1))], "o-", color=f"C{colour}", label=name)
        exponent.semilogx(pe, slope, "o-", color=f"C{colour}")
        share.semilogx(pe, 100 * nu / ceiling, "o-", color=f"C{colour}")
    exponent.axhline(2 / 3, color="k", linestyle="--", linewidth=0.7, label="2/3")
    gain.set(xlabel="$Pe$", ylabel="gain over the best roll, %")
    exponent.set(xlabel="$Pe$", ylabel=r"$\mathrm{d}\ln(Nu - 1)\,/\,\mathrm{d}\ln Pe$")
    share.set(xlabel="$Pe$", ylabel="share of the ceiling, %")
    gain.legend()
    exponent.legend()
    figure.savefig(ROOT / "docs/images/periodic-gain.png", dpi=150)


def survey() -> None:
    crossings = {name: crossing(name) for name in CROSSINGS}
    print(f"\nTime dependence wins from Pe = { ({name: float(f'{pe:.3g}') for name, pe in crossings.items()}) }.")
    flows = [solve(options(name, pe), 2).result for name, points in POINTS.items() for pe in points]
    flows += [json.loads(path.read_text()) for path in ROOT.glob("target/waves-*.json")]
    flows.sort(key=lambda flow: (flow["walls"] or "", flow["pe"]))
    write_csv(ROOT / "docs/periodic.csv", COLUMNS, [[flow[key] for key in COLUMNS] for flow in flows])
    with journal():
        draw(flows, crossings)
        strip(open_flow(ROOT / "target/waves-no-slip-1e4.h5")).savefig(ROOT / "docs/images/waves.png", dpi=130)


if __name__ == "__main__":
    if sys.argv[1] == "far-waves":
        costs(FAR)
    elif sys.argv[1] == "known-waves":
        references()
    else:
        costs(NEAR)
        survey()
