"""Time-periodic flows: their numbers against reference values, and their files by stepping the heat equation."""

import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import h5py
import matplotlib.image
import numpy as np
import pytest
import scipy.signal
import scipy.sparse.linalg
import wall2wall
import xarray as xr
from numpy.polynomial import chebyshev
from support import DATA, PROBLEMS, answer, mpirun, numbers, references, results, run, table

IN_TIME = "--time-period optimal"
NO_SLIP = f"{PROBLEMS['no-slip']} {IN_TIME}"
ROWS = references("periodic.csv")


@pytest.fixture(scope="module")
def waves(tmp_path_factory):
    path = tmp_path_factory.mktemp("waves") / "waves.h5"
    run("solve --pe 700 --start antiphase --out", path, NO_SLIP)
    return path


class Stepper:
    """The heat equation in a file's gridded velocity: collocation in space, and ETDRK4 (Cox and Matthews) in time."""

    def __init__(self, path, steps=160):
        with h5py.File(path) as file:
            self.attrs, self.steps = dict(file.attrs), steps
            velocity, z = np.array([file[name][()] for name in ("u", "w", "psi")]), file["z"][()]
        nz, nx = len(z) + 8, 3 * velocity.shape[-1] // 2
        y = -np.cos(np.pi * np.arange(nz) / (nz - 1))
        to_series = np.linalg.inv(chebyshev.chebvander(y, nz - 1))
        velocity = (
            chebyshev.chebvander(y, len(z) - 1) @ np.linalg.inv(chebyshev.chebvander(2 * z - 1, len(z) - 1)) @ velocity
        )
        # At every half step.
        self.u, self.w, self.psi = scipy.signal.resample(scipy.signal.resample(velocity, nx, axis=3), 2 * steps, axis=1)
        self.in_z = 2 * chebyshev.chebvander(y, nz - 2) @ chebyshev.chebder(to_series)
        self.k = np.pi / self.attrs["gamma"] * np.arange(nx // 2 + 1)
        self.weights = np.array([0 if n % 2 else 1 / (1 - n * n) for n in range(nz)]) @ to_series
        rates, self.modes = (np.real(part) for part in np.linalg.eig((self.in_z @ self.in_z)[1:-1, 1:-1]))
        self.to_modes = np.linalg.inv(self.modes)

        h = self.attrs["time_period"] / steps
        decay = h * (rates[:, None] - self.k**2)
        c = decay[..., None] + np.exp(1j * np.pi * (np.arange(16) + 0.5) / 16)
        e = np.exp(c)
        parts = (
            (np.exp(c / 2) - 1) * c * c,
            -4 - c + e * (4 - 3 * c + c * c),
            2 + c + e * (c - 2),
            -4 - 3 * c - c * c + e * (4 - c),
        )
        self.factors = [np.exp(decay), np.exp(decay / 2), *(h * (part / c**3).mean(-1).real for part in parts)]

    def in_x(self, values):
        return np.fft.irfft(1j * self.k * np.fft.rfft(values), values.shape[-1])

    def mean(self, values):
        return np.mean(values.mean(-1) @ self.weights)

    def values(self, state):
        return np.pad(np.fft.irfft(self.modes @ state, self.u.shape[-1]), ((1, 1), (0, 0)))

    def advection(self, state, half_steps):
        theta, at = self.values(state), half_steps % (2 * self.steps)
        return self.to_modes @ np.fft.rfft(self.w[at] * (1 - self.in_z @ theta) - self.u[at] * self.in_x(theta))[1:-1]

    def period(self, theta):
        """The temperature one period later, and the mean of w theta on the way."""
        whole, half, q, f1, f2, f3 = self.factors
        state, flux = self.to_modes @ np.fft.rfft(theta.reshape(-1, self.u.shape[-1])), 0
        for at in range(0, 2 * self.steps, 2):
            flux += self.mean(self.w[at] * self.values(state)) / self.steps
            first = self.advection(state, at)
            a = half * state + q * first
            second = self.advection(a, at + 1)
            third = self.advection(half * state + q * second, at + 1)
            fourth = self.advection(half * a + q * (2 * third - first), at + 2)
            state = whole * state + f1 * first + 2 * f2 * (second + third) + f3 * fourth
        return self.values(state)[1:-1].ravel(), flux

    def nu(self):
        """Of the temperature that repeats itself, found from that of conduction."""
        source = self.period(np.zeros(self.u[0, 1:-1].size))[0]
        operator = scipy.sparse.linalg.LinearOperator(
            (source.size,) * 2, lambda theta: theta - self.period(theta)[0] + source, dtype=float
        )
        theta, failed = scipy.sparse.linalg.gmres(operator, source, rtol=1e-8, restart=80, maxiter=1)
        assert not failed
        return 1 + self.period(theta)[1]


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        ("no-slip", f"--pe 650 --start in-phase {IN_TIME}"),
        ("stress-free", "--pe 900 --gamma 0.7 --time-period 4e-3 --start antiphase --symmetry none --nt 15"),
        ("energy", f"--pe 45 --start random2 {IN_TIME}"),
    ],
)
def test_the_heat_equation_stepped_through_a_stored_flow_gives_its_nu(problem, options):
    found = answer("solve --out flow.h5", PROBLEMS[problem], options)
    flow = Stepper("flow.h5")
    u, w, psi = flow.u, flow.w, flow.psi
    slopes = [slope for part in (u, w) for slope in (flow.in_x(part), flow.in_z @ part)]
    speed = np.abs(w).max()
    assert np.abs(u - flow.in_z @ psi).max() < 1e-9 * speed and np.abs(w + flow.in_x(psi)).max() < 1e-9 * speed
    at_walls = [psi, *{"no-slip": [u], "stress-free": [slopes[1] / found["nu"] ** 2], "energy": []}[problem]]
    assert np.abs(np.array(at_walls)[:, :, [0, -1]]).max() < 1e-9 * speed
    squares = u * u + w * w if problem == "energy" else sum(slope * slope for slope in slopes)
    assert flow.mean(squares) == pytest.approx(found["pe"] ** 2, rel=1e-7)
    assert found["nu_lower"] - 1e-6 < flow.nu() < found["nu_upper"] + 1e-6
    assert found["nu_upper"] - found["nu_lower"] < 1e-6 * found["nu"] and found["nu"] > found["roll_nu"] * 1.003
    assert (found["dim"], found["ny"], flow.attrs["format_version"]) == (2, None, 2)
    assert found["nu"] < answer("ceiling", PROBLEMS[problem], f"--pe {found['pe']}")["ceiling"]
    run("verify flow.h5")


