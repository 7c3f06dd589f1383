"""The manual's examples, as they are printed."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import wall2wall
import xarray as xr
from support import PROGRAM, ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# These take minutes, so only their options are checked. Other tests run smaller cases of each.
SLOW = re.compile(
    r"wall2wall search|atlas --state-only|best\.h5|symmetric\.h5|--second-order|--pe 1e[7-9]|--config|status enstrophy"
)


@pytest.fixture
def workplace():
    """An environment with the program on the PATH."""
    Path("bin").mkdir()
    Path("bin/wall2wall").symlink_to(PROGRAM)
    return {"PATH": f"{Path('bin').absolute()}:{os.environ['PATH']}", "MPLBACKEND": "agg"}


def supply(example):
    """Makes the flow or the sweep that an example takes for granted."""
    if "flow.h5" in example and "--out flow.h5" not in example and not Path("flow.h5").exists():
        run("solve --constraint enstrophy --pe 1e3 --out flow.h5")
    if re.search(r"\brun\b", example) and "--out run" not in example and not Path("run").exists():
        run("sweep --constraint enstrophy --pe 100 --out run")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, workplace):
    text = page.read_text().replace("\\\n", " ")
    for command in re.findall(r"^    ((?:source <\()?wall2wall[ -].*)$", text, re.MULTILINE):
        if SLOW.search(command):
            run([*shlex.split(command, comments=True)[1:], "--help"])
        else:
            supply(command)
            run([command], launcher=["bash", "-c"], env=workplace)
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        supply(code)
        subprocess.run([sys.executable, "-c", code], check=True, env=os.environ | workplace)


def test_a_flow_opens_while_xarray_has_it_open(stored):
    with xr.open_dataset(stored, engine="h5netcdf") as data:
        assert (wall2wall.open_flow(stored).fields.psi == data.psi).all()
