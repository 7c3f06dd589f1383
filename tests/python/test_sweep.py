"""Sweeps on threads and on real MPI ranks, and every way in which one is cut short."""

import json
import os
import random
import resource
import signal
import subprocess
import threading
import time
import xml.etree.ElementTree as ET
from pathlib import Path

import h5py
import pytest
from support import PROGRAM, answer, mpirun, results, run, start, table, wait_for

SWEEP = "sweep --constraint enstrophy --gamma 0.3,0.1,optimal,0.2 --pe 10:1e5 --per-decade 6 --state-only --out"
SMALL = "sweep --constraint energy --out run"


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    run(SWEEP, folder)
    return results(folder)


def finished(folder="run"):
    return sorted(Path(folder).glob("*/*.h5"))


def ranks_of(launcher):
    return [
        int(pid)
        for task in Path(f"/proc/{launcher.pid}/task").iterdir()
        for pid in (task / "children").read_text().split()
    ]


def test_the_table_is_in_order_and_right(unbroken):
    assert [row["branch"] for row in unbroken] == [
        f"mode1-gamma-{gamma}" for gamma in (0.1, 0.2, 0.3, "optimal") for _ in range(25)
    ]
    best = {float(row["pe"]): float(row["nu"]) for row in unbroken[75:]}
    assert [best[pe] for pe in (10, 1e3, 1e5)] == pytest.approx([1.14148113991, 13.4902897473, 187.69278881], rel=2e-9)


@pytest.mark.parametrize("ranks", [1, 2, 5])
def test_any_number_of_ranks_gives_one_table(ranks, unbroken):
    done = run(SWEEP, "run --threads 8", launcher=mpirun(ranks))
    assert results("run") == unbroken and done.stdout.count("finished: 100 of 100") == 1
    assert done.stderr.count(": stored Pe") == 100
    threads = int(done.stderr.split(f"running on {ranks} × ")[1].split()[0])
    assert threads == 1 or ranks * threads <= len(os.sched_getaffinity(0))


def test_copies_that_are_not_ranks_are_refused():
    unconnected = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"}
    assert "--mpi=pmix" in run(SMALL, "--pe 10", code=2, env=unconnected).stderr
    assert run(SMALL, "--pe -1", code=2, launcher=mpirun(3)).stderr.count("out of range") == 1
    assert not Path("run").exists()
    # A batch script's own variables start no ranks.
    assert "running on 1 ×" in run(SMALL, "--pe 10", env={"SLURM_NTASKS": "4"}).stderr


@pytest.mark.parametrize("ranks", [0, 2], ids=["threads", "ranks"])
def test_sigkill_at_seeded_moments_loses_nothing(ranks, unbroken):
    rng, kept, kills = random.Random(ranks), {}, 0
    while kills < 20:
        process = start(SWEEP, "run", launcher=mpirun(ranks) if ranks else [PROGRAM])
        # After one more point, so that every kill lands in the work on a machine of any speed.
        wait_for(lambda process=process: len(finished()) > len(kept) or process.poll() is not None)
        time.sleep(rng.uniform(0, 0.03))
        assert process.poll() is None, f"the sweep ended after {kills} kills"
        for pid in ranks_of(process) if ranks else [process.pid]:
            os.kill(pid, signal.SIGKILL)
        process.wait(timeout=30)
        kills += 1
        for path in finished():
            with h5py.File(path) as file:
                assert file["spectral/eta"][()].any()
            assert kept.setdefault(path, path.stat().st_mtime_ns) == path.stat().st_mtime_ns
    run(SWEEP, "run")
    assert results("run") == unbroken and not list(Path("run").rglob("*.tmp"))


@pytest.mark.parametrize("victim", [0, 1])
def test_a_dead_rank_ends_the_job_and_it_resumes(victim, unbroken):
    process = start(SWEEP, "run", launcher=mpirun(2))
    wait_for(finished)
    os.kill(ranks_of(process)[victim], signal.SIGKILL)
    assert process.wait(timeout=20) != 0 and answer("status run")["status"] == "stopped"
    run(SWEEP, "run", launcher=mpirun(2))
    assert results("run") == unbroken


