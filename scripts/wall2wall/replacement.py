"""A Flow reads its fields from its file, which a later result may replace."""

import glob
import os
import shutil
import uuid
import weakref
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Protocol

from .scratch import Scratch


class Reader(Protocol):
    """What this module needs of a Flow."""

    @property
    def path(self) -> Path: ...
    def _is_current(self) -> bool: ...


_READERS: weakref.WeakValueDictionary[int, Reader] = weakref.WeakValueDictionary()


def register(reader: Reader) -> None:
    _READERS[id(reader)] = reader


def _readers_of(path: Path) -> list[Reader]:
    def reads(reader: Reader) -> bool:
        with suppress(OSError):
            return reader.path.samefile(path) and reader._is_current()
        return False

    alive = (reference() for reference in _READERS.valuerefs()) if path.is_file() else ()
    return [reader for reader in alive if reader is not None and reads(reader)]


def _move(readers: list[Reader], files: Mapping[str, BinaryIO]) -> None:
    scratch = Scratch()
    for name, stream in files.items():
        with open(scratch.path / name, "wb") as copy:
            shutil.copyfileobj(stream, copy)
    for reader in readers:
        vars(reader).update(path=scratch.path / next(iter(files)), scratch=scratch)


def store(content: BinaryIO, path: Path, may_replace: bool) -> bool:
    """Writes a file whole or not at all. False if the name is taken by then, and may not be replaced."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    for abandoned in path.parent.glob(f".{glob.escape(path.name)}.*.part"):
        abandoned.unlink(missing_ok=True)
    try:
        with draft.open("wb") as copy:
            shutil.copyfileobj(content, copy)
        if not may_replace:
            # Unlike a rename, a link fails if the name is taken. Some file systems have none.
            with suppress(OSError):
                os.link(draft, path)
                return True
            if path.exists():
                return False
        draft.replace(path)
        return True
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def preserving(path: Path) -> Iterator[None]:
    """If `path` is replaced meanwhile, each Flow that was read from it gets the old file as a temporary copy."""
    readers = _readers_of(path)
    with ExitStack() as stack:
        # An open file keeps its content when its name is given to another.
        paths = [own for reader in readers[:1] for own in (reader.path, reader.path.with_suffix(".xmf"))]
        files = {own.name: stack.enter_context(open(own, "rb")) for own in paths if own.is_file()}
        try:
            yield
        finally:
            # Without room for the copy, such a Flow says that its file was replaced when it is next used.
            with suppress(OSError):
                if readers and not readers[0]._is_current():
                    _move(readers, files)
