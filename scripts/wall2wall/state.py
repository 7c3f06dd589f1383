"""The fields of a flow from the solver's state, which docs/reference/state.md describes."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cached_property
from heapq import merge
from itertools import product
from typing import Any

import h5py
import numpy as np
import xarray as xr
from numpy.polynomial import chebyshev, legendre

from .layer import Layer
from .series import from_lobatto
from .terms import Array, Basis, Series, Term, of_spectrum

# The parity of m + n and that in z of each sector of a 3D flow.
SPATIAL_SECTORS = {
    "full": [(1, 0)],
    "midplane": [(0, 1), (1, 0)],
    "alternation": [(1, 0), (1, 1)],
    "mirrors": [(1, 0), (1, 1), (0, 0), (0, 1)],
}

# The orders of the derivatives that vanish on the walls, by the dataset and the walls. The default is the value alone.
WALL_CONDITIONS = {
    ("w", "no-slip"): (0, 1),
    ("w", "stress-free"): (0, 2),
    ("zeta", "stress-free"): (1,),
    ("zeta", ""): (),
}

# Rows are read in slabs of about this many coefficients, and products are taken on about as many points at a time.
SLAB = 2_000_000


def wall_functions(conditions: tuple[int, ...], degree: int, parity: int) -> Array:
    """The Legendre series in 2z − 1 of the basis functions of one parity, as columns."""
    lowest = np.arange(parity, degree + 1 - 2 * len(conditions), 2)
    degrees = lowest[:, None] + 2.0 * np.arange(len(conditions) + 1)
    factors = np.ones_like(degrees)
    if conditions:
        # Each derivative at the wall, but for a factor that does not depend on the degree.
        at_wall = [np.ones_like(degrees), degrees * (degrees + 1), (degrees**2 - 1) * degrees * (degrees + 2)]
        rows = np.stack([at_wall[order] for order in conditions], 1)
        factors[:, 1:] = np.linalg.solve(rows[..., 1:], -rows[..., :1])[..., 0]
    series = np.zeros((degree + 1, len(lowest)))
    series[degrees.astype(int), np.arange(len(lowest))[:, None]] = factors
    return series


def basis_of(series: Array) -> Basis:
    """From Legendre series as columns."""
    nodes = -np.cos(np.linspace(0, np.pi, len(series)))
    return Basis(range(len(series)), from_lobatto(legendre.legvander(nodes, len(series) - 1) @ series))


def combined(*parts: tuple[float, Series]) -> Series:
    """The sum of series, each with a factor."""

    def terms() -> Iterable[Term]:
        def scaled(factor: float, series: Series) -> Iterator[Term]:
            return (term.times(factor) for term in series.terms())

        return merge(*(scaled(*part) for part in parts), key=lambda term: term.n)

    return Series(terms, max(series.length for _, series in parts))


def temperatures(name: str, layer: Layer, of: Callable[[str], Series]) -> Series:
    """θ, φ or the temperature, from ξ and η."""
    parts = [(0.5, of("xi")), (-0.5 if name == "phi" else 0.5, of("eta"))]
    at_rest = np.asarray(layer.at_rest.coef, float)
    conduction = Term(range(1), 0, (False, False), Basis(range(len(at_rest))), at_rest[None])
    return combined(*parts, *[(1.0, Series(lambda: [conduction], len(at_rest)))] * (name == "temperature"))


def planar(spectra: Mapping[str, xr.DataArray], layer: Layer, k: float, name: str) -> Series:
    """A field of a steady 2D flow."""
    if name in ("theta", "phi", "temperature"):
        return temperatures(name, layer, lambda own: planar(spectra, layer, k, own))
    stored = spectra["psi" if name in ("u", "w") else name]
    m, degrees = (
        range(int(own[0]), int(own[-1]) + 1, int(own[1] - own[0]) if len(own) > 1 else 1)
        for own in (stored.harmonic.values, stored.degree.values)
    )
    is_sine = stored.attrs["wave"] == "sine"
    term = Term(m, 0, (is_sine, False), Basis(degrees), stored.values)
    if name == "w":
        term = replace(term.times((-k if is_sine else k) * np.array(m)), sines=(not is_sine, False))
    if name == "u":
        whole = np.zeros((len(m), degrees.stop))
        whole[:, degrees] = stored.values
        slopes = np.asarray(chebyshev.chebder(whole, scl=-2, axis=1), float)
        term = replace(term, basis=Basis(range(degrees[-1])), amplitudes=slopes)
    return Series(lambda: [term], max(m.stop, degrees.stop))


class State:
    """That of a 3D or time-periodic flow. Its coefficients stay in the file, which `reopen` opens for each slab."""

    def __init__(self, attrs: Mapping[str, Any], reopen: Callable[[], AbstractContextManager[h5py.File]]) -> None:
        self.reopen, self.layer, self.is_spatial = reopen, Layer.of(attrs), attrs.get("dim") == 3
        with reopen() as file:
            group = file["spectral"]
            self.symmetry, self.degree = str(group.attrs["symmetry"]), int(group.attrs["degree"])
            self.k = float(group.attrs["k_x"]), float(group.attrs["k_y"])
            self.harmonics = int(group.attrs["harmonics_x"]), int(group.attrs["harmonics_y"])
            self.has_eta = "eta" in group

    def _sectors(self, n: int) -> list[tuple[int, int, tuple[bool, bool]]]:
        """Of w and ξ in a row: the least m, the parity in z, and whether there are sines in x and across."""
        if self.is_spatial:
            return [((parity + n) % 2, in_z, (False, False)) for parity, in_z in SPATIAL_SECTORS[self.symmetry]]
        sectors = []
        for z, m, x, t in product((0, 1), repeat=4):
            sums = {
                "antiphase": [x + z + t, x + n, m + n + z + 1],
                "in-phase": [x + z + t, x + n, m + z + 1],
                "inversion": [x + z + t],
                "none": [],
            }
            if all(total % 2 == 0 for total in sums[self.symmetry]):
                sectors.append((m, z, (x == 1, t == 1)))
        return sectors

    def _stored(self, name: str, slope: bool = False) -> Iterator[Term]:
        """The terms of one dataset, or of its derivative in z, with the waves of w and ξ or those of η."""
        conditions = WALL_CONDITIONS.get((name, self.layer.walls), (0,))
        functions = [wall_functions(conditions, self.degree - (not conditions), parity) for parity in (0, 1)]
        bases = [basis_of(np.asarray(legendre.legder(series, int(slope), scl=2), float)) for series in functions]
        step = max(1, SLAB // (len(self._sectors(0)) * self.harmonics[0] * self.degree // 4))
        for start in range(0, self.harmonics[1], step):
            with self.reopen() as file:
                slab = file["spectral"][name][start : start + step]
            for n, row in enumerate(slab, start):
                for (first, parity, sines), amplitudes in zip(self._sectors(n), row, strict=True):
                    if name == "eta" and not self.is_spatial:
                        sines = sines[0], not sines[1]
                    elif name in ("eta", "zeta"):
                        first, parity = first ^ (name == "eta"), 1 - parity
                    m = range(first, self.harmonics[0], 2)
                    yield Term(m, n, sines, bases[parity], amplitudes[:, : functions[parity].shape[1]])

    def _along_walls(self, name: str) -> Iterator[Term]:
        """The terms of u, v or ψ."""
        axis = int(name == "v")
        sines = (axis == 0, axis == 1)
        if not self.is_spatial:
            for term in self._stored("w", slope=name == "u"):
                factor = (1 if term.sines[0] else -1) / (self.k[0] * np.maximum(term.m, 1))
                yield replace(term.times(factor), sines=(not term.sines[0], term.sines[1]))
            return
        for slope, zeta in zip(self._stored("w", slope=True), self._stored("zeta"), strict=True):
            m = np.array(slope.m)
            along = m * self.k[0], np.array(slope.n * self.k[1])
            squared = np.where(m + slope.n > 0, along[0] ** 2 + along[1] ** 2, 1.0)
            yield replace(slope.times(-along[axis] / squared), sines=sines)
            yield replace(zeta.times((-m if axis else slope.n) / self.k[axis]), sines=sines)

    def series(self, name: str) -> Series:
        if name in ("theta", "phi", "temperature"):
            return temperatures(name, self.layer, self.series)
        if name == "eta" and not self.has_eta:
            return self._solved_eta
        terms = self._along_walls if name in ("u", "v", "psi") else self._stored
        return Series(lambda: terms(name), max(self.harmonics[0], self.degree + 1))

    @cached_property
    def _solved_eta(self) -> Series:
        """For a file of an earlier release: Galerkin's solution of Δη = ∇·(uξ) + ξₜ, with exact products."""
        nx, ny = (3 * count for count in self.harmonics)
        m, n = np.arange(self.harmonics[0]), np.r_[: self.harmonics[1], 1 - self.harmonics[1] : 0]
        in_x, across = self.k[0] * m, self.k[1] * n[:, None]
        functions = np.hstack([wall_functions((0,), self.degree, parity) for parity in (0, 1)])
        nodes, weights = legendre.leggauss(3 * self.degree // 2 + 2)
        values, slopes = (legendre.legval(nodes, own) for own in (functions, legendre.legder(functions, scl=2)))
        sources, fluxes = (np.zeros((len(nodes), len(n), len(m)), complex) for _ in range(2))
        for batch in np.array_split(np.arange(len(nodes)), min(len(nodes), 1 + len(nodes) * nx * ny // (4 * SLAB))):
            z = (1 + nodes[batch]) / 2
            xi = self.series("xi").on_grid(nx, ny, z)
            u, v, w = (self.series(own).on_grid(nx, ny, z) if self.is_spatial or own != "v" else 1.0 for own in "uvw")
            u_xi, v_xi, w_xi = (np.fft.rfft2(own * xi, norm="forward")[:, n, : len(m)] for own in (u, v, w))
            sources[batch], fluxes[batch] = 1j * (in_x * u_xi + across * v_xi), w_xi
        # In these modes the stiffness matrix is the identity, and the mass matrix is diagonal.
        unit = 1 / np.sqrt(slopes**2 @ weights)[:, None]
        masses, modes = np.linalg.eigh((unit * values * weights) @ (unit * values).T)
        modes = unit * modes
        loads = np.tensordot(modes.T @ slopes * weights, fluxes, 1)
        loads -= np.tensordot(modes.T @ values * weights, sources, 1)
        squared = in_x**2 + self.is_spatial * across**2
        return of_spectrum(loads / (1 + masses[:, None, None] * squared), basis_of(functions @ modes))
