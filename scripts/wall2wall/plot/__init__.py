"""wall2wall-plot: the figures of a flow, of an atlas, or of one or several sweeps, and a period as a GIF."""

import argparse
import sys
from collections.abc import Mapping
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from ..atlas_table import is_atlas, open_atlas
from ..flow import Flow, open_flow
from ..sweep import open_sweep
from . import atlases, flows, phases, sweeps, volumes
from .arguments import parse
from .style import add_letters, journal, resize, save

Source = Flow | xr.Dataset | Mapping[str, xr.Dataset]


def figures(
    source: Source,
    *,
    exponent: float | None = None,
    letters: bool = True,
    size: tuple[float, float | None] | None = None,
) -> dict[str, Figure]:
    """The figures of a flow, of an atlas, of a sweep, or of several sweeps by their labels.

    `exponent` is the a of (Nu - 1)/Pe^a. `size` is in inches, and keeps each figure's shape if it has no height.
    """
    with journal():
        if isinstance(source, xr.Dataset) and "kind" in source.dims:
            drawn = {"atlas": atlases.compensated(source, exponent)}
        elif not isinstance(source, Flow):
            drawn = sweeps.figures(source, exponent)
        elif "time_period" in source.attrs:
            drawn = {"phases": phases.strip(source), "temperature": flows.mean_temperature(source)}
        else:
            drawn = (volumes if source.attrs.get("dim") == 3 else flows).figures(source)
        for figure in drawn.values():
            if letters:
                add_letters(figure)
            if size:
                resize(figure, *size)
    return drawn


def _sources(args: argparse.Namespace) -> list[tuple[Source, Path]]:
    """Each flow and atlas, and all the sweeps together, with the start of their figures' paths."""
    sources: list[tuple[Source, Path]] = []
    tables = {}
    for path, label in zip(args.paths, args.labels, strict=True):
        try:
            if is_atlas(path):
                sources.append((open_atlas(path), args.out or (path if path.is_dir() else path.parent)))
            elif path.is_dir():
                tables[label] = open_sweep(path)
            else:
                sources.append((open_flow(path), (args.out or path.parent) / f"{path.stem}-"))
        except (OSError, KeyError, ValueError) as error:
            raise ValueError(f"cannot read {path}: {error}") from error
    folders = [path for path in args.paths if path.is_dir() and not is_atlas(path)]
    if folders:
        sources.append((tables, args.out or (folders[0] if len(folders) == 1 else Path("figures"))))
    return sources


def _write(source: Source, start: Path, args: argparse.Namespace) -> None:
    try:
        drawn = figures(source, exponent=args.exponent, letters=args.letters, size=args.size)
    except (OSError, KeyError, ValueError) as error:
        raise ValueError(f"cannot read {getattr(source, 'path', 'the sweep')}: {error}") from error
    has_period = isinstance(source, Flow) and "time_period" in source.attrs
    names = [*drawn, *["period"] * has_period]
    if unknown := set(args.only or ()) - set(names):
        raise ValueError(f"there is no figure {', '.join(sorted(unknown))}: choose among {', '.join(names)}")
    for name in args.only or names:
        if isinstance(source, Flow) and name == "period":
            start.parent.mkdir(parents=True, exist_ok=True)
            print(phases.animate(source, Path(f"{start}period.gif")))
        else:
            stem = Path(f"{start}{name}") if isinstance(source, Flow) else start / name
            print(*save(drawn[name], stem, args.format, args.dpi), sep="\n")


def main() -> int:
    args = parse(__doc__)
    try:
        with journal():
            for source, start in _sources(args):
                _write(source, start, args)
    except ValueError as error:
        print(f"wall2wall-plot: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"wall2wall-plot: cannot write a figure: {error}. Choose another --out", file=sys.stderr)
        return 1
    return 0
