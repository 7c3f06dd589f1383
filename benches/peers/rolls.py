"""Steady convection rolls by Newton-GMRES, with second-order differences as the preconditioner.

With u = psi_z, w = -psi_x, omega = Laplacian(psi) and T = 1 - z + theta, a cell of width Gamma with mirror sides obeys

    u.grad omega / Pr = Laplacian(omega) - Ra theta_x      (in a porous layer, omega = -Ra theta_x)
    u.grad theta = Laplacian(theta) + w.

The fields are collocated on midpoints in x, as sines and cosines, and on Chebyshev points in z.
Usage: rolls.py porous|stress-free|no-slip PRANDTL RA GAMMA NX NZ [free]
"""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from galerkin import Array
from numpy.polynomial import chebyshev
from scipy import fft, optimize, sparse
from scipy.sparse import linalg

# For each of psi, omega and theta: d/dx, d/dz and the Laplacian.
Derivatives = list[tuple[Array, Array, Array]]

WAVES = ("sin", "sin", "cos")


def onset(walls: str, k: float) -> float:
    if walls == "no-slip":
        return 1.05 * (k**4 + 24 * k**2 + 504) * (k**2 + 10) / k**2
    return float((np.pi**2 + k**2) ** (2 if walls == "porous" else 3) / k**2)


def size(q: Array) -> Array:
    return np.asarray(abs(q).max((1, 2), keepdims=True))


class Cell:
    """The first two derivatives in x for sines and for cosines, and in z: spectral ones, and differences."""

    def __init__(self, nx: int, nz: int) -> None:
        self.nx, self.nz = nx, nz
        self.x, y = (np.arange(nx) + 0.5) / nx, -np.cos(np.pi * np.arange(nz) / (nz - 1))
        self.z = z = (1 + y) / 2
        sign = (-1.0) ** np.arange(nz) * np.r_[2, np.ones(nz - 2), 2]
        dz = np.outer(sign, 1 / sign) / (z[:, None] - z + np.eye(nz))
        dz -= np.diag(dz.sum(1))
        moments = np.array([0 if n % 2 else 1 / (1 - n * n) for n in range(nz)])
        self.weight = np.linalg.solve(chebyshev.chebvander(y, nz - 1).T, moments)
        one, two = np.zeros((2, nz, nz))
        for j in range(nz):
            near = np.arange(3) + np.clip(j - 1, 0, nz - 3)
            _, one[j, near], two[j, near] = np.linalg.inv(np.vander(z[near] - z[j], increasing=True)) * [[1], [1], [2]]
        self.spectral, self.differences = {"z": (dz, dz @ dz)}, {"z": (one, two)}
        for name, first, ghost in (("sin", 1, -1), ("cos", 0, 1)):
            k = np.pi * (np.arange(nx) + first)
            phase = np.outer(self.x, k) - first * np.pi / 2
            inverse = np.linalg.inv(np.cos(phase))
            self.spectral[name] = (-k * np.sin(phase) @ inverse, -(k**2) * np.cos(phase) @ inverse)
            right, left = np.eye(nx, k=1), np.eye(nx, k=-1)
            right[-1, -1] = left[0, 0] = ghost
            self.differences[name] = ((right - left) * nx / 2, (right + left - 2 * np.eye(nx)) * nx**2)

    def take(self, old: "Cell", q: Array) -> Array:
        """Interpolates the fields of another cell."""
        terms = fft.dct(q, 1, axis=1) / (old.nz - 1)
        terms[:, -1] /= 2
        q = fft.dct(terms, 1, self.nz, axis=1) / 2
        pairs = zip(q, [(fft.dst, fft.idst)] * 2 + [(fft.dct, fft.idct)], strict=True)
        fields = [back(to(f, norm="ortho"), n=self.nx, norm="ortho") for f, (to, back) in pairs]
        return np.asarray(np.array(fields) * np.sqrt(self.nx / old.nx))


