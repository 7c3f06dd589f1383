"""Cost against Pe, from rest with default options. `reach` rewrites docs/best-rolls.csv and the cost plot."""

import csv
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from measure import PROGRAM, ROOT, Run, header, measure, row, solve, write_csv
from wall2wall.plot.style import PAGE, journal, new_figure

PROBLEMS = {"energy": "energy", "stress-free": "enstrophy", "no-slip": "enstrophy --walls no-slip"}
DECADES = range(1, 9)
FAR = [(name, pe) for pe in (1e9, 1e10) for name in ("no-slip", "stress-free")]
TABLE = ROOT / "docs/best-rolls.csv"
COLUMNS = ("pe", "gamma", "nu", "nu_lower", "nu_upper", "mu", "ra", "exponent", "nx", "nz")


def unknowns(run: Run) -> float:
    """Three fields on a quarter of a cell; the energy flow has one harmonic."""
    return 3 * (1 if run.result["constraint"] == "energy" else run.result["nx"] / 4) * run.result["nz"] / 2


def describe(name: str, run: Run) -> None:
    at = run.result
    width = (at["nu_upper"] - at["nu_lower"]) / at["nu"]
    row(
        name,
        f"{at['pe']:.0e}",
        f"{at['nx']} × {at['nz']}",
        f"{run.seconds:.2f} s",
        f"{run.mebibytes:.0f} MiB",
        f"{width:.0e}",
        at["gmres_longest"],
    )


def draw(runs: dict[str, list[Run]]) -> None:
    with journal():
        figure = new_figure(PAGE, 2.6)
        time, memory = figure.subplots(1, 2)
        for name, series in runs.items():
            pe = [run.result["pe"] for run in series]
            time.loglog(pe, [run.seconds for run in series], "o-", label=name)
            memory.loglog(pe, [run.mebibytes for run in series], "o-")
        time.set(xlabel="$Pe$", ylabel="seconds from rest, on two cores")
        memory.set(xlabel="$Pe$", ylabel="peak memory, MiB")
        time.legend()
        figure.savefig(ROOT / "docs/images/cost.png", dpi=130)


def reach() -> None:
    runs = {
        name: [solve(f"--constraint {options} --pe 1e{decade}", 2, 3) for decade in DECADES]
        for name, options in PROBLEMS.items()
    }
    header("problem", "Pe", "grid", "time", "memory", "bracket", "longest GMRES solve")
    for name, series in runs.items():
        for run in series[4:]:
            describe(name, run)
    describe("stress-free, Γ = √2", solve("--constraint enstrophy --gamma 1.4142135623730951 --pe 1e5", 2, 3))
    print("\nFrom Pe = 1e5 to 1e8, as powers of the unknowns:")
    for name, series in runs.items():
        size = np.log([unknowns(run) for run in series[4:]])
        time, memory = np.polyfit(size, np.log([(run.seconds, run.mebibytes) for run in series[4:]]), 1)[0]
        each = 2**20 * series[-1].mebibytes / unknowns(series[-1])
        print(f"{name}: time {time:.2f}, memory {memory:.2f}; {each:.0f} bytes an unknown")
    exact = measure([PROGRAM, "theory", "--constraint=energy", "--pe=1e8", "--json"]).result["exact"]["nu"]
    print(
        f"energy at Pe = 1e8 differs from the exact solution by {abs(runs['energy'][-1].result['nu'] / exact - 1):.0e}"
    )
    rows = [[name, *(run.result[column] for column in COLUMNS)] for name, series in runs.items() for run in series]
    write_csv(TABLE, ["problem", *COLUMNS], rows)
    draw(runs)


def threads() -> None:
    """One thread beside two, and beside what the two cores give two solves that share nothing."""
    header("walls", "Pe", "one thread", "two threads", "ratio", "two solves at once")
    for name in ("stress-free", "no-slip"):
        for pe, repeats in (("1e7", 5), ("1e8", 3)):
            options = f"--constraint {PROBLEMS[name]} --pe {pe}"
            rounds = [(solve(options, 1).seconds, solve(options, 2).seconds, pair(options)) for _ in range(repeats)]
            one, two, both = np.median(rounds, axis=0)
            row(name, pe, f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f}", f"{2 * one / both:.2f}")


def pair(options: str) -> float:
    with ThreadPoolExecutor() as pool:
        return max(run.seconds for run in pool.map(lambda _: solve(f"{options} --threads 1", 2), range(2)))


def far() -> None:
    """Past Pe = 1e8, one run each. Adds its rows to docs/best-rolls.csv."""
    header("problem", "Pe", "grid", "time", "memory", "bracket", "longest GMRES solve")
    with open(TABLE, newline="") as file:
        names, *rows = csv.reader(file)
    rows = [cells for cells in rows if float(cells[1]) <= 10 ** DECADES[-1]]
    for name, pe in FAR:
        run = solve(f"--constraint {PROBLEMS[name]} --pe {pe}", 2)
        describe(name, run)
        rows.append([name, *(run.result[column] for column in COLUMNS)])
        write_csv(TABLE, names, sorted(rows, key=lambda cells: (list(PROBLEMS).index(cells[0]), float(cells[1]))))


if __name__ == "__main__":
    {"reach": reach, "threads": threads, "far": far}[sys.argv[1]]()
