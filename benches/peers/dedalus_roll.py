"""One continuation step of no-slip convection at a Prandtl number of 1 in Dedalus, as its users would write it.

Only Dedalus's set-up and its iterations are timed. Usage: dedalus_roll.py START RA GAMMA, where START holds psi
and theta on Dedalus's grid.
"""

import json
import logging
import sys
import time
from typing import Any

import dedalus.public as d3
import numpy as np
from galerkin import Array


def step(start: Array, ra: float, gamma: float) -> tuple[float, int]:
    coords, (_, nx, nz) = d3.CartesianCoordinates("x", "z"), start.shape
    dist = d3.Distributor(coords, dtype=np.float64)
    xb = d3.RealFourier(coords["x"], nx, (0, 2 * gamma), dealias=3 / 2)
    zb = d3.ChebyshevT(coords["z"], nz, (0, 1), dealias=3 / 2)
    psi, omega, theta = unknowns = [dist.Field(name=name, bases=(xb, zb)) for name in ("psi", "omega", "theta")]
    taus = [dist.Field(name=f"tau{i}", bases=xb) for i in range(6)]

    def dx(f: Any) -> Any:
        return d3.Differentiate(f, coords["x"])

    def dz(f: Any) -> Any:
        return d3.Differentiate(f, coords["z"])

    def advected(f: Any) -> Any:
        return dz(psi) * dx(f) - dx(psi) * dz(f)

    def lap(f: Any, i: int) -> Any:
        return d3.Laplacian(f) + sum(d3.Lift(taus[2 * i + n], zb.derivative_basis(2), -1 - n) for n in (0, 1))

    problem = d3.NLBVP(unknowns + taus, namespace={"dx": dx, "dz": dz, "advected": advected, "lap": lap, "Ra": ra})
    problem.add_equation("lap(psi, 0) - omega = 0")
    problem.add_equation("lap(omega, 1) - Ra*dx(theta) = advected(omega)")
    problem.add_equation("lap(theta, 2) - dx(psi) = advected(theta)")
    for field in ("psi", "dz(psi)", "theta"):
        problem.add_equation(f"{field}(z=0) = 0")
        problem.add_equation(f"{field}(z=1) = 0")
    psi["g"], theta["g"] = start
    vorticity = d3.Convert(d3.Laplacian(psi), zb.derivative_basis(2)).evaluate()
    vorticity.change_scales(1)
    omega.change_scales(1)
    omega["g"] = vorticity["g"]

    solver = problem.build_solver(ncc_cutoff=1e-6)
    nu, before, iterations = 1.0, 0.0, 0
    while abs(before / nu - 1) > 1e-6 and iterations < 10:
        solver.newton_iteration()
        before, nu, iterations = nu, 1 - d3.Average(dx(psi) * theta).evaluate()["g"].item(), iterations + 1
    return nu, iterations


if __name__ == "__main__":
    logging.disable(logging.INFO)
    start, clock = np.load(sys.argv[1]), time.perf_counter()
    nu, iterations = step(start, *map(float, sys.argv[2:]))
    print(json.dumps({"nu": nu, "iterations": iterations, "seconds": time.perf_counter() - clock}))
