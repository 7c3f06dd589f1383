"""An atlas's table."""

import csv
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

TABLE = "atlas.csv"
TEXT = ("flow", "file")
AXES = ("problem", "kind", "pe")
OF_CEILING = ("ceiling", "ceiling_minus_one")
TRUTH = {"true": "1", "false": "0", "": "nan"}


def is_atlas(path: Path) -> bool:
    return (path / TABLE).is_file() or path.suffix.lower() == ".csv"


def open_atlas(path: str | PathLike[str]) -> xr.Dataset:
    """An atlas's folder or its table, along "problem", "kind" and "pe", with NaN where it has no flow.

    `atlas.nu.sel(problem="no-slip", kind="3d").dropna("pe")` is one series. A truth value is 1 or 0.
    """
    table = Path(path) / TABLE if Path(path).is_dir() else Path(path)
    if not table.is_file():
        raise ValueError(f"there is no {table}: give the --out of an atlas")
    with table.open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    if not rows or not {*AXES, *OF_CEILING} <= set(rows[0]):
        raise ValueError(f"{table} has no flow of an atlas: run the atlas first")
    # Two series may have come to one Pe by different roundings.
    places = [(row["problem"], row["kind"], float(f"{float(row['pe']):.12g}")) for row in rows]
    problems, kinds, pes = (list(dict.fromkeys(labels)) for labels in zip(*places, strict=True))
    pes.sort()
    shape = len(problems), len(kinds), len(pes)
    names = [name for name in rows[0] if name not in AXES]
    values = {name: np.full(shape, "", object) if name in TEXT else np.full(shape, np.nan) for name in names}
    for row, (problem, kind, pe) in zip(rows, places, strict=True):
        row["file"] = str(table.parent / row["file"])
        for name in names:
            cell = row[name] if name in TEXT else float(TRUTH.get(row[name].lower(), row[name]))
            values[name][problems.index(problem), kinds.index(kind), pes.index(pe)] = cell
    atlas = xr.Dataset(
        {name: (AXES, each.astype(str) if name in TEXT else each) for name, each in values.items()},
        coords={"problem": problems, "kind": kinds, "pe": pes},
    )
    return atlas.assign({name: atlas[name].max("kind") for name in OF_CEILING})
