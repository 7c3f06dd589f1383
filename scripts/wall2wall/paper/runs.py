"""The computations behind the paper, run through the program."""

import json
import subprocess
from dataclasses import dataclass
from math import pi, sqrt
from pathlib import Path
from typing import Any

import xarray as xr

from ..flow import Flow, open_flow
from ..sweep import open_sweep


@dataclass(frozen=True)
class Caption:
    """A flow that the paper shows, with what its caption states."""

    figure: int
    constraint: str
    gamma: float
    pe: float
    nu: float
    mu: float | None = None


CAPTIONS = (
    Caption(4, "energy", 1, 10.0, 2.4),
    Caption(4, "energy", 1, 59.4, 9.7),
    Caption(4, "energy", 1, 161.3, 20.7),
    Caption(6, "energy", 1, 1320.5, 90.7, 3.557e-5),
    Caption(8, "enstrophy", sqrt(2) / pi**3, 4889.1, 1.98),
    Caption(8, "enstrophy", sqrt(2) / pi**3, 3.97e4, 40.1),
    Caption(8, "enstrophy", sqrt(2) / pi**3, 1.43e5, 175.6),
    Caption(9, "enstrophy", sqrt(2) / pi**2, 3.57e4, 103.3, 4.83e-8),
)


@dataclass(frozen=True)
class Runs:
    program: str
    jobs: Path
    folder: Path

    def call(self, command: str, **options: object) -> Any:
        """The JSON of one command."""
        words = [f"--{name}" if value is True else f"--{name}={value}" for name, value in options.items()]
        done = subprocess.run([self.program, command, "--json", "--quiet", *words], check=True, stdout=subprocess.PIPE)
        return json.loads(done.stdout)

    def flow(self, name: str, command: str = "solve", **options: object) -> Flow:
        path = self.folder / f"{name}.h5"
        self.call(command, out=path, force=True, **options)
        return open_flow(path)

    def shown(self, caption: Caption) -> Flow:
        return self.flow(
            f"{caption.constraint}-{caption.pe:g}", constraint=caption.constraint, gamma=caption.gamma, pe=caption.pe
        )

    def sweep(self, job: str, **options: object) -> xr.Dataset:
        """A job file's sweep. With options, it is extended by those branches."""
        self.call("sweep", config=self.jobs / f"{job}.toml", out=self.folder / job, state_only=True, **options)
        return open_sweep(self.folder / job)
