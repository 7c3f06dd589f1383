"""The Python package as users install it, each time in a fresh environment outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]

# h5py and netCDF4 bring an HDF5 each, and both are in use while the solver writes with a third.
SOLVES = """
import h5py, netCDF4, wall2wall
with h5py.File("open.h5", "w") as file, netCDF4.Dataset("open.nc", "w"):
    flow = wall2wall.solve(constraint="enstrophy", walls="no-slip", pe=100)
    file["w"] = flow.fields.w
assert abs(wall2wall.evaluate(flow.fields).attrs["nu"] - 2.527358401) < 1e-8
assert "site-packages" in wall2wall.__file__
assert all((wall2wall.running.Path(wall2wall.__file__).parent / name).exists() for name in ("py.typed", "_native.pyi"))
"""


@pytest.fixture
def sources(tmp_path):
    """A copy of the checkout with nothing built in it."""
    listed = subprocess.run(["git", "ls-files", "-z"], cwd=ROOT, capture_output=True, text=True, check=True).stdout
    for name in filter(None, listed.split("\0")):
        (tmp_path / "sources" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(ROOT / name, tmp_path / "sources" / name)
    return tmp_path / "sources"


def installed(tmp_path, package, **variables):
    """A command's runner in a new environment, with nothing on the PATH."""
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    environment = os.environ | {"CARGO_TARGET_DIR": str(ROOT / "target/wheel")} | variables
    subprocess.run([tmp_path / "env/bin/pip", "install", "-q", package, "netCDF4"], check=True, env=environment)

    def run(name, *words):
        command = [tmp_path / "env/bin" / name, *words]
        return subprocess.run(command, cwd=tmp_path, env={"PATH": ""}, capture_output=True, text=True)

    return run


def has_the_command(run):
    done = run("wall2wall", "solve", "--constraint=enstrophy", "--walls=no-slip", "--pe=100", "--json")
    return json.loads(done.stdout)["nu"] == pytest.approx(2.527358401, abs=1e-8)


def test_pip_builds_the_solver(tmp_path, sources):
    run = installed(tmp_path, sources / "scripts")
    done = run("python", "-c", SOLVES)
    assert done.returncode == 0 and has_the_command(run), done.stderr


def test_the_wheel_of_the_sdist_has_the_solver_the_command_and_the_licences(tmp_path, sources):
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "build"], check=True)
    build = [sys.executable, "-m", "build", "--outdir", tmp_path / "dist", sources / "scripts"]
    subprocess.run(build, check=True, env=os.environ | {"CARGO_TARGET_DIR": str(ROOT / "target/wheel")})
    wheel = next((tmp_path / "dist").glob("*.whl"))
    assert sum("/licenses/LICENSE-" in name for name in zipfile.ZipFile(wheel).namelist()) == 2
    run = installed(tmp_path, wheel)
    assert run("python", "-c", SOLVES).returncode == 0 and has_the_command(run)
    (sources / "src/lib.rs").write_text("broken")
    assert subprocess.run(build, env=os.environ | {"CARGO_TARGET_DIR": str(ROOT / "target/wheel")}).returncode != 0


def test_a_wheel_from_maturin_brings_its_hdf5(tmp_path, sources):
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "maturin[patchelf]"], check=True)
    build = ["maturin", "build", "--target-dir", ROOT / "target/wheel", "--out", tmp_path / "wheels"]
    subprocess.run(build, cwd=sources / "scripts", check=True)
    run = installed(tmp_path, next((tmp_path / "wheels").glob("*.whl")))
    done = run("python", "-c", SOLVES + "assert 'wall2wall.libs/libhdf5' in open('/proc/self/maps').read()")
    assert done.returncode == 0 and has_the_command(run), done.stderr
    assert run("wall2wall-plot", ROOT / "tests/data/format-1/sweep", "--out", "figures").returncode == 0


def test_without_rust_files_are_read_and_plotted(tmp_path, sources):
    folders = [folder for folder in os.environ["PATH"].split(":") if not (Path(folder) / "cargo").exists()]
    run = installed(tmp_path, sources / "scripts", PATH=":".join(folders))
    assert run("wall2wall-plot", ROOT / "tests/data/format-1/no-slip.h5", "--out", "figures").returncode == 0
    assert (tmp_path / "figures/no-slip-fields.png").exists()
    assert "needs the solver" in run("python", "-c", SOLVES).stderr
    assert "lacks the solver" in run("wall2wall", "--version").stderr
