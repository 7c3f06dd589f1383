"""The Hessian's eigenvalues against closed forms, and against a dense Hessian that shares nothing with the solver."""

import itertools
import shutil

import h5py
import numpy as np
import pytest
from numpy.polynomial import chebyshev, legendre
from scipy import linalg
from support import answer, run

PROBLEMS = {"energy": "energy", "stress-free": "enstrophy", "no-slip": "enstrophy --walls no-slip"}


def second_order(case, options=""):
    run("solve --force --out flow.h5 --constraint", case)
    return answer("verify flow.h5 --second-order", options)


@pytest.mark.parametrize(
    ("problem", "gamma", "periods"),
    [("energy", 1, 1), ("energy", 6, 1), ("stress-free", 1.2, 1), ("stress-free", 1.2, 3), ("stress-free", 0.5, 2)],
)
def test_a_weak_flow_has_the_eigenvalues_of_the_other_onsets(problem, gamma, periods):
    def onset(rows, cells):
        q = np.pi * cells / (gamma * periods)
        return (q**2 + (np.pi * rows) ** 2) ** (2 if problem == "energy" else 3) / q**2

    others = [onset(*mode) for mode in itertools.product(range(1, 9), range(1, 40)) if mode != (1, periods)]
    # Each comes twice, as a sine and as a cosine.
    expected = np.repeat(onset(1, periods) / np.sort(others) - 1, 2)[:6]
    found = second_order(f"{PROBLEMS[problem]} --pe 1e-3 --gamma {gamma}", f"--periods {periods} --eigenvalues 6")
    assert found["eigenvalues"] == pytest.approx(expected, rel=1e-5)
    assert found["local_maximum"] == (expected[0] < 0)


