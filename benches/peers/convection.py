"""Rayleigh-Benard convection, stepped in Dedalus from a weak roll. Its output is Dedalus's own.

Usage: convection.py FOLDER no-slip|stress-free RA NX NZ

The period is 2, in units of the depth and the diffusivity. Up to Ra = 1e4 it is stepped to a steady roll, with the
Prandtl number of the published ones: 1 between no-slip walls, and infinite between stress-free ones. Above that it is
unsteady, and takes adaptive steps. tests/data/dedalus-roll.h5 is from `no-slip 1e4 40 28`.
"""

import json
import sys

import dedalus.public as d3
import numpy as np
from dedalus.core.solvers import InitialValueSolver

# In units of diffusion across the layer. Up to that Ra, a roll settles to nine digits.
STEADY_RA = 1e4
END = 2.0
STEP = 1e-3
SNAPSHOTS = 3

# That of water. At 1, this cell holds a nearly steady roll up to Ra = 5e6.
UNSTEADY_PRANDTL = 7

# In units of Ra^(-1/2), the free-fall time at Pr = 1: the end of the transient, the end of an unsteady run, and the
# interval between its snapshots.
TRANSIENT = 60
DURATION = 180
INTERVAL = 0.5


def settle(solver: InitialValueSolver, fields: list[d3.Field], folder: str, step: float) -> None:
    steps = round(END / step)
    solver.evaluator.add_file_handler(folder, iter=steps // (SNAPSHOTS - 1)).add_tasks(fields)
    for _ in range(steps + 2):
        solver.step(step)


def convect(solver: InitialValueSolver, fields: list[d3.Field], folder: str, free_fall: float) -> None:
    """Prints the mean heat flux through the walls over every step after the transient."""
    u, temperature = fields
    solver.evaluator.add_file_handler(folder, sim_dt=INTERVAL * free_fall, max_writes=100).add_tasks(fields)
    courant = d3.CFL(solver, 0.02 * free_fall, cadence=5, safety=0.35, threshold=0.1, max_dt=0.05 * free_fall)
    courant.add_velocity(u)
    slope = d3.Differentiate(d3.Average(temperature, "x"), temperature.dist.coords[1])
    at_walls = slope(z=0) + slope(z=1)
    flux = elapsed = 0.0
    while solver.sim_time < DURATION * free_fall:
        solver.step(step := courant.compute_timestep())
        if solver.sim_time > TRANSIENT * free_fall:
            flux -= step * at_walls.evaluate()["g"].item() / 2
            elapsed += step
    print(json.dumps({"nu": flux / elapsed}))


def main(folder: str, walls: str, ra: float, nx: int, nz: int) -> None:
    coords = d3.CartesianCoordinates("x", "z")
    dist = d3.Distributor(coords, dtype=np.float64)
    along = d3.RealFourier(coords["x"], size=nx, bounds=(0, 2), dealias=3 / 2)
    across = d3.ChebyshevT(coords["z"], size=nz, bounds=(0, 1), dealias=3 / 2)
    p, temperature = (dist.Field(name=name, bases=(along, across)) for name in ("p", "T"))
    u = dist.VectorField(coords, name="u", bases=(along, across))
    taus = [dist.Field(name="gauge"), *(dist.Field(name=f"a{n}", bases=along) for n in (1, 2))]
    taus += [dist.VectorField(coords, name=f"b{n}", bases=along) for n in (1, 2)]
    ex, ez = coords.unit_vector_fields(dist)
    names = {field.name: field for field in (p, temperature, u, *taus)} | {"ex": ex, "ez": ez, "Ra": ra}
    names["Pr"] = 1 if ra <= STEADY_RA else UNSTEADY_PRANDTL
    names["lift"] = lambda tau: d3.Lift(tau, across.derivative_basis(1), -1)
    names["grad_u"] = d3.grad(u) + ez * names["lift"](names["b1"])
    names["grad_T"] = d3.grad(temperature) + ez * names["lift"](names["a1"])

    problem = d3.IVP([p, temperature, u, *taus], namespace=names)
    forces = "grad(p) - div(grad_u) - Ra*T*ez + lift(b2)"
    equations = ["trace(grad_u) + gauge = 0", "integ(p) = 0", "dt(T) - div(grad_T) + lift(a2) = -u@grad(T)"]
    equations += ["T(z=0) = 1", "T(z=1) = 0"]
    if walls == "no-slip":
        equations += [f"dt(u)/Pr + {forces} = -u@grad(u)/Pr", "u(z=0) = 0", "u(z=1) = 0"]
    else:
        # A little inertia holds the mean flow, and a steady roll does not feel it.
        equations += [f"1e-3*dt(u) + {forces} = 0"]
        equations += [f"({side})(z={z}) = 0" for side in ("ez@u", "ez@grad(ex@u)") for z in (0, 1)]
    for equation in equations:
        problem.add_equation(equation)
    solver = problem.build_solver(d3.RK222)

    x, z = dist.local_grids(along, across)
    temperature["g"] = 1 - z + 0.1 * np.cos(np.pi * x - 0.7) * np.sin(np.pi * z)
    if ra <= STEADY_RA:
        settle(solver, [u, temperature], folder, STEP / (1 if walls == "no-slip" else 5))
    else:
        convect(solver, [u, temperature], folder, ra**-0.5)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], float(sys.argv[3]), int(sys.argv[4]), int(sys.argv[5]))