@dataclass
class Equations:
    cell: Cell
    walls: str
    prandtl: float
    ra: float
    gamma: float

    def derivatives(self, q: Array) -> Derivatives:
        d, g = self.cell.spectral, self.gamma
        pairs = zip(q, WAVES, strict=True)
        return [(f @ d[p][0].T / g, d["z"][0] @ f, f @ d[p][1].T / g**2 + d["z"][1] @ f) for f, p in pairs]

    def apply(self, q: Array, base: Derivatives | None = None) -> Array:
        """The residual, or with a `base` the Jacobian's product."""
        psi, omega, theta = own = self.derivatives(q)
        pairs = [(base, own), (own, base)] if base else [(own, own)]
        of_omega, of_theta = (sum(a[0][1] * b[f][0] - a[0][0] * b[f][1] for a, b in pairs) for f in (1, 2))
        momentum = -q[1] if self.walls == "porous" else omega[2] - of_omega / self.prandtl
        r = np.array([psi[2] - q[1], momentum - self.ra * theta[0], theta[2] - psi[0] - of_theta])
        r[:, [0, -1]] = q[:, [0, -1]]
        if self.walls == "no-slip":
            r[1, [0, -1]] = psi[1][[0, -1]]
        return r

    def preconditioner(self, base: Derivatives, sizes: Array) -> Callable[[Array], Array]:
        c, g, inertia = self.cell, self.gamma, 1 / self.prandtl

        def times(f: Array) -> Any:
            return sparse.diags(f.ravel())

        dz, dzz = (sparse.kron(sparse.csr_matrix(m), sparse.eye(c.nx)) for m in c.differences["z"])
        dx, dxx = (
            {p: sparse.kron(sparse.eye(c.nz), sparse.csr_matrix(c.differences[p][n] / g ** (n + 1))) for p in WAVES}
            for n in (0, 1)
        )
        one, laplacian = sparse.eye(c.nx * c.nz), {p: dxx[p] + dzz for p in dx}
        by_flow = {p: times(base[0][1]) @ dx[p] - times(base[0][0]) @ dz for p in dx}
        of_omega, of_theta = (times(base[f][0]) @ dz - times(base[f][1]) @ dx["sin"] for f in (1, 2))
        viscous = [-inertia * of_omega, laplacian["sin"] - inertia * by_flow["sin"]]
        inner = sparse.bmat(
            [
                [laplacian["sin"], -one, None],
                [*([0 * one, -one] if self.walls == "porous" else viscous), -self.ra * dx["cos"]],
                [-dx["sin"] - of_theta, None, laplacian["cos"] - by_flow["cos"]],
            ]
        )
        second = [dz, 0 * one, None] if self.walls == "no-slip" else [None, one, None]
        walls = sparse.bmat([[one, None, None], second, [None, None, one]])
        on_wall = np.zeros((3, c.nz, c.nx))
        on_wall[:, [0, -1]] = 1
        matrix = (times(1 - on_wall) @ inner + times(on_wall) @ walls).tocsr() @ times(sizes)
        rows = 1 / abs(matrix).max(1).toarray().ravel()
        factors = linalg.splu((times(rows) @ matrix).tocsc())
        return lambda r: factors.solve(rows * r.ravel())

    def step(self, q: Array, base: Derivatives, sizes: Array, solve: Callable[[Array], Array]) -> Array:
        """That of Newton's method, relative to the sizes."""
        jacobian = linalg.LinearOperator(
            (q.size,) * 2, lambda v: solve(self.apply(v.reshape(q.shape) * sizes, base)), dtype=float
        )
        change, _ = linalg.gmres(jacobian, -solve(self.apply(q)), rtol=1e-4, restart=400, maxiter=1)
        return np.asarray(change.reshape(q.shape))

    def newton(self, q: Array, tolerance: float, longest: float = 0.7) -> tuple[Array, int]:
        """The solution near q, and the number of steps."""
        last, sizes = np.inf, size(q) * np.ones(q.shape)
        for count in range(1, 13):
            base = self.derivatives(q)
            if last > 0.03:
                solve = self.preconditioner(base, sizes)
            change = self.step(q, base, sizes, solve)
            if abs(change).max() > min(longest, 2 * last) and last > 1e-8:
                break
            q, last = q + change * sizes, abs(change).max()
            if last < tolerance:
                return q, count
        raise ArithmeticError(f"no convergence at Ra = {self.ra:g}")

    def weak_roll(self) -> Array:
        c, k = self.cell, np.pi / self.gamma
        shape, amplitude = np.sin(np.pi * c.z)[:, None], np.sqrt(8 * 0.3 * (np.pi**2 + k**2)) / k
        layer = np.tanh(max(k, 4) * shape / np.pi) if self.walls == "no-slip" else 1
        psi = -amplitude * shape * layer * np.sin(np.pi * c.x)
        mean = -0.3 / (1.3 * np.pi) * np.sin(2 * np.pi * c.z)[:, None]
        q = np.array([psi, psi, mean + amplitude * k / (1.3 * (np.pi**2 + k**2)) * shape * np.cos(np.pi * c.x)])
        q[1] = self.derivatives(q)[0][2]
        return self.newton(q, 1e-6, 10)[0]


