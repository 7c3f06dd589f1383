"""The functions of z in the state of a 3D or time-periodic flow, which docs/reference/state.md defines."""

from dataclasses import dataclass
from math import inf

import numpy as np

from .terms import Array


@dataclass(frozen=True)
class Polynomials:
    """Those up to a degree that meet the conditions of a form of order 1 or 2, with these weights on the two walls."""

    order: int
    weights: tuple[float, float] | None
    parity: int | None
    degree: int

    @property
    def step(self) -> int:
        return 1 if self.parity is None else 2

    @property
    def conditions(self) -> int:
        return 2 * self.order if self.weights else 0

    @property
    def count(self) -> int:
        return len(range(self.parity or 0, self.degree + 1 - self.conditions, self.step))

    def series(self) -> Array:
        """The Legendre series in 2z − 1 of the functions, as columns."""
        columns = np.arange(self.count)[:, None]
        degrees = (self.parity or 0) + self.step * columns + np.arange(0, self.conditions + 1, self.step)
        factors = np.ones(degrees.shape)
        if self.weights:
            # The value and two derivatives on the upper wall. With a parity, that wall serves for both.
            slopes = degrees * (degrees + 1.0)
            on_top, rows = [np.ones_like(slopes), slopes, slopes * (slopes - 2) / 2], []
            for sign, weight in list(zip((-1.0, 1.0), self.weights, strict=True))[self.step - 1 :]:
                trace = on_top[self.order - 1]
                balance = trace if weight == inf else weight * trace + on_top[self.order]
                rows += [sign**degrees * row / row[:, -1:] for row in [on_top[0]] * (self.order - 1) + [balance]]
            matrices = np.stack(rows, 1)
            factors[:, 1:] = np.linalg.solve(matrices[..., 1:], -matrices[..., :1])[..., 0]
        series = np.zeros((self.degree + 1, self.count))
        series[degrees, columns] = factors
        return series