@pytest.mark.parametrize("case", [("no-slip", 1000), ("energy", 60)])
def test_a_reference_width_and_period_give_the_reference_nu(case):
    row = ROWS[case]
    found = answer(
        "solve",
        PROBLEMS[case[0]],
        "--pe {pe} --gamma {gamma} --time-period {time_period} --tol 1e-5 --start antiphase".format(**row),
    )
    assert found["nu_upper"] > float(row["lower"]) and found["nu_lower"] < float(row["upper"]) * (1 + 1e-6)
    assert found["time_period"] == float(row["time_period"]) and found["gamma"] == float(row["gamma"])


@pytest.mark.parametrize("case", [("stress-free", 1000), ("no-slip", 3000)])
def test_solve_finds_the_width_and_the_period_itself(case):
    assert answer("solve", PROBLEMS[case[0]], IN_TIME, f"--pe {case[1]}")["nu_lower"] > float(ROWS[case]["lower"])


def test_a_search_reaches_the_sharpest_reference():
    assert answer("search --constraint energy --pe 60 --starts 0", IN_TIME)["nu_lower"] > float(
        ROWS["energy", 60]["lower"]
    )


def test_the_exponent_is_the_slope_of_nu_and_the_period_is_the_best(waves):
    own = answer("verify", waves)
    weaker, stronger = (answer(f"solve --pe {pe} --from", waves) for pe in (700 / 1.03, 700 * 1.03))
    slope = np.log(stronger["nu_minus_one"] / weaker["nu_minus_one"]) / np.log(1.03**2)
    assert slope == pytest.approx(own["exponent"], rel=1e-3)
    for factor in (0.9, 1.1):
        assert answer(f"solve --time-period {factor * own['time_period']} --from", waves)["nu_upper"] < own["nu_lower"]


