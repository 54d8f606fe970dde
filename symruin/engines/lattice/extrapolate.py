"""Richardson's extrapolation, and the loop that refines a grid until the extrapolated values are good enough.

A scheme, or `LatticeKernel`, only yields its solutions on ever finer grids, as `Level`s. A `StepControl` judges them.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq
from numpy.lib.stride_tricks import sliding_window_view

from symruin.core import limits
from symruin.core.doubles import TINY
from symruin.core.errors import PrecisionError
from symruin.core.nodes import Array, Kernel, Mask
from symruin.core.precision import LATTICE, UNDERFLOW, Ball, wanted_bits

#: Errors are reported as so many times their estimates. That also covers the 5/3 by which extrapolation magnifies
#: the errors of rounding.
MARGIN = 2.0
#: A range's grids are refined for the points from this share of its top on. The others get a shorter range if need be.
NEAR = 0.25
#: What a scheme adds to its `method` for a law that has no formula.
BY_VALUES = "; the law's values are taken as right, and the lattices rounded down and up are a check"

#: One grid's solution: at any points, the values and the errors that a finer grid would not lessen, such as rounding.
GridSolution = Callable[[Array], tuple[Array, Array]]


class Level(NamedTuple):
    """What a scheme gives for one grid."""

    at: GridSolution
    #: The leading error of the grid before, over this one's: 4 where a second-order scheme halves its step.
    ratio: float = 4.0
    #: Every grid smears a jump alike, so their differences do not show it. `with_jumps(x, values, errors)` corrects
    #: the extrapolated values and their errors of discretization for the jumps that this grid can find at x.
    with_jumps: Callable[[Array, Array, Array], tuple[Array, Array]] | None = None
    #: Whether there is no error of discretization, and so no need of another grid.
    exact: bool = False


def meets_goal(values: Array, errors: Array, goal: float) -> Mask:
    """Where values meet a relative goal, or are known to underflow."""
    return ((errors <= goal * abs(values)) & (errors < np.inf)) | (abs(values) + errors < UNDERFLOW)


def outside(values: Array, *ends: tuple[Array, Array]) -> Array:
    """∞ where values are seen to lie outside two `ends`, each with its errors, and 0 elsewhere."""
    low, high = np.min([end - error for end, error in ends], 0), np.max([end + error for end, error in ends], 0)
    slack = LATTICE / 2 * abs(values) + UNDERFLOW
    return np.where((values < low - slack) | (values > high + slack), np.inf, 0.0)


def richardson(coarse: Array, fine: Array, ratio: float) -> Array:
    """Two solutions without their leading error, which is `ratio` times as large in the coarse one."""
    return fine + (fine - coarse) / (ratio - 1)


def extrapolate(
    solutions: Sequence[Array], ratios: Sequence[float] | None = None, weights: Sequence[float] = (1.0,)
) -> tuple[Array, Array]:
    """The limit of solutions on ever finer grids, and an estimate of its absolute error.

    `ratios` has one entry for each pair of successive grids, by default 4. The estimate is the largest change in the
    extrapolated values, each times its weight, from coarse to fine. There are two more solutions than weights.
    """
    better = map(richardson, solutions, solutions[1:], ratios or [4.0] * len(solutions))
    error = np.zeros_like(solutions[0])
    for weight, (before, limit) in zip(weights, pairwise(better), strict=True):
        error = np.maximum(error, weight * abs(limit - before))
    return limit, error


class StepControl:
    """How the error of discretization is judged. Grids can agree at one point by chance, so others must vouch too."""

    #: The `weights` of `extrapolate`. The change before the latest counts too, as far as second order brings it down.
    weights: tuple[float, ...] = (0.25, 1.0)
    #: Whether a point that has met the goal is left out of the finer grids.
    drops_points = False
    #: The relative error that smeared jumps may leave, if above the goal, before finer grids are tried for them alone.
    jump_tolerance = 0.0

    def witnesses(self, x: Array, top: float) -> Array:
        """The further points at which each grid is read."""
        return x[:0]

    def error(self, x: Array, top: float, values: Array, errors: Array) -> Array:
        """The errors at `x`, from the values and estimates at `x` followed by those at the witnesses."""
        return errors


class Probes(StepControl):
    """For a grid that is cheap to read anywhere: a point has at least the relative error of the probes around it."""

    jump_tolerance = LATTICE / 2
    #: So many probes are spaced evenly over the range, and so many on either side of a point count.
    _COUNT, _REACH = 256, 8

    def witnesses(self, x: Array, top: float) -> Array:
        return np.linspace(0, top, self._COUNT + 1)[1:]

    def error(self, x: Array, top: float, values: Array, errors: Array) -> Array:
        count = len(x)
        # The cap keeps a zero of the function from spoiling the points around it.
        relative = (errors[count:] / (abs(values[count:]) + TINY)).clip(max=1e-3)
        around = sliding_window_view(np.pad(relative, self._REACH, mode="edge"), 2 * self._REACH + 1).max(axis=1)
        nearest = (x / top * self._COUNT).astype(int).clip(0, self._COUNT - 1)
        return np.maximum(errors[:count], around[nearest] * abs(values[:count]))


class Neighbours(StepControl):
    """For a grid on which each part of the range costs an FFT of its own: only a point's close neighbours vouch."""

    drops_points = True
    _RATIOS = 1 + np.array([-3, -2, -1, 1, 2, 3]) / 997

    def witnesses(self, x: Array, top: float) -> Array:
        return np.outer(self._RATIOS, x).ravel()

    def error(self, x: Array, top: float, values: Array, errors: Array) -> Array:
        rows = errors.reshape(-1, len(x))
        size = rows.max(axis=0) + TINY
        return np.maximum(rows[0], size * np.sqrt(np.mean((rows / size) ** 2, axis=0)))


