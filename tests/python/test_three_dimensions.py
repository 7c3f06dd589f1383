"""Three-dimensional flows: their numbers against reference values, and their files by code of their own."""

import json
import shutil
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.sparse.linalg
import wall2wall
import xarray as xr
from support import DATA, PROBLEMS, answer, mpirun, numbers, references, results, run, start, table, wait_for

NO_SLIP = f"{PROBLEMS['no-slip']} --dim 3"
ROWS = references("three-dimensions.csv")


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    path = tmp_path_factory.mktemp("cells") / "cells.h5"
    run("solve --pe 700", NO_SLIP, "--out", path)
    return path


class Volume:
    """Derivatives and means of a file's gridded fields, by Fourier and Chebyshev collocation."""

    def __init__(self, path):
        with h5py.File(path) as file:
            self.at = dict(file.attrs)
            self.u, self.v, self.w, self.theta, self.phi, self.temperature, self.x, self.y, self.z = (
                file[name][()] for name in ("u", "v", "w", "theta", "phi", "temperature", "x", "y", "z")
            )
        chebyshev, nz = np.polynomial.chebyshev, len(self.z)
        to_series = np.linalg.inv(chebyshev.chebvander(2 * self.z - 1, nz - 1))
        self.dz = chebyshev.chebvander(2 * self.z - 1, nz - 2) @ chebyshev.chebder(to_series, scl=2)
        heights, self.weights = np.polynomial.legendre.leggauss(nz)
        self.to_gauss = chebyshev.chebvander(heights, nz - 1) @ to_series
        self.k = [2 * np.pi * np.fft.fftfreq(len(axis), axis[1]) for axis in (self.x, self.y)]

    def gradient(self, field):
        waves = np.fft.fft2(field)
        along = [np.fft.ifft2(1j * k * waves).real for k in (self.k[0], self.k[1][:, None])]
        return [*along, np.tensordot(self.dz, field, 1)]

    def mean(self, first, second):
        first, second = (np.tensordot(self.to_gauss, field, 1) for field in (first, second))
        return self.weights @ (first * second).mean(axis=(1, 2)) / 2

    def nusselt(self):
        """From the velocity alone: the advection-diffusion equation, by GMRES."""
        values, vectors = np.linalg.eig((self.dz @ self.dz)[1:-1, 1:-1])
        inverse, symbol = np.linalg.inv(vectors), values[:, None, None] - self.k[0] ** 2 - self.k[1][:, None] ** 2

        def poisson(source):
            modes = np.fft.fft2(np.tensordot(inverse, source[1:-1], 1)) / symbol
            return np.pad(np.tensordot(vectors, np.fft.ifft2(modes), 1).real, [(1, 1), (0, 0), (0, 0)]).ravel()

        def apply(theta):
            slopes = self.gradient(theta.reshape(self.w.shape))
            return theta - poisson(self.u * slopes[0] + self.v * slopes[1] + self.w * slopes[2])

        operator = scipy.sparse.linalg.LinearOperator((self.w.size,) * 2, apply, dtype=float)
        theta, failed = scipy.sparse.linalg.gmres(operator, -poisson(self.w), rtol=1e-8, restart=300, maxiter=3)
        assert not failed
        return 1 + self.mean(self.w, theta.reshape(self.w.shape))


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        ("no-slip", "--pe 450 --nx 56 --ny 28 --nz 41"),
        ("stress-free", "--pe 170 --gamma-y 0.8 --symmetry mirrors --nx 36 --ny 33 --nz 36"),
        ("energy", "--pe 33 --gamma 0.7 --symmetry alternation --nx 56 --ny 24 --nz 49"),
    ],
)
def test_a_file_holds_an_incompressible_flow_that_carries_its_nu(problem, options):
    result = answer("solve --dim 3", PROBLEMS[problem], options, "--out flow.h5")
    flow = Volume("flow.h5")
    assert (flow.at["format_version"], flow.at["dim"], result["time_period"], result["nt"]) == (2, 3, None, None)
    assert flow.w.shape == (result["nz"], result["ny"], result["nx"]) and result["flow"] == "found"
    assert flow.y[1] * len(flow.y) == pytest.approx(2 * result["gamma_y"], rel=1e-13)
    velocity = (flow.u, flow.v, flow.w)
    slopes = [flow.gradient(component) for component in velocity]
    scale = np.abs(slopes).max()
    assert np.abs(slopes[0][0] + slopes[1][1] + slopes[2][2]).max() < 1e-10 * scale
    zero = {"energy": [], "stress-free": [slopes[0][2], slopes[1][2]], "no-slip": [flow.u, flow.v]}[problem]
    assert all(np.abs(field[[0, -1]]).max() < 1e-10 * scale for field in (flow.w, flow.theta, flow.phi, *zero))
    counted = velocity if problem == "energy" else [slope for row in slopes for slope in row]
    assert np.sqrt(sum(flow.mean(field, field) for field in counted)) == pytest.approx(result["pe"], rel=1e-10)

    assert flow.nusselt() == pytest.approx(result["nu"], rel=2e-7)
    assert 1 + flow.mean(flow.w, flow.theta) == pytest.approx(result["nu"], rel=1e-4)
    assert -flow.gradient(flow.temperature)[2][0].mean() == pytest.approx(result["nu"], rel=1e-3)
    assert result["roll_nu"] < result["nu_lower"] < result["nu"] < result["nu_upper"]
    assert result["nu_upper"] - result["nu_lower"] < 1e-6 * result["nu_minus_one"]
    assert result["nu_upper"] < answer("ceiling", PROBLEMS[problem], "--pe", result["pe"])["ceiling"]
    assert answer("verify flow.h5")["nu"] == pytest.approx(result["nu"], rel=1e-12)


