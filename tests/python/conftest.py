import signal

import pytest
from support import run

# A shell starts a background job with SIGINT ignored, and Python then raises no KeyboardInterrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """A stress-free roll at Pe = 1e4, which no test changes."""
    path = tmp_path_factory.mktemp("stored") / "flow.h5"
    run("solve --constraint enstrophy --pe 1e4 --out", path)
    return path
