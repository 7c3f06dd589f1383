"""The ascent in shells beside a build that stores every polynomial. Usage: shells.py BASELINE-PROGRAM"""

import sys

from measure import PROGRAM, header, measure, row
from reach import PROBLEMS

# With the number of alternating runs, of which the pair with the median speed-up is reported.
CASES = [
    *(("no-slip", pe, "--dim 3", 3) for pe in ("7e3", "1e4", "1.4e4")),
    *(("no-slip", pe, "--dim 3 --tol 1e-2", 1) for pe in ("7e4", "1e5")),
    *(("stress-free", pe, "--dim 3 --tol 1e-2", 1) for pe in ("1e5", "1.4e5")),
    *(("no-slip", pe, "--time-period optimal --tol 1e-2", 1) for pe in ("7e4", "1e5")),
]


def main(baseline: str) -> None:
    header("problem", "Pe", "options", "its time", "its memory", "speed-up", "share of its memory", "change in Nu")
    for name, pe, options, repeats in CASES:
        arguments = f"solve --json --quiet --constraint {PROBLEMS[name]} --pe {pe} {options}".split()
        pairs = [[measure([program, *arguments], cores=2) for program in (baseline, PROGRAM)] for _ in range(repeats)]
        old, new = sorted(pairs, key=lambda pair: pair[0].seconds / pair[1].seconds)[repeats // 2]
        costs = f"{old.seconds:.3g} s", f"{old.mebibytes:.0f} MiB"
        ratios = f"{old.seconds / new.seconds:.1f}", f"{new.mebibytes / old.mebibytes:.2f}"
        row(name, pe, f"`{options}`", *costs, *ratios, f"{100 * (new.result['nu'] / old.result['nu'] - 1):+.3f} %")


if __name__ == "__main__":
    main(sys.argv[1])
