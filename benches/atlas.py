"""The default atlas, checked. It rewrites docs/atlas.csv and its picture.

The flows stay in target/atlas.
"""

import shutil

from measure import PROGRAM, ROOT, header, measure, row
from wall2wall import open_atlas
from wall2wall.plot import figures
from wall2wall.plot.style import journal

FOLDER = ROOT / "target/atlas"


def main() -> None:
    # An earlier atlas would be kept as it is, with the numbers of the code that made it.
    shutil.rmtree(FOLDER, ignore_errors=True)
    run = measure([PROGRAM, "atlas", "--json", "--quiet", "--state-only", "--out", str(FOLDER)], 2)
    verified = measure([PROGRAM, "verify", "--json", "--quiet", str(FOLDER)], 2).result["passed"]
    carried = sum(flow["carried_from"] is not None for flow in run.result["flows"])
    header("flows", "verified", "carried from a neighbour", "time", "memory")
    row(len(run.result["flows"]), verified, carried, f"{run.seconds / 60:.0f} min", f"{run.mebibytes:.0f} MiB")
    shutil.copy(FOLDER / "atlas.csv", ROOT / "docs")
    with journal():
        figures(open_atlas(FOLDER), letters=False)["atlas"].savefig(ROOT / "docs/images/atlas.png", dpi=170)


if __name__ == "__main__":
    main()
