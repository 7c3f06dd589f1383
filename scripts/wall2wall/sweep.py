"""A sweep's table."""

import csv
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

LAYER = ("constraint", "walls", "thermal", "heating")
TEXT = ("branch", "mode", "file", "flow", *LAYER)


class BranchIndex(xr.indexes.PandasIndex):
    """Selects a branch as a list of points, also where it has only one."""

    def sel(self, labels: dict[Any, Any], method: str | None = None, tolerance: Any = None) -> Any:
        found = super().sel(labels, method, tolerance)
        points = found.dim_indexers[self.dim]
        if isinstance(points, int | np.integer):
            found.dim_indexers[self.dim] = slice(points, points + 1)
        return found


def open_sweep(folder: str | PathLike[str]) -> xr.Dataset:
    """Every finished point of a sweep, along the dimension "point", with "branch" and "mode" as labels.

    `sweep.sel(branch="mode1-gamma-optimal")` gives one branch, and `file` the path of each point's flow.
    """
    summary = Path(folder) / "summary.csv"
    if not summary.is_file():
        raise ValueError(f"{folder} has no summary.csv: give the --out of a sweep")
    with summary.open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    if not rows:
        raise ValueError(f"{folder} has no finished point yet: run the sweep first")
    columns = {
        name: np.array([row[name] if name in TEXT else float(row[name] or "nan") for row in rows]) for name in rows[0]
    }
    columns.setdefault("flow", np.array(["roll"] * len(rows)))
    columns["file"] = np.array([str(Path(folder) / name) for name in columns["file"]])
    attrs = {name: str(columns.pop(name)[0]) for name in LAYER if name in columns}
    sweep = xr.Dataset({name: ("point", values) for name, values in columns.items()}, attrs=attrs)
    return sweep.set_coords(["branch", "mode"]).set_xindex("branch", BranchIndex)


def is_convection(sweep: xr.Dataset) -> bool:
    return bool(sweep.flow.values[0] == "convection")


def branches(sweep: xr.Dataset) -> dict[str, xr.Dataset]:
    """The sweep's branches by name, in its order."""
    names = sweep.branch.values
    return {str(name): sweep.isel(point=np.flatnonzero(names == name)) for name in dict.fromkeys(names)}


def envelope(sweep: xr.Dataset) -> xr.Dataset:
    """The point that carries the most at each strength that the sweep was asked for."""
    names = np.array([Path(file).name for file in sweep.file.values])
    groups = (np.flatnonzero(names == name) for name in set(names))
    best = [group[np.argmax(sweep.nu_minus_one.values[group])] for group in groups]
    return sweep.isel(point=sorted(best, key=lambda index: sweep.pe.values[index]))
