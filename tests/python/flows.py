"""Flows in closed form, and their Nu by dense collocation, which shares nothing with the solver."""

from functools import cache

import numpy as np
import xarray as xr
from scipy.interpolate import BarycentricInterpolator
from wall2wall.flow import clenshaw_curtis

PERIOD = 1.7
PERIOD_Y = 1.1
PERIOD_T = 0.3

POINTS = {
    "lobatto": lambda n: np.sin(np.linspace(0, np.pi / 2, n)) ** 2,
    "gauss": lambda n: np.sin(np.pi / 2 * (np.arange(n) + 0.5) / n) ** 2,
    "legendre": lambda n: (np.polynomial.legendre.leggauss(n)[0] + 1) / 2,
    "legendre-lobatto": lambda n: (np.r_[-1, np.polynomial.Legendre.basis(n - 1).deriv().roots(), 1] + 1) / 2,
    "uniform": lambda n: np.linspace(0, 1, n),
    "centres": lambda n: (np.arange(n) + 0.5) / n,
    "interior": lambda n: np.linspace(0, 1, n + 2)[1:-1],
    "tanh": lambda n: (1 + np.tanh(1.5 * np.linspace(-1, 1, n)) / np.tanh(1.5)) / 2,
}


def psi(x, z, t=0.0):
    """With no symmetry, at rest on the walls, and with a mean flow."""
    x, t = 2 * np.pi / PERIOD * x, 2 * np.pi / PERIOD_T * t
    waves = np.sin(x + 0.4) + 0.6 * (z - 0.3) * np.cos(2 * x - t + 1) + 0.5 * np.sin(3 * z) * np.cos(t)
    return 70 * (z * (1 - z)) ** 2 * np.exp(z / 2) * waves


def slope(function, axis, *at):
    """By a complex step, which is exact to rounding."""
    return function(*(value + 1e-30j * (index == axis) for index, value in enumerate(at))).imag * 1e30


def velocity(kind, x, z, across):
    if kind != "3d":
        at = (x, z, across if kind == "periodic" else 0 * across)
        return {"u": slope(psi, 1, *at), "w": -slope(psi, 0, *at)}

    def potential(index):
        """A component of the vector potential."""

        def component(x, y, z):
            x, y = 2 * np.pi / PERIOD * x, 2 * np.pi / PERIOD_Y * y
            waves = (np.sin(y + 0.2) + z * np.cos(x - y), np.cos(x + 1) + (z - 0.6) * np.sin(x + y), np.sin(x + y + z))
            return 22 * (z * (1 - z)) ** 2 * waves[index]

        return component

    def curl(first, second):
        return slope(potential(second), first, x, across, z) - slope(potential(first), second, x, across, z)

    return {"u": curl(1, 2), "v": curl(2, 0), "w": curl(0, 1)}


def sampled(kind="2d", points="lobatto", nx=12, nz=24, count=8, end=False, shift=0.0):
    """The velocity as a Dataset on (z, x), with y or t before those."""
    name, period = {"2d": ("t", 1), "3d": ("y", PERIOD_Y), "periodic": ("t", PERIOD_T)}[kind]
    count = 1 if kind == "2d" else count
    across = period * np.arange(count + end * (count > 1)) / count
    x, z = PERIOD * (np.arange(nx + end) + shift) / nx, POINTS[points](nz)
    fields = velocity(kind, x, z[:, None], across[:, None, None])
    if kind != "3d":
        fields["psi"] = psi(x, z[:, None], across[:, None, None])
    data = xr.Dataset({key: ((name, "z", "x"), value) for key, value in fields.items()}, {name: across, "z": z, "x": x})
    return data.squeeze(name, drop=True) if kind == "2d" else data


def _fourier(count, period):
    rates = 2j * np.pi / period * np.fft.fftfreq(count, 1 / count)
    return np.fft.ifft(rates[:, None] * np.fft.fft(np.eye(count), axis=0), axis=0).real


@cache
def _collocation(kind, strength):
    """The deviation from conduction as [y or t, z, x], with Nu and with Pe by the enstrophy."""
    count, nz, nx = (1, 30, 31) if kind == "2d" else (11, 19, 13) if kind == "3d" else (9, 20, 17)
    data = strength * sampled(kind, nx=nx, nz=nz, count=count)
    basis = np.polynomial.chebyshev.chebvander(2 * data.z.values - 1, nz - 1)
    in_z = basis[:, :-1] @ np.polynomial.chebyshev.chebder(np.linalg.inv(basis), scl=2)
    rates = [_fourier(count, PERIOD_Y if kind == "3d" else PERIOD_T), in_z, _fourier(nx, PERIOD)]

    def along(axis, power=1):
        factors = [np.linalg.matrix_power(rate, power * (index == axis)) for index, rate in enumerate(rates)]
        return np.kron(np.kron(factors[0], factors[1]), factors[2])

    fields = {axis: data[name].values.ravel() for axis, name in enumerate("vwu") if name in data}
    operator = sum(speed[:, None] * along(axis) - along(axis, 2) for axis, speed in fields.items())
    operator = operator + along(0) * (kind == "periodic")
    z = np.tile(np.repeat(np.arange(nz), nx), count)
    inner, theta = (z > 0) & (z < nz - 1), np.zeros(len(z))
    theta[inner] = np.linalg.solve(operator[np.ix_(inner, inner)], fields[1][inner])
    weights = clenshaw_curtis(nz)[z] / (nx * count)
    enstrophy = sum(weights @ (along(axis) @ speed) ** 2 for axis in fields for speed in fields.values())
    return theta.reshape(count, nz, nx), 1 + weights @ (fields[1] * theta), np.sqrt(enstrophy)


def collocated(kind, strength=1):
    """Nu and Pe of the flow times a strength."""
    return _collocation(kind, strength)[1:]


def temperature(kind, x, z, across=(0,), strength=1):
    """That which this flow carries, as [y or t, z, x]."""
    theta, x, z = _collocation(kind, strength)[0], np.asarray(x), np.asarray(z)
    count, nz, nx = theta.shape

    def waves(points, size, period):
        return np.exp(2j * np.pi / period * np.outer(points, np.fft.fftfreq(size, 1 / size))) @ np.fft.fft(
            np.eye(size) / size
        )

    up = BarycentricInterpolator(POINTS["lobatto"](nz), np.eye(nz))(z)
    along = [waves(across, count, PERIOD_Y if kind == "3d" else PERIOD_T).real, up, waves(x, nx, PERIOD).real]
    return 1 - z[:, None] + np.einsum("ai,bj,ck,ijk->abc", *along, theta, optimize=True)


def heated(kind="2d", strength=1, **sizes):
    """The velocity of `sampled` times a strength, with its temperature as T."""
    flow = strength * sampled(kind, **{"nx": 26} | sizes).drop_vars("psi", errors="ignore")
    values = temperature(kind, flow.x, flow.z, flow[flow.w.dims[0]] if kind != "2d" else [0], strength)
    return flow.assign(T=(flow.w.dims, values[0] if kind == "2d" else values))
