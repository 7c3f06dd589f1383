"""One three-dimensional solve on real MPI ranks."""

import contextlib
import os
import random
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import h5py
import pytest
from support import (
    DATA,
    PROGRAM,
    ROOT,
    answer,
    mpirun,
    numbers,
    peak_mebibytes,
    ranks,
    references,
    run,
    wait_for,
    words,
)

NO_SLIP = "--constraint enstrophy --walls no-slip --dim 3"
SMALL = f"solve --pe 300 --start square {NO_SLIP}"
LONG = f"solve --pe 1e5 {NO_SLIP}"
# The cell is narrow enough to be cheap. At fixed energy its modes are rotated.
STRONG = "solve --constraint energy --pe 600 --dim 3 --gamma 0.1 --gamma-y 0.03 --start crossed --nz 163 --tol 1e-2"


def on(count):
    return {"launcher": mpirun(count) if count > 1 else [PROGRAM]}


def arrays(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(lambda name, item: found.update({name: item[()].tobytes()} if hasattr(item, "shape") else {}))
    return found


def processes(launched, count):
    """The process of each rank, once all have started."""
    children = Path(f"/proc/{launched.pid}/task").glob("*/children")
    found = [int(pid) for path in children for pid in path.read_text().split()]
    assert len(found) == count
    return sorted(found)


def launch(*parts, count):
    command = [*mpirun(count), *words(*parts)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def test_any_number_of_ranks_gives_the_reference_flow_digit_for_digit():
    reference = references("three-dimensions.csv")["no-slip", 1000]
    solve = f"solve --pe 1000 --gamma {reference['gamma']} --gamma-y {reference['gamma_y']} {NO_SLIP}"
    found = {count: answer(solve, f"--out {count}.h5", launcher=mpirun(count)) for count in (1, 2, 3, 5)}
    assert found[5]["nu"] == pytest.approx(float(reference["lower"]), rel=1e-6)
    assert all(numbers(found[count]) == numbers(found[1]) for count in found)
    assert all(arrays(f"{count}.h5") == arrays("1.h5") for count in found) and len(arrays("5.h5")) == 14
    assert sorted(os.listdir()) == [f"{count}.{end}" for count in found for end in ("h5", "xmf")]


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ("--constraint energy --pe 33 --dim 3 --symmetry mirrors --start crossed-y --nx 54 --ny 27 --nz 42", 3),
        ("--constraint enstrophy --pe 200 --dim 3 --symmetry midplane --gamma 0.8 --start random3", 2),
        # The roll wins, and there are more ranks than rows.
        ("--constraint enstrophy --pe 20 --dim 3 --start square", 7),
        (f"--from {DATA}/format-2/cells.h5 --pe 400 --tol 1e-4", 3),
        (f"--from {DATA}/format-2/stopped.h5.checkpoint", 2),
        ("--from roll.h5 --dim 3", 3),
    ],
)
def test_every_kind_of_start_is_the_same_on_ranks(options, count):
    run("solve --constraint enstrophy --pe 300 --out roll.h5")
    assert numbers(answer("solve", options, **on(count))) == numbers(answer("solve", options))


def test_ranks_with_threads_on_two_nodes_give_the_same_flow():
    # Open MPI takes these for two nodes, and starts both on this one.
    Path("shell").write_text('#!/bin/sh\nshift\nexport TMPDIR=$(mktemp -dp .)\nexec sh -c "$*"\n')
    Path("shell").chmod(0o755)
    network = "--mca btl self,tcp --mca btl_tcp_if_include lo --mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1"
    nodes = f"mpirun --host 127.0.0.2,127.0.0.3 --bind-to none {network} --mca plm_rsh_agent {Path('shell').absolute()}"
    done = run(SMALL, "--threads 2 --out two.h5", launcher=[*nodes.split(), PROGRAM])
    assert f"running on 2 × {min(2, len(os.sched_getaffinity(0)))} " in done.stderr
    run(SMALL, "--out one.h5")
    assert arrays("two.h5") == arrays("one.h5")


