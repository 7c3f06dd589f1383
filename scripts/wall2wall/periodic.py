"""The series of a time-periodic flow's fields, which the points in its file determine exactly."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

Array = NDArray[np.float64]


def _waves(count: int, turns: Array) -> NDArray[np.complex128]:
    """The harmonics that `count` points over a period hold, along a last axis."""
    return np.exp(2j * np.pi * turns[..., None] * np.fft.fftfreq(count, 1 / count))


def evaluate(fields: xr.Dataset, name: str, x: Array, z: Array, t: Array) -> Array:
    """A field at any points. A mesh at one time costs far less than as many scattered points."""
    if name not in fields.data_vars:
        raise ValueError(f"{name!r} is not a field: choose one of {', '.join(map(str, fields.data_vars))}")
    nz, nx = fields.sizes["z"], fields.sizes["x"]
    values = fields[name].values.reshape(-1, nz, nx)
    degrees = np.arange(nz)
    series = np.linalg.inv(np.cos(np.pi * np.outer(degrees, degrees) / (nz - 1))) @ values
    tones = np.fft.fft2(series, axes=(0, 2), norm="forward")
    in_t = _waves(len(tones), t / fields.attrs.get("time_period", 1.0))
    in_x = _waves(nx, x / (2 * fields.attrs["gamma"]))
    in_z = np.cos(2 * np.arctan2(np.sqrt(z), np.sqrt(1 - z))[..., None] * degrees)
    if t.size == 1:
        tones, in_t = np.tensordot(in_t.ravel(), tones, 1)[None], np.ones(1, complex)
    found = np.zeros(np.broadcast_shapes(x.shape, z.shape, t.shape))
    for n, tone in enumerate(tones):
        found += (in_t[..., n] * np.einsum("...m,...m->...", in_z @ tone, in_x, optimize=True)).real
    return found
