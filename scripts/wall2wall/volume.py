"""The series of a three-dimensional flow's fields, which the points in its file determine exactly."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

Array = NDArray[np.float64]


def _waves(name: str, axis: str, count: int, angles: Array) -> Array:
    """The harmonics that `count` points hold, along a last axis. u is odd in x and v in y, and all else is even."""
    wave = np.sin if (name, axis) in (("u", "x"), ("v", "y")) else np.cos
    return wave(angles[..., None] * np.arange((count + 1) // 2))


def coefficients(fields: xr.Dataset, name: str) -> Array:
    """Of a field, by the degree of T(1 - 2z) and the harmonics in y and in x."""
    if name not in fields.data_vars:
        raise ValueError(f"{name!r} is not a field: choose one of {', '.join(map(str, fields.data_vars))}")
    values = fields[name].values
    nz, ny, nx = values.shape
    in_y, in_x = (_waves(name, axis, n, 2 * np.pi * np.arange(n) / n) for axis, n in (("y", ny), ("x", nx)))
    planes = np.linalg.pinv(in_y) @ values @ np.linalg.pinv(in_x).T
    in_z = np.cos(np.pi * np.outer(np.arange(nz), np.arange(nz)) / (nz - 1))
    return np.tensordot(np.linalg.inv(in_z), planes, 1)


def evaluate(fields: xr.Dataset, name: str, x: Array, y: Array, z: Array) -> Array:
    """A field at any points. Coordinates that broadcast to a mesh cost far less than as many scattered ones."""
    series = coefficients(fields, name)
    in_x = _waves(name, "x", fields.sizes["x"], np.pi / fields.attrs["gamma"] * x)
    in_y = _waves(name, "y", fields.sizes["y"], np.pi / fields.attrs["gamma_y"] * y)
    in_z = np.cos(2 * np.arctan2(np.sqrt(z), np.sqrt(1 - z))[..., None] * np.arange(len(series)))
    shape = np.broadcast_shapes(x.shape, y.shape, z.shape)
    if y.size == 1:
        series, in_y = np.tensordot(series, in_y.ravel(), (1, 0))[:, None], np.ones(1)
    values = np.zeros(shape)
    for n in range(series.shape[1]):
        values += in_y[..., n] * np.einsum("...m,...m->...", in_z @ series[:, n], in_x, optimize=True)
    return values
