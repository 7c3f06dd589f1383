"""The series of a flow's gridded fields, which the points in its file determine exactly."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

Array = NDArray[np.float64]
Coefficients = NDArray[np.complex128]


def harmonics(count: int) -> Array:
    """Those that `count` points over a period hold, in the order of an FFT."""
    return np.fft.fftfreq(count, 1 / count).astype(float)


def from_lobatto(values: Array) -> Array:
    """The Chebyshev coefficients of values on ascending Lobatto points, along the first axis."""
    series: Array = np.fft.rfft(np.concatenate([values, values[-2:0:-1]]), axis=0).real / (len(values) - 1)
    series[[0, -1]] /= 2
    return series


def coefficients(fields: xr.Dataset, name: str) -> Coefficients:
    """Of a field, by the degree of T(1 - 2z), the harmonic in y or in t, and that in x from 0 on.

    A harmonic in x above 0 stands for itself and its conjugate.
    """
    if name not in fields.data_vars:
        raise ValueError(f"{name!r} is not a field: choose one of {', '.join(map(str, fields.data_vars))}")
    nz, nx = fields.sizes["z"], fields.sizes["x"]
    values = fields[name].transpose("z", ..., "x").values.reshape(nz, -1, nx)
    return np.fft.rfft2(from_lobatto(values), norm="forward")[..., : (nx + 1) // 2]


def evaluate(fields: xr.Dataset, name: str, x: Array, across: Array, z: Array) -> Array:
    """A field at any points. `across` is y or t. A mesh costs far less than as many scattered points."""
    series = coefficients(fields, name)
    period = 2 * fields.attrs["gamma_y"] if "y" in fields.dims else fields.attrs.get("time_period", 1.0)
    m = np.arange(series.shape[2])
    in_x = np.where(m > 0, 2, 1) * np.exp(1j * np.pi / fields.attrs["gamma"] * x[..., None] * m)
    in_across = np.exp(2j * np.pi / period * across[..., None] * harmonics(series.shape[1]))
    in_z = np.cos(2 * np.arctan2(np.sqrt(z), np.sqrt(1 - z))[..., None] * np.arange(len(series)))
    values = np.zeros(np.broadcast_shapes(x.shape, across.shape, z.shape))
    if across.size == 1:
        series, in_across = np.tensordot(series, in_across.ravel(), (1, 0))[:, None], np.ones(1, complex)
    for n in range(series.shape[1]):
        values += (in_across[..., n] * np.einsum("...m,...m->...", in_z @ series[:, n], in_x, optimize=True)).real
    return values