@pytest.mark.parametrize("case", [("no-slip", 200), ("no-slip", 1000), ("stress-free", 3000), ("energy", 30)], ids=str)
def test_a_reference_cell_gives_the_reference_nu(case):
    row = ROWS[case]
    result = answer("solve --dim 3", PROBLEMS[case[0]], "--pe {pe} --gamma {gamma} --gamma-y {gamma_y}".format(**row))
    assert result["nu"] == pytest.approx(float(row["lower"]), rel=1e-6)
    assert (result["gamma"], result["gamma_y"]) == (float(row["gamma"]), float(row["gamma_y"]))


@pytest.mark.parametrize("case", [("no-slip", 3000), ("stress-free", 100), ("stress-free", 1000)], ids=str)
def test_solve_finds_the_widths_itself(case):
    assert answer("solve --dim 3", PROBLEMS[case[0]], "--pe", case[1])["nu_upper"] > float(ROWS[case]["lower"])


def test_the_exponent_is_the_slope_of_nu(cells):
    here, ahead = answer("verify", cells), answer("solve --pe 707 --from", cells)
    slope = np.log(ahead["nu_minus_one"] / here["nu_minus_one"]) / np.log(1.01)
    assert slope == pytest.approx((here["exponent"] + ahead["exponent"]) / 2, rel=1e-3)


@pytest.mark.parametrize(("problem", "onset"), [("energy", 18), ("stress-free", 80), ("no-slip", 80)])
def test_the_roll_wins_until_the_planar_commands_say_otherwise(problem, onset):
    for pe in (1e-6, 0.9 * onset, onset):
        planar, spatial = (answer("solve", PROBLEMS[problem], "--pe", pe, "--dim", dim) for dim in (2, 3))
        assert (planar["dim"], planar["gamma_y"], planar["ny"]) == (2, None, None)
        if pe < onset:
            assert spatial["nu_minus_one"] == pytest.approx(planar["nu_minus_one"], rel=1e-6, abs=0)
            assert spatial["flow"] == "roll" and "advice_3d" not in planar
        else:
            assert spatial["nu_lower"] > planar["nu_upper"] and "--dim 3" in planar["advice_3d"]
    assert "two-dimensional roll" in run("solve --dim 3 --pe 5", PROBLEMS[problem]).stdout


def test_a_planar_start_leaves_its_saddle():
    roll = answer("solve --pe 200 --out roll.h5", PROBLEMS["no-slip"])
    result = answer("solve --from roll.h5 --dim 3")
    assert result["saddles_left"] > 0 and result["roll_nu"] == pytest.approx(roll["nu"], rel=1e-6)
    assert result["nu"] == pytest.approx(float(ROWS["no-slip", 200]["lower"]), rel=1e-6)


