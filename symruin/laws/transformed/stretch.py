"""The transform of a stretch of a survival function that has no formula. F is the transform of the whole."""

import math

import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq

from symruin.core.balls import compile_balls, constant_ball, is_proven
from symruin.core.caching import cached_property
from symruin.core.doubles import estimate
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import to_double, tolerance
from symruin.core.nodes import Array, Kernel, S, at, is_closed, parameters
from symruin.core.precision import LATTICE, Ball, to_fmpq, to_rational
from symruin.engines.laplace.bromwich import Line
from symruin.engines.laplace.delays import Delayed, Series
from symruin.engines.laplace.transform import Transform
from symruin.equations.inverse_transform import inverse_of
from symruin.laws.base import Law


class Head(Kernel):
    """`Head(law, point, k)(s)`: ∫ (point − y)^k e^(s(point − y)) P(X > y) dy over (0, point), for real s.

    It is the inverse at `point` of k! F(z)/(z − s)^(k+1).
    """

    law: Law
    point: sp.Expr
    k: int
    name = "head"

    def ball(self, s: fmpq) -> Ball:
        pole, law = to_rational(s), self.law
        expr = math.factorial(self.k) * (1 - law._known_transform) / (S * (S - pole) ** (self.k + 1))
        edge = sp.Max(pole, 0)
        transform = Transform(expr, edge, law._base, law._peaks, edge, bounded=False)
        return compile_balls(inverse_of(transform))(constant_ball(self.point))

    def derivative(self, argument: sp.Expr) -> sp.Expr:
        return Head(self.law, self.point, self.k + 1)(argument)


class Sampled(Kernel):
    """`Sampled(law, low, high, k)(s)`: ∫ (y − low)^k e^(−s(y − low)) P(X > y) dy over a finite range, for real s.

    It is for a law with no transform: Gauss's rule in doubles, on cells that shrink toward the ends.
    """

    law: Law
    low: sp.Expr
    high: sp.Expr
    k: int
    name = "transform"
    tolerance = LATTICE

    @cached_property
    def _rules(self) -> list[tuple[Array, Array, Array]]:
        """For two orders: the nodes, and the weights times the integrand and times its error."""
        low, width = to_double(self.low), to_double(self.high - self.low)
        graded, start = 2.0 ** -np.arange(0, 44, 0.5), max(to_double(self.law._support[0]) - low, 0)
        edges = np.union1d(np.r_[np.linspace(0, 1, 257), graded, 1 - graded[:24]] * (width - start) + start, 0)
        rules, half = [], np.diff(edges)[:, None] / 2
        for nodes, weights in map(np.polynomial.legendre.leggauss, (8, 5)):
            y = (edges[:-1, None] + half * (1 + nodes)).ravel()
            values, errors = estimate(self.law._sf, y + low)
            factor = (half * weights).ravel() * y**self.k
            rules.append((y, factor * values, factor * errors))
        return rules

    def ball(self, s: fmpq) -> Ball:
        rate = float(s)
        # The greatest exponent is kept out of the doubles, where it could overflow.
        top = max(-rate * self._rules[0][0][-1], 0)
        (fine, doubt), (coarse, _) = (np.array(parts) @ np.exp(-rate * y - top) for y, *parts in self._rules)
        return arb(fine, doubt + 4 * abs(fine - coarse) + 1e-13 * (1 + top) * fine) * arb(top).exp()

    def derivative(self, argument: sp.Expr) -> sp.Expr:
        return -Sampled(self.law, self.low, self.high, self.k + 1)(argument)


