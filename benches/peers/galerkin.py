"""Legendre-Galerkin reference solver for the wall-to-wall Euler-Lagrange equations.

It shares no code with the solver. It makes the reference values of the tests, and is the benchmark's baseline.
 With G = eta - 2z the equations are
    2 mu L psi = J(xi, G),   lap xi = -J(psi, G),   lap eta = -J(psi, xi),
where L = lap (energy) or -lap^2 (enstrophy). It works in the fully symmetric subspace: psi (sines)
and xi (cosines) hold odd harmonics and are even in z, eta holds even harmonics and is odd in z.
A state is [field, z node, harmonic]: psi and xi on Lobatto nodes, eta on the Gauss nodes between.
Usage: galerkin.py energy|stress-free|no-slip GAMMA|optimal PE...
"""

import json
import sys
import time
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre as leg
from numpy.typing import NDArray
from scipy import linalg, special
from scipy.linalg import lapack

Array = NDArray[Any]
Gradient = tuple[Array, Array]
Operator = Callable[[Array], Array]
State = tuple[Array, float, float, list[int]]


class Diverged(ArithmeticError):
    """Newton's method did not converge."""


def legendre_table(y: Array, degree: int) -> tuple[Array, Array, Array]:
    """Values, first and second z-derivatives (z = y/2) of Legendre polynomials at y."""
    v = leg.legvander(y, degree)
    d1, d2 = np.zeros_like(v), np.zeros_like(v)
    d1[:, 1] = 1
    for j in range(1, degree):
        d1[:, j + 1] = d1[:, j - 1] + (2 * j + 1) * v[:, j]
        d2[:, j + 1] = d2[:, j - 1] + (2 * j + 1) * d1[:, j]
    return v, 2 * d1, 4 * d2


def wall_basis(parity: int, size: int, wall: str) -> Array:
    """Legendre coefficients of a compact basis that meets the wall conditions."""
    count = size if wall == "dirichlet" else size - 1
    basis = np.zeros((2 * size + 2, count))
    for col in range(count):
        j = 2 * col + parity
        basis[j, col] = 1
        if wall == "dirichlet":
            basis[j + 2, col] = -1
            continue
        g = [n * (n + 1) * ((n - 1) * (n + 2) if wall == "stress-free" else 1) for n in (j, j + 2, j + 4)]
        last = (g[1] - g[0]) / (g[2] - g[1])
        basis[j + 2, col], basis[j + 4, col] = -1 - last, last
    return basis


