"""Steady convection through the program and the package: its equations, its files, sweeps, plots and refusals."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import wall2wall
from numpy.polynomial import chebyshev
from support import DATA, ROOT, answer, layer, mpirun, results, run, table
from test_resume import until_done
from wall2wall.layer import Layer
from wall2wall.plot import figures

RIGID = "--convection --constraint enstrophy --walls no-slip --prandtl 1"


def posed(walls, prandtl, thermal="isothermal"):
    return f"--convection {layer(walls, thermal)}" + f" --prandtl {prandtl}" * bool(walls)


@pytest.mark.parametrize(
    ("walls", "prandtl", "thermal", "ra", "gamma"),
    [
        ("no-slip", 0.1, "isothermal", 3e4, 0.8),
        ("stress-free", "inf", "fixed-flux", 1e4, 1.3),
        ("slip=0.05/no-slip", 3, "biot=2/isothermal", 5e4, "optimal"),
        ("", None, "isothermal/biot=5", 150, 0.7),
    ],
)
def test_the_stored_fields_obey_the_equations_and_give_the_same_nu(walls, prandtl, thermal, ra, gamma):
    found = answer("solve", posed(walls, prandtl, thermal), f"--ra {ra} --gamma {gamma} --tol 1e-8 --out roll.h5")
    with h5py.File("roll.h5") as file:
        psi, temperature, z, x = (file[name][()] for name in ("psi", "temperature", "z", "x"))
    basis = chebyshev.chebvander(2 * z - 1, z.size - 1)
    derivative = basis[:, :-1] @ chebyshev.chebder(np.linalg.inv(basis), scl=2)
    k = np.pi / found["gamma"] * np.arange(x.size // 2 + 1)

    def dx(f):
        return np.fft.irfft(1j * k * np.fft.rfft(f), x.size)

    def lap(f):
        return dx(dx(f)) + derivative @ derivative @ f

    def advected(f):
        return derivative @ psi * dx(f) - dx(psi) * (derivative @ f)

    def is_balanced(one, other):
        return abs(one - other)[4:-4].max() < 1e-3 * abs(other).max()

    omega = lap(psi)
    assert is_balanced(advected(temperature), lap(temperature))
    assert is_balanced(lap(omega) - advected(omega) / float(prandtl) if walls else -omega, ra * dx(temperature))
    assert temperature[0].mean() - temperature[-1].mean() == pytest.approx(1)
    for wall, sign, biot, friction in zip(
        (0, -1), (1, -1), Layer.of(found).biot, Layer.of(found).friction or (0, 0), strict=True
    ):
        gradient, slip = sign * (derivative @ temperature)[wall], sign * (derivative @ psi)[wall]
        assert gradient.mean() == pytest.approx(-sign * found["nu"], rel=1e-6)
        assert np.ptp(temperature[wall] if biot == np.inf else gradient - biot * temperature[wall]) < 1e-6
        stress = omega[wall] - friction * slip if friction < np.inf else slip
        assert not walls or abs(stress).max() < 1e-6 * abs(omega).max()

    given = answer("evaluate roll.h5")
    assert [given["nu"], given["pe"] ** 2] == pytest.approx([found["nu"], ra * (found["nu"] - 1)], rel=1e-7)
    assert given["flow"] == "given" and answer("verify roll.h5")["nu"] == pytest.approx(found["nu"], rel=1e-12)
    flow = wall2wall.open_flow("roll.h5")
    assert flow.attrs["prandtl"] == found["prandtl"] == prandtl if walls else found["reynolds"] is None
    if walls:
        speed = np.sqrt(flow.mean(flow.fields.u**2 + flow.fields.w**2))
        assert found["reynolds"] == pytest.approx(float(speed) / float(prandtl), rel=1e-6)


def test_the_shares_are_of_the_ceiling_and_of_the_optimal_roll():
    found = answer("solve", RIGID, "--ra 1e6 --gamma 1")
    same = f"{layer('no-slip')} --pe {found['pe']}"
    limits = answer("ceiling", same)["ceiling"], answer("solve", same)["nu"]
    assert [found["ceiling_share"], found["roll_share"]] == pytest.approx([found["nu"] / nu for nu in limits], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "factor"),
    [("nu", 1.000001), ("nu_error", 0.1), ("exponent", 1.01), ("prandtl", 1.1), ("ceiling_share", 1.01)],
)
def test_verify_notices_a_changed_number(name, factor):
    run("solve", RIGID, "--ra 1e5 --out roll.h5")
    with h5py.File("roll.h5", "r+") as file:
        file.attrs[name] *= factor
    run("verify roll.h5", code=3)


@pytest.mark.parametrize("case", [f"{RIGID} --ra 3e5", f"{RIGID} --ra 2e4 --gamma 1.6", f"{posed('', None)} --ra 300"])
def test_a_solve_that_is_stopped_after_every_step_ends_on_the_same_digits(case):
    found, count = until_done("solve", case, "--state-only --out roll.h5")
    unbroken = answer("solve", case)
    assert count > 10 and all(found[key] == unbroken[key] for key in ("nu", "nu_error", "gamma"))


def test_a_sweep_over_ranks_has_the_published_rolls_and_is_plotted():
    sweep = f"sweep {RIGID} --ra 1e3,1e4,1e6 --gamma 0.5,1,optimal --out"
    run(sweep, "ranks", launcher=mpirun(3))
    run(sweep, "run")
    assert results("ranks") == results("run")
    rows = {(row["branch"][12:], float(row["ra"])): row for row in table("run")}
    assert [float(rows[width, 1e6]["nu"]) for width in ("1", "optimal")] == pytest.approx(
        [8.896615, 10.39171], rel=1e-6
    )
    assert len(rows) == 6 and all(
        row["flow"] == "convection" and float(row["nu_error"]) < 1e-6 for row in rows.values()
    )
    for command in ("verify run", "tables run", "extract run/mode1-gamma-1/ra-1e6.h5 --z 0:0.1 --out wall.h5"):
        run(command)
    assert [row["ceiling_share"][:6] for row in table("run", "envelope.csv")] == [
        rows["optimal", ra]["ceiling_share"][:6] for ra in (1e4, 1e6)
    ]
    for other, named in ((f"{RIGID}0", "prandtl"), (layer("no-slip"), "convection")):
        assert named in run("sweep", other, "--ra 1e4 --out run", code=2).stderr

    rolls = wall2wall.open_sweep("run")
    assert "convection at $Pr = 1$" in figures(rolls)["shares"].axes[0].get_title()
    assert "$Ra = 10^{6}$" in figures(wall2wall.open_flow(rolls.file.values[-1]))["fields"].get_suptitle()
    atlas = figures(wall2wall.open_atlas(ROOT / "docs/atlas.csv"), convection={"run": rolls})["atlas"]
    [best] = [line for axes in atlas.axes for line in axes.lines if "best" in line.get_label()]
    assert best.get_ydata()[-1] == pytest.approx(9.39171 / 9.39171e6 ** (1 / 3), rel=1e-6)


def test_a_stored_roll_is_continued_to_any_other():
    first = wall2wall.solve(convection=True, constraint="enstrophy", walls="no-slip", prandtl=1, ra=1e4, gamma=1)
    for options, nu in [
        ({"ra": 1e6}, 8.8966147),
        ({"ra": 2000}, 1.212037),
        ({"ra": 1e6, "gamma": "optimal"}, 10.391712),
        ({"ra": 1e5, "prandtl": 7}, 4.5394601),
        ({"ra": 1e5, "prandtl": np.inf, "walls": "stress-free"}, 10.534095),
    ]:
        assert wall2wall.solve(from_=first, **options).attrs["nu"] == pytest.approx(nu, rel=1e-6)


def test_the_weakest_roll_is_verified():
    run("solve", RIGID, "--pe 1e-5 --out roll.h5")
    assert answer("verify roll.h5")["ra"] == pytest.approx(1707.7617771, rel=1e-7)


def test_a_fixed_grid_is_kept_or_refused():
    found = answer("solve", RIGID, "--ra 1e4 --gamma 1 --nx 64 --nz 49")
    assert (found["nx"], found["nz"]) == (64, 49) and abs(found["nu"] - 2.6486641) < 1e-7
    assert "--nx" in answer("solve", RIGID, "--ra 1e6 --gamma 1 --nx 32 --nz 33", code=3)["error"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (f"solve {RIGID} --ra 1700", "onset"),
        (f"solve {RIGID} --mu 1e-4", "--ra"),
        (f"solve {RIGID} --pe 10 --heating internal", "heating"),
        (f"solve {RIGID} --ra 1e4 --dim 3", "two-dimensional"),
        (f"solve {RIGID} --ra 1e5 --mode 2", "one row"),
        (f"solve {RIGID[:-1]} 0 --ra 1e4", "prandtl"),
        (f"solve {RIGID[:-1]} water --ra 1e4", "Prandtl number"),
        ("solve --convection --constraint enstrophy --ra 1e4", "--prandtl"),
        ("solve --convection --constraint energy --prandtl 1 --ra 100", "porous"),
        ("solve --constraint enstrophy --prandtl 1 --ra 1e4", "--convection"),
        (f"verify {DATA}/format-3/convection.h5 --second-order", "not an optimum"),
        (f"search --from {DATA}/format-3/convection.h5", "evaluate"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    assert cause in run(options, code=2).stderr


def test_stored_convection_opens_and_resumes():
    shutil.copytree(DATA / "format-3", "old")
    assert answer("verify old/convection.h5")["nu"] == pytest.approx(2.6486641)
    assert wall2wall.open_flow("old/convection.h5").attrs["format_version"] == 3
    run("sweep", RIGID, "--ra 1e4,1e6 --gamma optimal --state-only --out old/rolls")
    assert float(table("old/rolls")[1]["nu"]) == pytest.approx(10.391712)
    assert json.loads(Path("old/rolls/sweep.json").read_text())["format_version"] == 3
