"""Keeping the solver's threads out of shared state while the process forks, or while h5py uses the same HDF5."""

import os
import threading
import time
from contextlib import suppress
from typing import TYPE_CHECKING

import h5py
from h5py._objects import phil as h5py_lock

from . import shutdown

if TYPE_CHECKING:
    from ._native import Gate, Job

# The seconds between two looks at a gate, and those for which the solver has HDF5 at least, once it has asked.
POLL = 0.0005
LEASE = 0.002


def _close(gate: "Gate") -> None:
    while not gate.try_close():
        time.sleep(POLL)


class Gates:
    """The solver's gates in front of HDF5 and of its caches. Whoever opens or closes one holds h5py's lock."""

    def __init__(self, hdf5: "Gate", caches: "Gate", unsafe_hdf5_version: tuple[int, int, int] | None) -> None:
        self.hdf5, self.caches = hdf5, caches
        self.takes_turns = False
        # Libraries of different versions cannot be the same one. For two copies of one version the turns are harmless.
        if unsafe_hdf5_version == tuple(h5py.version.hdf5_version_tuple):
            self.take_turns_with_h5py()
        os.register_at_fork(before=self._before_fork, after_in_parent=self._after_fork, after_in_child=self._after_fork)

    def take_turns_with_h5py(self) -> None:
        """From now on the solver calls HDF5 only while a thread that waits for it holds h5py's lock."""
        with h5py_lock:
            _close(self.hdf5)
            self.takes_turns = True

    def serve(self) -> None:
        """Gives the solver its turn, if it has asked for one."""
        if self.takes_turns and self.hdf5.is_awaited():
            with h5py_lock:
                try:
                    self.hdf5.open()
                    time.sleep(LEASE)
                finally:
                    _close(self.hdf5)

    def serve_in_background(self, job: "Job") -> None:
        """For a job that was told to stop and is no longer waited for. It may still need a turn to store its work."""

        def serve_to_the_end() -> None:
            with shutdown.delaying(job):
                while not job.has_ended():
                    shutdown.check()
                    self.serve()
                    time.sleep(LEASE)

        if self.takes_turns and not job.has_ended():
            # No thread can be started once Python is exiting.
            with suppress(RuntimeError):
                threading.Thread(target=serve_to_the_end, daemon=True).start()

    def _before_fork(self) -> None:
        h5py_lock.acquire()
        _close(self.hdf5)
        _close(self.caches)

    def _after_fork(self) -> None:
        self.caches.open()
        if not self.takes_turns:
            self.hdf5.open()
        h5py_lock.release()
