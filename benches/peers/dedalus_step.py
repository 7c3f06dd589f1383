"""One continuation step of the stress-free problem in Dedalus, as its users would write it.

Only Dedalus's set-up and its iterations are timed. Usage: dedalus_step.py PE_BEFORE PE GAMMA NX NZ
"""

import json
import logging
import sys
import time
from typing import Any

import dedalus.public as d3
import numpy as np
from start import Start


def step(start: Start, gamma: float, nx: int, nz: int) -> tuple[float, int]:
    coords = d3.CartesianCoordinates("x", "z")
    dist = d3.Distributor(coords, dtype=np.float64)
    xb = d3.RealFourier(coords["x"], nx, (0, 2 * gamma), dealias=3 / 2)
    zb = d3.ChebyshevT(coords["z"], nz, (-0.5, 0.5), dealias=3 / 2)
    psi, omega, xi, eta = unknowns = [dist.Field(name=name, bases=(xb, zb)) for name in ("psi", "omega", "xi", "eta")]
    taus = [dist.Field(name=f"tau{i}", bases=xb) for i in range(8)]

    def dx(f: Any) -> Any:
        return d3.Differentiate(f, coords["x"])

    def bracket(a: Any, b: Any) -> Any:
        return dx(a) * d3.Differentiate(b, coords["z"]) - d3.Differentiate(a, coords["z"]) * dx(b)

    def lap(f: Any, i: int) -> Any:
        return (
            d3.Laplacian(f)
            + d3.Lift(taus[2 * i], zb.derivative_basis(2), -1)
            + d3.Lift(taus[2 * i + 1], zb.derivative_basis(2), -2)
        )

    problem = d3.NLBVP(unknowns + taus, namespace={"dx": dx, "J": bracket, "lap": lap, "mu": start.mu})
    problem.add_equation("lap(psi, 0) - omega = 0")
    problem.add_equation("2*mu*lap(omega, 1) - 2*dx(xi) = -J(xi, eta)")
    problem.add_equation("lap(xi, 2) - 2*dx(psi) = -J(psi, eta)")
    problem.add_equation("lap(eta, 3) = -J(psi, xi)")
    for f in unknowns:
        problem.add_equation(f"{f.name}(z=-0.5) = 0")
        problem.add_equation(f"{f.name}(z=0.5) = 0")
    for f, values in zip((psi, xi, eta), start.on(*(grid.ravel() for grid in dist.local_grids(xb, zb))), strict=True):
        f["g"] = values

    solver = problem.build_solver(ncc_cutoff=1e-6)
    nu, before, iterations = 1.0, 0.0, 0
    while abs(before / nu - 1) > 1e-6 and iterations < 10:
        solver.newton_iteration()
        before, nu, iterations = nu, 1 - d3.Average(dx(psi) * xi).evaluate()["g"].item() / 2, iterations + 1
    return nu, iterations


if __name__ == "__main__":
    logging.disable(logging.INFO)
    before, pe, gamma, nx, nz = map(float, sys.argv[1:])
    start, clock = Start(before, pe, gamma), time.perf_counter()
    nu, iterations = step(start, gamma, int(nx), int(nz))
    print(json.dumps({"nu": nu, "iterations": iterations, "seconds": time.perf_counter() - clock}))
