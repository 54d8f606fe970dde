"""Two curves that are found by a choice at each point: Chernoff's bound, and the tightest of several bounds."""

from collections.abc import Callable
from functools import reduce

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core.balls import compile_balls, is_proven
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, TINY, estimate
from symruin.core.evaluate import best_ball, to_double, tolerance
from symruin.core.nodes import Array, Kernel, S, at, formula, is_closed
from symruin.core.precision import GUARD, Ball, ball, real, to_fmpq, wanted_bits, working_precision
from symruin.engines.inverse import Inverse
from symruin.engines.search import roots


def _crossings(function: Callable[[Array], Array], levels: Array) -> Array:
    """About where a rising function reaches each level, between −32 and 32."""
    grid = np.linspace(-32, 32, 129)
    heights = function(grid)
    # Far to the left the values are rounding errors, and far to the right they may overflow.
    heights[np.isnan(heights) & (grid > 0)] = np.inf
    cell = (np.searchsorted(np.fmin.accumulate(heights[::-1])[::-1], levels) - 1).clip(0, len(grid) - 2)
    ends = np.array([cell, cell + 1])
    return roots(lambda y, which: function(y) - levels[which], grid[ends], heights[ends] - levels, atol=1e-7)


class Chernoff(Kernel):
    """`Chernoff(cgf, end, scale)(x)`: the infimum over 0 ≤ t ≤ `end` of e^(cgf(t) − tx), for x above the mean.

    `cgf` is a tree in `S`. The exponent is convex, so a tangent at a point near its minimum bounds what is missed.
    """

    cgf: sp.Expr
    end: sp.Expr
    scale: sp.Expr
    name = "chernoff"
    method = "a search for the best exponent"

    @cached_property
    def proven(self) -> bool:
        return is_proven(self.cgf)

    @cached_property
    def slope(self) -> sp.Expr:
        return self.cgf.diff(S)

    def ball(self, x: fmpq) -> Ball:
        bits = wanted_bits() + 4 + int((x / to_fmpq(to_double(self.scale))).ceil()).bit_length()
        with working_precision(bits // 2 + 12 + GUARD):
            found = ball(Inverse(self.slope, 1, sp.S.Zero, self.end, 1 / self.scale).ball(x))
        with working_precision(bits + 64):
            t = found.lower().fmpq()
            if t <= 0:
                return arb(1).union((-found.upper() * x).exp())
            value, slope = (ball(real(best_ball(tree, t, bits + 8))) for tree in (self.cgf, self.slope))
            exponent = value - t * x
            return exponent.union(exponent - abs(slope - x) * (found.upper() - t)).exp()

    def doubles(self, x: Array) -> tuple[Array, Array]:
        end, unit = to_double(self.end), 1 / to_double(self.scale)

        def point(y: Array) -> Array:
            return 1 / (np.exp(-y) / unit + 1 / end)

        if not np.isfinite(estimate(self.slope, point(np.zeros(1)))[1]).all():
            return np.zeros_like(x), np.full_like(x, np.inf)
        y = _crossings(lambda y: np.log(estimate(self.slope, point(y))[0]), np.log(x))
        t, left, right = point(y), point(y - 1e-6), point(y + 1e-6)
        (before, error_before), (after, error_after) = estimate(self.slope, left), estimate(self.slope, right)
        value, error = estimate(self.cgf, t)
        error += (after - before + error_before + error_after) * (right - left) + 4 * EPS * (abs(value) + t * x)
        values = np.exp(value - t * x)
        bracketed = (before + error_before < x) & (after - error_after > x) & (error < 0.1)
        return values, np.where(bracketed, values * (1.1 * error + 2 * EPS) + TINY, np.inf)


class Envelope(Kernel):
    """`Envelope(trees, side)(x)`: the least (side 1) or greatest (−1) of some trees, that is, the tightest bound."""

    trees: tuple[sp.Expr, ...]
    side: int
    name = "tightest"

    @cached_property
    def proven(self) -> bool:
        return all(map(is_proven, self.trees))

    @cached_property
    def tolerance(self) -> float:
        return max(map(tolerance, self.trees))

    @cached_property
    def closed(self) -> bool:
        return all(map(is_closed, self.trees))

    def _best(self, values: list[Ball]) -> Ball:
        return reduce(arb.min if self.side > 0 else arb.max, (ball(real(value)) for value in values))

    def ball(self, x: fmpq) -> Ball:
        # Most of the trees are seen at a glance not to be the tightest, and the dear ones are then left there.
        rough = [ball(real(best_ball(tree, x, 8))) for tree in self.trees]
        best = self._best(rough)
        close = [tree for tree, value in zip(self.trees, rough) if not self.side * (value - best) > 0]
        return self._best([best_ball(tree, x, wanted_bits()) for tree in close])

    def enclose(self, x: fmpq, width: float) -> Ball:
        return self._best([compile_balls(tree)(x) for tree in self.trees])

    def doubles(self, x: Array) -> tuple[Array, Array]:
        values, errors = np.array([estimate(tree, x) for tree in self.trees]).swapaxes(0, 1)
        for i, j in zip(*np.nonzero(~np.isfinite(errors))):
            rough = ball(real(best_ball(self.trees[i], to_fmpq(float(x[j])), 8)))
            values[i, j], errors[i, j] = float(rough), float(rough.rad()) + EPS * abs(float(rough)) + TINY
        values = self.side * values
        best = values.min(axis=0)
        rivals = ~(values - errors > (values + errors).min(axis=0))
        return self.side * best, np.where(rivals, errors, 0).max(axis=0)

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr | None:
        if not self.closed:
            return None
        bodies = (at(formula(tree), argument) for tree in self.trees)
        return (sp.Min if self.side > 0 else sp.Max)(*bodies, evaluate=False)
