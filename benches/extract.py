"""Reading the no-slip flow at Pe = 1e6 from its state. It is computed first, unless `far-cells` has left it."""

import sys
import tempfile

from measure import PROGRAM, ROOT, header, measure, row

FLOW = ROOT / "target/cells-no-slip-1e6.h5"
BOXES = ["--x 0:0.05 --y 0:0.05 --z 0:0.01 --points 200,200,60", "--z 0.001"]
CALLS = ["flow.at('temperature', 0.1, 0.001, 0.1)", "flow.profiles()", "wall2wall.plot.figures(flow)"]


def main() -> None:
    if not FLOW.exists():
        measure([PROGRAM, "solve", "--json", "--config", str(ROOT / "jobs/far-cells.toml"), "--out", str(FLOW)], 2)
    header("task", "time", "memory")
    with tempfile.TemporaryDirectory() as folder:
        extract = [PROGRAM, "extract", str(FLOW), "--json", "--force", "--out", f"{folder}/box.h5"]
        commands = {f"extract {box}": [*extract, *box.split()] for box in BOXES}
        opening = "import sys, wall2wall.plot; flow = wall2wall.open_flow(sys.argv[1])"
        commands |= {call: [sys.executable, "-c", f"{opening}; {call}; print({{}})", str(FLOW)] for call in CALLS}
        for name, command in commands.items():
            run = measure(command, 2)
            row(f"`{name}`", f"{run.seconds:.2g} s", f"{run.mebibytes:.0f} MiB")


if __name__ == "__main__":
    main()