class Vertical:
    """One field's nodes, its evaluation at the quadrature points and its Galerkin matrices."""

    def __init__(self, size: int, parity: int, wall: str) -> None:
        angles = (np.arange(1, size + 1) - 0.5 * parity) * np.pi / (2 * size)
        self.y = np.cos(angles)
        yq, wq = special.roots_legendre(2 * (3 * size // 2 + 3))
        yq, self.w = yq[yq > 0], wq[yq > 0]
        degree = 2 * size + 1
        free = wall_basis(parity, size, "dirichlet")
        at_nodes = leg.legvander(self.y, degree)
        self.to_legendre = free @ np.linalg.inv(at_nodes @ free)
        table = legendre_table(yq, degree)
        self.quad = [t @ self.to_legendre for t in table]
        basis = wall_basis(parity, size, wall)
        test = [t @ basis for t in table]
        self.load = test[0].T * self.w
        self.synth = at_nodes @ basis
        grams = [(t.T * self.w) @ t for t in test]
        self.bands = [np.array([np.r_[np.zeros(d), np.diag(g, d)] for d in (2, 1, 0)]) for g in grams]

    def at(self, y: Array) -> list[Array]:
        return [t @ self.to_legendre for t in legendre_table(y, len(self.to_legendre) - 1)]

    def inverse(self, wavenumbers: Array, order: int) -> Operator:
        """The Galerkin inverse of (-lap)^order, from quadrature values to nodal values."""
        m0, m1, m2 = self.bands
        blocks = [m1 + q**2 * m0 if order == 1 else m2 + 2 * q**2 * m1 + q**4 * m0 for q in wavenumbers]
        factor = linalg.cholesky_banded(np.hstack(blocks))

        def solve(f: Array) -> Array:
            rhs = (self.load @ f).T
            return (
                self.synth
                @ linalg.cho_solve_banded((factor, False), rhs.ravel(), check_finite=False).reshape(rhs.shape).T
            )

        return solve


vertical = lru_cache(maxsize=12)(Vertical)


class Grid:
    """`harmonics` modes per field (highest wavenumber 2*harmonics - 1) and z-degree 2*size."""

    def __init__(self, kind: str, harmonics: int, size: int) -> None:
        self.kind, self.h, self.m = kind, harmonics, size
        self.order = 1 if kind == "energy" else 2
        self.z = [
            vertical(size, 0, "dirichlet" if kind == "energy" else kind),
            vertical(size, 0, "dirichlet"),
            vertical(size, 1, "dirichlet"),
        ]
        odd, even = 2 * np.arange(harmonics) + 1, 2 * np.arange(harmonics)
        self.n = [odd, odd, even]
        points = 3 * harmonics // 2 + 2
        x = (np.arange(points) + 0.5) * np.pi / (2 * points)
        self.X = [np.sin(np.outer(odd, x)), np.cos(np.outer(odd, x)), np.cos(np.outer(even, x))]
        self.dX = [odd[:, None] * self.X[1], -odd[:, None] * self.X[0], -even[:, None] * np.sin(np.outer(even, x))]
        self.mean_square = [np.where(n == 0, 1.0, 0.5) for n in self.n]
        self.P = [X.T / points / ms for X, ms in zip(self.X, self.mean_square, strict=True)]

    def gradients(self, u: Array, k: float, tables: list[list[Array]] | None = None) -> list[Gradient]:
        tables = tables or [z.quad for z in self.z]
        return [(k * (t[0] @ f) @ dX, (t[1] @ f) @ X) for t, f, X, dX in zip(tables, u, self.X, self.dX, strict=True)]

    def resample(self, old: "Grid", u: Array) -> Array:
        new = np.zeros((3, self.m, self.h))
        keep = min(self.h, old.h)
        for f in range(3):
            new[f, :, :keep] = old.z[f].at(self.z[f].y)[0] @ u[f][:, :keep]
        return new

    def tails(self, u: Array) -> tuple[float, float]:
        """Largest relative coefficient in the last eighth of the x and of the z spectrum."""
        c = [
            abs(z.to_legendre @ f) / np.sqrt(np.arange(len(z.to_legendre)) + 1)[:, None]
            for z, f in zip(self.z, u, strict=True)
        ]
        return (
            max(a[:, -max(1, self.h // 8) :].max() / a.max() for a in c),
            max(a[-max(4, self.m // 4) :].max() / a.max() for a in c),
        )

    def integrals(self, u: Array, mu: float, k: float) -> tuple[float, float, float]:
        """Pe, Nu and k dNu/dk at fixed Pe."""

        def mean(f: int, a: Array, b: Array) -> float:
            return self.z[0].w @ (a * b) @ self.mean_square[f]

        p0, p1, p2 = (t @ u[0] for t in self.z[0].quad)
        q = k * self.n[0]
        xi0, xi1 = (t @ u[1] for t in self.z[1].quad[:2])
        eta_x = k * self.n[2] * (self.z[2].quad[0] @ u[2])
        if self.order == 1:
            pe2, cost = mean(0, p1, p1) + mean(0, q * p0, q * p0), mu * mean(0, q * p0, q * p0)
        else:
            lap = p2 - q**2 * p0
            pe2, cost = mean(0, lap, lap), -2 * mu * mean(0, lap, q**2 * p0)
        slope = (mean(1, xi1, xi1) + mean(2, eta_x, eta_x)) / 2 - cost
        return np.sqrt(pe2), 1 - mean(0, q * p0, xi0) / 2, slope


def bracket(a: Gradient, b: Gradient) -> Array:
    return a[0] * b[1] - a[1] * b[0]


class Linearisation:
    """The residual u - L^-1 N(u) and its Jacobian at one state."""

    def __init__(self, grid: Grid, u: Array, mu: float, k: float) -> None:
        self.grid, self.u, self.mu, self.k = grid, u, mu, k
        self.inverses = [z.inverse(k * n, o) for z, n, o in zip(grid.z, grid.n, (grid.order, 1, 1), strict=True)]
        self.base = grid.gradients(u, k)
        self.base[2] = (self.base[2][0], self.base[2][1] - 2)
        psi, xi, G = self.base
        self.residual = u - self._smooth(bracket(xi, G), bracket(psi, G), bracket(psi, xi))

    def _smooth(self, *terms: Array) -> Array:
        out = np.array([inv(t @ P) for inv, t, P in zip(self.inverses, terms, self.grid.P, strict=True)])
        out[0] *= -1 / (2 * self.mu)
        return out

    def apply(self, v: Array) -> Array:
        (psi, xi, G), (dpsi, dxi, dG) = self.base, self.grid.gradients(v, self.k)
        return v - self._smooth(
            bracket(dxi, G) + bracket(xi, dG),
            bracket(dpsi, G) + bracket(psi, dG),
            bracket(dpsi, xi) + bracket(psi, dxi),
        )


def stencil(source: Array, parity: int, target: Array, derivative: int, width: int) -> Array:
    """Finite-difference matrix on the half channel: zero at the wall, mirrored at the centre."""
    mirrored = [i for i in range(len(source) - 1, -1, -1) if source[i] > 1e-12][:3]
    z = np.r_[1, source, -source[mirrored]] / 2
    column = np.r_[-1, np.arange(len(source)), mirrored]
    sign = np.r_[0, np.ones(len(source)), np.full(3, -1.0 if parity else 1.0)]
    out, angles = np.zeros((len(target), len(source))), np.arccos(2 * z)
    for i, y in enumerate(target):
        near = np.argsort(abs(angles - np.arccos(y)), kind="stable")[:width]
        offsets = z[near] - y / 2
        h = abs(offsets).max() or 1.0
        unit = np.eye(width)[derivative] * (2 if derivative == 2 else 1)
        np.add.at(
            out[i],
            column[near],
            sign[near] * np.linalg.solve(np.vander(offsets / h, increasing=True).T, unit) / h**derivative,
        )
    return out


def staggered_preconditioner(lin: Linearisation) -> Operator:
    """(L_h - N'_h)^-1 L_h with second-order differences in z and exact harmonics in x."""
    g, k = lin.grid, lin.k
    h, m = g.h, g.m
    y, parity, slot = [z.y for z in g.z], (0, 0, 1), (1, 2, 0)
    half = 6 * h + 1
    store = np.zeros((3 * half + 1, 3 * h * m), order="F")
    p, q = np.meshgrid(np.arange(h), np.arange(h), indexing="ij")

    def add(e: int, f: int, Z: Array, C: Array) -> None:
        for i, j in zip(*np.nonzero(abs(Z) > 1e-13 * abs(Z).max(axis=1, keepdims=True)), strict=True):
            rows, cols = (3 * i + slot[e]) * h + p, (3 * j + slot[f]) * h + q
            block = Z[i, j] * (C[i] if C.ndim == 3 else C)
            ok = abs(rows - cols) <= half
            store[(2 * half + rows - cols)[ok], cols[ok]] += block[ok]

    def product(e: int, c: Array, X: Array) -> Array:
        return (g.P[e].T * c[:, None, :]) @ X.T

    terms = []
    for f in range(3):
        D2, eye, q2 = stencil(y[f], parity[f], y[f], 2, 3), np.eye(m), (k * g.n[f]) ** 2
        terms.append([(-D2, np.ones(h)), (eye, q2)])
        if f == 0 and g.order == 2:
            D4 = D2 @ D2
            if g.kind == "no-slip":
                h0, h1 = (1 - y[0][0]) / 2, (y[0][0] - y[0][1]) / 2
                D4[0, 0] += 2 / (h0 * (h0 + h1)) * 2 / h0**2
            terms[0] = [(D4, np.ones(h)), (-2 * D2, q2), (eye, q2**2)]
        for Z, c in terms[f]:
            add(f, f, Z, np.diag(c))
    for e, (a, b) in enumerate([(1, 2), (0, 2), (0, 1)]):
        base = g.gradients(lin.u, k, [z.at(y[e]) for z in g.z])
        base[2] = (base[2][0], base[2][1] - 2)
        factor = 1 / (2 * lin.mu) if e == 0 else -1.0
        for f, other, s in ((a, base[b], factor), (b, base[a], -factor)):
            same = parity[e] == parity[f]
            add(e, f, stencil(y[f], parity[f], y[e], 0, 1 if same else 2), s * product(e, other[1], k * g.dX[f]))
            add(e, f, stencil(y[f], parity[f], y[e], 1, 3 if same else 2), -s * product(e, other[0], g.X[f]))
    diagonal = np.array([sum(np.outer(np.diag(Z), c) for Z, c in t) for t in terms])

    def pack(v: Array) -> Array:
        return v[[2, 0, 1]].transpose(1, 0, 2).ravel()

    size = abs(lin.u).max(axis=(1, 2))[:, None, None] * np.ones_like(diagonal)
    columns, rows = pack(size), 1 / pack(diagonal * size)
    padded = np.r_[np.zeros(2 * half), rows, np.zeros(half)]
    store *= np.lib.stride_tricks.sliding_window_view(padded, 3 * half + 1).T
    store *= columns
    lu, pivots, info = lapack.dgbtrf(store, half, half, overwrite_ab=True)
    assert info == 0

    def solve(r: Array) -> Array:
        rhs = np.array([sum((Z @ r[f]) * c for Z, c in terms[f]) for f in range(3)])
        x = columns * lapack.dgbtrs(lu, half, half, rows * pack(rhs), pivots)[0]
        return x.reshape(m, 3, h).transpose(1, 0, 2)[[1, 2, 0]]

    return solve


def gmres(apply: Operator, P: Operator, b: Array, tolerance: float, most: int) -> tuple[Array, int]:
    """Full GMRES, preconditioned by P from the left; returns the solution and the iteration count."""
    b = P(b)
    V, H, beta = np.zeros((most + 1, len(b))), np.zeros((most + 1, most)), np.linalg.norm(b)
    rotations: list[tuple[float, float]] = []
    V[0], g = b / beta, np.r_[beta, np.zeros(most)]
    for j in range(most):
        w = P(apply(V[j]))
        for _ in range(2):
            overlaps = V[: j + 1] @ w
            w -= overlaps @ V[: j + 1]
            H[: j + 1, j] += overlaps
        norm = np.linalg.norm(w)
        V[j + 1] = w / (norm or 1)
        for i, (c, s) in enumerate(rotations):
            H[i, j], H[i + 1, j] = c * H[i, j] + s * H[i + 1, j], c * H[i + 1, j] - s * H[i, j]
        r = np.hypot(H[j, j], norm)
        c, s = H[j, j] / r, norm / r
        rotations.append((c, s))
        H[j, j], g[j], g[j + 1] = r, c * g[j], -s * g[j]
        if abs(g[j + 1]) < tolerance * beta:
            break
    return linalg.solve_triangular(H[: j + 1, : j + 1], g[: j + 1]) @ V[: j + 1], j + 1


def newton_system(
    grid: Grid, u: Array, mu: float, k: float, pe: float, free_k: bool
) -> tuple[Linearisation, Array, Operator, Callable[[Operator], Operator], Operator]:
    """Scaled residual, Jacobian product and border of the system in (u, ln mu[, ln k])."""
    lin = Linearisation(grid, u, mu, k)
    scale = abs(u).max(axis=(1, 2))[:, None, None] * np.sqrt(grid.m)
    extra, eps = 1 + free_k, 1e-6

    def side(u: Array, mu: float, k: float) -> Array:
        got, nu, slope = grid.integrals(u, mu, k)
        return np.array([np.log(got / pe), slope / (nu - 1)][:extra])

    def central(f: Callable[[float], Array]) -> Array:
        return (f(eps) - f(-eps)) / (2 * eps)

    def by_parameters(f: Callable[[float, float], Array]) -> Array:
        shifts = [lambda s: f(mu * np.exp(s), k), lambda s: f(mu, k * np.exp(s))]
        return np.array([central(shift) for shift in shifts[:extra]]).T

    columns = by_parameters(lambda mu, k: (Linearisation(grid, u, mu, k).residual / scale).ravel())
    corner = by_parameters(lambda mu, k: side(u, mu, k))

    def field(v: Array) -> Array:
        return v.reshape(u.shape) * scale

    def rows(v: Array) -> Array:
        size = np.linalg.norm(v)
        return size * central(lambda s: side(u + s / size * field(v), mu, k)) if size else np.zeros(extra)

    def apply(v: Array) -> Array:
        a, b = v[:-extra], v[-extra:]
        return np.r_[(lin.apply(field(a)) / scale).ravel() + columns @ b, rows(a) + corner @ b]

    def bordered(inner: Operator) -> Operator:
        def solve(v: Array) -> Array:
            return (inner(field(v)) / scale).ravel()

        W = np.array([solve(c) for c in columns.T]).T
        schur = corner - np.array([rows(w) for w in W.T]).T

        def precondition(v: Array) -> Array:
            a = solve(v[:-extra])
            b = np.linalg.solve(schur, v[-extra:] - rows(a))
            return np.r_[a - W @ b, b]

        return precondition

    return lin, np.r_[(lin.residual / scale).ravel(), side(u, mu, k)], apply, bordered, field


def newton(grid: Grid, u: Array, mu: float, k: float, pe: float, free_k: bool, tolerance: float) -> State:
    """Returns (u, mu, k, GMRES counts)."""
    counts: list[int] = []
    inner, extra = None, 1 + free_k
    for _ in range(10):
        lin, r, apply, bordered, field = newton_system(grid, u, mu, k, pe, free_k)
        if inner is None or counts[-1] > 1.5 * counts[0] + 10:
            inner = staggered_preconditioner(lin)
        step, count = gmres(apply, bordered(inner), -r, 1e-4, 200)
        counts.append(count)
        size = np.linalg.norm(step)
        if not size < 0.7:
            raise Diverged
        u, mu = u + field(step[:-extra]), mu * np.exp(step[-extra])
        k *= np.exp(step[-1]) if free_k else 1
        if size < tolerance:
            return u, mu, k, counts
    raise Diverged


def weak_flow(grid: Grid, k: float, pe: float) -> tuple[Array, float]:
    u = np.zeros((3, grid.m, grid.h))
    shape = np.cos(np.pi * grid.z[0].y / 2)
    q2 = np.pi**2 + k**2
    u[0, :, 0] = shape**2 if grid.kind == "no-slip" else shape
    u[0] *= pe / grid.integrals(u, 1, k)[0]
    u[1, :, 0] = -2 * k / q2 * u[0, -1, 0] * shape
    u[2, :, 0] = -k * u[0, -1, 0] * u[1, -1, 0] / (8 * np.pi) * np.sin(np.pi * grid.z[2].y)
    return u, 2 * (grid.integrals(u, 1, k)[1] - 1) / pe**2


def trace(
    kind: str, gamma: float | None, targets: list[float], tail: float = 1e-7, most: tuple[int, int] = (96, 512)
) -> Iterator[tuple[Grid, Array, float, float, float]]:
    """Continue from weak flow through the Pe values in `targets`; gamma=None optimises it."""
    free_k = gamma is None
    k = np.pi / (gamma or {"energy": 1, "stress-free": 2**0.5, "no-slip": 1.008}[kind])
    grid, pe, ds = Grid(kind, 6, 16), min(1.0, targets[0]), 0.25
    u, mu = weak_flow(grid, k, pe)
    u, mu, k, counts = newton(grid, u, mu, k, pe, free_k, 1e-8)
    before: tuple[float, Grid, Array, float, float] | None = None
    for target in targets:
        while pe < target:
            ahead = target if pe * np.exp(1.2 * ds) > target else pe * np.exp(ds)
            guess, size = (u, mu, k), abs(u).max(axis=(1, 2))[:, None, None]
            if before is None:
                guess = (u * (ahead / pe) ** np.array([1, 1, 2])[:, None, None], mu, k)
            else:
                t, old = np.log(ahead / pe) / np.log(pe / before[0]), grid.resample(before[1], before[2])
                was = abs(old).max(axis=(1, 2))[:, None, None]
                guess = (
                    ((1 + t) * u / size - t * old / was) * size * (size / was) ** t,
                    mu * (mu / before[3]) ** t,
                    k * (k / before[4]) ** t,
                )
            try:
                got = newton(grid, *guess, ahead, free_k, 1e-8 if ahead == target else 1e-4)
            except Diverged:
                ds /= 2
                if ds < 2e-3:
                    raise
                continue
            before, pe = (pe, grid, u, mu, k), ahead
            u, mu, k, counts = got
            ds = min(0.5, ds * (1.3 if len(counts) <= 3 else 1 if len(counts) <= 4 else 0.8))
            want = tail if pe == target else max(tail, 1e-6)
            while True:
                tx, tz = grid.tails(u)
                h = min(most[0], grid.h + max(2, grid.h // 3)) if tx > want else grid.h
                m = min(most[1], grid.m + 2 * (grid.m // 8)) if tz > want else grid.m
                if (h, m) == (grid.h, grid.m):
                    break
                finer = Grid(kind, h, m)
                u, mu, k, counts = newton(
                    finer, finer.resample(grid, u), mu, k, pe, free_k, 1e-8 if pe == target else 1e-4
                )
                grid = finer
        yield grid, u, mu, k, grid.integrals(u, mu, k)[1]


if __name__ == "__main__":
    problem, width, *strengths = sys.argv[1:]
    start = time.perf_counter()
    for _grid, _fields, mu, k, nu in trace(
        problem, None if width == "optimal" else float(width), [float(pe) for pe in strengths]
    ):
        print(json.dumps({"nu": nu, "gamma": np.pi / k, "mu": mu, "seconds": time.perf_counter() - start}))
