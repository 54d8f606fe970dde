"""Probabilities and tails in Panjer's class from the recurrence itself.

The incomplete gamma and beta functions that state the tails lose their digits, or take minutes, when both of their
arguments are large. Sums of positive terms do neither.
"""

import math

import numpy as np
import sympy as sp
from flint import arb, ctx, fmpq

from symruin.core.balls import compile_balls, constant_ball, proven_with
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, TINY, estimate
from symruin.core.evaluate import best_ball, to_double
from symruin.core.limits import MOST_COUNT_CELLS
from symruin.core.nodes import Array, Kernel, at
from symruin.core.precision import FORMULA, Ball, ball, real
from symruin.engines.measure import CountMeasure

#: Special functions serve up to this argument, and where the terms fall more slowly than this ratio.
_LARGE, _SLOW = 1000, 0.999


class Recurrent(Kernel):
    """`Recurrent(law, kind, tree)(n)`: the "pmf", "cdf" or "sf" at whole n, for which `tree` is the formula."""

    law: CountMeasure
    kind: str
    tree: sp.Expr
    closed = brief = True
    tolerance = FORMULA
    proven = proven_with("tree")

    @property
    def name(self) -> str:
        return self.kind

    @cached_property
    def _shape(self) -> tuple[float, float, int]:
        """a, b and the most likely value."""
        assert self.law.panjer is not None
        (a, b), (low, high) = self.law.panjer, self.law.support
        return to_double(a), to_double(b), int(min(max(to_double(b) / to_double(1 - a), low), high))

    def _sum(self, n: int, upward: bool) -> arb:
        """P(N > n) or P(N ≤ n), on the side where the terms fall. Those left out are below a geometric series."""
        a, b = (ball(constant_ball(c)) for c in self.law.panjer or ())
        k, end = (n + 1, self.law.support[1]) if upward else (n, self.law.support[0])
        total = term = ball(real(compile_balls(self.law.mass)(fmpq(k))))
        small = abs(term).mid() * arb(2) ** -ctx.prec
        for _ in iter(int, 1) if end is sp.oo else range(abs(int(end) - k)):
            ratio = a + b / (k + 1) if upward else 1 / (a + b / k)
            term, k = term * ratio, k + (1 if upward else -1)
            if term < small and (largest := ratio.max(a) if upward else ratio) < 1:
                return total + arb(0, (term / (1 - largest)).abs_upper())
            total += term
        return total

    def ball(self, n: fmpq) -> Ball:
        if self.kind == "pmf" or not _LARGE < n < self.law.support[1] or self._shape[0] > _SLOW:
            return real(compile_balls(self.tree)(n))
        upward = int(n) >= self._shape[2]
        found = self._sum(int(n), upward)
        return found if upward == (self.kind == "sf") else 1 - found

    @cached_property
    def _table(self) -> tuple[int, Array] | None:
        """The first cell and the values, between the points where the probabilities underflow."""
        (a, b, mode), (low, high) = self._shape, self.law.support
        reach = 40 * math.sqrt(abs(a + b)) / (1 - a) + 800 / (1 - max(a, 0)) if a < 1 else math.inf
        if reach > MOST_COUNT_CELLS:
            return None
        first, last = int(max(mode - int(reach), low)), int(min(mode + int(reach), high))
        wide = [np.longdouble(str(c.evalf(25))) for c in self.law.panjer or ()]
        ratios = wide[0] + wide[1] / np.arange(first + 1, last + 1, dtype=np.longdouble)
        left, right = np.cumprod(1 / ratios[: mode - first][::-1])[::-1], np.cumprod(ratios[mode - first :])
        masses = np.concatenate([left, [1], right]) * float(best_ball(self.law.mass, fmpq(mode), 56))
        if (first > low and masses[0] > TINY / 1e9) or (last < high and masses[-1] > TINY / 1e9):
            return None
        if self.kind == "sf":
            values = np.append(np.cumsum(masses[::-1])[::-1], [0, 0])
        else:
            values = np.pad(masses, 1) if self.kind == "pmf" else np.cumsum(np.pad(masses, 1))
        return first - 1, values.astype(float)

    def doubles(self, x: Array) -> tuple[Array, Array]:
        if self._table is None:
            return estimate(self.tree, x)
        start, table = self._table
        values = table[(x - start).clip(0, len(table) - 1).astype(int)]
        # Near the end of a binomial law, a + b/n is the difference of two large numbers.
        steps = len(table) + (0 if self._shape[0] >= 0 else 30 * float(self.law.support[1]))
        return values, values * (8 * EPS + 4 * steps * float(np.finfo(np.longdouble).eps)) + TINY

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr:
        return at(self.tree, argument)
