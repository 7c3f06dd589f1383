"""The time of the ceiling. It also rewrites the table that the plots draw it from."""

from measure import PROGRAM, ROOT, header, measure, row, write_csv

PROBLEMS = {"energy": "energy", "stress-free": "enstrophy", "no-slip": "enstrophy --walls no-slip"}
TABLE = ROOT / "scripts/wall2wall/ceilings.csv"
# The energy ceiling has a corner where the maximum principle takes over, which a line between far points would cut.
TABLE_PE = dict.fromkeys(PROBLEMS, "0.1:1e4,1e5,1e6,1e7,1e8,1e9") | {"energy": "0.1:1e3,410,420,430,440,1e12"}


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
    rows = []
    for name in PROBLEMS:
        found = measure(ceiling(name, f"--per-decade 12 --pe {TABLE_PE[name]}"), cores=2).result["ceilings"]
        rows += [[name, at["pe"], at["ceiling_minus_one"]] for at in found]
    write_csv(TABLE, ["problem", "pe", "ceiling_minus_one"], rows)


if __name__ == "__main__":
    main()
