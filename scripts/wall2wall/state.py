"""The fields of a flow from the solver's state, which docs/reference/state.md describes."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache, cached_property
from heapq import merge
from itertools import product
from math import inf
from typing import Any

import h5py
import numpy as np
import xarray as xr
from numpy.polynomial import chebyshev, legendre

from .layer import Layer
from .polynomials import Polynomials
from .series import from_lobatto
from .terms import Array, Basis, Series, Term, of_spectrum

# The parity of m + n and that in z of each sector of a 3D flow.
SPATIAL_SECTORS = {
    "full": [(1, 0)],
    "midplane": [(0, 1), (1, 0)],
    "alternation": [(1, 0), (1, 1)],
    "mirrors": [(1, 0), (1, 1), (0, 0), (0, 1)],
}

# Rows are read in slabs of about this many coefficients, and products are taken on about as many points at a time.
SLAB = 2_000_000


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

    def _sectors(self, n: int) -> list[tuple[int, int | None, tuple[bool, bool]]]:
        """Of w in a row: the least m, the parity in z if the walls allow one, and whether it has sines on each axis."""
        sectors = [((parity + n) % 2, z, (False, False)) for parity, z in SPATIAL_SECTORS.get(self.symmetry, [])]
        for z, m, x, t in [] if self.is_spatial else product((0, 1), repeat=4):
            sums = {
                "antiphase": [x + z + t, x + n, m + n + z + 1],
                "in-phase": [x + z + t, x + n, m + z + 1],
                "standing": [x + n, m + t + 1],
                "inversion": [x + z + t],
                "none": [],
            }
            if all(total % 2 == 0 for total in sums[self.symmetry]):
                sectors.append((m, z, (x == 1, t == 1)))
        has_parity = self.layer.is_symmetric
        return [(m, z if has_parity else None, sines) for m, z, sines in sectors if has_parity or z == 0]

    def _polynomials(self, name: str, of_w: int | None, is_mean: bool) -> Polynomials:
        """Those of a dataset, in a sector where w has this parity."""
        layer, friction = self.layer, self.layer.friction
        is_other = name == "eta" and self.is_spatial
        is_opposite = name == "zeta" or (name != "w" and is_other != layer.is_heated_within)
        parity = None if of_w is None else of_w ^ is_opposite
        if name == "w":
            return Polynomials(2 if friction else 1, friction or (inf, inf), parity, self.degree)
        if name == "zeta":
            return Polynomials(1, friction, parity, self.degree - (not friction))
        return Polynomials(1, (inf, inf) if is_mean and not layer.is_heated_within else layer.biot, parity, self.degree)

    def _stored(self, name: str, slope: bool = False) -> Iterator[Term]:
        """The terms of one dataset, or of its derivative in z, with the waves of w and ξ or those of η."""

        @cache
        def basis(polynomials: Polynomials) -> Basis:
            return basis_of(np.asarray(legendre.legder(polynomials.series(), int(slope), scl=2), float))

        with self.reopen() as file:
            step = max(1, SLAB // int(np.prod(file["spectral"][name].shape[1:])))
        for start in range(0, self.harmonics[1], step):
            with self.reopen() as file:
                slab = file["spectral"][name][start : start + step]
            for n, row in enumerate(slab, start):
                for (first, parity, sines), amplitudes in zip(self._sectors(n), row, strict=True):
                    if name == "eta":
                        first, sines = (1 - first, sines) if self.is_spatial else (first, (sines[0], not sines[1]))
                    m = range(first, self.harmonics[0], 2)
                    of_first, of_rest = (self._polynomials(name, parity, own) for own in (first + n == 0, False))
                    split = int(of_first != of_rest)
                    for run, own in [(slice(1), of_first)] * split + [(slice(split, None), of_rest)]:
                        yield Term(m[run], n, sines, basis(own), amplitudes[run, : own.count])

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
        if not self.layer.has_maximum_principle or not self.layer.is_symmetric:
            raise ValueError("the file lacks /spectral/eta: restore it with `wall2wall expand`")
        nx, ny = (3 * count for count in self.harmonics)
        m, n = np.arange(self.harmonics[0]), np.r_[: self.harmonics[1], 1 - self.harmonics[1] : 0]
        in_x, across = self.k[0] * m, self.k[1] * n[:, None]
        functions = np.hstack([Polynomials(1, (inf, inf), parity, self.degree).series() for parity in (0, 1)])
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