def test_a_flow_that_a_search_lists_is_finished_by_its_name():
    listed = answer("search --pe 2000 --seed 3 --starts 4 --examine 0", NO_SLIP)["other_flows"][0]
    alone = answer("solve --pe 2000 --start", listed["start"], NO_SLIP)
    assert alone["start"] == listed["start"] and alone["nu"] == pytest.approx(listed["nu"], rel=2e-4)


def test_a_very_wide_cell_holds_many_rolls():
    best = answer("solve --constraint enstrophy --pe 40")
    result = answer("solve --constraint enstrophy --pe 40 --dim 3 --gamma-y 0.2 --gamma", 15 * best["gamma"])
    assert result["nu"] == pytest.approx(best["nu"], rel=1e-6) and result["roll_nu"] is None


def test_a_coarse_grid_gives_no_number_and_a_start():
    failed = answer("solve --pe 1000 --nx 16 --ny 8 --out flow.h5", NO_SLIP, code=3)
    assert failed["status"] == "not resolved" and "nu" not in failed and "Raise --nx" in failed["error"]
    assert failed["unresolved"]["nu_lower"] < 9.2 and not Path("flow.h5").exists()
    run("verify flow.h5.unresolved", code=3)
    assert answer("solve --from flow.h5.unresolved --out flow.h5")["nu"] > 9
    assert sorted(path.name for path in Path().iterdir()) == ["flow.h5", "flow.xmf"]


@pytest.mark.parametrize(
    ("place", "factor", "check"),
    [
        ("nu_lower", 1 + 1e-7, "nu_lower is"),
        ("gamma_y", 1.001, "gamma_y is"),
        ("v", 1.0001, "/v is"),
        ("spectral/zeta", 1.1, "the equations hold"),
        ("spectral/xi", 1.01, "the bracket is narrow"),
    ],
)
def test_verify_notices_a_changed_file(cells, place, factor, check):
    with h5py.File(shutil.copy(cells, "flow.h5"), "r+") as file:
        if place in file:
            file[place][...] *= factor
        else:
            file.attrs[place] *= factor
    assert check in run("verify flow.h5", code=3).stderr


@pytest.mark.parametrize(("name", "value"), [("degree", 10**12), ("harmonics_x", 7), ("k_y", 0.0), ("symmetry", "x")])
def test_a_damaged_state_is_refused(cells, name, value):
    with h5py.File(shutil.copy(cells, "flow.h5"), "r+") as file:
        file["spectral"].attrs[name] = value
    assert "damaged" in run("verify flow.h5", code=2).stderr


def test_second_order_sees_a_saddle_that_only_a_broken_symmetry_leaves():
    # Two of the best cells side by side do not alternate, so this cell's full class cannot hold them.
    cell = "--pe 200 --gamma 1.43 --gamma-y 0.715"
    cell += " --symmetry full"
    symmetric, searched = answer("solve", NO_SLIP, cell, "--out flow.h5"), answer("search", NO_SLIP, cell)
    assert answer("verify flow.h5 --second-order")["local_maximum"] is False
    assert searched["symmetry_breaking_gains"] and searched["symmetry"] != "full"
    assert searched["nu_lower"] > symmetric["nu_upper"]


def test_a_search_is_the_same_on_ranks_and_after_stops():
    search = f"search --pe 1000 --starts 5 {NO_SLIP}"
    whole = answer(search, "--threads 1")
    assert whole["nu_lower"] > float(ROWS["no-slip", 1000]["lower"]) and whole["nu"] < whole["ceiling"]
    assert whole["symmetry_breaking_gains"] is False and len(whole["starts"]) == 9
    assert numbers(answer(search, "--out ranks.h5", launcher=mpirun(3))) == numbers(whole)
    for _ in range(3):
        run(search, "--out best.h5 --time-limit 0.001s", code=75)
    run("search --pe 999 --out best.h5", NO_SLIP, code=2)
    assert numbers(answer(search, "--out best.h5 --keep")) == numbers(whole)
    assert len(list(Path("best.h5.search").glob("*.h5"))) == 1 + len(whole["other_flows"])
    assert answer("verify best.h5 --second-order")["local_maximum"]


