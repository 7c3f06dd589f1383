"""The solve and theory commands, as a script meets them."""

import os
import pty
import resource
import signal
import subprocess
from pathlib import Path

import pytest
from support import PROGRAM, answer, run, start, wait_for

KEYS = {
    "constraint",
    "walls",
    "pe",
    "gamma",
    "nu",
    "nu_lower",
    "nu_upper",
    "mu",
    "ra",
    "exponent",
    "nx",
    "nz",
    "seconds",
}
LONG = "solve --constraint enstrophy --pe 3e7 --threads 1 --state-only --out flow.h5"


def test_the_json_has_the_promised_keys_and_nothing_is_written():
    found = answer("solve --constraint energy --pe 1320.5 --gamma 1")
    assert KEYS | {"newton_iterations", "gmres_iterations"} <= set(found) and found["walls"] is None
    assert (found["pe"], found["gamma"]) == (1320.5, 1) and found["nu"] == pytest.approx(90.6820995734, rel=2e-9)
    assert not os.listdir()


def test_the_text_shows_nu_its_bracket_and_gamma_and_the_log_is_plain():
    done = run("solve --constraint enstrophy --pe 1e3")
    assert all(text in done.stdout for text in ("13.49028974", "bracket", "0.514971"))
    assert "grid" in done.stderr and "\r" not in done.stderr and "\x1b" not in done.stderr


def test_a_terminal_gets_a_bar():
    ours, theirs = pty.openpty()
    subprocess.run(
        [PROGRAM, *["solve", "--constraint", "energy", "--pe", "1e4"]],
        stdout=subprocess.DEVNULL,
        stderr=theirs,
        check=True,
        env={"TERM": "xterm"},
    )
    assert "░" in os.read(ours, 1 << 16).decode(errors="replace")