def test_seeded_kills_and_changes_of_the_ranks_change_no_digit():
    solve = f"solve --pe 3000 {NO_SLIP} --checkpoint-every 0.02s --out"
    whole = answer(solve, "whole.h5")
    chance = random.Random(14)
    checkpoint = Path("flow.h5.checkpoint")
    for count in (3, 2, 5, 2):
        before = checkpoint.exists() and checkpoint.stat().st_mtime_ns
        process = launch(solve, "flow.h5", count=count)
        wait_for(lambda before=before: checkpoint.exists() and checkpoint.stat().st_mtime_ns != before)
        victims = chance.sample(processes(process, count), chance.choice([1, count]))
        time.sleep(0.03 * chance.random())
        for victim in victims:
            with contextlib.suppress(ProcessLookupError):
                os.kill(victim, signal.SIGKILL)
        # The ranks that live do not wait for the dead.
        process.communicate(timeout=15)
        assert process.returncode not in (0, 75)
    Path(".wall2wall-other-1-0.tmp").touch()
    assert numbers(answer(solve, "flow.h5", **on(3))) == numbers(whole) and arrays("flow.h5") == arrays("whole.h5")
    assert set(os.listdir()) == {"whole.h5", "whole.xmf", "flow.h5", "flow.xmf", ".wall2wall-other-1-0.tmp"}


def test_a_round_goes_on_from_its_middle_on_other_ranks():
    solve = f"solve --from {DATA}/format-2/cells.h5 --pe 1000 --tol 1e-5"
    piece = words(solve, "--out flow.h5 --time-limit 0.001s --checkpoint-every 0.0001s")
    counts = []
    for turn in range(60):
        done = subprocess.run([*on((1, 2, 1, 1, 3, 1)[turn % 6])["launcher"], *piece], capture_output=True, text=True)
        if done.returncode != 75:
            break
        for path in Path().glob("*.round"):
            with h5py.File(path) as file:
                counts.append(len(file["numbers"]))
    assert done.returncode == 0, done.stderr
    # Those of the steps, and those of the test for a maximum.
    assert set(counts) == {10, 6}
    run(solve, "--out whole.h5")
    assert arrays("flow.h5") == arrays("whole.h5") and len(os.listdir()) == 4


def test_a_strong_flow_is_the_same_on_ranks_and_has_the_nu_of_the_heat_equation():
    found = answer(STRONG, "--out flow.h5")
    assert numbers(answer(STRONG, **on(3))) == numbers(found) and answer("verify flow.h5")["status"] == "ok"
    assert answer("evaluate flow.h5 --tol 1e-3")["nu"] == pytest.approx(found["nu"], rel=1e-4)


@pytest.mark.parametrize("least_steps", [0, 150])
def test_rotated_and_proximal_steps_go_on_from_their_middle_on_other_ranks(least_steps):
    level = 1
    while level > 1e-3:
        run(STRONG, "--out flow.h5 --time-limit 0.001s", code=75)
        with h5py.File("flow.h5.checkpoint", "r+") as file:
            for ascent in (start["climb"].attrs for start in file.values() if "climb" in start):
                level = ascent["level"] if ascent["pe"] == 600 else 1
                if level < 1e-3:
                    ascent["least_steps"] = least_steps
    shutil.copy("flow.h5.checkpoint", "whole.h5.checkpoint")
    vectors = []
    for count in (2, 1, 3, 1):
        run(STRONG, "--out flow.h5 --time-limit 0.001s --checkpoint-every 0.0001s", code=75, **on(count))
        for path in Path().glob("*.round"):
            with h5py.File(path) as file:
                vectors.append(sum(name.isdigit() for name in file))
    assert set(vectors) == {3}
    assert numbers(answer(STRONG, "--out flow.h5")) == numbers(answer(STRONG, "--out whole.h5"))


def test_a_damaged_round_is_done_again():
    whole = answer(SMALL)
    while not (rounds := list(Path().glob("*.round"))):
        run(SMALL, "--out flow.h5 --time-limit 0.001s --checkpoint-every 0.0001s", code=75)
    with h5py.File(rounds[0], "r+") as file:
        del file["2"]
    assert numbers(answer(SMALL, "--out flow.h5", **on(2))) == numbers(whole) and not rounds[0].exists()


def test_a_time_limit_stops_all_ranks_with_one_message():
    done = run(LONG, "--time-limit 1s --out flow.h5 --json", code=75, **on(3))
    assert done.stderr.count("the same command resumes") == done.stdout.count('"stopped"') == 1
    assert "running on 3 ×" in done.stderr and os.listdir() == ["flow.h5.checkpoint"]