def test_a_solve_is_the_same_on_any_threads_and_after_stops():
    solve = f"solve --pe 2500 {NO_SLIP}"
    whole = answer(solve, "--threads 1")
    for _ in range(3):
        run(solve, "--out flow.h5 --time-limit 0.001s", code=75)
    checkpoint = Path("flow.h5.checkpoint")
    assert "another solve" in run(solve, "--gamma 1 --out flow.h5", code=2).stderr
    assert "another solve" in run("solve --constraint energy --pe 9 --out flow.h5", code=2).stderr
    assert answer("solve --pe 1500 --tol 1e-2 --from", checkpoint)["nu"] > 11
    before = checkpoint.stat().st_mtime_ns
    process = start(solve, "--out flow.h5")
    wait_for(lambda: checkpoint.stat().st_mtime_ns != before)
    process.send_signal(signal.SIGKILL)
    process.wait()
    assert numbers(answer(solve, "--out flow.h5")) == numbers(whole) and not checkpoint.exists()


def test_a_solve_reaches_the_maximum_that_only_weaker_starts_lead_to_and_names_the_search():
    text = run("solve --pe 5e3 --tol 1e-2 --out flow.h5", NO_SLIP).stdout
    # Starts at this Pe itself end on 24.729. The flow that is continued from Pe = 2500 has this Nu.
    assert answer("verify flow.h5")["nu"] > 0.999 * 24.7942 and "a search examines more flows" in text


def test_a_checkpoint_from_before_the_further_starts_goes_on_without_them():
    solve = f"solve --pe 5e3 --tol 1e-2 {NO_SLIP} --threads 1 --out flow.h5"
    for _ in range(3):
        run(solve, "--time-limit 0.001s", code=75)
    with h5py.File("flow.h5.checkpoint", "r+") as file:
        assert file.attrs["starts"] > 9 > len(file)
        del file.attrs["starts"]
    run(solve, "--time-limit 0.001s", code=75)
    with h5py.File("flow.h5.checkpoint") as file:
        failures = {int(start): json.loads(file[start].attrs["status"])["failure"] for start in file}
        assert [start for start in sorted(failures) if "left out" in (failures[start] or "")] == [
            *range(9, file.attrs["starts"])
        ]
    assert answer(solve)["start"] in ["crossed", "square", *(f"random{seed}" for seed in range(1, 7))]


def test_a_sweep_resumes_and_gives_its_tables_and_figures():
    Path("job.toml").write_text(
        'constraint = "enstrophy"\ndim = 3\npe = "30:1000"\nper_decade = 2\ngamma_y = [0.5, "optimal"]\n'
    )
    plan = answer("sweep --config job.toml --dry-run")
    run("sweep --config job.toml --out whole", launcher=mpirun(2))
    for _ in range(3):
        run("sweep --config job.toml --out parts --state-only --time-limit 0.001s", code=75)
    assert answer("status parts")["status"] == "stopped"
    run("sweep --config job.toml --out parts --state-only")
    assert results("parts") == results("whole") and answer("expand parts")["expanded"] == 10
    last = table("whole")[-1]
    assert float(last["nu_upper"]) > float(ROWS["stress-free", 1000]["lower"]) and last["dim"] == "3"
    assert 0.5 < plan["branches"][-1]["nx"] / int(last["nx"]) < 2 and table("whole")[0]["flow"] == "roll"
    run("verify", Path("parts") / last["file"])
    envelope = answer("tables whole")["envelope"]
    assert envelope[-1]["gamma_y_opt"] == float(last["gamma_y"]) and all(
        row["ceiling_share"] <= 1 + 1e-6 for row in envelope
    )
    assert "dim is 3" in run("sweep --constraint enstrophy --pe 10 --out whole", code=2).stderr
    assert json.loads(Path("whole/sweep.json").read_text())["format_version"] == 2
    assert wall2wall.open_sweep("whole").sel(branch="dim3-gamma-optimal-by-0.5").gamma_y.values.tolist() == [0.5] * 5
    assert len(run("whole", launcher=["wall2wall-plot"]).stdout.split()) == 10


def test_a_sweep_from_a_stored_flow_goes_to_both_sides(cells):
    run("sweep --pe 600,700,800 --out run --from", cells)
    nu = [float(row["nu"]) for row in table("run")]
    assert nu[0] < nu[1] < nu[2] and nu[1] == pytest.approx(answer("verify", cells)["nu"], rel=1e-6)


