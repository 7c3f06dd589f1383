"""The file of a ceiling: the background profile that proves it, and its marginal rolls."""

from os import PathLike

import numpy as np
import xarray as xr
from numpy.polynomial import Legendre

from .flow import FORMAT_VERSIONS, Array, open_file, root_attributes
from .layer import Layer

AXES = {"weight": ("z",), "profile": ("z",), "w": ("wavenumber", "z"), "xi": ("wavenumber", "z")}


def is_ceiling(path: str | PathLike[str]) -> bool:
    with open_file(path) as file:
        return file.attrs.get("kind") == "ceiling"


def _on_bottom(ceiling: xr.Dataset) -> float:
    """The background temperature on the lower wall. Under internal heating it follows from the walls' Biot numbers."""
    layer = Layer.of(ceiling.attrs)
    if not layer.is_heated_within:
        return 1.0
    bottom, top = layer.biot
    share = 0.5 if bottom == top else 1.0 if top == np.inf else top / (bottom + top)
    return layer.mixed_temperature + share * float((ceiling.profile * ceiling.weight).sum())


def _drop(z: Array, profile: Array, edges: Array) -> Array:
    """The integral of the profile from the lower wall. The profile is a polynomial on each element."""
    count = len(edges) - 1
    values, below = [], 0.0
    for low, high, points, own in zip(edges, edges[1:], np.split(z, count), np.split(profile, count), strict=False):
        integral = Legendre.fit(points, own, len(points) - 1, domain=[low, high]).integ()
        values.append(below + integral(points) - integral(low))
        below += integral(high) - integral(low)
    return np.concatenate(values)


def open_ceiling(path: str | PathLike[str]) -> xr.Dataset:
    """Opens the file that `ceiling` stored for one strength.

    Returns:
        A Dataset along `z` and `wavenumber`, with the numbers of the ceiling as attributes. `background` is the
        background temperature, `profile` is minus its slope, and `weight` holds the quadrature weights of a mean over
        z. `w` and `xi` are the root mean square amplitudes of each marginal roll.

    Raises:
        ValueError: The file holds no ceiling, or one that was proved without a profile.
    """
    with open_file(path) as file:
        attrs = root_attributes(file)
        if attrs.get("format") != "wall2wall" or attrs.get("kind") != "ceiling":
            raise ValueError(f"{path} holds no ceiling: give the --out of `wall2wall ceiling`")
        if attrs["format_version"] > max(FORMAT_VERSIONS):
            raise ValueError(f"{path} has a newer format than this package reads: upgrade it")
        if "profile" not in file:
            raise ValueError(f"{path} has no profile, since the maximum principle proves this ceiling: give a lower Pe")
        stored = {name: (axes, file[name][()]) for name, axes in AXES.items()}
        ceiling = xr.Dataset(stored, coords={axis: file[axis][()] for axis in AXES["w"]}, attrs=attrs)
        edges = file["elements/edges"][()]
    return ceiling.assign(
        background=("z", _on_bottom(ceiling) - _drop(ceiling.z.values, ceiling.profile.values, edges))
    )
