"""No command discards its own progress, its input, or the result of another run."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import h5py
import pytest
import wall2wall
from support import DATA, PROBLEMS, PROGRAM, answer, run, start, table, wait_for, words
from test_resume import TINY, until_done

N = PROBLEMS["no-slip"]
FOLDERS = {
    "sweep": f"sweep {N} --gamma 0.5,optimal --pe 30,60",
    "atlas": f"atlas {N} --kinds 2d --pe 30,60 --starts 0",
    "search": f"search {N} --pe 30,60 --starts 0",
    "ceiling": f"ceiling {N} --pe 30,60,90",
}


def stamps():
    return {path: path.stat().st_mtime_ns for path in Path("run").rglob("pe-*0.h5")}


@pytest.mark.parametrize("command", FOLDERS.values(), ids=FOLDERS)
def test_force_discards_finished_work_once_and_then_resumes(command):
    run(command, "--out run")
    before = stamps()
    _, count = until_done(command, "--out run --force")
    after = stamps()
    assert count > 1 and after.keys() == before.keys() and all(after[path] > before[path] for path in before)


def test_force_discards_other_unfinished_work_and_spares_the_users_files():
    run(FOLDERS["sweep"], "--out run", TINY, code=75)
    Path("run/mode1-gamma-optimal").mkdir(exist_ok=True)
    Path("run/mode1-gamma-optimal/notes.txt").write_text("mine")
    run(f"sweep {N} --pe 45 --out run --force")
    assert [row["pe"] for row in table("run")] == ["45.0"] and Path("run/mode1-gamma-optimal/notes.txt").exists()


@pytest.mark.parametrize(
    ("first", "source", "second"),
    [
        (f"sweep {N} --pe 50,100", "run/mode1-gamma-optimal/pe-100.h5", "sweep --pe 200"),
        (f"search {N} --pe 50,100 --starts 0", "run/pe-100.h5", "search --pe 100,200"),
        (f"search {N} --pe 100 --starts 0 --keep", "run.search/roll.h5", "search --pe 200"),
    ],
)
def test_no_command_removes_the_flow_that_it_starts_from(first, source, second):
    run(first, "--out run")
    Path("link.h5").symlink_to(source)
    before = {path: path.read_bytes() for path in Path().rglob("*.h5")}
    for name in (source, "link.h5"):
        assert "which --from reads" in run(second, "--from", name, "--out run --force", code=2).stderr
    assert {path: path.read_bytes() for path in Path().rglob("*.h5")} == before


@pytest.mark.parametrize("kind", ["--pe 3e4", "--pe 400 --dim 3 --tol 1e-2"])
def test_a_solve_from_its_own_checkpoint_ends(kind):
    for _ in range(4):
        run("solve", N, kind, "--out c.h5", TINY, code=75)
    source = Path(shutil.copy("c.h5.checkpoint", "copy")).read_bytes()
    unbroken = answer("solve --from copy --pe 2e3")

    def look():
        assert Path("c.h5.checkpoint").read_bytes() == source

    found, count = until_done("solve --from ./c.h5.checkpoint --pe 2e3 --out c.h5", between=look)
    assert count > 1 and found["nu"] == unbroken["nu"] and set(os.listdir()) == {"c.h5", "c.xmf", "copy"}


def talking(*parts):
    """A run that has printed its first line of progress, and so has checked its --out."""
    process = subprocess.Popen([PROGRAM, *words(*parts)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    while process.stderr.readline().startswith("running on"):
        pass
    return process


@pytest.mark.parametrize("slow", [f"ceiling {N} --pe 1e6", f"solve {N} --pe 3e3 --dim 3", f"search {N} --pe 3e3"])
def test_of_two_runs_on_one_out_the_later_keeps_its_result_aside(slow):
    process = talking(slow, "--out x.h5")
    process.send_signal(signal.SIGSTOP)
    run("theory --constraint energy --pe 100 --out x.h5")
    first = Path("x.h5").read_bytes(), Path("x.xmf").read_bytes()
    process.send_signal(signal.SIGCONT)
    assert "kept as x.h5.conflict1" in process.communicate(timeout=60)[1] and process.returncode == 2
    assert (Path("x.h5").read_bytes(), Path("x.xmf").read_bytes()) == first
    with h5py.File("x.h5.conflict1") as file:
        assert file.attrs["pe"] > 1e3


def test_two_solves_do_not_share_a_checkpoint():
    process = talking(f"solve {N} --pe 1e5 --dim 3 --threads 1 --out x.h5")
    try:
        assert "in use by another run" in run(f"solve {N} --pe 100 --out x.h5 --force", code=2).stderr
    finally:
        process.kill()
        process.wait()
    run(f"solve {N} --pe 100 --out x.h5 --force")
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("command", ["expand flow.h5", "extract flow.h5 --points 200,200,60 --out box.h5"])
def test_the_draft_of_a_killed_run_is_removed_and_that_of_a_live_one_is_not(command):
    run(f"solve {N} --pe 300 --dim 3 --tol 1e-2 --state-only --out flow.h5")
    with h5py.File("flow.h5", "r+") as file:
        file.attrs.update(nx=200, ny=200, nz=65)

    def drafts():
        # The trial of whether the file can be written leaves a draft for a moment.
        with contextlib.suppress(FileNotFoundError):
            return [path for path in Path().glob(".wall2wall-*.tmp") if path.stat().st_size > 1e4]

    process = start(command)
    wait_for(drafts)
    process.send_signal(signal.SIGSTOP)
    (draft,) = drafts()
    run(command, code=1, launcher=["prlimit", "--fsize=100000", PROGRAM])
    assert drafts() == [draft]
    process.kill()
    process.wait()
    run(command)
    assert not list(Path().glob(".*"))


def test_a_range_of_ceilings_resumes_after_a_signal_with_the_same_digits():
    command = f"ceiling {N} --pe 10:1e5 --out"
    process = start(command, "run")
    wait_for(Path("run/pe-100.h5").exists)
    process.send_signal(signal.SIGUSR1)
    assert process.wait(60) == 75
    before = stamps()
    assert answer(command, "run")["ceilings"] == answer(command, "whole")["ceilings"]
    assert table("run", "ceiling.csv") == table("whole", "ceiling.csv") and before.items() <= stamps().items()
    assert "already exists" in run(command, "run", code=2).stderr


def test_an_evaluation_resumes_with_the_same_digits():
    command = f"evaluate {DATA}/format-2/cells.h5 --pe 2500"
    found, count = until_done(command, "--out e.h5")
    assert count > 1 and found["nu"] == answer(command)["nu"] and set(os.listdir()) == {"e.h5", "e.xmf"}


def test_a_stopped_second_order_test_goes_on_from_where_it_was():
    call = {"constraint": "enstrophy", "walls": "no-slip", "pe": 5e4, "dim": 3, "tol": 1e-2, "threads": 1}
    call["start"] = "crossed"
    iterations = []

    def listen(text, _):
        iterations.extend(map(int, re.findall(r"second-order test, iteration (\d+)", text)))

    def interrupt_halfway(text, share):
        listen(text, share)
        if len(iterations) == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        wall2wall.solve(out="flow.h5", state_only=True, progress=interrupt_halfway, **call)
    wall2wall.solve(out="flow.h5", state_only=True, progress=listen, **call)
    assert len(iterations) > 4 and iterations == sorted(iterations)
