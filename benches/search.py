"""The search, and the Hessians of the rolls. `search` rewrites docs/best-flows.csv and its picture.

The flows stay in target/flows.
"""

import shutil
import sys
from typing import Any

from measure import PROGRAM, ROOT, header, measure, median, row, solve, write_csv
from reach import PROBLEMS
from wall2wall import open_flow
from wall2wall.plot.flows import contour
from wall2wall.plot.style import PAGE, journal, new_figure, number

FLOWS = ROOT / "target/flows"
COLUMNS = (
    "pe",
    "gamma",
    "nu",
    "nu_lower",
    "nu_upper",
    "mu",
    "exponent",
    "nx",
    "nz",
    "roll_nu",
    "start",
    "local_maximum",
)
SEARCHED = ("2e5", "5e5", "1e6", "3e6", "1e7", "1e8")

# To save time at Pe = 1e8, the best flow at 1e7 that keeps the roll's symmetry is carried there.
ALONE = "--starts 0 --examine 0"
CARRIED = f"--from {FLOWS}/no-slip-1e7-symmetric.h5 --ladders 1-3 {ALONE} --tol 1e-5"
EXAMINED = [
    ("energy", "1e3", ""),
    ("energy", "1e4", ""),
    ("energy", "1e5", "--nx 32"),
    ("energy", "1e7", "--nx 16"),
    *(("stress-free", pe, "") for pe in ("1e3", "1e5", "1e7")),
]
DRAWN = ("2e5", "1e6", "1e7", "1e8")


def search(name: str, pe: str, options: str = "", suffix: str = "") -> dict[str, Any]:
    words = f"search --json --force --constraint {PROBLEMS[name]} --pe {pe} {options} --out".split()
    run = measure([PROGRAM, *words, str(FLOWS / f"{name}-{pe}{suffix}.h5")], 2)
    return run.result | {"mebibytes": run.mebibytes}


def draw() -> None:
    with journal():
        figure = new_figure(1.3 * PAGE, 4.6)
        for pe, column in zip(DRAWN, figure.subplots(2, len(DRAWN)).T, strict=True):
            flow = open_flow(FLOWS / f"no-slip-{pe}.h5")
            for axes, name in zip(column, ("psi", "temperature"), strict=True):
                contour(axes, flow, name, 2.5 * flow.attrs["gamma"])
                axes.set_title(f"{axes.get_title()}, $Pe = {number(float(pe))}$")
        figure.savefig(ROOT / "docs/images/branching.png", dpi=130)


def ridge(best: dict[str, Any]) -> None:
    """A change of Gamma and back leaves an error along the softest mode, which a coarse bracket must not miss."""
    aside = FLOWS / "aside.h5"
    solve(f"--from {FLOWS}/no-slip-1e7.h5 --tol 1e-5 --gamma {1.0001 * best['gamma']} --force --out {aside}", 2)
    back = solve(f"--from {aside} --gamma optimal", 2).result
    print(f"\nBack on the ridge at --tol 1e-5: [{back['nu_lower']:.7f}, {back['nu_upper']:.7f}] for {best['nu']:.7f}")
    if not back["nu_lower"] < best["nu"] < back["nu_upper"]:
        raise SystemExit("that bracket misses the branch")


def no_slip() -> None:
    # A search that was stopped would resume, and seem faster than it is.
    for work in FLOWS.glob("*.search"):
        shutil.rmtree(work)
    header("Pe", "Nu", "over the roll", "exponent", "start", "local maximum", "time", "memory")
    search("no-slip", "1e7", f"--ladders 1-3-7 {ALONE} --tol 1e-3", "-symmetric")
    results = []
    for pe in SEARCHED:
        results.append(at := search("no-slip", pe, CARRIED if pe == "1e8" else ""))
        gain = f"{100 * (at['nu'] / at['roll_nu'] - 1):.2f} %"
        cost = f"{at['seconds']:.0f} s", f"{at['mebibytes']:.0f} MiB"
        row(pe, f"{at['nu']:.6f}", gain, f"{at['exponent']:.4f}", at["start"], at["local_maximum"], *cost)
    write_csv(ROOT / "docs/best-flows.csv", list(COLUMNS), [[at[column] for column in COLUMNS] for at in results])
    draw()
    ridge(results[SEARCHED.index("1e7")])


def rolls() -> None:
    header("problem", "Pe", "first eigenvalue", "breaks", "disturbances", "all scales", "time")
    out = FLOWS / "roll.h5"
    for name, pe, options in EXAMINED:
        solve(f"--constraint {PROBLEMS[name]} --pe {pe} --state-only --force --out {out}", 2)
        at = measure(
            [PROGRAM, "verify", "--json", "--second-order", "--eigenvalues=1", *options.split(), str(out)], 2
        ).result
        first, grid = (
            f"{at['eigenvalues'][0]:.3e} ± {at['eigenvalue_errors'][0]:.0e}",
            "{disturbance_nx} × {disturbance_nz}",
        )
        row(
            name,
            pe,
            first,
            ", ".join(at["eigenvalue_breaks"][0]),
            grid.format(**at),
            at["disturbances_resolved"],
            f"{at['seconds']:.0f} s",
        )
    solve(f"--constraint energy --pe 1320.5 --gamma 1 --force --out {out}")
    run = median(measure([PROGRAM, "verify", "--json", "--second-order", str(out)]) for _ in range(3))
    print(f"\nFour eigenvalues at fixed energy, Pe = 1320.5 and Γ = 1, on one core: {run.seconds:.1f} s")


if __name__ == "__main__":
    FLOWS.mkdir(exist_ok=True)
    {"search": no_slip, "rolls": rolls}[sys.argv[1]]()