def test_the_period_reported_is_the_least(waves):
    own = answer("verify", waves)
    thrice = answer(
        f"solve --pe 700 --start antiphase --time-period {3 * own['time_period']} --out thrice.h5", PROBLEMS["no-slip"]
    )
    assert (thrice["time_period"], thrice["nu"]) == pytest.approx((own["time_period"], own["nu"]), rel=1e-6)
    run("verify thrice.h5")
    # The same flow, stored as two of its periods.
    shutil.copy(waves, "twice.h5")
    run("solve --symmetry inversion --state-only --force --out twice.h5 --from", waves)
    with h5py.File("twice.h5", "r+") as file:
        state = file["spectral"]
        for name in ("w", "xi"):
            once = state.pop(name)[()]
            state[name] = np.stack([once, 0 * once], axis=1).reshape(-1, *once.shape[1:])
        state.attrs.update(harmonics_y=2 * len(once), k_y=state.attrs["k_y"] / 2)
        file.attrs["nt"] *= 2
    again = answer("solve --from twice.h5")
    assert again["time_period"] == pytest.approx(own["time_period"], rel=1e-2) and again["nu"] == pytest.approx(
        own["nu"], rel=2e-6
    )


@pytest.mark.parametrize(("problem", "pe"), [("no-slip", 300), ("stress-free", 0.5), ("energy", 20)])
def test_where_no_unsteady_flow_wins_the_answer_is_the_roll(problem, pe):
    roll = answer("solve", PROBLEMS[problem], f"--pe {pe}")
    assert "no unsteady flow" in run("solve --out flow.h5", PROBLEMS[problem], IN_TIME, f"--pe {pe}").stdout
    found = answer("verify flow.h5")
    assert found["nu_minus_one"] == pytest.approx(roll["nu_minus_one"], rel=1e-6) and found["flow"] == "roll"
    assert found["time_period"] is found["nt"] is None
    flow = wall2wall.open_flow("flow.h5")
    assert flow.fields.psi.dims == ("z", "x") and flow.at("temperature", 0.1, [0, 1]) == pytest.approx([1, 0], abs=1e-9)


def test_a_flow_that_varies_to_no_gain_is_not_reported():
    found = answer("solve --constraint energy --pe 50 --gamma 1e-3", IN_TIME)
    assert found["time_period"] is None and found["nu"] == pytest.approx(found["roll_nu"], rel=1e-9)


def test_a_cell_of_twice_the_width_holds_two_of_the_flow():
    one, two = (answer(f"solve --constraint energy --pe 55 --tol 1e-2 --gamma {gamma}", IN_TIME) for gamma in (0.5, 1))
    assert two["nu"] > (1 - 1e-3) * one["nu"]


def test_a_steady_result_is_a_start_for_an_unsteady_one():
    run("solve --pe 300 --out roll.h5", NO_SLIP)
    assert "roll-fields.png" in run("roll.h5", launcher=["wall2wall-plot"]).stdout
    found = answer("search --pe 700 --starts 0 --examine 0 --tol 1e-2 --from roll.h5")
    assert found["nu_lower"] > 1.01 * found["roll_nu"]


def test_the_roll_is_left_where_it_has_a_rising_unsteady_direction():
    # Alben, Wang and Vuong (2025) find one from Pe = 10^3.5.
    roll = answer("solve --pe 5000 --out roll.h5", PROBLEMS["no-slip"])
    found = answer("solve --from roll.h5 --tol 1e-2 --symmetry antiphase", IN_TIME)
    assert found["saddles_left"] > 0 and found["nu_lower"] > 1.01 * roll["nu"]


def test_one_tone_without_symmetry_gives_steady_flows():
    roll = answer("solve --pe 2000 --out roll.h5", PROBLEMS["no-slip"])
    for start in ("--from roll.h5", f"--pe 2000 --start random1 {PROBLEMS['no-slip']}"):
        found = answer("solve --nt 1 --symmetry none", IN_TIME, start)
        assert found["nu"] == pytest.approx(roll["nu"], rel=1e-6) and found["time_period"] is None


