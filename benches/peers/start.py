"""The start that both one-step peers are given, outside their timing."""

import galerkin
import numpy as np
from galerkin import Array


class Start:
    """The stress-free flow at one Pe, and the multiplier that belongs to the next."""

    def __init__(self, before: float, pe: float, gamma: float) -> None:
        (self.grid, self.fields, _, self.k, _), (_, _, self.mu, _, _) = galerkin.trace(
            "stress-free", gamma, [before, pe], 1e-9
        )

    def on(self, x: Array, z: Array) -> list[Array]:
        """psi, xi and eta as [x, z], with z from -1/2 to 1/2."""
        parts = zip(self.grid.z, self.fields, self.grid.n, (np.sin, np.cos, np.cos), strict=True)
        return [
            (vertical.at(2 * z)[0] @ values @ wave(np.outer(n, self.k * x))).T for vertical, values, n, wave in parts
        ]
