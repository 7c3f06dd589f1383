"""Recomputes the paper into a folder. Run again, it reuses the sweeps that it finds there."""

import argparse
import subprocess
import sys
from pathlib import Path

from ..plot.style import journal, save
from . import figures, numbers
from .runs import CAPTIONS, Runs


def reproduce(runs: Runs, folder: Path) -> None:
    runs.folder.mkdir(parents=True, exist_ok=True)
    shown = {caption: runs.shown(caption) for caption in CAPTIONS}
    runs.sweep("energy")
    energy, enstrophy = runs.sweep("energy", gamma=1, mode="2,1+2", pe="0.1:1e4"), runs.sweep("enstrophy")
    of_energy, of_enstrophy = numbers.of_energy(runs), numbers.of_enstrophy(runs, enstrophy)
    tables = {
        "numbers": numbers.comparison([*numbers.of_captions(shown), *of_energy.values(), *of_enstrophy.values()]),
        "table-1": numbers.porous_table(of_energy),
        "table-2": numbers.rayleigh_benard_table(of_enstrophy, enstrophy),
    }
    for name, table in tables.items():
        (folder / f"{name}.md").write_text(table, encoding="utf-8")
    with journal():
        for index, figure in figures.draw(runs, shown, energy, enstrophy).items():
            save(figure, folder / f"figure-{index}")
    print(f"{tables['numbers']}\nThe figures and tables are in {folder}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--program", default="wall2wall")
    parser.add_argument(
        "--jobs", type=Path, default=Path("jobs"), help="the folder with energy.toml and enstrophy.toml"
    )
    args = parser.parse_args()
    try:
        reproduce(Runs(args.program, args.jobs, args.folder / "data"), args.folder)
    except subprocess.CalledProcessError as error:
        return error.returncode
    except OSError as error:
        print(f"wall2wall.paper: {error}. Check the folder and --program", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
