"""Running a job of the Rust library: its progress, Ctrl-C, and its failures as exceptions."""

import importlib
import json
import math
import platform
import sys
import sysconfig
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import shutdown
from .gates import Gates
from .options import spelt

if TYPE_CHECKING:
    from . import _native
    from ._native import _Array, _Facts

    _ABSENCE: str
    GATES: Gates
else:
    try:
        _native = importlib.import_module("._native", __package__)
        GATES = Gates(*_native.shared_state())
    except ImportError as error:
        _native, _ABSENCE = None, str(error)

# Python looks for signals between waits of this many milliseconds. They are shorter where the solver needs turns.
WAIT = 50
SHORT_WAIT = 1

# A call that is shorter than this many seconds shows no progress, and a log gets a line no more often.
QUIET = 1.0

WIDTH = 100


class Failure(Exception):
    """The base of every exception that the solver raises.

    Attributes:
        cause: What went wrong.
        remedy: What to do about it, or None where the cause implies that.
        options: The keywords that the message names.
    """

    cause: str = ""
    remedy: str | None = None
    options: tuple[str, ...] = ()
    # What the call had to say nevertheless, such as the checks of `verify`.
    report: dict[str, Any] | None = None


class BadInput(Failure, ValueError):
    """A keyword, or a file that it names, cannot be used."""


class Unwritable(Failure, OSError):
    """A file could not be written."""


class NotTrusted(Failure, RuntimeError):
    """The answer is not converged or not resolved, or `verify` contradicts it.

    Its `report` has the checks of `verify`, or the branches of a sweep.
    """


class Stopped(Failure, RuntimeError):
    """The time limit was reached. With `out`, the same call resumes."""


class Display:
    """Progress on standard error: one line that is rewritten on a terminal or in a notebook, and lines in a log."""

    def __init__(self) -> None:
        self.is_live = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self.next = time.monotonic() + QUIET
        self.is_shown = False

    def __call__(self, text: str, share: float) -> None:
        if time.monotonic() < self.next:
            return
        if self.is_live:
            print(f"\r{share:4.0%} {text[:WIDTH]:{WIDTH}}", end="", file=sys.stderr, flush=True)
            self.is_shown = True
        else:
            print(text, file=sys.stderr, flush=True)
            self.next = time.monotonic() + QUIET

    def clear(self) -> None:
        if self.is_shown:
            print(f"\r{'':{WIDTH + 5}}\r", end="", file=sys.stderr, flush=True)
        self.is_shown = False


def _remedy_for_absence() -> str:
    """The extension uses Python's stable ABI, which only the standard build of CPython has."""
    if sysconfig.get_config_var("Py_GIL_DISABLED"):
        unsupported = "free-threaded Python"
    elif sys.implementation.name != "cpython":
        unsupported = platform.python_implementation()
    else:
        return (
            "Install Rust, pkg-config and HDF5's headers, and then this package again; pip's -v shows why a build fails"
        )
    return f"PyO3 may not be able to build it for {unsupported}: install this package in standard CPython 3.10 or later"


def _settings(name: str, options: Mapping[str, object]) -> list[tuple[str, str]]:
    if _native is None:
        cause = f"wall2wall.{name} needs the solver, which this installation lacks ({_ABSENCE})"
        raise ImportError(f"{cause}. {_remedy_for_absence()}")
    given = {key: value for key, value in options.items() if value is not None and key != "progress"}
    return [(key.rstrip("_"), spelt(key, value)) for key, value in given.items()]


def out_of(name: str, options: Mapping[str, object]) -> Path | None:
    """The `out` of a call, or else that of its job file."""
    settings = _settings(name, options)
    return _native.out(name, settings)


def _failure(kind: str, message: str, report: str | None, facts: "_Facts | None") -> Failure:
    error = {"input": BadInput, "write": Unwritable, "untrusted": NotTrusted, "stopped": Stopped}[kind](message)
    error.cause, error.remedy, names = facts or (message, None, [])
    error.options = tuple("from_" if name == "from" else name for name in names)
    error.report = json.loads(report or "null")
    return error


def run(
    name: str,
    options: Mapping[str, Any],
    paths: list[str] | None = None,
    arrays: "list[_Array] | None" = None,
    scratch: str | None = None,
) -> tuple[dict[str, Any], str]:
    """An operation's answer, as its JSON and its text. What it says of the folder `scratch` is not shown.

    A job that outlasts the wait after Ctrl-C, or a second Ctrl-C, is left to stop by itself.
    """
    display = Display()
    show: Callable[[str, float], object] = options.get("progress") or display
    settings = _settings(name, options)
    shutdown.check()
    job = _native.Job(name, settings, paths, arrays)

    def wait(
        show: Callable[[str, float], object], end: float = math.inf
    ) -> "tuple[str, str, str | None, _Facts | None]":
        done = 0.0
        while time.monotonic() < end:
            if end == math.inf:
                shutdown.check()
            GATES.serve()
            update = job.update(SHORT_WAIT if GATES.takes_turns else WAIT)
            kind, text, share, report, facts = update or ("", "", None, None, None)
            done = done if share is None else share
            if kind in ("progress", "note"):
                show(text, done)
            elif kind == "warning" and not (scratch and scratch in text):
                display.clear()
                print(text, file=sys.stderr)
            elif kind not in ("", "warning"):
                return kind, text, report, facts
        return "stopped", "", None, None

    with shutdown.delaying(job):
        try:
            kind, text, report, facts = wait(show)
        except BaseException:
            job.stop()
            try:
                wait(lambda *_: None, time.monotonic() + shutdown.PATIENCE)
            finally:
                GATES.serve_in_background(job)
            raise
        finally:
            display.clear()
    if kind != "ok":
        raise _failure(kind, text, report, facts)
    return json.loads(report or "{}"), text
