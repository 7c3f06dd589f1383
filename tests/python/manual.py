"""The manual's pages, and running their examples as they are printed."""

import os
import re
import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from layouts import SIMULATIONS
from support import PROGRAM, ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

# A command of ours. The other lines of a shell block belong to a package manager, a scheduler or a script.
OURS = re.compile(r"(source <\(|mpirun )?wall2wall[ -]")

NUMBER = re.compile(r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?")


@dataclass(frozen=True)
class Example:
    code: str
    is_python: bool = False
    is_slow: bool = False
    # What the page shows as its output.
    shown: str | None = None


def name_of(page):
    return str(page.relative_to(ROOT))


def examples(page):
    found = []
    for slow, language, text in re.findall(r"^(<!-- slow -->\n)?```(\S*)\n(.*?)^```", page.read_text(), re.M | re.S):
        text = text.replace("\\\n", " ")
        if language == "python":
            found.append(Example(text, is_python=True))
        elif language == "sh":
            found += [Example(line, is_slow=bool(slow)) for line in text.splitlines() if OURS.match(line)]
        elif language == "console":
            parts = [part.partition("\n") for part in re.split(r"^\$ ", text, flags=re.M)[1:]]
            found += [Example(command, is_slow=bool(slow), shown=shown) for command, _, shown in parts]
    return found


# The functions that the manual gives for reading a state with h5py alone.
RECIPE = {"__name__": "recipe"}
exec(next(each.code for each in examples(ROOT / "docs/reference/state.md") if each.is_python), RECIPE)


def assert_as_shown(printed, shown):
    """The same words, and the same results to four digits. Counts, errors and spacing may differ between processors."""
    assert NUMBER.sub("#", printed).split() == NUMBER.sub("#", shown).split(), printed
    for ours, theirs in zip(NUMBER.findall(printed), NUMBER.findall(shown), strict=True):
        if "." in theirs and len(re.sub(r"e.*|\D", "", theirs).lstrip("0")) > 4:
            assert float(ours) == pytest.approx(float(theirs), rel=2e-4), printed


def supply(example):
    """Makes the flow, the sweep or the simulation that an example takes for granted."""
    for name, write in SIMULATIONS.items():
        if name in example and not Path(name).exists():
            write()
    if "flow.h5" in example and "--out flow.h5" not in example and not Path("flow.h5").exists():
        run("solve --constraint enstrophy --pe 1e3 --out flow.h5")
    if re.search(r"\brun\b", example) and "--out run" not in example and not Path("run").exists():
        run("sweep --constraint enstrophy --pe 100 --out run")


def follow(page, with_slow):
    """Runs a page's examples in order, in the working folder. Without `with_slow`, a slow one is only parsed."""
    Path("bin").mkdir()
    Path("bin/wall2wall").symlink_to(PROGRAM)
    for name in ("jobs", "docs"):
        Path(name).symlink_to(ROOT / name)
    environment = os.environ | {"PATH": f"{Path('bin').absolute()}:{os.environ['PATH']}", "MPLBACKEND": "agg"}
    for example in examples(page):
        if example.is_slow and not with_slow:
            words = shlex.split(example.code, comments=True)
            run([*words[words.index("wall2wall") + 1 :], "--help"])
            continue
        supply(example.code)
        interpreter = sys.executable if example.is_python else "bash"
        done = subprocess.run([interpreter, "-c", example.code], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, example.code + done.stdout + done.stderr
        if example.shown is not None:
            assert_as_shown(done.stdout, example.shown)
