"""The time of the ceiling. It also rewrites the table that the plots draw it from."""

from measure import PROGRAM, ROOT, header, measure, row, write_csv

PROBLEMS = {"energy": "energy", "stress-free": "enstrophy", "no-slip": "enstrophy --walls no-slip"}
TABLE = ROOT / "scripts/wall2wall/ceilings.csv"
# The points in each decade of each range. Lines between them stay within 0.05 % of the ceiling, up to the largest Pe at
# which it is computed. The energy ceiling has a corner where the maximum principle takes over.
TABLE_PE = {
    "energy": {24: "0.1:420,422,423,424,426,1e12"},
    "stress-free": {24: "0.1:1e4", 3: "1e4:1e12"},
    "no-slip": {24: "0.1:1e4", 3: "1e4:1e11"},
}


def ceiling(name: str, options: str) -> list[str]:
    return [PROGRAM, "ceiling", "--json", "--quiet", "--constraint", *PROBLEMS[name].split(), *options.split()]


def main() -> None:
    header("walls", "Pe", "ceiling", "wavenumbers", "gap", "time", "memory")
    for name in ("stress-free", "no-slip"):
        for pe in ("1e4", "1e6", "1e9"):
            run = measure(ceiling(name, f"--pe {pe}"), cores=2)
            at = run.result
            gap = at["profile_upper"] / at["profile_lower"] - 1
            cost = f"{run.seconds:.2f} s", f"{run.mebibytes:.0f} MiB"
            row(name, pe, f"{at['ceiling']:.9g}", len(at["wavenumbers"]), f"{gap:.0e}", *cost)
    rows: dict[tuple[str, float], list[object]] = {}
    for name, ranges in TABLE_PE.items():
        for count, pes in ranges.items():
            found = measure(ceiling(name, f"--per-decade {count} --pe {pes}"), cores=2).result["ceilings"]
            rows |= {(name, at["pe"]): [name, at["pe"], at["ceiling_minus_one"]] for at in found}
    write_csv(TABLE, ["problem", "pe", "ceiling_minus_one"], list(rows.values()))


if __name__ == "__main__":
    main()
