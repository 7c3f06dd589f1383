"""Rayleigh-Benard convection by second-order finite differences on a staggered grid, as most codes compute it."""

import numpy as np
import xarray as xr
from scipy import fft

RA = 1e4

# In diffusion times. By then the roll is steady to five digits.
END = 0.8


def steady_roll(cells, end=END):
    """Between no-slip walls at a Prandtl number of 1, with the period 2 and this many square cells across the layer."""
    h = 1 / cells
    x, z = h * (np.arange(2 * cells) + 0.5), h * (np.arange(cells) + 0.5)
    u, w = np.zeros((cells, 2 * cells)), np.zeros((cells + 1, 2 * cells))
    temperature = 1 - z[:, None] + 0.3 * np.outer(np.sin(np.pi * z), np.cos(np.pi * x - 0.7))
    angles = np.pi * h / 2 * np.arange(cells + 1)
    eigenvalues = -4 * (np.sin(angles[:-1, None]) ** 2 + np.sin(angles) ** 2)
    eigenvalues[0, 0] = np.inf

    def left(field):
        return np.roll(field, 1, 1)

    def right(field):
        return np.roll(field, -1, 1)

    def with_ghosts(field, bottom):
        return np.r_[2 * bottom - field[:1], field, -field[-1:]]

    def laplacian(field):
        return (np.diff(field, 2, 0) + (left(field) - 2 * field + right(field))[1:-1]) / h**2

    def between(field):
        return (field[1:] + field[:-1]) / 2

    step = 0.2 * h**2
    for _ in range(round(end / step)):
        all_u, all_t = with_ghosts(u, 0), with_ghosts(temperature, 1)
        uw, uu = between(all_u) * (w + left(w)) / 2, ((u + right(u)) / 2) ** 2
        ut = u * (temperature + left(temperature)) / 2
        heating = laplacian(all_t) - (right(ut) - ut + np.diff(w * between(all_t), axis=0)) / h
        u += step * (laplacian(all_u) - (uu - left(uu) + np.diff(uw, axis=0)) / h)
        inertia = ((right(uw) - uw)[1:-1] + np.diff(between(w) ** 2, axis=0)) / h
        w[1:-1] += step * (laplacian(w) - inertia + RA * between(temperature))
        temperature += step * heating
        divergence = right(u) - u + np.diff(w, axis=0)
        potential = fft.idct(fft.irfft(fft.rfft(fft.dct(divergence, axis=0)) / eigenvalues), axis=0)
        u -= potential - left(potential)
        w[1:-1] -= np.diff(potential, axis=0)
    fields = {"u": (("zC", "xF"), u), "w": (("zF", "xC"), w), "T": (("zC", "xC"), temperature)}
    return xr.Dataset(fields, {"xC": x, "xF": x - h / 2, "zC": z, "zF": h * np.arange(cells + 1)})
