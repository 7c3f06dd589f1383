"""3D and time-periodic runs in a given cell, and where the roll is the answer. The 2D solver and smaller cells give the
expected values."""

import shutil
from pathlib import Path

import pytest
from support import PROBLEMS, answer, mpirun, numbers, run, table
from test_periodic import Stepper
from test_three_dimensions import Volume

E, S, N = PROBLEMS.values()
IN_TIME = "--time-period optimal"


@pytest.mark.parametrize("command", ["solve", "search"])
def test_two_rolls_are_found_along_either_axis(command):
    single = answer("solve --pe 57 --gamma 1.03", N)
    for cell, uniform in (("--gamma 2.06 --gamma-y 0.3", "y"), ("--gamma 0.3 --gamma-y 2.06", "x")):
        found = answer(command, N, "--pe 57 --dim 3 --force --out flow.h5", cell)
        assert found["nu"] == pytest.approx(single["nu"], rel=1e-6) and found["uniform_in"] == uniform
        assert f"2 two-dimensional rolls side by side, uniform in {uniform}" in run("verify flow.h5").stdout


def test_a_doubled_cell_holds_two_copies_and_its_file_carries_their_nu():
    single = answer("solve --pe 613 --dim 3 --gamma 0.76 --gamma-y 0.34", N)
    double = f"solve --pe 613 --dim 3 --gamma 1.52 --gamma-y 0.34 {N}"
    found = answer(double, "--out flow.h5")
    assert found["nu"] == pytest.approx(single["nu"], rel=1e-6)
    assert (found["gamma"], found["symmetry"]) == (1.52, "mirrors")
    assert Volume("flow.h5").nusselt() == pytest.approx(found["nu"], rel=1e-6)
    assert answer("verify flow.h5 --second-order")["local_maximum"]
    assert answer(double, "--start", found["start"])["nu"] == pytest.approx(found["nu"], rel=1e-6)
    # A class that is asked for is kept.
    kept = answer(double, "--symmetry full")
    assert kept["symmetry"] == "full" and kept["nu_upper"] < found["nu_lower"]


def test_two_copies_of_a_wave_carry_the_nu_of_one():
    single = answer("solve --pe 700 --gamma 0.7 --start antiphase", N, IN_TIME)
    found = answer("solve --pe 700 --gamma 1.4 --start 2x1-antiphase --out flow.h5", N, IN_TIME)
    assert found["nu"] > single["nu"] * (1 - 1e-6) and Stepper("flow.h5").nu() == pytest.approx(found["nu"], rel=2e-6)


def test_a_cell_and_its_transpose_have_one_answer():
    along_x, along_y = (answer("search --pe 231 --dim 3 --starts 6", S, axis, 3.7) for axis in ("--gamma", "--gamma-y"))
    assert along_x["nu"] == pytest.approx(along_y["nu"], rel=1e-6)
    assert along_x["gamma_y"] == pytest.approx(along_y["gamma"], rel=1e-2)
    assert along_x["nu"] > answer("solve --pe 231 --dim 3 --gamma 0.925", S)["nu"] * (1 - 1e-6)


def test_copies_are_the_same_on_ranks_and_after_stops_and_a_checkpoint_is_a_start():
    solve = f"solve --pe 400 --dim 3 --gamma 0.35 --gamma-y 1.45 {N}"
    whole = answer(solve, "--threads 1")
    assert whole["start"].startswith("1x2-")
    for _ in range(3):
        run(solve, "--out flow.h5 --time-limit 0.001s", code=75)
    assert numbers(answer(solve, "--out flow.h5", launcher=mpirun(2))) == numbers(whole)
    for _ in range(3):
        run(solve, "--out one.h5 --time-limit 0.001s --start", whole["start"], code=75)
    shutil.move("one.h5.checkpoint", "start.h5")
    assert answer("solve --from start.h5 --symmetry mirrors")["nu"] == pytest.approx(whole["nu"], rel=1e-6)


@pytest.mark.parametrize("count", [6, 100])
def test_a_wide_steady_cell_gets_its_best_number_of_rolls(count):
    best = answer("solve --pe 57", N)
    assert answer("search --pe 57 --starts 0 --gamma", count * best["gamma"], N)["nu"] == pytest.approx(
        best["nu"], rel=1e-9
    )


@pytest.mark.parametrize(
    "command, problem, pe, options",
    [
        ("search", E, 24.1, IN_TIME),
        ("search", E, 0.7, IN_TIME),
        ("search", N, 13, IN_TIME),
        ("solve", S, 41, "--dim 3 --tol 1e-5"),
        ("solve", S, 41, "--dim 3 --tol 1e-8"),
        ("solve", N, 313, f"{IN_TIME} --tol 1e-6"),
        ("solve", S, 326, IN_TIME),
    ],
)
def test_the_roll_is_the_answer_at_any_tolerance(command, problem, pe, options):
    found = answer(command, problem, "--pe", pe, options, "--state-only --out flow.h5")
    roll = answer("solve", problem, "--pe", pe, "--tol 1e-9")
    assert found["flow"] == "roll" and found["nu_minus_one"] == pytest.approx(
        roll["nu_minus_one"], rel=found["tol"] / 100
    )
    assert answer("verify flow.h5 --second-order")["local_maximum"]


