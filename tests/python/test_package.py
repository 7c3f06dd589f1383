"""The Python reader, the plot command and the reproduction of the paper."""

import sys
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
import wall2wall
from support import PROGRAM, ROOT, answer, mpirun, numbers, run
from wall2wall.flow import FIELDS, clenshaw_curtis


@pytest.mark.parametrize("count", [8, 9, 50])
def test_the_weights_integrate_polynomials(count):
    z = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    assert [clenshaw_curtis(count) @ z**n for n in range(count)] == pytest.approx(1 / np.arange(1, count + 1))


@pytest.mark.parametrize("mode", [1, 2])
def test_the_series_give_the_grid_and_the_means_give_nu(mode):
    run(f"solve --constraint enstrophy --walls no-slip --pe 1e3 --mode {mode} --out flow.h5")
    flow = wall2wall.open_flow("flow.h5")
    fields = flow.fields
    for name in FIELDS:
        assert (
            np.abs(flow.at(name, fields.x, fields.z.values[:, None]) - fields[name]).max()
            < 1e-11 * np.abs(fields[name]).max()
        )
    assert 1 + flow.mean(fields.w * fields.theta) == pytest.approx(flow.attrs["nu"], rel=1e-8)
    assert flow.mean(fields.temperature, "x").dims == ("z",) and flow.mean(fields.temperature) == pytest.approx(0.5)


def test_a_field_between_the_points_is_the_closed_form():
    run("theory --constraint energy --gamma 1 --pe 0.1 --fields weak --out weak.h5")
    x, z = np.random.default_rng(1).uniform(size=(2, 20))
    assert wall2wall.open_flow("weak.h5").at("w", x, z) == pytest.approx(
        -0.1 * 2**0.5 * np.cos(np.pi * x) * np.sin(np.pi * z), abs=1e-10
    )


def test_the_command_of_the_package_is_the_program():
    command = [str(Path(sys.executable).with_name("wall2wall"))]
    solve = "solve --constraint enstrophy --pe 300"
    assert numbers(answer(solve, launcher=command)) == numbers(answer(solve))
    assert "out of range" in run(solve, "--tol 7", code=2, launcher=command).stderr
    # It has no MPI, and knows its copies from the launcher alone.
    assert numbers(answer(solve, launcher=[*mpirun(2)[:-1], *command])) == numbers(answer(solve))


def is_picture(path):
    return Path(f"{path}.pdf").read_bytes().startswith(b"%PDF") and matplotlib.image.imread(f"{path}.png").std() > 0.03


def test_one_command_plots_a_flow(stored):
    run(stored, "--out pictures", launcher=["wall2wall-plot"])
    assert all(is_picture(f"pictures/flow-{name}") for name in ("fields", "wall", "profile", "spectra"))
    assert "cannot read" in run("pictures/flow-wall.png", launcher=["wall2wall-plot"], code=2).stderr


@pytest.mark.parametrize("problem", ["energy", "enstrophy --pe 10", "enstrophy --walls no-slip"])
def test_one_command_plots_a_sweep(problem):
    run(
        "sweep --gamma 0.5,optimal --state-only --out run --constraint",
        problem,
        "" if "--pe" in problem else "--pe 10:1e3",
    )
    sweep = wall2wall.open_sweep("run")
    best = sweep.sel(branch="mode1-gamma-optimal")
    assert answer("verify", best.file[-1].item())["nu"] == pytest.approx(float(best.nu.max()))
    run("run", launcher=["wall2wall-plot"])
    assert all(is_picture(f"run/{name}") for name in ("map", "gamma", "exponent", "rayleigh"))


def test_the_paper_is_reproduced_as_the_manual_says():
    run("--program", [PROGRAM], "--jobs", ROOT / "jobs", "paper", launcher=[sys.executable, "-m", "wall2wall.paper"])
    assert all(is_picture(f"paper/figure-{index}") for index in (2, 4, 5, 6, 7, 8, 9, 10))
    rows = [line.split(" | ") for line in Path("paper/numbers.md").read_text().splitlines()[2:]]
    assert [float(row[2]) for row in rows if row[0].startswith("| Nu, figure")] == pytest.approx(
        [2.362, 9.751, 20.68, 90.68, 1.989, 40.09, 175.6, 103.3], rel=3e-4
    )
    manual = {
        cells[0]: cells[2]
        for line in (ROOT / "docs/results/paper.md").read_text().splitlines()
        if len(cells := line.split(" | ")) == 4
    }
    assert [float(manual[row[0]]) for row in rows] == pytest.approx([float(row[2]) for row in rows], rel=1e-4)
    assert "0.03516 Ra" in Path("paper/table-1.md").read_text() and "wall2wall" in Path("paper/table-2.md").read_text()
