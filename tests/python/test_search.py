"""The search for the best flow: what it finds, how it goes on from there, and how it is stopped and shared out."""

import os
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import DATA, answer, mpirun, run, start, table, wait_for
from test_files import Calculus
from wall2wall import open_flow

NO_SLIP = "--constraint enstrophy --walls no-slip"
SMALL = "search --constraint enstrophy --pe 1e3 --gamma 1 --starts 1 --state-only --out best.h5"
REFERENCE = np.genfromtxt(DATA / "reference-values.csv", delimiter=",", dtype=str)


def reference(*key):
    return next(float(row[5]) for row in REFERENCE if tuple(row[:4]) == key)


def found(result):
    return {name: result[name] for name in ("nu", "gamma", "start", "maxima", "other_flows", "starts")}


@pytest.fixture(scope="module")
def branching(tmp_path_factory):
    path = tmp_path_factory.mktemp("branching") / "best.h5"
    return path, answer("search", NO_SLIP, "--pe 2e5 --starts 0 --ladders 1-3,1-2 --examine 2 --out", path)


@pytest.fixture(scope="module")
def unbroken():
    return found(answer(SMALL.split(" --out")[0]))


def test_it_beats_the_best_flow_on_record_and_lists_the_roll(branching):
    path, result = branching
    assert result["nu_lower"] > reference("no-slip", "branching", "200000", "optimal") and result["local_maximum"]
    assert result["roll_nu"] == pytest.approx(answer("solve", NO_SLIP, "--pe 2e5")["nu"], rel=1e-9)
    best, tripled, roll = result["maxima"]
    assert (best["start"], roll["start"]) == (result["start"], "roll")
    assert tripled["nu"] == pytest.approx(reference("no-slip", "branching", "200000", "optimal"), rel=1e-5)
    assert sorted(file.name for file in path.parent.iterdir()) == ["best.h5", "best.xmf"]


@pytest.mark.parametrize(("pe", "ladders"), [(2.9e5, "1-3"), (3.3e5, "1-3,1-3-9")])
def test_a_saddle_is_left_even_for_a_maximum_that_is_barely_higher(pe, ladders):
    result = answer("search", NO_SLIP, f"--pe {pe} --starts 0 --ladders {ladders}")
    (saddle,) = (flow for flow in result["other_flows"] if flow["start"] == "1-3")
    assert result["local_maximum"] and saddle["local_maximum"] is False
    assert saddle["nu_upper"] < result["nu_lower"] < (1 + 1e-3) * saddle["nu"]


@pytest.mark.parametrize("tol", [1e-2, 1e-5])
def test_a_coarse_bracket_holds_the_branch_after_a_step_along_its_ridge(branching, tol):
    path, result = branching
    run("solve --out aside.h5 --from", path, "--tol", tol, "--gamma", 1.001 * result["gamma"])
    back = answer("solve --from aside.h5 --gamma optimal")
    assert back["nu_lower"] < result["nu"] < back["nu_upper"] and answer("verify aside.h5")["status"] == "ok"


def test_the_stored_flow_carries_that_heat_by_independent_sums(branching):
    path, result = branching
    assert answer("verify", path)["flow"] == "found"
    with h5py.File(path) as file:
        c, u, w, theta, x, z = Calculus(file), *(file[name][()] for name in ("u", "w", "theta", "x", "z"))
    vorticity, residual = c.dx(w) - c.dz(u), u * c.dx(theta) + w * c.dz(theta) - c.laplacian(theta) - w
    assert np.sqrt(c.mean(vorticity, vorticity)) == pytest.approx(2e5, rel=1e-9)
    assert 1 + c.mean(w, theta) == pytest.approx(result["nu"], rel=1e-8)
    assert c.mean(residual, residual) < 1e-8 * c.mean(w, w) and np.abs(u[[0, -1]]).max() < 1e-9 * np.abs(u).max()
    for name, values in (("u", u), ("w", w), ("theta", theta)):
        assert open_flow(path).at(name, x, z[40]) == pytest.approx(values[40], abs=1e-9 * np.abs(values).max())