def test_signals_and_time_limits_stop_cleanly(unbroken):
    for how, launcher in [
        (signal.SIGINT, [PROGRAM]),
        (signal.SIGTERM, [PROGRAM]),
        (signal.SIGUSR1, [PROGRAM]),
        (signal.SIGUSR1, mpirun(2)),
    ]:
        before, process = len(finished()), start(SWEEP, "run", launcher=launcher)
        wait_for(lambda before=before: len(finished()) > before)
        process.send_signal(how)
        assert process.wait(timeout=20) == 75 and len(table("run")) == len(finished()) < 100
    assert "same command resumes" in run(SWEEP, "run --time-limit 0.2s", code=75).stdout
    run(SWEEP, "run --time-limit 0.5s", code=75, launcher=mpirun(3))
    run(SWEEP, "run")
    assert results("run") == unbroken


@pytest.mark.parametrize("ranks", [0, 2], ids=["threads", "ranks"])
def test_a_full_disk_exits_1_and_keeps_what_was_stored(ranks, unbroken):
    Path("disk").mkdir()
    script = 'mount -t tmpfs -o size=600k none disk || exit 99; "$@"; code=$?; cp -a disk/run run; exit $code'
    launcher = [
        "unshare",
        "--mount",
        "--map-root-user",
        "sh",
        "-c",
        script,
        "sh",
        *(mpirun(ranks) if ranks else [PROGRAM]),
    ]
    if subprocess.run([*launcher[:3], "mount", "-t", "tmpfs", "none", "disk"], capture_output=True).returncode == 0:
        assert "No space left" in run(SWEEP, "disk/run", code=1, launcher=launcher).stderr
    else:
        # Where nothing may be mounted, a limit on the size of files fails the same writes.
        run(SWEEP, "run", code=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)))
    assert 0 < len(finished()) < 100
    for path in finished():
        run("verify", path)
    run(SWEEP, "run")
    assert results("run") == unbroken


def test_a_failed_branch_is_recorded_and_the_others_finish():
    # The wide cell outgrows this grid.
    sweep = "sweep --constraint enstrophy --gamma 0.2,1.5,0.1 --pe 10:1e3 --per-decade 1 --nx 96 --out"
    assert "1 of 3 branches failed" in run(sweep, "run", code=3, launcher=mpirun(2)).stderr
    failure = json.loads(Path("run/mode1-gamma-1.5/failure.json").read_text())
    assert "Raise --nx" in failure["reason"] and (failure["target"], failure["last_file"]) == (
        1e3,
        "mode1-gamma-1.5/pe-100.h5",
    )
    assert answer("status run")["status"] == "failed" and len(table("run")) == 8
    run(sweep, "run", code=3)
    run(sweep, "alone", code=3)
    assert results("run") == results("alone")


def test_a_sweep_is_extended_and_redoes_nothing():
    run(SMALL, "--gamma 1 --pe 10:100")
    before = {path: path.stat().st_mtime_ns for path in finished()}
    assert run(SMALL, "--gamma 1,optimal --pe 1:1e3").stderr.count(": stored") == 26 - 5
    assert run(SMALL, "--gamma 0.2 --mode 1,2 --pe 1e3").stderr.count(": stored") == 2
    assert all(path.stat().st_mtime_ns == time for path, time in before.items()) and len(table("run")) == 28
    assert float(table("run")[0]["nu"]) == pytest.approx(172.679852016, rel=2e-9)
    assert all(Path("run", row["file"]).exists() for row in table("run"))


def test_another_problem_is_refused_and_force_removes_only_ours():
    run(SMALL, "--gamma 1 --pe 10")
    for other in (
        "--constraint enstrophy --pe 10",
        "--constraint energy --pe 10 --tol 1e-5",
        "--constraint energy --ra 100",
    ):
        assert "another problem" in run("sweep --out run", other, code=2).stderr
    Path("run/mode1-gamma-1/notes.txt").write_text("mine")
    run("sweep --out run --constraint enstrophy --pe 10 --force", code=2, env={"SLURM_RESTART_COUNT": "1"})
    run("sweep --out run --constraint enstrophy --pe 10 --force")
    assert [path.parent.name for path in finished()] == ["mode1-gamma-optimal"] and Path(
        "run/mode1-gamma-1/notes.txt"
    ).exists()
    assert "not a sweep" in run("status .", code=2).stderr


