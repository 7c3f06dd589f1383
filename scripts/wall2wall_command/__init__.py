"""The command `wall2wall`. It lies outside the package `wall2wall`, whose import would delay it by a second."""

import importlib.machinery
import importlib.util
import os
import shutil
import signal
import sys


def main() -> int:
    package = importlib.util.find_spec("wall2wall")
    folders = package.submodule_search_locations if package else None
    solver = importlib.machinery.PathFinder.find_spec("wall2wall._native", folders or [])
    if solver is None:
        return _hand_over()
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return int(importlib.util.module_from_spec(solver).program(sys.argv))


def _hand_over() -> int:
    """An installation without the solver must not hide a program that cargo has installed."""
    programs = [shutil.which("wall2wall", path=folder) for folder in os.get_exec_path()]
    programs = programs[max(at for at, own in enumerate([sys.argv[0], *programs]) if _is_this(own)) :]
    if program := next(filter(None, programs), None):
        os.execv(program, sys.argv)
    print(
        "wall2wall: this installation lacks the solver. Install Rust, pkg-config and HDF5's headers, and then the "
        "package again; pip's -v shows why a build fails",
        file=sys.stderr,
    )
    return 2


def _is_this(program: str | None) -> bool:
    return program is not None and os.path.samefile(program, sys.argv[0])