@pytest.mark.parametrize(
    "spelt",
    [
        "--pe 1e4 --constraint energy",
        "--pe=1E4 --constraint ENERGY --gamma Optimal",
        "--Pe 1d4 --Constraint Energy",
        "--pe 1.0D+04 --constraint energy",
    ],
)
def test_spellings_read_alike(spelt):
    assert answer("solve", spelt)["nu"] == pytest.approx(1875.43755625, rel=2e-9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *((f"--constraint energy --pe {value}", "finite") for value in ("nan", "inf", "1e999", "ten", "1,5")),
        *(
            (f"--constraint energy {option}", "out of range")
            for option in ("--pe 0", "--pe -1e3", "--pe 1e13", "--ra -5", "--mu 0")
        ),
        *(
            (f"--constraint energy --pe 1 {option}", "out of range")
            for option in ("--gamma 0", "--gamma -1", "--gamma 1e9", "--tol 0", "--tol 1", "--nx 7", "--nz 1e12")
        ),
        ("--constraint energy --pe 1 --nx 8.5", "whole number"),
        ("--constraint energy --pe 1 --mode 0", "not a mode"),
        ("--constraint energy --pe 1 --threads 0", "from 1"),
        ("--constraint energy --pe 1 --time-limit soon", "20m"),
        ("--constraint energy --pe 1 --ra 100", "cannot be used with"),
        ("--constraint energy --pe 1 --walls no-slip", "enstrophy only"),
        ("--constraint energy", "--pe"),
        ("--constraint heat --pe 1", "energy or enstrophy"),
        ("--pe 1", "--constraint"),
        ("--constraint enstrophy --walls no-slip --ra 1700", "above 1707.76"),
        ("--constraint energy --mu 0.06", "below 0.0506"),
        ("--constraint energy --ra 1e26", "memory"),
        ("--constraint enstrophy --pe 10 --nx 100000 --nz 100000", "memory"),
        ("--constraint enstrophy --pe 1e12 --gamma 100", "memory"),
        ("--from nowhere.h5", "No such file"),
        ("--from .", "not a file"),
        ("--constraint energy --pe 1 --out a:b.h5", "colon"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, cause):
    done = run("solve", options, code=2)
    assert cause in done.stderr and not done.stdout and not os.listdir()


def test_an_output_is_checked_before_the_work_and_never_lost():
    for out in ("nowhere/flow.h5", ".", "/proc/flow.h5", "x" * 300):
        assert "Pe" not in run("solve --constraint enstrophy --pe 1e7 --out", out, code=1).stderr
    for name in ("flow.h5", "flow.xmf"):
        Path(name).write_text("mine")
        assert "--force" in run("solve --constraint energy --pe 10 --out flow.h5", code=2).stderr
        assert Path(name).read_text() == "mine"
        Path(name).unlink()
    run("solve --constraint energy --pe 10 --out flow.h5")
    run(
        "solve --constraint energy --pe 100 --out flow.h5 --force --threads 1",
        code=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
    )
    assert answer("verify flow.h5")["pe"] == pytest.approx(10)
    assert not list(Path().glob(".*"))


def test_an_unresolved_flow_is_no_answer_but_is_kept_as_a_start():
    done = run("solve --constraint enstrophy --pe 1e3 --nx 40 --nz 40 --out flow.h5 --json", code=3)
    assert "Raise --nx to" in done.stderr and '"status":"not resolved"' in done.stdout
    assert os.listdir() == ["flow.h5.unresolved"]
    run("verify flow.h5.unresolved", code=3)
    assert answer("solve --from flow.h5.unresolved --out flow.h5")["nu"] == pytest.approx(13.4902897473, rel=2e-9)
    assert sorted(os.listdir()) == ["flow.h5", "flow.xmf"]


def test_from_keeps_what_is_not_given(stored):
    same = answer("solve --from", stored)
    assert same["nu"] == pytest.approx(49.8337235955, rel=2e-9) and same["newton_iterations"] <= 1
    assert answer("solve --pe 1e5 --from", stored)["gamma"] == pytest.approx(0.111241529254, rel=1e-5)
    fixed = answer("solve --pe 1e3 --gamma 0.5 --nx 99 --nz 80 --out fixed.h5 --from", stored)
    assert (fixed["nx"], fixed["nz"]) == (99, 80) and fixed["nu"] == pytest.approx(13.4866364666, rel=2e-9)
    further = answer("solve --from fixed.h5 --pe 1e4")
    assert further["gamma"] == 0.5 and further["nx"] > 99
    assert "cannot be continued" in run("solve --constraint energy --from", stored, code=2).stderr


@pytest.fixture(scope="module")
def unbroken():
    return answer(LONG.replace("--out flow.h5", ""))


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGKILL])
def test_a_stopped_solve_resumes_to_the_same_digits(how, unbroken):
    process = start(LONG)
    wait_for(Path("flow.h5.checkpoint").exists)
    process.send_signal(how)
    assert process.wait() == (-how if how == signal.SIGKILL else 75) and not Path("flow.h5").exists()
    assert "another solve" in run(LONG, "--gamma 0.1", code=2).stderr
    done = run(LONG, "--json")
    assert (
        "resuming" in done.stderr
        and f'"nu":{unbroken["nu"]},' in done.stdout
        and not Path("flow.h5.checkpoint").exists()
    )


def test_the_time_limit_stops_a_solve():
    assert (
        "same command resumes"
        in run("solve --constraint enstrophy --pe 1e9 --time-limit 1s --out flow.h5", code=75).stderr
    )


def test_a_sum_reports_the_flow_that_it_ends_on():
    assert "converged to  mode 1" in run("solve --constraint energy --pe 100 --gamma 1 --mode 1+2").stdout


def test_theory_gives_each_prediction_that_exists_with_its_range():
    for problem, names in (
        ("energy", "weak exact composite scaling bound"),
        ("enstrophy", "weak scaling bound"),
        ("enstrophy --walls no-slip", "weak bound"),
    ):
        for strength in ("--pe 1e3", "--ra 1e6"):
            found = answer("theory --constraint", problem, strength)
            assert list(found) == names.split() and all(form["nu"] > 1 and form["validity"] for form in found.values())
            assert not found["weak"]["valid"]
    assert answer("theory --constraint energy --pe 1e3 --gamma 0.2")["exact"]["nu"] == pytest.approx(
        172.679852016, rel=1e-11
    )
    assert answer("theory --constraint enstrophy --pe 100")["bound"]["nu"] == pytest.approx(16.915494309)


def test_help_has_examples_and_completions_load():
    assert all("wall2wall solve" in run(command).stdout for command in ("--help", "solve --help"))
    script = run("completions Bash").stdout
    assert (
        "wall2wall"
        in subprocess.run(["bash", "-c", script + "\ncomplete -p wall2wall"], capture_output=True, text=True).stdout
    )
