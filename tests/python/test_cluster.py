"""File systems, launchers and limits as real clusters have them."""

import fcntl
import os
import re
import resource
import shutil
import signal
import subprocess
import threading
from pathlib import Path

import h5py
import pytest
from support import PROGRAM, answer, peak_mebibytes, ranks, run, start, table, wait_for

SMALL = "sweep --constraint energy --gamma 1,0.5,optimal --pe 10,100 --out"
SEARCH = "search --constraint enstrophy --pe 300 --starts 1 --out"


@pytest.mark.parametrize("error", ["524", "ENOLCK"])
def test_no_command_needs_a_lock(error):
    failing = ["strace", "-f", "-o", "/dev/null", "-e", "trace=flock", "-e", f"inject=flock:error={error}", PROGRAM]
    options = {"launcher": failing, "env": {"HDF5_USE_FILE_LOCKING": "TRUE"}}
    run(SMALL, "run --state-only", **options)
    for command in ("status run", "tables run", "expand run", "verify run/mode1-gamma-1/pe-10.h5", f"{SEARCH} best.h5"):
        run(command, **options)
    assert len(table("run")) == 6


def test_a_file_that_h5py_holds_open_is_read(stored):
    with h5py.File(shutil.copy(stored, "flow.h5"), "r+"):
        assert answer("verify flow.h5")["status"] == "ok"


def test_a_point_that_cannot_be_read_is_not_to_be_deleted():
    run(SMALL, "run")
    Path("run/mode1-gamma-1/pe-10.h5").write_text("something")
    assert "delete" not in run(SMALL, "run", code=2).stderr.lower()


def test_a_run_that_holds_the_lock_and_stands_still_loses_the_folder():
    sweep = "sweep --constraint enstrophy --threads 1 --state-only --out run --pe"
    sleeper = start(sweep, "1:1e8")
    try:
        wait_for(lambda: list(Path("run").glob("*/*.h5")))
        sleeper.send_signal(signal.SIGSTOP)
        with open("run/.lock") as lock, pytest.raises(BlockingIOError):
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        assert answer(sweep, "1,1.5")["status"] == "finished"
        sleeper.send_signal(signal.SIGCONT)
        assert sleeper.wait(timeout=10) in (1, 75)
    finally:
        sleeper.kill()


@pytest.mark.parametrize("command", [SMALL, SEARCH])
def test_ranks_in_different_working_folders_are_refused(command):
    Path("other").mkdir()
    launch = ranks("exec", "cd other; exec")
    assert "absolute path" in run(launcher=launch(command, "run"), code=2).stderr and not os.listdir("other")
    run(launcher=launch(command, Path("run").absolute()))


def test_a_refusal_on_a_later_rank_is_printed(stored):
    Path("other").mkdir()
    shutil.copy(stored, "flow.h5")
    launch = ranks("exec", "cd other; exec")("sweep --from flow.h5 --pe 1e4 --out", Path("run").absolute())
    done = subprocess.run(launch, capture_output=True, text=True, timeout=60)
    assert done.returncode != 0 and "on rank 1" in done.stderr and "flow.h5: No such file" in done.stderr


@pytest.fixture
def two_nodes():
    """Two ranks, of which the second sees the folder `own` in the place of `shared`."""
    Path("shared").mkdir()
    Path("own").mkdir()
    private = "exec unshare --mount --map-root-user sh -c 'mount --bind own shared && exec \"$@\"' sh"
    if subprocess.run(f"{private} true", shell=True, capture_output=True).returncode != 0:
        pytest.skip("this system allows no private mounts")
    return lambda *parts: [word.replace("self,vader", "self,tcp") for word in ranks("exec", private)(*parts)]


def mirror(done, sides, delay):
    """Copies each side's new files to the other, late, as a caching file system shows them."""
    copied = {}
    while not done.wait(delay):
        for source, target in sides:
            for path in Path(source).rglob("[!.]*"):
                twin = Path(target, path.relative_to(source))
                try:
                    content = path.read_bytes()
                except OSError:
                    continue
                if content not in copied.setdefault(path.relative_to(source), set()):
                    copied[path.relative_to(source)].add(content)
                    twin.parent.mkdir(parents=True, exist_ok=True)
                    (twin.parent / ".copy").write_bytes(content)
                    (twin.parent / ".copy").rename(twin)