@pytest.mark.parametrize(("rank", "number"), [(2, signal.SIGTERM), (0, signal.SIGINT), (None, signal.SIGUSR1)])
def test_a_signal_to_one_rank_or_to_mpirun_stops_all(rank, number):
    process = launch(LONG, "--out flow.h5", count=3)
    wait_for(Path("flow.h5.checkpoint").exists)
    os.kill(process.pid if rank is None else processes(process, 3)[rank], number)
    assert "stopped before the end" in process.communicate(timeout=15)[1] and process.returncode == 75


def test_a_full_disk_ends_all_ranks_and_keeps_the_checkpoint():
    Path("small").mkdir()
    mount = "mount -t tmpfs -o size=400k none small"
    private = ["unshare", "--mount", "--map-root-user", "sh", "-c"]
    if subprocess.run([*private, mount], capture_output=True).returncode != 0:
        pytest.skip("this system allows no private mounts")
    launcher = [*private, f'{mount}; "$@"; code=$?; cp -a small kept; exit $code', "sh", *mpirun(3)]
    done = run(SMALL, "--out small/flow.h5", launcher=launcher, code=1)
    assert done.stderr.count("cannot write small/flow.h5: No space left on device") == 1, done.stderr
    assert os.listdir("kept") == ["flow.h5.checkpoint"]
    assert "resuming" in run(SMALL, "--out kept/flow.h5", **on(2)).stderr


def test_a_limit_on_the_size_of_files_fails_the_write_and_leaves_the_file():
    run(SMALL, "--state-only --out flow.h5")
    before = Path("flow.h5").read_bytes()
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000,) * 2)}
    assert "File too large" in run("expand flow.h5", code=1, **limit).stderr
    assert os.listdir() == ["flow.h5"] and Path("flow.h5").read_bytes() == before


@pytest.mark.parametrize(
    ("second", "options", "message"),
    [
        ("cd other; exec", "--from start.h5", "on rank 1:\nwall2wall: cannot read start.h5"),
        ("cd other; exec", "--pe 9 --out flow.h5", "rank 1 would write to another place"),
        ("cd other; exec", "--config job.toml", "rank 1 has read other options"),
        ("cd other; exec", "--from either.h5", "rank 1 has read other options"),
        ("exec", "--pe 9 --out start.h5", "already exists"),
        ("ulimit -v 900000; exec", "--pe 1e6", "of memory"),
    ],
)
def test_an_error_on_one_rank_ends_all_with_its_message(second, options, message):
    Path("other").mkdir()
    for name in ("start.h5", "either.h5"):
        shutil.copy(DATA / "format-2/cells.h5", name)
    run(SMALL, "--out other/either.h5")
    Path("job.toml").write_text("pe = 9")
    Path("other/job.toml").write_text("pe = 10")
    done = run(launcher=ranks("exec", second)("solve", NO_SLIP, options), code=2)
    assert done.stderr.count(message) == 1 and "MPI_ABORT" not in done.stderr, done.stderr


def test_ranks_with_commands_of_their_own_solve_apart():
    own = f"rank=$OMPI_COMM_WORLD_RANK; exec {PROGRAM} solve {NO_SLIP} --pe 2${{rank}}0 --out $rank.h5"
    run(launcher=[*mpirun(2)[:-1], "sh", "-c", own])
    assert [answer(f"verify {rank}.h5")["pe"] for rank in (0, 1)] == pytest.approx([200, 210])


def test_a_serial_command_runs_once_on_many_ranks(stored):
    run("sweep --constraint energy --pe 3,10 --state-only --out run")
    for command in (
        f"evaluate {stored} --out evaluated.h5",
        f"extract {stored} --points 9,9 --out box.h5",
        f"verify {stored}",
        "solve --constraint energy --pe 10 --out roll.h5",
        "ceiling --constraint energy --pe 10,20 --out ceilings",
        "theory --constraint energy --pe 10",
        *(f"{name} run" for name in ("expand", "verify", "tables", "status")),
    ):
        assert answer(command, **on(3))
    assert run("verify absent.h5", code=2, **on(3)).stderr.count("cannot read") == 1


