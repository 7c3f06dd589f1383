"""wall2wall-plot: the figures of a flow or of a sweep, as PNG and PDF, and a period as a GIF."""

import argparse
import sys
from pathlib import Path

from ..flow import open_flow
from ..sweep import open_sweep
from . import flows, phases, sweeps, volumes
from .style import journal, save


def main() -> int:
    parser = argparse.ArgumentParser(prog="wall2wall-plot", description=__doc__)
    parser.add_argument("path", type=Path, help="a solution file, or a sweep's folder")
    parser.add_argument("--out", type=Path, help="the folder for the figures (default: beside the input)")
    args = parser.parse_args()
    is_sweep = args.path.is_dir()
    folder = args.out or (args.path if is_sweep else args.path.parent)
    with journal():
        try:
            flow = None if is_sweep else open_flow(args.path)
            if flow is None:
                figures = sweeps.figures(open_sweep(args.path))
            elif "time_period" in flow.attrs:
                figures = {"phases": phases.strip(flow)}
            else:
                figures = (volumes if flow.attrs.get("dim") == 3 else flows).figures(flow)
        except (OSError, KeyError, ValueError) as error:
            print(f"wall2wall-plot: cannot read {args.path}: {error}", file=sys.stderr)
            return 2
        try:
            for name, figure in figures.items():
                print(*save(figure, folder / (name if is_sweep else f"{args.path.stem}-{name}")), sep="\n")
            if flow is not None and "time_period" in flow.attrs:
                print(phases.animate(flow, folder / f"{args.path.stem}-period.gif"))
        except OSError as error:
            print(f"wall2wall-plot: cannot write into {folder}: {error}. Choose another --out", file=sys.stderr)
            return 1
    return 0
