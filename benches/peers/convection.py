"""A steady roll of Rayleigh-Benard convection, stepped in Dedalus from a weak one. Its output is Dedalus's own.

Usage: convection.py FOLDER no-slip|stress-free RA NX NZ

The period is 2, in units of the depth and the diffusivity. The Prandtl number is 1 between no-slip walls, and infinite
between stress-free ones, as in the published rolls. tests/data/dedalus-roll.h5 is from `no-slip 1e4 40 28`.
"""

import sys

import dedalus.public as d3
import numpy as np

# In units of diffusion across the layer, for Ra up to 1e4. There a roll settles to nine digits.
END = 2.0
STEP = 1e-3
SNAPSHOTS = 3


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
    names["lift"] = lambda tau: d3.Lift(tau, across.derivative_basis(1), -1)
    names["grad_u"] = d3.grad(u) + ez * names["lift"](names["b1"])
    names["grad_T"] = d3.grad(temperature) + ez * names["lift"](names["a1"])

    problem = d3.IVP([p, temperature, u, *taus], namespace=names)
    forces = "grad(p) - div(grad_u) - Ra*T*ez + lift(b2)"
    equations = ["trace(grad_u) + gauge = 0", "integ(p) = 0", "dt(T) - div(grad_T) + lift(a2) = -u@grad(T)"]
    equations += ["T(z=0) = 1", "T(z=1) = 0"]
    if walls == "no-slip":
        equations += [f"dt(u) + {forces} = -u@grad(u)", "u(z=0) = 0", "u(z=1) = 0"]
    else:
        # A little inertia holds the mean flow, and a steady roll does not feel it.
        equations += [f"1e-3*dt(u) + {forces} = 0"]
        equations += [f"({side})(z={z}) = 0" for side in ("ez@u", "ez@grad(ex@u)") for z in (0, 1)]
    for equation in equations:
        problem.add_equation(equation)
    solver = problem.build_solver(d3.RK222)

    x, z = dist.local_grids(along, across)
    temperature["g"] = 1 - z + 0.1 * np.cos(np.pi * x - 0.7) * np.sin(np.pi * z)
    step = STEP / (1 if walls == "no-slip" else 5)
    steps = round(END / step)
    output = solver.evaluator.add_file_handler(folder, iter=steps // (SNAPSHOTS - 1))
    output.add_tasks([u, temperature])
    for _ in range(steps + 2):
        solver.step(step)
    print("Nu =", -d3.Average(ez @ d3.grad(temperature), "x")(z=0).evaluate()["g"].item())


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], float(sys.argv[3]), int(sys.argv[4]), int(sys.argv[5]))