@pytest.mark.parametrize("last", ["exec", ""], ids=["as the task", "from a script"])
def test_serial_commands_of_their_own_all_run(last):
    solve = f"{PROGRAM} solve --constraint energy"
    own = f"rank=$OMPI_COMM_WORLD_RANK; [ $rank = 0 ] || {solve} --pe 5 --out first.h5; mkdir $rank; cd $rank"
    run(launcher=[*mpirun(2)[:-1], "sh", "-c", f"{own}; {last} {solve} --pe 9 --out flow.h5 || exit 1"])
    assert sorted(map(str, Path().rglob("*.h5"))) == ["0/flow.h5", "1/flow.h5", "first.h5"]


def test_copies_that_are_not_connected_are_refused():
    assert "did not connect" in run(SMALL, env={"PMI_SIZE": "2", "PMI_RANK": "0"}, code=2).stderr


def test_verify_and_expand_are_the_same_on_ranks():
    run(SMALL, "--out whole.h5")
    run(SMALL, "--out flow.h5 --state-only", **on(2))
    with h5py.File("flow.h5", "r+") as file:
        file.attrs["note"] = "mine"
    assert answer("expand flow.h5", **on(3))["expanded"] == 1 and arrays("flow.h5") == arrays("whole.h5")
    verify = "verify flow.h5 --second-order"
    assert numbers(answer(verify, **on(3))) == numbers(answer(verify))
    with h5py.File("flow.h5", "r+") as file:
        assert file.attrs["note"] == "mine"
        file["v"][-3, 5, 1] += 1e-6
    assert run(verify, code=3, **on(2)).stderr.count("/v is that of /spectral") == 1
    with h5py.File("flow.h5", "r+") as file:
        file["spectral/xi"][1, 0, 0, 0] = float("nan")
    assert "on rank 1:\nwall2wall: cannot read flow.h5: it is damaged" in run(verify, code=2, **on(2)).stderr


def test_verify_and_expand_work_in_less_memory_than_the_fields_take():
    run(SMALL, "--out flow.h5 --state-only")
    # The same flow on more points, as a solve with --nx, --ny and --nz stores it.
    with h5py.File("flow.h5", "r+") as file:
        file.attrs.update(nx=256, ny=200, nz=129)
    limit = 400 << 20
    limited = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (limit,) * 2)}
    run("expand flow.h5 --threads 2", **limited)
    assert Path("flow.h5").stat().st_size > limit
    assert answer("verify flow.h5 --threads 2", **limited)["status"] == "ok"
    Path("flow.h5").unlink()


def test_a_dry_run_forecasts_what_the_solve_takes():
    solve = f"solve --pe 3000 {NO_SLIP} --out flow.h5"
    plan = answer(solve, "--dry-run", **on(2))
    assert plan["ranks"] == 2 and not os.listdir()
    assert peak_mebibytes(solve, **on(2)) < int(plan["mem_per_cpu"][:-1])
    found = answer("verify flow.h5")
    assert all(0.5 < plan[size] / found[size] < 2 for size in ("nx", "ny", "nz"))
    assert 0.5 < plan["file_bytes"] / Path("flow.h5").stat().st_size < 2
    assert answer("solve --from flow.h5 --dry-run")["nx"] == plan["nx"]


def test_a_dry_run_sizes_what_no_node_holds():
    plan = answer("solve --dry-run --pe 1e7 --config", ROOT / "jobs/far-cells.toml", env={"SLURM_NTASKS": "1024"})
    memory = [each["memory_bytes"] for each in plan["by_ranks"]]
    assert memory == sorted(memory, reverse=True) and plan["memory_bytes"] < min(memory[0] / 50, 2**30)
    assert plan["useful_ranks"] == plan["ny"] // 2
    assert plan["unknowns"] < 0.1 * 3 / 16 * plan["nx"] * plan["ny"] * plan["nz"]
    nearer = answer("solve --dry-run --config", ROOT / "jobs/far-cells.toml")
    assert nearer["memory_bytes"] < 12 * 2**30 and plan["core_seconds"] > 10 * nearer["core_seconds"] > 0
    assert answer("solve --dry-run --constraint energy --pe 1e5")["useful_ranks"] == 1
    assert "out of range" in run("solve --dry-run --constraint energy --pe 0 --dim 3", code=2).stderr
