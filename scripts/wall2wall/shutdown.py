"""Ending the calls of daemon threads before Python exits.

Python kills such a thread where it stands. In the solver that aborts the process, and in h5py it leaves a lock held.
"""

import atexit
import os
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# After Ctrl-C, or at exit, a job is waited for this many seconds, while it ends its step and stores its work.
PATIENCE = 10.0

_EXITING = threading.Event()
_CALLS: list[object] = []
# A forked child has its parent's calls without their threads, so it can neither wait for them nor drop their jobs.
_INHERITED: list[object] = []


def check() -> None:
    """Ends a daemon thread silently, once Python is exiting."""
    if _EXITING.is_set() and threading.current_thread().daemon:
        raise SystemExit


@contextmanager
def delaying(call: object = None) -> Iterator[None]:
    """Python's exit waits for what is inside, which must `check` now and then. A forked child keeps `call` alive."""
    token = object() if call is None else call
    _CALLS.append(token)
    try:
        check()
        yield
    finally:
        # It is absent in a child that was forked from inside.
        with suppress(ValueError):
            _CALLS.remove(token)


def _wait_for_calls() -> None:
    _EXITING.set()
    end = time.monotonic() + PATIENCE + 1
    while _CALLS and time.monotonic() < end:
        time.sleep(0.002)


def _disown_calls() -> None:
    _INHERITED.extend(_CALLS)
    _CALLS.clear()


# Exit handlers run in reverse order, and the one that removes temporary folders is registered by its first use.
weakref.finalize(_EXITING, int)
atexit.register(_wait_for_calls)
os.register_at_fork(after_in_child=_disown_calls)