def test_a_search_is_the_same_on_ranks_and_after_stops():
    search = f"search --pe 1000 --starts 3 {NO_SLIP}"
    whole = answer(search)
    assert float(ROWS["no-slip", 1000]["lower"]) < whole["nu_lower"] < whole["ceiling"]
    assert whole["symmetry_breaking_gains"] is False and whole["other_flows"][0]["time_period"] > 0
    for _ in range(2):
        run(search, "--out best.h5 --time-limit 0.001s", code=75)
    assert numbers(answer(search, "--out best.h5", launcher=mpirun(2))) == numbers(whole)
    assert answer("verify best.h5 --second-order")["local_maximum"]


def test_a_solve_is_the_same_on_ranks_and_after_stops():
    solve = f"solve --pe 800 --start random2 {NO_SLIP}"
    whole = answer(solve, "--threads 1")
    for every in ("2m", "2m", "0.0001s"):
        run(solve, "--out flow.h5 --time-limit 0.001s --checkpoint-every", every, code=75)
    assert "another solve" in run("solve --pe 800 --dim 3 --out flow.h5", PROBLEMS["no-slip"], code=2).stderr
    assert answer("solve --tol 1e-2 --from flow.h5.checkpoint")["nu"] == pytest.approx(whole["nu"], rel=1e-2)
    assert numbers(answer(solve, "--out flow.h5 --state-only", launcher=mpirun(3))) == numbers(whole)
    run("expand flow.h5", launcher=mpirun(2))
    assert len(answer("verify flow.h5")["checks"]) == 29


def test_too_few_tones_give_no_number_and_a_start():
    done = run("solve --pe 1000 --start antiphase --nt 5 --out flow.h5 --json", NO_SLIP, code=3)
    assert "Raise --nt" in done.stderr and "nu" not in json.loads(done.stdout)
    assert answer("solve --from flow.h5.unresolved")["nu_lower"] > float(ROWS["no-slip", 1000]["lower"])


@pytest.mark.parametrize(("place", "check"), [("psi", "/psi"), ("t", "/t"), ("spectral/xi", "nu is as stored")])
def test_verify_notices_a_changed_file(waves, place, check):
    shutil.copy(waves, "flow.h5")
    with h5py.File("flow.h5", "r+") as file:
        file[place][1] *= 1.001
    assert check in run("verify flow.h5", code=3).stderr


def test_a_sweep_goes_from_the_roll_to_waves_and_resumes():
    Path("job.toml").write_text('constraint = "energy"\ntime_period = ["optimal", 5e-3]\npe = [20, 45]\ntol = 1e-2\n')
    assert answer("sweep --config job.toml --dry-run")["branches"][0]["nt"] > 0
    run("sweep --config job.toml --out whole")
    run("sweep --config job.toml --out parts --time-limit 0.001s", code=75)
    run("sweep --config job.toml --out parts")
    assert results("parts") == results("whole")
    rows = table("whole")
    assert [row["time_period"] for row in rows][:3] == ["", "0.005", ""] and rows[0]["flow"] == "roll"
    assert (
        rows[3]["branch"] == "periodic-gamma-optimal-period-optimal"
        and float(rows[3]["nu"]) > float(rows[1]["nu"]) - 1e-3
    )
    assert answer("tables whole")["envelope"][-1]["time_period_opt"] > 0
    assert "symmetry" in run("sweep --constraint energy --pe 10 --tol 1e-2 --out whole", code=2).stderr
    assert len(run("whole", launcher=["wall2wall-plot"]).stdout.split()) == 10


