"""Coefficients of a generating function from its values on a circle, in Arb.

The discrete Fourier transform of M values on |z| = r gives cₖrᵏ + cₖ₊ₘr^(k+M) + …, so that what wraps around is at
most r^M/(1 − r^M) times the largest coefficient. The bound goes into each ball, which makes it a proof.
"""

from collections.abc import Callable

import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq

from symruin.core import limits
from symruin.core.balls import compile_balls, constant_ball, proven_with
from symruin.core.caching import cached_property
from symruin.core.errors import PrecisionError
from symruin.core.nodes import Indices, Kernel
from symruin.core.precision import Ball, working_precision


def arc(rate: arb, size: int, n: int) -> Ball:
    """zⁿ at z = e^(rate − 2πij/size), for j from 0 to size/2."""
    turn, block = -2 * arb.pi() / size, 1 << (size.bit_length() // 2)
    # Two short tables keep each ball one multiplication wide.
    fine = np.array([acb(rate * n, turn * (j * n % size)).exp() for j in range(block)])
    coarse = np.array([acb(0, turn * (j * n % size)).exp() for j in range(0, size // 2 + 1, block)])
    return np.outer(coarse, fine).ravel()[: size // 2 + 1]


def arc_mean(values: Ball) -> arb:
    """The mean over the whole circle of a function that is real on the real axis, from its values on an `arc`."""
    return (2 * values.sum() - values[0] - values[-1]).real / (2 * len(values) - 2)


class BallCircle:
    """Enough points for `count` coefficients, each to 2^-bits of the largest. Use it at its `precision`."""

    def __init__(self, count: int, bits: int, spare: int = 1) -> None:
        self.size = max(1 << (spare * count - 1).bit_length(), 8)
        if self.size > limits.MOST_CIRCLE_POINTS:
            raise PrecisionError(
                f"{count:,} lattice points are too many for ball arithmetic; ask for doubles, or a smaller argument."
            )
        self.count, self.bits = count, bits
        self.precision = bits + bits * count // self.size + 2 * self.size.bit_length() + 8

    def powers(self, n: int) -> Ball:
        """zⁿ at the points of the upper half. The others are their mirror images."""
        return arc(-self.bits * arb.const_log2() / self.size, self.size, n)

    def _radii(self, count: int, sign: int) -> Ball:
        factors = np.full(count, arb(2) ** (arb(-sign * self.bits) / self.size), dtype=object)
        factors[0] = arb(1)
        return np.multiply.accumulate(factors)

    def values(self, coefficients: Ball) -> Ball:
        """A polynomial at the points."""
        padded = [*(coefficients * self._radii(len(coefficients), 1)), *[0] * (self.size - len(coefficients))]
        return np.array(acb.dft(padded)[: self.size // 2 + 1])

    def _wrapped(self, largest: Ball) -> arb:
        return arb(0, arb(largest).abs_upper() * arb(2) ** (1 - self.bits))

    def coefficients(self, values: Ball, largest: Ball = 1) -> Ball:
        """The first `count` coefficients of a real series, none of whose coefficients is above `largest`."""
        whole = [*values, *(acb(value).conjugate() for value in values[-2:0:-1])]
        found = np.array([c.real for c in acb.dft(whole, True)[: self.count]])
        return found * self._radii(self.count, -1) + self._wrapped(largest)

    def last_coefficient(self, values: Ball, largest: Ball = 1) -> arb:
        """The last of those alone."""
        return arc_mean(values * self._last_powers) + self._wrapped(largest)

    @cached_property
    def _last_powers(self) -> Ball:
        return self.powers(1 - self.count)


class BallTable:
    """The first terms of a sequence, which `compute(count)` gives at the working precision, kept for reuse."""

    def __init__(self, compute: Callable[[int], Ball]) -> None:
        self.compute, self.precision, self.terms = compute, 0, np.empty(0, dtype=object)

    def first(self, count: int) -> Ball:
        if count > len(self.terms) or self.precision < ctx.prec:
            # Requests tend to creep up, in length or in precision, so each new table has room to spare.
            longer = count > len(self.terms)
            size = max(count, min(2 * len(self.terms), count + 4096)) if longer else min(len(self.terms), 2 * count)
            precision = -(-(ctx.prec + 16) // 64) * 64
            with working_precision(precision):
                self.terms, self.precision = self.compute(size), precision
        return self.terms[:count]

    def at(self, places: Indices | list[int]) -> Ball:
        """Some terms, no tighter than the working precision would give: `refine` must see that more of it helps."""
        terms = self.first(int(max(places)) + 1)[places]
        slack = arb(2) ** max(self.precision - ctx.prec - 16, 0)
        return np.array([t if t.is_exact() else t + arb(0, t.rad() * slack) for t in terms], dtype=object)


class Coefficient(Kernel):
    """`Coefficient(tree, largest)(n)`: the coefficient of Xⁿ, in a series with none above `largest` in size."""

    tree: sp.Expr
    largest: sp.Expr
    name = "coefficient"
    method = "series: the generating function is expanded by a Fourier transform in Arb"
    proven = proven_with("tree")

    @cached_property
    def table(self) -> BallTable:
        def compute(count: int) -> Ball:
            circle = BallCircle(count, ctx.prec, spare=2)
            with working_precision(circle.precision):
                values = compile_balls(self.tree)(circle.powers(1))
                return circle.coefficients(values, constant_ball(self.largest))

        return BallTable(compute)

    def ball(self, n: fmpq) -> Ball:
        return self.table.at([int(n.floor())])[0]
