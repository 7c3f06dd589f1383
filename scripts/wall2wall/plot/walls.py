"""The wall that the close views of a 3D or time-periodic flow show, and the thickness of its thermal layer."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..flow import Array, Flow
from ..layer import Layer


@dataclass(frozen=True)
class WallView:
    """The lower wall, unless an internal source loses most of its heat through the upper one.

    Attributes:
        is_upper: Whether it is the upper wall.
        nu: The Nu at which heating by the walls would give as thin a layer.
    """

    is_upper: bool
    nu: float

    @classmethod
    def of(cls, flow: Flow) -> "WallView":
        layer, at = Layer.of(flow.attrs), flow.attrs
        if not layer.is_heated_within:
            return cls(False, at["nu"])
        share = max(at["bottom_fraction"], 1 - at["bottom_fraction"])
        return cls(at["bottom_fraction"] < 0.4, 0.5 * share / (at["mean_temperature"] - layer.mixed_temperature))

    @property
    def symbol(self) -> str:
        """Of the distance from it."""
        return "1 - z" if self.is_upper else "z"

    def z(self, distance: ArrayLike) -> Array:
        return np.abs(np.asarray(distance, float) - self.is_upper)