class LongerHistory(StepControl):
    """For an erratic error, where each point costs a sum of its own: one more grid vouches, and no other point."""

    weights = (0.25, 0.5, 0.75)


def refine_grids(
    levels: Iterable[Level],
    x: Array,
    top: float,
    goal: float,
    control: StepControl,
    known: tuple[Array, Array] | None = None,
) -> tuple[Array, Array]:
    """Values and absolute errors at `x`, from as many levels as the points near `top` need for the relative goal.

    `known` is a part of each value, with its error, that the levels leave out. With too few levels the errors are ∞.
    """
    values, changes, roundings, left = np.zeros_like(x), np.full_like(x, np.inf), np.zeros_like(x), np.arange(len(x))
    known_values, known_errors = known or np.zeros((2, len(x)))
    points, grids, pending_jumps = np.append(x, control.witnesses(x, top)), len(control.weights) + 2, None
    solutions: list[Array] = []
    ratios: list[float] = []

    def is_final(goal: float) -> Mask:
        """Where the goal is met, or a finer grid would gain little."""
        return (meets_goal(values, changes + roundings, goal) | (changes < roundings))[left]

    for level in levels:
        if level.exact:
            return level.at(x)
        latest, rounding = level.at(points)
        solutions, ratios = [*solutions, latest][-grids:], [*ratios, level.ratio][1 - grids :]
        if len(solutions) < grids:
            continue
        limit, change = extrapolate(solutions, ratios, control.weights)
        values[left] = limit[: len(left)] + known_values[left]
        changes[left] = MARGIN * control.error(x[left], top, limit, change)
        roundings[left] = MARGIN * rounding[: len(left)] + known_errors[left] + TINY
        done, near, pending_jumps = is_final(goal), x[left] >= NEAR * top, level.with_jumps
        # The search for jumps is costly, so it waits until some value would otherwise be accepted.
        if not (done[near].all() or (control.drops_points and done.any())):
            continue
        if pending_jumps:
            (values[left], changes[left]), pending_jumps = pending_jumps(x[left], values[left], changes[left]), None
        done &= is_final(max(goal, control.jump_tolerance))
        if done[near].all():
            break
        if control.drops_points:
            kept = np.tile(~done, len(points) // len(left))
            left, points, solutions = left[~done], points[kept], [solution[kept] for solution in solutions]
    if pending_jumps:
        values[left], changes[left] = pending_jumps(x[left], values[left], changes[left])
    return values, np.nan_to_num(changes + roundings, nan=np.inf, posinf=np.inf)


def cell_counts(top: float, step: float, least: int = 256) -> list[int]:
    """The numbers of cells of four or more grids on [0, top]. The first has at most this `step`, if there is room."""
    first = min(max(1 << max(math.ceil(math.log2(top / step)), 0), least), limits.MOST_GRID_CELLS // 8)
    return [first << k for k in range((limits.MOST_GRID_CELLS // first).bit_length())]


class LatticeKernel(Kernel):
    """A function from a scheme whose error falls as the square of the step. A subclass gives `levels`."""

    grounds = "its error is estimated from the differences between grids"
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