@pytest.mark.parametrize("problem", [E, S, N])
@pytest.mark.parametrize("options", ["--dim 3 --gamma-y 1e-4", IN_TIME])
def test_the_narrowest_cell_has_the_nu_of_the_roll_and_a_narrower_one_is_refused(problem, options):
    found = answer("solve --pe 313 --gamma 1e-4", problem, options)
    assert found["nu_minus_one"] == pytest.approx(
        answer("solve --pe 313 --gamma 1e-4", problem)["nu_minus_one"], rel=2e-6, abs=0
    )
    narrower = run("solve --pe 313 --gamma 9e-5", problem, options.replace("1e-4", "1e-6"), code=2)
    assert "at least 1e-4" in narrower.stderr


def test_waves_are_found_just_past_the_pe_at_which_they_win():
    found = answer("solve --pe 27.5 --out flow.h5", E, IN_TIME)
    assert found["flow"] == "found"
    assert Stepper("flow.h5", steps=400).nu() > answer("theory --pe 27.5", E)["exact"]["nu"] * (1 + 2e-4)


def test_a_width_that_a_roll_does_not_have_is_not_called_optimal():
    text = run("search --pe 20 --dim 3 --starts 0", S).stdout
    assert "Γy        any" in text and text.count("(optimal)") == 1
    text = run("solve --pe 20 --dim 3 --gamma 3.9 --gamma-y 0.2", S).stdout
    assert "3 two-dimensional rolls side by side" in text and "more than one roll of this Γ" in text
    run("sweep --pe 20,300 --dim 3 --gamma-y 0.3,0.7,optimal --out all", N)
    assert [(row["position"], row["gamma_y_opt"] is None) for row in answer("tables all")["envelope"]] == [
        ("optimised", True),
        ("optimised", False),
    ]
    run("sweep --pe 20,200 --dim 3 --gamma-y 0.6,0.7,0.8 --out fixed", N)
    assert [(row["position"], row["gamma_y_opt"]) for row in answer("tables fixed")["envelope"]] == [
        ("edge", None),
        ("between", 0.7),
    ]


def test_a_failed_point_does_not_cost_a_sweep_the_others():
    run("solve --pe 300 --dim 3 --out start.h5", N)
    # These points resolve the weak flow alone, which lies beyond the failure as seen from the start.
    failed = answer("sweep --from start.h5 --pe 5,290 --nx 12 --ny 12 --nz 17 --out run", code=3)
    assert failed["status"] == "failed" and failed["branches"][0]["failure"]["target"] == 290
    assert [float(row["pe"]) for row in table("run")] == [5]


@pytest.mark.parametrize("pes", ["1000", "5,1000"])
def test_status_tells_a_failed_search_from_a_stopped_one(pes):
    search = f"search --pe {pes} --dim 3 --starts 0 --examine 0 --out best {N}"
    run(search, "--nx 16 --ny 8", code=3)
    assert answer("status best")["status"] == "failed" and "Raise --nx" in run("status best").stdout
    run(search, "--force")
    assert answer("status best")["status"] == "finished" and not list(Path().rglob("failure.json"))


def test_a_faint_pattern_in_half_the_cell_is_not_taken_for_another_flow():
    one, two = (answer("search --pe 19.7 --dim 3 --starts 0 --gamma-y", width, E) for width in (0.334, 0.668))
    assert two["nu"] == pytest.approx(one["nu"], rel=2e-6)


@pytest.mark.parametrize("options", ["", "--tol 1e-7", "--pe 800"])
def test_steady_rolls_side_by_side_are_continued(options):
    assert answer("search --pe 736 --gamma 1.18 --tol 2e-3 --starts 0 --out three.h5", N)["start"] == "3xroll"
    found = answer("solve --from three.h5", options)
    single = answer("solve --pe", found["pe"], "--gamma", 1.18 / 3, N)
    assert found["nu_lower"] < single["nu_upper"] and single["nu_lower"] < found["nu_upper"]


@pytest.mark.parametrize(("problem", "pe", "gamma"), [(N, 423, 2.07), (E, 35.2, 1.29)])
def test_steady_rolls_side_by_side_are_refined_across_the_gaps_of_their_spectrum(problem, pe, gamma):
    search = f"search --pe {pe} --gamma {gamma} --tol 2e-3 --starts 0 --ladders 1 --examine 0 --out rolls.h5"
    copies = int(answer(search, problem)["start"].split("x")[0])
    found = answer("solve --from rolls.h5 --tol 1e-9 --out finer.h5")
    single = answer("solve --tol 1e-9 --pe", pe, "--gamma", gamma / copies, problem)
    assert copies > 1 and found["nu"] == pytest.approx(single["nu"], rel=1e-10)
    run("verify finer.h5")


def test_a_large_cell_has_hundreds_of_starts():
    found = answer("solve --pe 1e-3 --dim 3 --gamma 9 --gamma-y 9 --tol 1e-2", N)
    assert found["nu_minus_one"] == pytest.approx(1e-6 / 1707.76, rel=1e-3)
