"""Transforms of stretches of a survival function, with their delays in view. F is the transform of the whole."""

import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq

from symruin.core.balls import compile_balls, constant_ball, proven_with
from symruin.core.caching import cached_property
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import to_double, tolerance_of
from symruin.core.nodes import Applied, Kernel, S, at, is_closed
from symruin.core.precision import Ball, to_fmpq
from symruin.engines.laplace.bromwich import Line
from symruin.engines.laplace.delays import Series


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
    proven = proven_with("whole")
    tolerance = tolerance_of("whole")

    @cached_property
    def closed(self) -> bool:
        return is_closed(self.whole)

    def term_abscissa(self, argument: sp.Expr) -> float:
        return to_double((self.growth - at(argument, 0)) / argument.diff(S))

    @cached_property
    def _real_only(self) -> bool:
        return any(node.has(S) and not node.args[0].analytic for node in self.whole.atoms(Applied))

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
