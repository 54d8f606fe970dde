"""Bounds off the real axis for a special function in a user's transform, where no theorem here gives them.

They are taken from its values, with a margin, along the same edges as proven bounds and far beyond. So a
kink or a narrow peak that it stands for is seen. An inversion that rests on them is confirmed, and never proved.
"""

import cmath
import math
from abc import abstractmethod
from collections.abc import Callable
from fractions import Fraction
from itertools import takewhile

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symruin.core.balls import compile_balls
from symruin.core.nodes import S
from symruin.core.precision import accuracy, log_size, refine
from symruin.engines.laplace.edge_arithmetic import Analytic, Asymptote, Extent, TooLoose, Unbounded

_MARGIN = 2
_TURNS = acb(1), acb(0, 1), acb(-1), acb(0, -1)
#: The far part is sampled at these powers of 2 times its radius, or at least at the first few.
_OCTAVES, _FEWEST = (0, 0.5, 1, 2, 3, 4, 6, 8, 12, 16, 24, 40), 8
#: A function that falls faster than this power counts as falling like it.
_STEEPEST = -8
#: Each function is analytic but on the real axis left of this point of its last argument.
_CUTS: dict[type, sp.Expr | None] = {
    **dict.fromkeys((sp.gamma, sp.loggamma, sp.lowergamma, sp.besseli, sp.besselj, sp.besselk), sp.S.Zero),
    **dict.fromkeys((sp.erf, sp.erfc)),
    sp.factorial: sp.S.NegativeOne,
    sp.LambertW: -1 / sp.E,
}


def is_sampled(factor: sp.Expr) -> bool:
    """Whether a factor is one of those functions of s, or a power of one."""
    base, power = (factor.base, factor.exp) if factor.is_Pow else (factor, sp.S.One)
    return type(base) in _CUTS and base.args[-1].has(S) and not sp.Tuple(power, *base.args[:-1]).has(S)


def guards(factor: sp.Expr) -> list[sp.Expr]:
    """Logarithms that are analytic only where such a factor is."""
    base, power = (factor.base, factor.exp) if factor.is_Pow else (factor, sp.S.One)
    z, cut = base.args[-1], _CUTS[type(base)]
    if (power.is_Integer and power > 0) or isinstance(base, sp.gamma | sp.factorial):
        return [] if cut is None else [sp.log(z - cut, evaluate=False)]
    if not isinstance(base, sp.besseli | sp.besselk | sp.erfc):
        raise Unbounded(f"the zeros of its part '{type(base).__name__}' are not known")
    # These have no zero in the right half-plane.
    return [sp.log(z, evaluate=False), sp.log(sp.Pow(z, 2, evaluate=False), evaluate=False)]


class FromValues(Analytic):
    """A function whose bounds are taken from its values."""

    @abstractmethod
    def _at(self, z: acb) -> acb: ...

    def jet(self, centre: acb, radius: arb, extent: Extent) -> tuple[acb, acb, arb]:
        value, steps = self._at(centre), [radius.max(abs(centre) * 2.0**-16).upper() * turn for turn in _TURNS]
        rises = [self._at(centre + step) - value for step in steps]
        slope = sum(rise / step for rise, step in zip(rises, steps)) / len(steps)
        rest = max((rise - slope * step).abs_upper() for rise, step in zip(rises, steps))
        return value, slope, 2 * _MARGIN * rest / abs(steps[0]) ** 2

    @staticmethod
    def _far_form(at: Callable[[acb], acb], extent: Extent) -> Asymptote:
        # Arb cannot give every function at every huge argument.
        radii = [extent.least * 2.0**octave for octave in _OCTAVES]
        radii = list(takewhile(lambda radius: accuracy(at(acb(radius))) > 16, radii))
        if len(radii) < _FEWEST:
            raise TooLoose
        before, last = at(acb(radii[-1] / 2)), at(acb(radii[-1]))
        fall = max((log_size(last) - log_size(before)) / math.log(2), _STEEPEST)
        if not fall < -_STEEPEST:
            raise TooLoose
        power = fmpq(*Fraction(fall).limit_denominator(1000).as_integer_ratio())
        middle, widest = (last / radii[-1] ** power).mid(), min(extent.angle, math.pi)
        points = [acb(cmath.rect(1, share * widest)) * radius for radius in radii for share in (0, 0.5, 0.8, 1)]
        points = [acb(z.real.max(extent.left), z.imag) if extent.left.is_finite() else z for z in points]
        return Asymptote(power, middle, _MARGIN * max((at(z) / z**power - middle).abs_upper() for z in points))


class Sampled(FromValues):
    """A tree in `S`, in a region where it is known to be analytic."""

    def __init__(self, tree: sp.Expr) -> None:
        self.function = compile_balls(tree)

    def _at(self, z: acb) -> acb:
        value = acb(refine(lambda: self.function(z.mid()), ctx.prec - 8, ceiling=ctx.prec + 512, patient=True))
        if not value.is_finite():
            raise TooLoose
        return value

    def domain(self) -> None:
        return None

    def asymptote(self, extent: Extent) -> Asymptote:
        return self._far_form(self._at, extent)
