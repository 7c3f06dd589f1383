"""The solver inside a Python process that also replaces files, forks, exits and uses h5py."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import wall2wall
from support import answer, run

NO_SLIP = {"constraint": "enstrophy", "walls": "no-slip"}
# From tests/data/reference-values.csv.
NU = {100: 2.527358401, 1000: 8.410295781}

PRELUDE = """
import os, signal, threading, time
import wall2wall

def solve(**options):
    return wall2wall.solve(constraint="enstrophy", walls="no-slip", quiet=True, **options)

def in_background(work):
    threading.Thread(target=work, daemon=True).start()
"""


def script(text, lines_on_stderr=0):
    done = subprocess.run([sys.executable, "-c", PRELUDE + text], capture_output=True, text=True, timeout=60)
    assert (done.returncode, len(done.stderr.splitlines())) == (0, lines_on_stderr), done.stderr
    return done.stdout


def carried(flow):
    return 1 + float(flow.mean(flow.fields.w * flow.fields.theta))


@pytest.mark.parametrize("how", ["solve", "save"])
def test_a_flow_keeps_its_fields_when_a_call_replaces_its_file(how):
    first, reopened = wall2wall.solve(pe=100, out="a.h5", **NO_SLIP), wall2wall.open_flow("a.h5")
    if how == "solve":
        second = wall2wall.solve(pe=1000, out="a.h5", force=True, **NO_SLIP)
    else:
        second = wall2wall.solve(pe=1000, **NO_SLIP).save("a.h5", force=True)
    assert [carried(flow) for flow in (first, reopened, second)] == pytest.approx([NU[100], NU[100], NU[1000]])
    assert wall2wall.evaluate(first).attrs["nu"] == pytest.approx(NU[100])
    assert wall2wall.solve(from_=first).attrs["nu"] == pytest.approx(NU[100])
    assert answer("verify", first.save("b.h5").path)["nu"] == pytest.approx(NU[100])
    assert f'{first.attrs["nz"]} {first.attrs["nx"]} 3"' in Path("b.xmf").read_text()


def test_a_flow_whose_file_another_program_has_replaced_says_so():
    flow = wall2wall.solve(pe=100, out="a.h5", state_only=True, **NO_SLIP)
    run("expand a.h5")
    assert carried(flow) == pytest.approx(NU[100])
    flow = wall2wall.open_flow("a.h5")
    run("solve --constraint enstrophy --walls no-slip --pe 1000 --force --out a.h5")
    uses = (
        carried,
        wall2wall.evaluate,
        wall2wall.verify,
        lambda flow: flow.save("b.h5"),
        lambda flow: wall2wall.solve(from_=flow),
    )
    for use in uses:
        with pytest.raises(ValueError, match="has been replaced"):
            use(flow)
    assert not Path("b.h5").exists()


def test_python_exits_cleanly_while_daemon_threads_are_in_calls():
    script(
        """
begun = threading.Event()
def many():
    while True:
        solve(pe=10)
in_background(many)
long = {"constraint": "enstrophy", "pe": 3e4, "dim": 3, "out": "cells.h5"}
in_background(lambda: wall2wall.solve(progress=lambda *_: begun.set(), **long))
begun.wait()
time.sleep(0.5)
""",
        lines_on_stderr=1,
    )
    assert [path.name for path in Path().glob("cells.h5*") if path.suffix != ".round"] == ["cells.h5.checkpoint"]


@pytest.mark.parametrize("set_up", ["", "wall2wall.running.GATES.take_turns_with_h5py()"])
def test_a_child_that_is_forked_during_calls_can_call(set_up):
    printed = script(f"""
import warnings
warnings.simplefilter("ignore", DeprecationWarning)
{set_up}
flow = solve(pe=100)
def many(work):
    while True:
        work()
in_background(lambda: many(lambda: wall2wall.verify(flow, quiet=True)))
in_background(lambda: many(lambda: solve(pe=30, dim=3, start="square")))
for _ in range(25):
    time.sleep(0.003)
    if not (child := os.fork()):
        signal.alarm(20)
        os._exit(abs(solve(pe=100).attrs["nu"] - {NU[100]}) > 1e-8)
    print(os.waitpid(child, 0)[1])
""")
    assert printed.split() == ["0"] * 25


def test_where_hdf5_is_not_thread_safe_the_solver_waits_for_h5py():
    printed = script("""
from h5py._objects import phil
gates = wall2wall.running.GATES
gates.take_turns_with_h5py()
flows = []
with phil:
    thread = threading.Thread(target=lambda: flows.append(solve(pe=100, out="flow.h5")))
    thread.start()
    while not gates.hdf5.is_awaited():
        time.sleep(0.001)
    time.sleep(0.2)
    print([name for name in os.listdir() if ".h5" in name])
thread.join()
print(wall2wall.evaluate(flows[0].fields).attrs["nu"])
""")
    held, nu = printed.split()
    assert held == "[]" and float(nu) == pytest.approx(NU[100])


def test_calls_need_no_file_locks(stored):
    shutil.copy(stored, "flow.h5")
    code = PRELUDE + 'wall2wall.verify("flow.h5"); wall2wall.expand(solve(pe=100, dim=3, state_only=True))'
    failing = ["strace", "-f", "-o", "/dev/null", "-e", "trace=flock", "-e", "inject=flock:error=ENOLCK"]
    run([code], launcher=[*failing, sys.executable, "-c"])
