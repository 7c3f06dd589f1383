"""The layer that a result belongs to, as its attributes name it, and its temperature at rest."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Any

from numpy.polynomial import Chebyshev, Polynomial

FRICTION = {"no-slip": inf, "stress-free": 0.0}
BIOT = {"isothermal": inf, "fixed-flux": 0.0}

# The `walls` of the three standard layers. Fixed energy has none.
STANDARD_WALLS = ("", "stress-free", "no-slip")


def _inverse(number: float) -> float:
    return 1 / number if number else inf


@dataclass(frozen=True)
class Layer:
    walls: str
    thermal: str
    heating: str

    @classmethod
    def of(cls, attrs: Mapping[Any, Any]) -> "Layer":
        """Results of the standard layers need not name `thermal` and `heating`."""
        thermal, heating = attrs.get("thermal") or "isothermal", attrs.get("heating") or "walls"
        return cls(attrs.get("walls") or "", thermal, heating)

    def __str__(self) -> str:
        return ("fixed enstrophy" if self.walls else "fixed energy") + self.conditions

    @property
    def conditions(self) -> str:
        """Its walls and its heating, each after a comma."""
        parts = [self.walls and f"{self.walls} walls", self.thermal * (not self.has_maximum_principle)]
        return "".join(f", {part}" for part in [*parts, "internal heating" * self.is_heated_within] if part)

    @property
    def name(self) -> str:
        """That of its problem in an atlas."""
        thermal = self.thermal * (self.thermal != "isothermal")
        parts = [self.walls or "energy", thermal, "internal" * self.is_heated_within]
        return "_".join(filter(None, parts)).replace("/", "+")

    @classmethod
    def named(cls, name: str) -> "Layer":
        walls, *rest = name.replace("+", "/").split("_")
        thermal = [part for part in rest if part != "internal"] or ["isothermal"]
        return cls(walls * (walls != "energy"), thermal[0], "internal" if "internal" in rest else "walls")

    @property
    def is_heated_within(self) -> bool:
        return self.heating == "internal"

    @property
    def has_maximum_principle(self) -> bool:
        """Whether the temperature lies between 0 and 1."""
        return self.thermal == "isothermal" and not self.is_heated_within

    @property
    def is_standard(self) -> bool:
        return self.has_maximum_principle and self.walls in STANDARD_WALLS

    @property
    def is_symmetric(self) -> bool:
        return "/" not in self.walls + self.thermal

    @property
    def friction(self) -> tuple[float, float] | None:
        """The inverse slip lengths. None at fixed energy."""
        names = filter(None, self.walls.split("/"))
        numbers = [FRICTION[name] if name in FRICTION else 1 / float(name.removeprefix("slip=")) for name in names]
        return (numbers[0], numbers[-1]) if numbers else None

    @property
    def biot(self) -> tuple[float, float]:
        numbers = [
            BIOT[name] if name in BIOT else float(name.removeprefix("biot=")) for name in self.thermal.split("/")
        ]
        return numbers[0], numbers[-1]

    @property
    def mixed_temperature(self) -> float:
        """That of an internally heated layer that is perfectly mixed."""
        return _inverse(sum(self.biot))

    @property
    def at_rest(self) -> Chebyshev:
        """The conduction profile, in the polynomials T(1 - 2z) of the stored series."""
        terms = [1.0, -1.0]
        if self.is_heated_within:
            below, above = map(_inverse, self.biot)
            hottest = 1.0 if above == inf else (0.5 + above) / (1 + below + above)
            terms = [0.5 + above if below == inf else hottest * below, hottest, -0.5]
        series: Chebyshev = Polynomial(terms).convert(kind=Chebyshev, domain=[1, 0])
        return series
