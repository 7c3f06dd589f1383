"""One continuation step by the paper's method: Newton on M x M Chebyshev points of one cell, with a dense matrix.

The unknowns are psi, its Laplacian omega, xi and eta. The wall and side conditions are eliminated, which makes the
matrix smaller than the paper's. Usage: collocation.py PE_BEFORE PE GAMMA M
"""

import json
import sys
import time

import numpy as np
from galerkin import Array
from numpy.polynomial import chebyshev
from scipy import linalg, sparse
from start import Start


class Axis:
    """Chebyshev points on an interval, with derivatives from the inner points under either end condition."""

    def __init__(self, count: int, low: float, length: float) -> None:
        y = -np.cos(np.linspace(0, np.pi, count))
        to_series = np.linalg.inv(chebyshev.chebvander(y, count - 1))
        first = chebyshev.chebvander(y, count - 2) @ chebyshev.chebder(to_series, scl=2 / length)
        self.inner = low + length * (y[1:-1] + 1) / 2
        self.weights = chebyshev.chebint(to_series, lbnd=-1).sum(axis=0)[1:-1] / 2
        zero = np.eye(count)[:, 1:-1]
        flat = zero.copy()
        flat[[0, -1]] = -np.linalg.solve(first[np.ix_([0, -1], [0, -1])], first[[0, -1], 1:-1])
        self.zero, self.flat = ([(first @ ends)[1:-1], (first @ first @ ends)[1:-1]] for ends in (zero, flat))


def step(start: Start, gamma: float, count: int) -> tuple[float, int]:
    x, z, eye = Axis(count, 0, gamma), Axis(count, -0.5, 1), sparse.identity(count - 2)
    dz = sparse.kron(eye, z.zero[0], "csr")
    dx_psi, dx = (sparse.kron(ends[0], eye, "csr") for ends in (x.zero, x.flat))
    lap_psi, lap = (sparse.kron(ends[1], eye, "csr") + sparse.kron(eye, z.zero[1], "csr") for ends in (x.zero, x.flat))
    psi, xi, eta = (field.ravel() for field in start.on(x.inner, z.inner))
    state = np.array([psi, lap_psi @ psi, xi, eta])

    def advection(ax: Array, az: Array, along: sparse.csr_matrix) -> sparse.csr_matrix:
        """f -> J(a, f)."""
        return sparse.diags(ax) @ dz - sparse.diags(az) @ along

    nu, before, iterations = 1.0, 0.0, 0
    while abs(before / nu - 1) > 1e-6 and iterations < 10:
        psi, omega, xi, eta = state
        (px, pz), (xx, xz), (gx, gz) = (dx_psi @ psi, dz @ psi), (dx @ xi, dz @ xi), (dx @ eta, dz @ eta - 2)
        residual = [
            lap_psi @ psi - omega,
            2 * start.mu * lap_psi @ omega + xx * gz - xz * gx,
            lap @ xi + px * gz - pz * gx,
            lap @ eta + px * xz - pz * xx,
        ]
        blocks = [
            [lap_psi, -sparse.identity(psi.size), None, None],
            [None, 2 * start.mu * lap_psi, -advection(gx, gz, dx), advection(xx, xz, dx)],
            [-advection(gx, gz, dx_psi), None, lap, advection(px, pz, dx)],
            [-advection(xx, xz, dx_psi), None, advection(px, pz, dx), lap],
        ]
        factors = linalg.lu_factor(sparse.bmat(blocks).toarray(order="F"), overwrite_a=True, check_finite=False)
        state -= linalg.lu_solve(factors, np.ravel(residual), check_finite=False).reshape(4, -1)
        del factors
        # Integrated by parts, the flux vanishes on the whole boundary.
        before, nu, iterations = (
            nu,
            1 + np.kron(x.weights, z.weights) @ (state[0] * (dx @ state[2])) / 2,
            iterations + 1,
        )
    return nu, iterations


if __name__ == "__main__":
    before, pe, gamma, count = map(float, sys.argv[1:])
    start, clock = Start(before, pe, gamma), time.perf_counter()
    nu, iterations = step(start, gamma, int(count))
    print(json.dumps({"nu": nu, "iterations": iterations, "seconds": time.perf_counter() - clock}))
