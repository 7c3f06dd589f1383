"""A field as a sum of terms, each with one harmonic in y or in time, and the ways of evaluating that sum.

The terms are made one at a time, so a flow of any size is evaluated in little memory.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Points are evaluated in batches whose tables hold about this many numbers.
BATCH = 8_000_000


@dataclass(frozen=True, eq=False)
class Basis:
    """Functions of z: the Chebyshev polynomials T(1 − 2z) of these degrees, or combinations of them as columns."""

    degrees: range
    combinations: Array | None = None

    def at(self, z: Array) -> Array:
        # This form of the angle keeps its digits at the walls.
        values: Array = np.cos(2 * np.arctan2(np.sqrt(z), np.sqrt(1 - z))[..., None] * np.array(self.degrees))
        return values if self.combinations is None else values @ self.combinations


@dataclass(frozen=True)
class Term:
    """The sum over a and b of amplitudes[a, b] · cos(m[a] X) · cos(n Y) · (function b of z), or the like with sines.

    X is the phase in x, and Y that in y or in time.
    """

    m: range
    n: int
    sines: tuple[bool, bool]
    basis: Basis
    amplitudes: Array

    def times(self, factor: float | Array) -> "Term":
        """With a factor for all harmonics in x, or one for each."""
        return replace(self, amplitudes=np.reshape(factor, (-1, 1)) * self.amplitudes)


def _wave(is_sine: bool, phase: Array) -> Array:
    return np.sin(phase) if is_sine else np.cos(phase)


def _summed_across(terms: Iterable[Term], phase: float) -> Iterable[Term]:
    """The field at one phase Y, as terms with n = 0."""
    sums: dict[tuple[range, bool, Basis], Array] = {}
    for term in terms:
        key = term.m, term.sines[0], term.basis
        sums[key] = sums.get(key, 0.0) + _wave(term.sines[1], np.array(term.n * phase)) * term.amplitudes
    return [Term(m, 0, (is_sine, False), basis, total) for (m, is_sine, basis), total in sums.items()]


@dataclass(frozen=True)
class Series:
    """One field.

    Attributes:
        terms: Makes its terms, by ascending n.
        length: An upper bound on its harmonics in x and on its degree.
    """

    terms: Callable[[], Iterable[Term]]
    length: int

    def at(self, x: Array, across: Array, z: Array) -> Array:
        """At the phases X and Y and the heights z, which broadcast. A mesh costs far less than scattered points."""
        shape = np.broadcast_shapes(x.shape, across.shape, z.shape)
        points = [each.reshape((1,) * (len(shape) - each.ndim) + each.shape) for each in (x, across, z)]
        largest = max(points[0], points[2], key=np.size)
        if largest.size > max(1, BATCH // self.length):
            axis = int(np.argmax(largest.shape))
            halves = [np.array_split(each, 2, axis) if each.shape[axis] > 1 else [each, each] for each in points]
            return np.concatenate([self.at(*half) for half in zip(*halves, strict=True)], axis)
        in_x: dict[tuple[range, bool], Array] = {}
        in_z: dict[Basis, Array] = {}
        values = np.zeros(shape)
        for term in _summed_across(self.terms(), across.item()) if across.size == 1 else self.terms():
            if (key := (term.m, term.sines[0])) not in in_x:
                in_x[key] = _wave(term.sines[0], x[..., None] * np.array(term.m))
            if term.basis not in in_z:
                in_z[term.basis] = term.basis.at(z)
            waves, functions = in_x[key], in_z[term.basis]
            pair = (waves @ term.amplitudes, functions) if x.size < z.size else (waves, functions @ term.amplitudes.T)
            values += _wave(term.sines[1], term.n * across) * np.einsum("...a,...a->...", *pair, optimize=True)
        return values

    def _profiles(self, z: Array) -> Iterator[tuple[Term, Array]]:
        """Each term, with its amplitudes by harmonic in x and by height."""
        in_z: dict[Basis, Array] = {}
        for term in self.terms():
            if term.basis not in in_z:
                in_z[term.basis] = term.basis.at(z).T
            yield term, term.amplitudes @ in_z[term.basis]

    def on_grid(self, nx: int, ny: int, z: Array) -> Array:
        """As [z, y, x], on even points over the periods. These must outnumber the harmonics in x."""
        spectrum = np.zeros((len(z), ny, nx), complex)
        for term, profiles in self._profiles(z):
            values = profiles.T * (-0.5j if term.sines[0] else 0.5)
            for sign in (1, -1):
                columns = spectrum[:, sign * term.n % ny, term.m.start : term.m.stop : term.m.step]
                columns += values * (-1j * sign if term.sines[1] else 1)
        return np.fft.ifft2(spectrum, norm="forward").real

    def rows(self, z: Array) -> Iterator[tuple[int, dict[tuple[bool, bool], Array]]]:
        """For each n, the amplitudes by their sines, as [m, z]. A mean over X and Y is the sum of their products."""
        n, row = 0, dict[tuple[bool, bool], Array]()
        for term, profiles in self._profiles(z):
            if term.n > n:
                yield n, row
                n, row = term.n, {}
            pairs = zip(term.sines, (np.array(term.m), np.array(n)), strict=True)
            in_x, across = (np.where(harmonic > 0, np.sqrt(0.5), not is_sine) for is_sine, harmonic in pairs)
            total = row.get(term.sines, np.zeros((0, len(z))))
            if len(total) <= term.m[-1]:
                row[term.sines] = total = np.pad(total, [(0, term.m[-1] + 1 - len(total)), (0, 0)])
            total[term.m.start : term.m.stop : term.m.step] += (in_x * across)[:, None] * profiles
        yield n, row

    def batches(self, z: Array) -> list[Array]:
        return np.array_split(z, 1 + len(z) * self.length // BATCH)

    def mean(self) -> np.polynomial.Chebyshev:
        """Over X and Y, as a function of z."""
        series = np.zeros(self.length)
        for term in self.terms():
            if term.n > 0:
                break
            if term.m[0] == 0 and not any(term.sines):
                series[term.basis.degrees] += chebyshev_coefficients(term)[0]
        return np.polynomial.Chebyshev(series, domain=[1, 0])


def chebyshev_coefficients(term: Term) -> Array:
    """By harmonic in x, and by the degrees of its basis."""
    return term.amplitudes if term.basis.combinations is None else term.amplitudes @ term.basis.combinations.T


def mean_products(first: Series, second: Series, z: Array) -> Iterator[tuple[int, Array]]:
    """For each n, the contribution of each harmonic in x to the mean product of two fields, as [m, z]."""
    rows = first.rows(z)
    pairs = ((row, row) for row in rows) if second is first else zip(rows, second.rows(z), strict=True)
    for (n, one), (_, other) in pairs:
        total = np.zeros((max(map(len, [*one.values(), *other.values()])), len(z)))
        for sines in one.keys() & other.keys():
            shared = min(len(one[sines]), len(other[sines]))
            total[:shared] += one[sines][:shared] * other[sines][:shared]
        yield n, total


def of_spectrum(spectrum: NDArray[np.complex128], basis: Basis) -> Series:
    """From a field's `rfft2` along its last two axes, normalised as a mean. The first axis is that of `basis`."""
    _, count, columns = spectrum.shape
    m = range(columns)
    doubled = np.where(np.array(m) > 0, 2, 1)

    def terms() -> Iterator[Term]:
        for n in range((count + 1) // 2):
            ahead, behind = doubled * spectrum[:, n], doubled * spectrum[:, -n] * (n > 0)
            for in_x, across in product((False, True), (False, True)[: 1 + (n > 0)]):
                wave = 1j * (ahead - behind) if across else ahead + behind
                yield Term(m, n, (in_x, across), basis, (-wave.imag if in_x else wave.real).T)

    return Series(terms, max(columns, basis.degrees.stop))
