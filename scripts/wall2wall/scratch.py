"""The place for a result that was given no `out`."""

import os
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any

_KEPT: list["Scratch"] = []


def _remove(path: Path, owner: int) -> None:
    # A forked child has a copy of the object, and does not own the folder.
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)


class Scratch:
    """A temporary folder that lasts as long as this object. Its files go with it into a pickle."""

    def __init__(self, files: dict[str, bytes] | None = None) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="wall2wall-"))
        weakref.finalize(self, _remove, self.path, os.getpid())
        for name, content in (files or {}).items():
            (self.path / name).write_bytes(content)

    def __reduce__(self) -> tuple[Any, ...]:
        return Scratch, ({file.name: file.read_bytes() for file in self.path.iterdir()},)

    def keep_until_exit(self) -> None:
        _KEPT.append(self)
