"""Laws whose density is exponential on each of many cells. Tilts and equilibrium laws of these are such laws too."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from symruin.core.caching import cached_property
from symruin.core.nodes import Array
from symruin.core.recipes import StoredFields

# A flat density is taken to fall by this much across its cell, so that one formula serves for every cell.
_FLAT = 1e-30


def log_average(fall: Array) -> Array:
    """The logarithm of the mean of e^(−fall·v), for v uniform on [0, 1]."""
    size = np.maximum(abs(fall), _FLAT)
    return np.log(-np.expm1(-size) / size) + np.maximum(-fall, 0)


@dataclass(frozen=True)
class PiecewiseExponential(StoredFields):
    """A measure with mass e^`log_mass` on each cell, across which its log density drops by `fall`.

    The cells are in rising order, and one of no width is an atom.
    """

    left: Array
    width: Array
    fall: Array
    log_mass: Array

    @classmethod
    def of_atoms(cls, values: Array, masses: Array) -> Self:
        return cls(values, np.zeros_like(values), np.zeros_like(values), np.log(masses))

    def tilted(self, t: float) -> Self:
        """The measure with e^(tx) times this one's density."""
        fall = self.fall - t * self.width
        gain = t * self.left + (log_average(fall) - log_average(self.fall))
        return type(self)(self.left, self.width, fall, self.log_mass + gain)

    def first(self, count: int) -> Self:
        """The measure on so many of the first cells."""
        return type(self)(self.left[:count], self.width[:count], self.fall[:count], self.log_mass[:count])

    @cached_property
    def log_total(self) -> float:
        top = self.log_mass.max()
        return float(top + np.log(np.exp(self.log_mass - top).sum()))

    @cached_property
    def _shares(self) -> Array:
        return np.exp(self.log_mass - self.log_total)

    @property
    def rough_mean(self) -> float:
        return float(self._shares @ (self.left + self.width / 2))

    @cached_property
    def _guide(self) -> tuple[Array, NDArray[np.int32]]:
        """The cdf at the cells' ends; and for each of many equal ranges of levels its one cell, or else −1."""
        ends = np.cumsum(self._shares)
        ends /= ends[-1]
        size = 1 << min(len(ends).bit_length() + 4, 18)
        first = np.searchsorted(ends, np.arange(size + 1) / size, side="right")
        return ends, np.where(first[1:] == first[:-1], first[:-1], -1).astype(np.int32)

    @cached_property
    def _inverses(self) -> tuple[Array, Array, Array]:
        """(a, b, c) for each cell, where a draw is a + b·log(1 + cV). It starts from the denser end."""
        size, rising = np.maximum(abs(self.fall), _FLAT), self.fall < 0
        return self.left + rising * self.width, np.where(rising, 1, -1) * self.width / size, np.expm1(-size)

    @cached_property
    def _atomic(self) -> bool:
        return not self.width.any()

    def __call__(self, n: int, rng: np.random.Generator) -> Array:
        """`n` draws from the law in proportion to the measure."""
        ends, guide = self._guide
        levels = rng.random(n)
        cell = guide.take((levels * len(guide)).astype(np.intp)).astype(np.intp)
        unsure = np.flatnonzero(cell < 0)
        cell[unsure] = np.searchsorted(ends, levels[unsure], side="right")
        if self._atomic:
            return self.left.take(cell)
        start, stretch, drop = (column.take(cell) for column in self._inverses)
        return start + stretch * np.log1p(drop * rng.random(n))

    @cached_property
    def _later(self) -> Array:
        return np.append(np.cumsum(self._shares[::-1])[-2::-1], 0)

    def tail(self, x: Array) -> Array:
        """P(X > x) under that law, for x ≥ 0, where the cells start at 0 and no density rises."""
        cell = np.searchsorted(self.left, x, side="right") - 1
        width, fall = self.width[cell], np.maximum(self.fall[cell], _FLAT)
        passed = np.divide(x - self.left[cell], width, out=np.ones_like(x), where=width > 0).clip(max=1)
        rest = np.exp(-fall * passed) * np.expm1(-fall * (1 - passed)) / np.expm1(-fall)
        return self._later[cell] + self._shares[cell] * rest