def test_a_live_sweep_is_seen_and_not_joined():
    long = "sweep --constraint enstrophy --pe 1:1e8 --threads 1 --state-only --out run"
    process = start(long)
    try:
        wait_for(finished)
        assert answer("status run")["status"] == "running"
        assert "another run" in run(long, "--force", code=2).stderr
    finally:
        process.kill()
        process.wait()
    state = answer("status run")
    assert state["status"] == "stopped" and state["finished"] == len(finished()) and state["branches"][0]["at_pe"] > 1


def test_a_sweep_on_another_node_is_known_by_its_count():
    run(SMALL, "--pe 10")
    done = threading.Event()

    def beat():
        while not done.wait(0.2):
            # In place, as a sweep does it: an empty file is that of one that has ended.
            with open("run/.lock", "r+") as lock:
                lock.write(f"elsewhere 1 {time.monotonic_ns()}\n")

    (thread := threading.Thread(target=beat)).start()
    try:
        wait_for(Path("run/.lock").read_text)
        assert "another run" in run(SMALL, "--pe 20", code=2).stderr
    finally:
        done.set()
        thread.join()
    run(SMALL, "--pe 20")


def test_ra_below_the_onset_is_left_out_and_expand_makes_the_series():
    assert "4 points lie below" in run(SMALL, "--ra 10:1e3 --per-decade 2 --gamma 1,optimal --state-only").stderr
    assert [float(row["ra"]) for row in table("run")] == pytest.approx([100, 10**2.5, 1000] * 2, rel=1e-12)
    assert answer("expand run")["expanded"] == 6
    times = [float(time.get("Value")) for time in ET.parse("run/mode1-gamma-1/series.xmf").iter("Time")]
    assert times == [float(row["pe"]) for row in table("run")[:3]]


def test_a_sweep_starts_from_a_stored_flow(stored):
    run("sweep --pe 1e3,1e5 --out run --from", stored)
    assert [float(row["nu"]) for row in table("run")] == pytest.approx([13.4902897473, 187.69278881], rel=2e-9)


def test_the_dry_run_foresees_the_disk():
    options = "sweep --constraint enstrophy --walls no-slip --gamma 0.1,optimal --pe 1e3:1e5 --per-decade 1 --out run"
    foreseen = answer(options, "--dry-run")["disk_bytes"]
    run(options)
    assert 0.6 < foreseen / sum(path.stat().st_size for path in finished()) < 1.6


def test_the_tables_recover_the_energy_laws():
    run(SMALL, "--gamma 1,0.016,0.011,0.008 --pe 1e4:1e6 --per-decade 1 --state-only")
    middle = answer("tables run")["envelope"][1]
    assert middle["position"] == "between" and middle["gamma_interpolated"] == pytest.approx(0.0121669710133, rel=0.05)
    assert middle["nu_max"] < 18750.4375 and middle["nu_interpolated"] == pytest.approx(18750.4375, rel=0.01)
    run(SMALL, "--pe 1e4:1e6 --per-decade 1 --state-only")
    tables = answer("tables run --fit 1e5:1e6")
    wide = tables["prefactors"][-1]
    assert wide["settled"] and (wide["k"], wide["k_in_ra"]) == pytest.approx((0.77342, 0.68017), rel=2e-3)
    fits = {
        (fit["quantity"], fit["variable"]): (fit["prefactor"], fit["exponent"])
        for fit in tables["fits"]
        if fit["branch"] == "envelope"
    }
    laws = {
        ("nu - 1", "pe"): (0.1875, 1),
        ("nu - 1", "ra"): (0.03516, 1),
        ("gamma", "pe"): (3.8476, -0.5),
        ("gamma", "ra"): (8.886, -0.5),
    }
    assert fits == {key: pytest.approx(law, rel=2e-3) for key, law in laws.items()}
    assert (
        tables["exponents"][-2]["gamma_in_pe"] == pytest.approx(-0.5, rel=1e-3)
        and len(table("run", "exponents.csv")) == 15
    )