@pytest.mark.parametrize("command", [SMALL, SEARCH])
@pytest.mark.parametrize("shown", ["late", "one way", "never"])
def test_the_files_of_another_node_are_waited_for(two_nodes, command, shown):
    sides = {"late": [("shared", "own"), ("own", "shared")], "one way": [("shared", "own")], "never": []}[shown]
    done = threading.Event()
    (thread := threading.Thread(target=mirror, args=(done, sides, 0.4))).start()
    try:
        launch = two_nodes(command, "shared/run --json")
        if shown == "late":
            found = answer(launcher=launch[:-1])
            assert found.get("finished") == 6 or found["maxima"] == answer(SEARCH, "alone.h5")["maxima"]
        else:
            assert "does not see it" in run(launcher=launch, env={"WALL2WALL_FILE_WAIT": "2"}, code=1).stderr
    finally:
        done.set()
        thread.join()


def test_the_shell_of_an_interactive_step_is_one_copy():
    step = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "1", "PMI_SIZE": "4", "PMI_RANK": "0"}
    assert "running on 1 ×" in run(SMALL, "run", env=step).stderr


def test_a_launcher_that_gives_no_size_still_has_one_leader():
    unsized = "unset OMPI_COMM_WORLD_SIZE OMPI_COMM_WORLD_RANK; exec"
    done = run(launcher=ranks(unsized, unsized)(SMALL, "run"))
    assert "running on 2 ×" in done.stderr and done.stdout.count("finished: 6 of 6") == 1
    assert "did not connect" in run(SMALL, "other", env={"ALPS_APP_PE": "1"}, code=2).stderr


@pytest.mark.parametrize(
    "options",
    [
        "--constraint enstrophy --gamma 0.1,optimal --pe 1:1e5",
        "--constraint enstrophy --walls no-slip --pe 3e6 --tol 1e-3",
        "--constraint enstrophy --gamma 5 --pe 500",
        "--constraint energy --mode 5 --pe 1e4",
    ],
)
def test_the_memory_advised_is_enough(options):
    advised = int(re.search(r"--mem-per-cpu=(\d+)M", run("sweep --dry-run", options).stdout)[1])
    assert peak_mebibytes("sweep --out run", options) < advised


def limited(mebibytes):
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (mebibytes << 20,) * 2)}


def test_a_limit_on_the_address_space_refuses_what_does_not_fit():
    assert "memory" in run("solve --constraint enstrophy --pe 1e6", code=2, **limited(200)).stderr
    for mebibytes in range(280, 330):
        run("solve --constraint enstrophy --pe 1e3 --out flow.h5 --force --threads 2", **limited(mebibytes))


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="it needs two cores")
def test_branches_that_do_not_fit_together_take_turns():
    done = run("sweep --constraint enstrophy --gamma 0.05,optimal --pe 1e6 --threads 2 --out run", **limited(800))
    assert "only 1 of the tasks at once" in done.stderr and len(table("run")) == 2


def test_out_is_written_through_a_link():
    Path("scratch").mkdir()
    Path("flow.h5").symlink_to("scratch/real.h5")
    for pe, force in ((10, ""), (20, "--force")):
        run("solve --constraint energy --out flow.h5 --pe", [pe], force)
        assert Path("flow.h5").is_symlink() and answer("verify scratch/real.h5")["pe"] == pytest.approx(pe)


def test_expand_keeps_what_the_user_has_added():
    run("solve --constraint energy --pe 10 --state-only --out flow.h5")
    Path("flow.xmf").write_text("mine")
    with h5py.File("flow.h5", "r+") as file:
        file["notes"] = [1, 2, 3]
    assert "left as it is" in run("expand flow.h5").stderr and Path("flow.xmf").read_text() == "mine"
    with h5py.File("flow.h5") as file:
        assert list(file["notes"]) == [1, 2, 3] and file["psi"].dims[0][0].name == "/z"


def test_tables_go_where_they_are_asked_to():
    run(SMALL, "run")
    run("tables run --out elsewhere")
    assert len(table("elsewhere", "envelope.csv")) == 2 and not Path("run/envelope.csv").exists()
