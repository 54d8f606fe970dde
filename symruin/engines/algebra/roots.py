"""The roots of a squarefree real polynomial, each known by an index that no precision changes."""

from functools import lru_cache

import sympy as sp
from flint import acb, acb_poly, arb, ctx, fmpq_poly

from symruin.core.balls import constant_ball, proven_with
from symruin.core.caching import cached_property
from symruin.core.errors import PrecisionError
from symruin.core.nodes import Constant
from symruin.core.precision import Ball, refine, to_fmpq, working_precision
from symruin.core.recipes import stored_as


class Roots:
    """The real roots in rising order, then those above the real axis by rising real part."""

    def __init__(self, coefficients: tuple[sp.Expr, ...]) -> None:
        self.coefficients, self._precision = coefficients, 128
        found = self._isolate(self._precision)
        self._roots = sorted(found, key=lambda z: (not z.imag.is_zero(), z.real.mid(), z.imag.mid()))
        self.real_count = sum(z.imag.is_zero() for z in self._roots)

    def __len__(self) -> int:
        return len(self._roots)

    def balls(self) -> list[acb]:
        """The roots at the working precision."""
        if self._precision < ctx.prec:
            precision = max(ctx.prec, 3 * self._precision // 2)
            finer = self._isolate(precision)
            matches = [[new for new in finer if new.overlaps(old)] for old in self._roots]
            if any(len(match) != 1 for match in matches):
                raise PrecisionError("Two roots of a polynomial are too close to be told apart.")
            self._roots, self._precision = [match[0] for match in matches], precision
        return self._roots

    def _isolate(self, precision: int) -> list[acb]:
        if all(c.is_Rational for c in self.coefficients):
            with working_precision(precision):
                exact = fmpq_poly([to_fmpq(c) for c in self.coefficients]).complex_roots()
            return [z for z, _ in exact if z.imag >= 0]
        found = refine(self._isolate_balls, start=2 * precision, ceiling=16 * precision, enough=lambda z: z is not None)
        if found is None:
            raise PrecisionError("The roots of a polynomial with irrational coefficients could not be separated.")
        return found

    def _isolate_balls(self) -> list[acb] | None:
        """The roots to half the working precision; None where that does not separate them."""
        bits = ctx.prec // 2
        values = [acb(constant_ball(c)) for c in self.coefficients]
        if values[-1].contains(0):
            return None
        poly = acb_poly(values)
        least = poly.root_bound() if values[0].contains(0) else 1 / acb_poly(values[::-1]).root_bound()
        try:
            found = [-values[0] / values[1]] if len(values) == 2 else poly.roots(tol=least * arb(2) ** -bits)
        except ValueError:
            return None
        # A ball on the real axis holds a real root if its mirror image meets no other ball.
        on_axis = [z for z in found if z.imag.contains(0)]
        if any(sum(z.conjugate().overlaps(other) for other in found) > 1 for z in on_axis):
            return None
        return [acb(z.real) for z in on_axis] + [z for z in found if z.imag > 0]


#: The roots of the polynomial with these numeric coefficients, lowest first.
roots_of = lru_cache(maxsize=256)(Roots)


@stored_as("root")
class Root(Constant):
    """`Root(coefficients, index)`: a root that has no radicals, counted as in `Roots`."""

    coefficients: tuple[sp.Expr, ...]
    index: int
    is_finite = True
    proven = proven_with("coefficients")

    def _eval_is_real(self) -> bool:
        return self.index < roots_of(self.coefficients).real_count

    @cached_property
    def display(self) -> sp.Expr:
        s = sp.Symbol("s")
        return sp.Function("Root")(sp.Add(*(c * s**k for k, c in enumerate(self.coefficients))), self.index)

    def compute(self) -> Ball:
        root = roots_of(self.coefficients).balls()[self.index]
        return root.real if root.imag.is_zero() else root
