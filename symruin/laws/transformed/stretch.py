"""The transform of a stretch of a survival function that has no formula. F is the transform of the whole."""

import math

import sympy as sp
from flint import fmpq

from symruin.core.balls import compile_balls, constant_ball
from symruin.core.nodes import Kernel, S, parameters
from symruin.core.precision import Ball, to_rational
from symruin.engines.laplace.delays import Delayed
from symruin.engines.laplace.split import Beyond, Split
from symruin.engines.laplace.transform import Transform
from symruin.engines.quadrature.integral_kernels import SampledTransform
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
        return Split(SampledTransform(law.measure, low, high, 0)(S), None, (high,), sp.S.Zero)(S) if bounded else None
    full, ends = (1 - law._transform) / S, [end for end in (low, high) if end not in (0, sp.oo)]
    delay = sp.S.Zero if high is sp.oo else sp.exp(-(high - low) * S)
    whole = sp.exp(low * S) * full if high is sp.oo else delay * Head(law, high, 0)(S)
    whole -= Head(law, low, 0)(S) if low != 0 else 0
    split = None
    if all(end.is_Rational for end in ends) and not (law.free_symbols or Delayed(full).periods or law._peaks):
        split = Beyond(full, low)(S) if low != 0 else full
        split -= delay * Beyond(full, high)(S) if high is not sp.oo else 0
    return Split(whole, split, tuple(ends), sp.S.Zero)(S)