def test_the_package_reads_and_draws_a_period(waves):
    flow = wall2wall.open_flow(waves)
    period, t = flow.attrs["time_period"], flow.fields.t.values
    with xr.open_dataset(waves, engine="h5netcdf") as data:
        assert data.psi.dims == ("t", "z", "x") and t == pytest.approx(period * np.arange(len(t)) / len(t))
    assert 1 + flow.mean(flow.fields.w * flow.fields.theta) == pytest.approx(flow.attrs["nu"], rel=1e-4)
    # The mirror image is the flow half a period later.
    x, z, now = np.random.default_rng(1).random((3, 5))
    assert flow.at("w", x, z, t=now * period) == pytest.approx(flow.at("w", -x, z, t=(now + 0.5) * period))
    assert flow.at("u", flow.fields.x, flow.fields.z[7], t=t[3]) == pytest.approx(flow.fields.u[3, 7].values, abs=1e-9)
    with pytest.raises(ValueError, match="give t"):
        flow.at("w", 0, 0.5)
    frames = ElementTree.parse(waves.with_suffix(".xmf")).findall(".//Grid/Grid")
    assert [float(frame.find("Time").get("Value")) for frame in frames] == pytest.approx(t)
    with h5py.File(waves) as file:
        assert (file[frames[3].find("Attribute/DataItem").text.partition(":")[2]][0] == file["psi"][3]).all()
    names = [Path(path).name for path in run(waves, "--out figures", launcher=["wall2wall-plot"]).stdout.split()]
    assert names == [f"waves-{name}.{end}" for name in ("phases", "temperature") for end in ("png", "pdf")] + [
        "waves-period.gif"
    ]
    assert matplotlib.image.imread("figures/waves-period.gif").std() > 10


def test_a_time_periodic_file_of_format_2_still_opens():
    shutil.copy(DATA / "format-2/waves.h5", "old.h5")
    assert answer("verify old.h5")["nu"] == pytest.approx(float(ROWS["no-slip", 1000]["lower"]), rel=1e-4)
    run("expand old.h5")
    assert wall2wall.open_flow("old.h5").fields.psi.dims == ("t", "z", "x")


@pytest.mark.parametrize(
    ("command", "remedy"),
    [
        ("solve --pe 10 --time-period 0", "out of range"),
        ("solve --pe 10 --time-period -1e-3", "out of range"),
        ("solve --pe 10 --time-period best", '"optimal"'),
        (f"solve --pe 10 {IN_TIME} --dim 3", "not three-dimensional ones"),
        (f"solve --pe 10 {IN_TIME} --gamma-y 1", "not time-periodic ones"),
        (f"solve --pe 10 {IN_TIME} --symmetry full", "give antiphase"),
        (f"solve --pe 10 {IN_TIME} --start square", "antiphase or in-phase"),
        (f"solve --pe 10 {IN_TIME} --nt 0", "out of range"),
        (f"solve --pe 10 {IN_TIME} --mode 2", "--mode is for steady two"),
        (f"search --pe 10 {IN_TIME} --ladders 1-3", "--ladders is for steady two"),
        (f"solve --ra 1e4 {IN_TIME}", "Give --pe"),
        (f"solve --pe 1e12 {IN_TIME}", "weaker flow"),
        (f"solve --pe 10 {IN_TIME} --nt 6e7", "Lower --nx"),
        ("solve --pe 10 --nt 8", "add --time-period"),
        ("sweep --pe 10 --symmetry none --out run", "add --time-period"),
        ("solve --dim 3 --from WAVES", "is time-periodic: leave out --dim 3"),
        (f"solve {IN_TIME} --from {DATA}/format-2/cells.h5", "leave out --time-period"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(waves, command, remedy):
    assert remedy in run(command.replace("WAVES", str(waves)), "--constraint enstrophy", code=2).stderr
    assert not any(Path().iterdir())


def test_a_roll_that_turns_into_two_periods_of_a_wave_gives_one_with_a_closed_bracket():
    run("solve --constraint enstrophy --walls no-slip --pe 316.228 --time-period optimal --tol 1e-2 --out roll.h5")
    # The wave is the one that the default starts reach.
    wave = answer("solve --constraint enstrophy --walls no-slip --pe 600 --time-period optimal")
    found = answer("solve --from roll.h5 --pe 600")
    assert found["nu"] == pytest.approx(wave["nu"], rel=1e-4)
    assert found["time_period"] == pytest.approx(wave["time_period"], rel=0.03)
