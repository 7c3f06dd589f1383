"""The default atlas, checked. `far-atlas` extends it by the job files, and rewrites docs/atlas.csv and its picture.

The flows stay in target/atlas.
"""

import shutil
import sys

from measure import PROGRAM, ROOT, header, measure, row
from wall2wall import open_atlas
from wall2wall.plot import figures
from wall2wall.plot.style import journal

FOLDER = ROOT / "target/atlas"


def extend(name: str, *options: str) -> None:
    run = measure([PROGRAM, "atlas", "--json", "--quiet", "--state-only", "--out", str(FOLDER), *options], 2)
    carried = sum(flow["carried_from"] is not None for flow in run.result["flows"])
    row(name, len(run.result["flows"]), carried, f"{run.seconds / 60:.0f} min", f"{run.mebibytes:.0f} MiB")


def main(name: str) -> None:
    header("run", "flows so far", "continued from a neighbour", "time", "memory")
    if name == "atlas" or not FOLDER.exists():
        # An earlier atlas would be kept as it is, with the numbers of the code that made it.
        shutil.rmtree(FOLDER, ignore_errors=True)
        extend("default")
    for job in sorted(ROOT.glob("jobs/far-atlas-*.toml")) if name == "far-atlas" else []:
        extend(job.name, "--config", str(job))
    print(f"\nverified: {measure([PROGRAM, 'verify', '--json', '--quiet', str(FOLDER)], 2).result['passed']} flows")
    if name == "far-atlas":
        shutil.copy(FOLDER / "atlas.csv", ROOT / "docs")
        with journal():
            figures(open_atlas(FOLDER), letters=False)["atlas"].savefig(ROOT / "docs/images/atlas.png", dpi=170)


if __name__ == "__main__":
    main(sys.argv[1])