class Dense:
    """Nu's Hessian by Legendre-Galerkin over whole periods, with every sine and cosine and no symmetry."""

    def __init__(self, problem, periods, harmonics=11, size=20):
        with h5py.File("flow.h5") as file:
            self.mu, length = file.attrs["mu"], 2 * file.attrs["gamma"] * periods
            harmonics *= periods
            self.x = np.arange(3 * harmonics + 3) / (3 * harmonics + 3) * length
            self.y, weights = legendre.leggauss(3 * size // 2 + 8)
            self.weights = np.repeat(weights, len(self.x))[:, None] / (2 * len(self.x))
            psi = self.on_points(file, "psi")
        q = 2 * np.pi / length * np.arange(harmonics + 1)
        self.q, self.phase = np.r_[q, q[1:]], np.r_[0 * q, 0 * q[1:] - np.pi / 2]
        self.flow, self.heat = (self.basis(size, order) for order in (2 if problem == "no-slip" else 1, 1))
        parts = [self.flow(1, 0), self.flow(0, 1)] if problem == "energy" else [self.flow(2, 0) + self.flow(0, 2)]
        self.metric = sum(self.means(part, part) for part in parts)
        self.psi = self.fit(psi)

    def on_points(self, file, name):
        x, z, values = file["x"][()], file["z"][()], file[name][()]
        waves = np.exp(2j * np.pi * np.outer(np.fft.fftfreq(len(x), x[1]), self.x))
        series = chebyshev.chebfit(2 * z - 1, (np.fft.fft(values) @ waves).real / len(x), len(z) - 1)
        return (chebyshev.chebvander(self.y, len(z) - 1) @ series).ravel()

    def basis(self, size, order):
        """The derivatives of functions that vanish on the walls to this order."""
        wall = legendre.legpow(legendre.poly2leg([1, 0, -1]), order)
        series = [legendre.legmul(wall, np.eye(size)[j]) for j in range(size)]

        def derivative(in_x, in_z):
            across = np.array([legendre.legval(self.y, legendre.legder(c, in_z, 2)) for c in series]).T
            return np.kron(across, self.q**in_x * np.cos(np.outer(self.x, self.q) + self.phase + in_x * np.pi / 2))

        return derivative

    def means(self, left, right):
        return left.T @ (self.weights * right)

    def fit(self, values):
        plain = self.flow(0, 0)
        return np.linalg.solve(self.means(plain, plain), self.means(plain, values[:, None]))[:, 0]

    def hessian(self):
        u, w, (t, t_x, t_z) = self.flow(0, 1), -self.flow(1, 0), (self.heat(*d) for d in [(0, 0), (1, 0), (0, 1)])
        advection = self.means(t, (u @ self.psi)[:, None] * t_x + (w @ self.psi)[:, None] * t_z)
        operator, source = self.means(t_x, t_x) + self.means(t_z, t_z) + advection, self.means(t, w)

        def drive(sign):
            field = np.linalg.solve(operator if sign > 0 else operator.T, source @ self.psi)
            return source - sign * self.means(t, (t_x @ field)[:, None] * u + (t_z @ field)[:, None] * w)

        half = drive(-1).T @ np.linalg.solve(operator, drive(1))
        return (half + half.T) / self.mu - self.metric

    def eigenvalues(self):
        excluded = np.array([self.psi, self.fit(self.flow(1, 0) @ self.psi)]) @ self.metric
        scales = np.diag(self.metric) ** -0.5
        rest = scales[:, None] * linalg.null_space(excluded * scales)
        return linalg.eigvalsh(rest.T @ self.hessian() @ rest, rest.T @ self.metric @ rest)[::-1]


@pytest.mark.parametrize(
    ("problem", "options", "periods", "is_maximum"),
    [
        ("energy", "--pe 12 --gamma 0.9", 1, True),
        ("stress-free", "--pe 10 --gamma 3.5", 1, False),
        ("stress-free", "--pe 150 --gamma 0.7 --mode 2", 1, False),
        ("no-slip", "--pe 100", 1, True),
        ("no-slip", "--pe 30 --gamma 0.5", 2, False),
    ],
)
def test_the_eigenvalues_and_the_direction_are_those_of_a_dense_hessian(problem, options, periods, is_maximum):
    found = second_order(f"{PROBLEMS[problem]} {options}", f"--periods {periods} --eigenvalues 8 --out direction.h5")
    dense = Dense(problem, periods, harmonics=11 if periods == 1 else 8)
    assert found["eigenvalues"] == pytest.approx(dense.eigenvalues()[:8], abs=2e-4)
    assert found["local_maximum"] is is_maximum and found["disturbances_resolved"]
    with h5py.File("direction.h5") as file:
        psi, w = dense.fit(dense.on_points(file, "psi")), dense.on_points(file, "w")
        assert file.attrs["kind"] == "disturbance"
    assert psi @ dense.metric @ psi == pytest.approx(found["pe"] ** 2, rel=1e-4)
    assert psi @ dense.hessian() @ psi / found["pe"] ** 2 == pytest.approx(found["eigenvalues"][0], abs=2e-4)
    assert np.abs(w + dense.flow(1, 0) @ psi).max() < 1e-2 * np.abs(w).max()


def test_the_energy_roll_is_examined_on_many_more_harmonics_than_its_own():
    found = second_order("energy --pe 500", "--eigenvalues 1")
    assert found["local_maximum"] and found["disturbances_resolved"] and found["disturbance_nx"] > 40


def test_bad_requests_are_refused_and_a_contradicted_flow_gets_no_verdict(stored):
    shutil.copy(stored, "flow.h5")
    for options, cause in [
        ("--periods 2", "--second-order"),
        ("--second-order --periods 0", "from 1 to 64"),
        ("--second-order --nx 60000000", "memory"),
        ("--second-order --out flow.h5 --force", "the flow itself"),
    ]:
        assert cause in run("verify flow.h5", options, code=2).stderr
    with h5py.File("flow.h5", "r+") as file:
        file["spectral/psi"][1, 1] *= 1.1
    assert "local_maximum" not in answer("verify flow.h5 --second-order", code=3)