def test_the_package_reads_and_draws_a_volume(cells):
    flow = wall2wall.open_flow(cells)
    with xr.open_dataset(cells, engine="h5netcdf") as data:
        assert data.v.dims == ("z", "y", "x") and (data.v == flow.fields.v).all()
    assert 1 + flow.mean(flow.fields.w * flow.fields.theta) == pytest.approx(flow.attrs["nu"], rel=1e-4)
    assert flow.mean(flow.fields.temperature, "xy").values[[0, -1]] == pytest.approx([1, 0], abs=1e-12)
    # The same flow on other points, from the solver's own series.
    run("solve --nx 54 --ny 31 --nz 40 --out finer.h5 --from", cells)
    finer = wall2wall.open_flow("finer.h5")
    x, y = (
        finer.fields[axis].values * flow.attrs[name] / finer.attrs[name]
        for axis, name in (("x", "gamma"), ("y", "gamma_y"))
    )
    for name in ("u", "v", "temperature"):
        values = flow.at(name, x, finer.fields.z.values[:, None, None], y[:, None])
        assert np.abs(values - finer.fields[name].values).max() < 5e-3 * np.abs(values).max()
    with pytest.raises(ValueError, match="give y"):
        flow.at("w", 0, 0.5)
    assert len(run(cells, "--out figures", launcher=["wall2wall-plot"]).stdout.split()) == 10


def test_files_of_format_2_still_open():
    shutil.copytree(DATA / "format-2", "old")
    expected = pytest.approx(float(ROWS["no-slip", 200]["lower"]), rel=1e-4)
    assert answer("verify old/cells.h5")["nu"] == expected and wall2wall.open_flow("old/cells.h5").fields.v.any()
    assert answer("solve --pe 200 --tol 1e-2 --out old/stopped.h5", NO_SLIP)["nu"] == expected
    run("sweep --pe 200,250 --tol 1e-2 --out old/sweep", NO_SLIP)
    assert float(table("old/sweep")[0]["nu"]) == expected


@pytest.mark.parametrize(
    ("command", "remedy"),
    [
        ("solve --pe 10 --dim 4", "give 2 or 3"),
        ("solve --pe 10 --gamma-y 1", "add --dim 3"),
        ("sweep --pe 10 --ny 16 --out run", "add --dim 3"),
        ("solve --pe 10 --checkpoint-every 1m", "add --dim 3"),
        ("solve --pe 10 --start square", "add --dim 3"),
        ("solve --pe 10 --dim 3 --start random", "such as random7"),
        ("solve --pe 10 --dim 3 --start 2x1-square", "as a number"),
        ("solve --pe 10 --dim 3 --gamma 2 --start 0x1-square", "such as random7"),
        ("solve --ra 1e4 --dim 3", "Give --pe"),
        ("sweep --mu 1e-5 --dim 3 --dry-run", "Give --pe"),
        ("solve --pe 10 --dim 3 --mode 2", "--mode is for steady two"),
        ("search --pe 10 --dim 3 --ladders 1-3", "--ladders is for steady two"),
        ("solve --pe 10 --dim 3 --gamma-y 0", "out of range"),
        ("solve --pe 10 --dim 3 --ny 4", "out of range"),
        ("solve --pe 10 --dim 3 --tol 1e-10", "out of range"),
        ("solve --pe 10 --dim 3 --symmetry none", "give full, midplane"),
        ("solve --pe 1e9 --dim 3", "weaker flow"),
        ("sweep --pe 10:1e9 --dim 3 --out run", "weaker flow"),
        ("search --pe 100 --dim 3 --gamma 1e3 --gamma-y 1e3", "smaller cell"),
        ("solve --pe 10 --dim 3 --nx 6e7 --ny 6e7 --nz 6e7", "Lower --nx, --ny"),
        ("solve --dim 2 --from CELLS", "leave out --dim 2"),
        ("solve --heating internal --from CELLS", "cannot be continued"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(cells, command, remedy):
    assert remedy in run(command.replace("CELLS", str(cells)), "--constraint enstrophy", code=2).stderr
    assert not any(Path().iterdir())