class Beyond(Kernel):
    """`Beyond(F, point)(s)`: ∫ e^(−su) P(X > point + u) du, for a smooth law and complex s right of F's singularities.

    As a function of the point it has the transform (F(z) − F(s))/(s − z), so all s share the values of F on one line.
    """

    expr: sp.Expr
    point: sp.Expr
    name = "beyond"
    analytic = True

    def ball(self, s: Ball) -> Ball:
        value = self.balls(np.array([s]))[0]
        return value if isinstance(s, acb) else value.real

    def balls(self, points: Ball) -> Ball:
        function, x, known = compile_balls(self.expr), to_fmpq(self.point), {}
        # The line asks for more precision than the points have, and a change in their last bits changes little.
        points = np.array([acb(s).mid() for s in points])

        def terms(z: Ball) -> Series:
            if ctx.prec not in known:
                known[ctx.prec] = function(points)
            here, found = function(z), {}
            for i, (s, value) in enumerate(zip(points, known[ctx.prec])):
                upper = (here - value) / (s - z)
                if s.imag == 0:
                    found[fmpq(2 * i)] = upper
                else:
                    lower = (here - value.conjugate()) / (s.conjugate() - z)
                    found[fmpq(2 * i)], found[fmpq(2 * i + 1)] = (upper + lower) / 2, (upper - lower) / acb(0, 2)
            return found

        line = Line(terms, arb(fmpq(37, 100) / x).mid(), x, x, ctx.prec)
        parts = [line.invert(fmpq(i), x, 8 * line.order) for i in range(2 * len(points))]
        return np.array([acb(real, imaginary) for real, imaginary in zip(parts[::2], parts[1::2])])


class Split(Kernel):
    """`Split(whole, split, periods, growth)(s)`: a transform with its delays in view in `split`, or hidden if None.

    `whole` is the same function. The terms of `split` may have singularities up to `growth`, where it has none.
    """

    whole: sp.Expr
    split: sp.Expr | None
    periods: tuple[sp.Expr, ...]
    growth: sp.Expr
    name = "transform"
    analytic = True

    @cached_property
    def closed(self) -> bool:
        return is_closed(self.whole)

    @cached_property
    def proven(self) -> bool:
        return is_proven(self.whole)

    @cached_property
    def tolerance(self) -> float:
        return tolerance(self.whole)

    def term_abscissa(self, argument: sp.Expr) -> float:
        return to_double((self.growth - at(argument, 0)) / argument.diff(S))

    @cached_property
    def _real_only(self) -> bool:
        return bool(self.whole.atoms(Head, Sampled))

    def _tree(self, points: Ball) -> sp.Expr:
        if not self._real_only or all(acb(s).imag == 0 for s in points):
            return self.whole
        if self.split is None or not all(acb(s).real > constant_ball(self.growth) for s in points):
            raise PrecisionError("This law's transform is known on the real axis only; use method='lattice'.")
        return self.split

    def ball(self, s: Ball) -> Ball:
        if isinstance(s, acb) and s.imag == 0 and self._real_only:
            return acb(self.ball(s.real))
        return compile_balls(self._tree([s]))(s)

    def balls(self, points: Ball) -> Ball:
        if self._real_only and all(acb(s).imag == 0 for s in points):
            return super().balls(points)
        return compile_balls(self._tree(points))(points)

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr | None:
        return at(self.whole, argument) if self.closed else None

    def unfolded(self, argument: sp.Expr) -> sp.Expr | None:
        return None if self.split is None else at(self.split, argument)

    def derivative(self, argument: sp.Expr) -> sp.Expr:
        slope = self.whole.diff(S)
        return Split(slope, slope if self.split == self.whole else None, self.periods, self.growth)(argument)


class Wrapping(Law):
    """A law whose survival function is a part of another's, moved or scaled."""

    def _stretch(self, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
        """`stretch_transform`, handed on to the law inside."""
        raise NotImplementedError


def stretch_transform(law: Law, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """∫ e^(−S(y − low)) P(X > y) dy over (low, high), from the law's own transform."""
    if isinstance(law, Wrapping) and not parameters((law, low, high)):
        return law._stretch(low, high)
    if law._transform is None:
        bounded = high is not sp.oo and not parameters((law, low, high))
        return Split(Sampled(law, low, high, 0)(S), None, (high,), sp.S.Zero)(S) if bounded else None
    full, ends = (1 - law._transform) / S, [end for end in (low, high) if end not in (0, sp.oo)]
    delay = sp.S.Zero if high is sp.oo else sp.exp(-(high - low) * S)
    whole = sp.exp(low * S) * full if high is sp.oo else delay * Head(law, high, 0)(S)
    whole -= Head(law, low, 0)(S) if low != 0 else 0
    split = None
    if all(end.is_Rational for end in ends) and not (law.free_symbols or Delayed(full).periods or law._peaks):
        split = Beyond(full, low)(S) if low != 0 else full
        split -= delay * Beyond(full, high)(S) if high is not sp.oo else 0
    return Split(whole, split, tuple(ends), sp.S.Zero)(S)