def follow(ra: float, at: Callable[[float], Equations], start: float) -> Array:
    """From the weak roll at the Rayleigh number `start`."""
    now, step = at(start), 0.2
    q = now.weak_roll()
    before: tuple[Equations, Array] | None = None
    while now.ra < ra:
        new = at(min(ra, now.ra * np.exp(step)))
        guess = new.cell.take(now.cell, q)
        if before:
            old, t = new.cell.take(before[0].cell, before[1]), np.log(new.ra / now.ra) / np.log(now.ra / before[0].ra)
            guess = size(guess) * (size(guess) / size(old)) ** t * ((1 + t) * guess / size(guess) - t * old / size(old))
        try:
            found, count = new.newton(guess, 1e-4)
        except ArithmeticError:
            step /= 2
            if step < 1e-3:
                raise
            continue
        before, now, q, step = (now, q), new, found, min(1.2, step * (1.5 if count < 4 else 1))
    return q


def roll(walls: str, prandtl: float, ra: float, gamma: float, nx: int, nz: int, is_free: bool) -> dict[str, float]:
    """With `is_free`, the maximum of Nu near this Gamma."""

    def width(share: float) -> float:
        return gamma * min(share ** -(0.5 if walls == "porous" else 0.2), max(1, 1 / gamma)) if is_free else gamma

    def at(now: float) -> Equations:
        share = now / ra
        sizes = max(16, 2 * round(nx * share ** (0.12 if is_free else 0.25) / 2)), max(25, round(nz * share**0.17))
        return Equations(Cell(*sizes), walls, prandtl, now, width(share))

    start = next(r for r in np.geomspace(40, ra, 4000) if r > 1.3 * onset(walls, np.pi / width(r / ra)) or r == ra)
    q, last = follow(ra, at, start), at(ra)

    def nusselt(own: float) -> float:
        nonlocal q
        last.gamma = own
        q = last.newton(q, 1e-8)[0]
        return float(1 - last.cell.weight @ (last.derivatives(q)[0][0] * q[2]).mean(1))

    best = gamma
    if is_free:
        best = optimize.newton(
            lambda g: nusselt(g * 1.0005) - nusselt(g / 1.0005), gamma, x1=1.02 * gamma, tol=1e-5 * gamma
        )
    return {"gamma": best, "nu": nusselt(best)}


if __name__ == "__main__":
    clock, (prandtl, ra, gamma), (nx, nz) = time.perf_counter(), map(float, sys.argv[2:5]), map(int, sys.argv[5:7])
    found = roll(sys.argv[1], prandtl, ra, gamma, nx, nz, sys.argv[7:] == ["free"])
    print(json.dumps(found | {"seconds": time.perf_counter() - clock}))
