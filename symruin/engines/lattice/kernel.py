"""The base of the lattice engines: a function from a second-order scheme on ever finer grids."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from flint import arb, fmpq

from symruin.core import limits
from symruin.core.errors import PrecisionError
from symruin.core.nodes import Array, Kernel
from symruin.core.precision import LATTICE, Ball, to_fmpq, wanted_bits
from symruin.engines.lattice.extrapolate import NEAR, Level, Probes, meets_goal, refine_grids


def cell_counts(top: float, step: float, least: int = 256) -> list[int]:
    """The numbers of cells of four or more grids on [0, top]. The first has at most this `step`, if there is room."""
    first = min(max(1 << max(math.ceil(math.log2(top / step)), 0), least), limits.MOST_GRID_CELLS // 8)
    return [first << k for k in range((limits.MOST_GRID_CELLS // first).bit_length())]


def beside_jump(x: fmpq, span: fmpq) -> fmpq:
    """`x` as a double, which rounding has not carried across a jump at a multiple of `span`."""
    double = float(x)
    while crossed := int((x / span).floor() - (to_fmpq(double) / span).floor()):
        double = math.nextafter(double, crossed * math.inf)
    return to_fmpq(double)


class LatticeKernel(Kernel):
    """A function from a scheme whose error falls as the square of the step. A subclass gives `levels`."""

    method = "lattice: the equation is solved on grids of ever finer steps, and extrapolated"
    tolerance = LATTICE
    #: No relative error below this is worth asking for.
    finest = 0.0

    #: `levels(top)` yields the solution on [0, top] for each grid, halving the step, as long as it can afford to.
    levels: Callable[[float], Iterator[Level]]
    #: The value at 0, with its error.
    origin: Callable[[], tuple[float, float]]

    def _on_range(self, x: Array, top: float, goal: float) -> tuple[Array, Array]:
        """Values and absolute errors from the grids on [0, top]."""
        return refine_grids(self.levels(top), x, top, goal, Probes())

    def solve(self, x: Array, goal: float) -> tuple[Array, Array]:
        """Values and absolute errors, aiming at the relative error `goal`."""
        values, errors = np.zeros_like(x), np.full_like(x, np.inf)
        left = x > 0
        if not left.all():
            values[~left], errors[~left] = self.origin()
        with np.errstate(all="ignore"):
            while left.any():
                top = float(x[left].max())
                values[left], errors[left] = self._on_range(x[left], top, goal)
                left &= (x <= NEAR * top) & ~meets_goal(values, errors, goal)
        return values, errors

    def doubles(self, x: Array) -> tuple[Array, Array]:
        return self.solve(x, self.tolerance / 32)

    def ball(self, x: fmpq) -> Ball:
        (value,), (error,) = self.solve(np.array([float(x)]), 2.0 ** -min(wanted_bits() + 2, 60))
        if not np.isfinite(value + error):
            raise PrecisionError(f"No lattice is fine enough to reach {float(x):.6g}; try a smaller argument.")
        return arb(value, error)
