"""The extension module, whose source is in native/."""

from collections.abc import Callable
from pathlib import Path
from typing import Literal, final

__all__ = ["Job", "out"]

_Array = tuple[str, list[tuple[str, int]], Callable[[list[int] | None], bytes]]
_Kind = Literal["progress", "note", "warning", "ok", "input", "write", "stopped", "untrusted"]

def out(name: str, settings: list[tuple[str, str]]) -> Path | None: ...
@final
class Job:
    def __new__(
        cls, name: str, settings: list[tuple[str, str]], path: str | None, arrays: list[_Array] | None
    ) -> Job: ...
    def update(self, milliseconds: int) -> tuple[_Kind, str, float | None, str | None] | None: ...
    def stop(self) -> None: ...
