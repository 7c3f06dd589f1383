"""wall2wall-plot: the figures of a flow, a ceiling, an atlas, or one or several sweeps."""

import argparse
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from ..atlas_table import is_atlas, open_atlas
from ..flow import Flow, open_flow
from ..profile import is_ceiling, open_ceiling
from ..sweep import open_sweep
from . import atlases, flows, phases, profiles, sweeps, volumes
from .arguments import parse
from .style import add_letters, journal, resize, save

Source = Flow | xr.Dataset | Mapping[str, xr.Dataset]


def figures(
    source: Source,
    *,
    exponent: float | None = None,
    letters: bool = True,
    size: tuple[float, float | None] | None = None,
    simulations: Mapping[str, xr.Dataset | Mapping[str, Any]] | None = None,
    convection: Mapping[str, xr.Dataset] | None = None,
) -> dict[str, Figure]:
    """Draws the standard figures, as `wall2wall-plot` does, and returns them by name.

    Args:
        source: A `Flow`; the Dataset of a sweep, an atlas or `open_ceiling`; or several sweeps by their labels.
        exponent: The power a in the compensated plots of (Nu − 1)/Pe^a. The default is that of the ceiling.
        letters: Whether the panels are marked (a), (b) and so on.
        size: The width and the height in inches. With a height of None each figure keeps its shape.
        simulations: For an atlas, points to add by their labels: results of `evaluate` with `series`, or their JSON.
        convection: For an atlas, sweeps of convection to add, by their labels.
    """
    with journal():
        if isinstance(source, xr.Dataset) and "kind" in source.dims:
            means = {
                label: each.attrs if isinstance(each, xr.Dataset) else each
                for label, each in (simulations or {}).items()
            }
            drawn = {"atlas": atlases.compensated(source, exponent, means, convection)}
        elif isinstance(source, xr.Dataset) and "profile" in source:
            drawn = {"profile": profiles.background(source)}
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


def _sources(args: argparse.Namespace) -> list[tuple[Source, Path, str]]:
    """Each flow, ceiling and atlas, and all the sweeps together, with the folder and the prefix of their figures."""
    sources: list[tuple[Source, Path, str]] = []
    tables = {}
    for path, label in zip(args.paths, args.labels, strict=True):
        try:
            if is_atlas(path):
                sources.append((open_atlas(path), args.out or (path if path.is_dir() else path.parent), ""))
            elif (path / "ceiling.csv").is_file() and not (path / "summary.csv").is_file():
                raise ValueError("it is a folder of ceilings: give one or more of its .h5 files")
            elif path.is_dir():
                tables[label] = open_sweep(path)
            else:
                stored = open_ceiling(path) if is_ceiling(path) else open_flow(path)
                sources.append((stored, args.out or path.parent, f"{path.stem}-"))
        except (OSError, KeyError, ValueError) as error:
            raise ValueError(f"cannot read {path}: {error}") from error
    folders = [path for path in args.paths if path.is_dir() and not is_atlas(path)]
    if folders:
        sources.append((tables, args.out or (folders[0] if len(folders) == 1 else Path("figures")), ""))
    return sources


def _simulations(args: argparse.Namespace) -> dict[str, dict[str, Any]]:
    """The time means in each JSON file, by its stem, or by its path if two have the same stem."""
    if args.simulations and not any(map(is_atlas, args.paths)):
        raise ValueError("--simulations adds points to the figure of an atlas: give one, such as docs/atlas.csv")
    are_distinct = len({path.stem for path in args.simulations}) == len(args.simulations)
    found = {}
    for path in args.simulations:
        try:
            found[path.stem if are_distinct else str(path)] = dict(json.loads(path.read_bytes()))
        except (OSError, TypeError, ValueError) as error:
            raise ValueError(f"cannot read {path} ({error}): give the output of `evaluate --series --json`") from error
    return found


def _convection(args: argparse.Namespace) -> dict[str, xr.Dataset]:
    if args.convection and not any(map(is_atlas, args.paths)):
        raise ValueError("--convection adds curves to the figure of an atlas: give one, such as docs/atlas.csv")
    return {str(path): open_sweep(path) for path in args.convection}


def _write(source: Source, folder: Path, prefix: str, args: argparse.Namespace) -> None:
    added: dict[str, Any] = {"simulations": _simulations(args), "convection": _convection(args)}
    try:
        drawn = figures(source, exponent=args.exponent, letters=args.letters, size=args.size, **added)
    except (OSError, KeyError, ValueError) as error:
        raise ValueError(f"cannot draw {getattr(source, 'path', 'the table')}: {error}") from error
    has_period = isinstance(source, Flow) and "time_period" in source.attrs
    names = [*drawn, *["period"] * has_period]
    if unknown := set(args.only or ()) - set(names):
        raise ValueError(f"there is no figure {', '.join(sorted(unknown))}: choose among {', '.join(names)}")
    for name in args.only or names:
        if isinstance(source, Flow) and name == "period":
            folder.mkdir(parents=True, exist_ok=True)
            print(phases.animate(source, folder / f"{prefix}period.gif"))
        else:
            print(*save(drawn[name], folder / f"{prefix}{name}", args.format, args.dpi), sep="\n")


def main() -> int:
    args = parse(__doc__)
    try:
        with journal():
            for source, folder, prefix in _sources(args):
                _write(source, folder, prefix, args)
    except ValueError as error:
        print(f"wall2wall-plot: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"wall2wall-plot: cannot write a figure: {error}. Choose another --out", file=sys.stderr)
        return 1
    return 0