def test_a_found_flow_goes_on_as_a_branch_and_its_crossing_with_the_roll_is_located(branching):
    options = "--pe 1.4e5,1.7e5,2.2e5 --tol 1e-4 --state-only --out run"
    run("sweep --from", branching[0], options)
    run("sweep", NO_SLIP, options)
    run("tables run")
    (crossing,) = table("run", "crossings.csv")
    assert (crossing["branch"], crossing["overtakes"]) == ("mode1-gamma-optimal-from-best", "mode1-gamma-optimal")
    there = answer("solve --tol 1e-4 --from", branching[0], "--pe", crossing["pe"])
    assert "advice" not in there
    assert [there["nu"], answer("solve", NO_SLIP, "--pe", crossing["pe"])["nu"]] == pytest.approx(
        [float(crossing["nu"])] * 2, rel=1e-5
    )


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ("energy --pe 100", ("energy", "roll", "100", "optimal")),
        ("enstrophy --pe 1000", ("stress-free", "roll", "1000", "optimal")),
        ("enstrophy --walls no-slip --pe 10", ("no-slip", "roll", "10", "optimal")),
        ("energy --pe 10 --gamma 1", ("energy", "roll", "10", "fixed")),
    ],
)
def test_where_nothing_beats_the_roll_it_is_returned(options, key):
    result = answer("search --starts 0 --constraint", options)
    assert result["nu"] == result["roll_nu"] == pytest.approx(reference(*key), rel=2e-9)
    assert (result["flow"], result["local_maximum"]) == ("roll", True) and not list(Path().iterdir())


def test_a_wide_period_is_filled_with_the_cells_that_suit_it(unbroken):
    assert unbroken["gamma"] == 1 and unbroken["start"] == "2xroll"
    assert unbroken["nu"] == pytest.approx(reference("stress-free", "roll", "1000", "fixed"), rel=2e-9)
    weak = answer("search --constraint energy --pe 1e-3 --gamma 3 --starts 0 --out wide.h5")
    assert weak["nu_minus_one"] == pytest.approx(1e-6 / (4 * np.pi**2), rel=1e-6)
    assert answer("verify wide.h5 --second-order")["local_maximum"]
    assert answer("solve --from wide.h5 --pe 10")["nu"] == pytest.approx(2.36179872637, rel=2e-9)


def test_solve_says_that_it_follows_the_roll_and_points_to_the_search():
    plain = run("solve", NO_SLIP, "--pe 1e4").stdout
    assert "the roll" in plain and "search" not in plain
    assert "wall2wall search" in run("solve", NO_SLIP, "--pe 2e5").stdout
    assert "narrower cells" in answer("solve --constraint enstrophy --pe 1e3 --gamma 1")["advice"]


def test_ranks_find_what_threads_do(unbroken):
    assert found(answer(SMALL, "--keep", launcher=mpirun(3))) == unbroken
    assert answer("verify best.h5.search/roll.h5")["nu"] < unbroken["nu"]
    assert "--out" in run(SMALL.split(" --out")[0], code=2, launcher=mpirun(2)).stderr


def test_a_search_that_is_stopped_or_killed_resumes_to_the_same_end(unbroken):
    def files():
        return len(list(Path().glob("best.h5.search/*.climb")))

    for how, code in [(signal.SIGTERM, 75), (signal.SIGKILL, -9), (signal.SIGUSR1, 75)]:
        before, process = files(), start(SMALL, "--threads 1")
        wait_for(lambda before=before: files() > before)
        os.kill(process.pid, how)
        assert process.wait(timeout=30) == code and not Path("best.h5").exists()
    assert "another search" in run(SMALL, "--seed 5", code=2).stderr
    assert found(answer(SMALL)) == unbroken and not Path("best.h5.search").exists()
    assert "already exists" in run(SMALL, code=2).stderr


def test_bad_requests_are_refused_and_too_coarse_a_grid_gives_no_answer(stored):
    for options, cause in [
        ("--constraint energy", "--pe"),
        ("--constraint energy --ra 1e3", "unexpected argument '--ra'"),
        ("--constraint energy --pe -1", "out of range"),
        ("--constraint energy --pe 10 --ladders 3-1", "not a ladder"),
        ("--constraint energy --pe 10 --starts 1e9", "out of range"),
        (f"--constraint energy --from {stored}", "stored flow"),
    ]:
        assert cause in run("search", options, code=2).stderr
    assert "nu" not in answer("search --constraint enstrophy --pe 300 --starts 0 --nx 12", code=3)


def test_a_stored_flow_is_one_more_start_at_any_strength_and_width(stored):
    result = answer("search --pe 1e3 --gamma 0.5 --starts 0 --ladders 1-3 --from", stored)
    roll = reference("stress-free", "roll", "1000", "fixed")
    assert {start["start"]: start["about_nu"] for start in result["starts"]}["from"] == pytest.approx(roll, rel=1e-3)
