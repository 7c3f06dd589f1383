"""One stored flow: its fields on the grid, their values anywhere, and their means."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from . import periodic, volume

Array = NDArray[np.float64]

# That of steady two-dimensional flows, and that of all others.
FORMAT_VERSIONS = (1, 2)
FIELDS = ("psi", "theta", "phi", "xi", "eta", "temperature", "u", "w")

# By the flow's axis of reflection: each field's dataset, and its waves in x.
SERIES = {
    "edge": {"psi": ("psi", "sine"), "xi": ("xi", "cosine"), "eta": ("eta", "cosine")},
    "centre": {"psi": ("psi_cosines", "cosine"), "xi": ("xi_sines", "sine"), "eta": ("eta", "cosine")},
}

# Points are evaluated in batches whose tables hold about this many numbers.
BATCH = 4_000_000


@contextmanager
def _open(path: str | PathLike[str]) -> Iterator[h5py.File]:
    """Through Python's own file, so that HDF5 takes no lock and does not meet another reader's handle."""
    with open(path, "rb") as stream, h5py.File(stream) as file:
        yield file


def _has_third_axis(attrs: dict[str, Any]) -> bool:
    return attrs.get("dim") == 3 or ("period" in attrs and "symmetry" in attrs)


@dataclass(frozen=True)
class Flow:
    """A flow's root attributes, and for a steady 2D one the coefficients of psi, xi and eta by harmonic and degree."""

    path: Path
    attrs: dict[str, Any]
    spectra: dict[str, xr.DataArray]

    @cached_property
    def fields(self) -> xr.Dataset:
        """Every field over one period, on its axes among t, z, y and x. A file with only the state needs `expand`."""
        with _open(self.path) as file:
            if "w" not in file:
                raise ValueError(f"{self.path} holds only the solver's state: run `wall2wall expand` on it")
            axes = [axis for axis in "tzyx" if axis in file]
            stored = {
                name: (axes, file[name][()], {"long_name": file[name].attrs["long_name"]})
                for name in (*FIELDS, "v")
                if name in file
            }
            fields = xr.Dataset(stored, coords={axis: file[axis][()] for axis in axes}, attrs=self.attrs)
        return fields.assign(xi=fields.theta + fields.phi, eta=fields.theta - fields.phi)

    def at(
        self, name: str, x: ArrayLike, z: ArrayLike, y: ArrayLike | None = None, t: ArrayLike | None = None
    ) -> Array:
        """A field at any points, from its series. The coordinates broadcast. Give y or t if the flow depends on it."""
        x, z = np.asarray(x, dtype=float), np.asarray(z, dtype=float)
        if not np.all((z >= 0) & (z <= 1)):
            raise ValueError("z must lie between the walls, from 0 to 1")
        if self.attrs.get("dim") == 3:
            if y is None:
                raise ValueError(f"{self.path} holds a three-dimensional flow: give y too")
            return volume.evaluate(self.fields, name, x, np.asarray(y, dtype=float), z)
        if _has_third_axis(self.attrs):
            if t is None and "time_period" in self.attrs:
                raise ValueError(f"{self.path} holds a time-periodic flow: give t too")
            return periodic.evaluate(self.fields, name, x, z, np.asarray(0 if t is None else t, dtype=float))
        if name in ("theta", "phi"):
            return (self.at("xi", x, z) + (1 if name == "theta" else -1) * self.at("eta", x, z)) / 2
        if name == "temperature":
            return 1 - z + self.at("theta", x, z)
        if name not in FIELDS:
            raise ValueError(f"{name!r} is not a field: choose one of {', '.join(FIELDS)}")
        series = self.spectra["psi" if name in ("u", "w") else name]
        q = np.pi / self.attrs["gamma"] * series.harmonic.values
        is_sine = series.attrs["wave"] == "sine"
        waves = np.sin(x[..., None] * q) if is_sine != (name == "w") else np.cos(x[..., None] * q)
        profiles = _profiles(series, z.ravel(), slope=name == "u").reshape(*z.shape, -1)
        return np.einsum("...n,...n->...", (-q if is_sine else q) * waves if name == "w" else waves, profiles)

    def mean(self, values: xr.DataArray, dim: str | None = None) -> xr.DataArray:
        """The mean of values on the flow's grid, over the axes in `dim`, such as "x" or "xy", or by default all."""
        dim = dim or "txyz"
        values = values.mean([axis for axis in "txy" if axis in dim and axis in values.dims])
        if "z" in dim and "z" in values.dims:
            if values.sizes["z"] != self.attrs["nz"]:
                raise ValueError("a mean over z needs every z of the flow's grid")
            values = (values * xr.DataArray(clenshaw_curtis(values.sizes["z"]), dims="z")).sum("z")
        return values


def _profiles(series: xr.DataArray, z: Array, slope: bool) -> Array:
    """Each harmonic's amplitude, or its z-derivative, at the heights z."""
    degrees = series.degree.values
    coefficients = np.zeros((degrees[-1] + 1, series.sizes["harmonic"]))
    coefficients[degrees] = series.values.T
    if slope:
        coefficients, degrees = np.polynomial.chebyshev.chebder(coefficients, scl=-2), degrees[degrees > 0] - 1
    angles = 2 * np.arctan2(np.sqrt(z), np.sqrt(1 - z))
    batches = np.array_split(angles, 1 + len(z) * len(degrees) // BATCH)
    return np.concatenate([np.cos(np.outer(batch, degrees)) @ coefficients[degrees] for batch in batches])


def clenshaw_curtis(count: int) -> Array:
    """The weights of the mean over `count` Chebyshev-Lobatto points."""
    means = np.zeros(count)
    means[::2] = 1 / (1 - np.arange(0.0, count, 2) ** 2)
    weights = 2 * np.fft.irfft(means)[:count]
    weights[[0, -1]] /= 2
    return weights


def open_flow(path: str | PathLike[str]) -> Flow:
    """Opens a solution file, or a file of theory."""
    with _open(path) as file:
        attrs = {name: value.item() if isinstance(value, np.generic) else value for name, value in file.attrs.items()}
        if attrs.get("format") != "wall2wall" or "spectral" not in file:
            raise ValueError(f"{path} is not a flow that wall2wall finished: give the --out of a solve")
        if attrs["format_version"] > FORMAT_VERSIONS[_has_third_axis(attrs)]:
            raise ValueError(f"{path} has a newer format than this package reads: upgrade it")
        if attrs["kind"] == "unresolved":
            raise ValueError(f"{path} is not resolved: continue it with `wall2wall solve --from`")
        spectra: dict[str, xr.DataArray] = {}
        if _has_third_axis(attrs):
            return Flow(Path(path), attrs, spectra)
        for name, (stored, wave) in SERIES[file["spectral"].attrs.get("axis", "edge")].items():
            data = file["spectral"][stored]
            axes = zip(("harmonic", "degree"), data.shape, strict=True)
            coords = [
                (axis, data.attrs[f"first_{axis}"] + data.attrs[f"{axis}_step"] * np.arange(n)) for axis, n in axes
            ]
            spectra[name] = xr.DataArray(data[()], coords=coords, name=name, attrs={"wave": wave})
    return Flow(Path(path), attrs, spectra)
