"""The roots of a squarefree real polynomial, each known by an index that no precision changes."""

from functools import lru_cache

import sympy as sp
from flint import acb, acb_poly, arb, ctx, fmpq_poly

from symruin.core import limits
from symruin.core.balls import constant_ball, proven_with
from symruin.core.caching import cached_property
from symruin.core.errors import InvalidParameter, PrecisionError
from symruin.core.nodes import Constant, S, X
from symruin.core.precision import Ball, refine, to_fmpq, working_precision
from symruin.core.recipes import stored_as
from symruin.core.text_algebra import reads
from symruin.core.text_printer import unknown_beside
from symruin.engines.algebra.ratios import Ring
from symruin.engines.implicit_root import implicit_slope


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


def _polynomial(coefficients: tuple[sp.Expr, ...], s: sp.Symbol) -> sp.Expr:
    return sp.Add(*(c * s**k for k, c in enumerate(coefficients)))


def _shown(root: "Root | RightRoot") -> sp.Expr:
    poly = _polynomial(root.coefficients, s := unknown_beside(root.free_symbols, "s"))
    return sp.Function(type(root).__name__)(poly if s.name == "s" else sp.Lambda(s, poly), root.index)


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
        return _shown(self)

    def compute(self) -> Ball:
        root = roots_of(self.coefficients).balls()[self.index]
        return root.real if root.imag.is_zero() else root


@stored_as("right root")
class RightRoot(Constant):
    """`RightRoot(coefficients, index)`: a simple root with a positive real part, of a polynomial that may hold symbols.

    The real ones come first, in rising order, and then each complex one followed by its conjugate.
    """

    coefficients: tuple[sp.Expr, ...]
    index: int
    is_finite = True
    proven = proven_with("coefficients")

    @cached_property
    def display(self) -> sp.Expr:
        return _shown(self)

    def _eval_is_real(self) -> bool | None:
        return None if self.free_symbols else bool(self._among_roots().imag.is_zero())

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return implicit_slope(_polynomial(self.coefficients, X), self, symbol) if self.has(symbol) else sp.S.Zero

    def _among_roots(self) -> acb:
        upper = roots_of(self.coefficients).balls()
        every = [z for root in upper for z in ([root] if root.imag.is_zero() else [root, root.conjugate(exact=True)])]
        right = [z for z in every if z.real > 0]
        if len(every) < len(self.coefficients) - 1 or any(z.real.contains(0) for z in every):
            raise PrecisionError("The roots of the polynomial merge, or meet the imaginary axis; give other values.")
        if self.index >= len(right):
            raise InvalidParameter(f"The polynomial has only {len(right)} roots with a positive real part.")
        return right[self.index]

    def compute(self) -> Ball:
        root = self._among_roots()
        return root.real if root.imag.is_zero() else root


def _coefficients(unknown: sp.Symbol, poly: sp.Expr, index: sp.Expr) -> tuple[sp.Expr, ...]:
    poly = poly.xreplace({unknown: S})
    powers = (abs(int(power.exp)) for power in poly.atoms(sp.Pow) if power.exp.is_Integer and power.has(S))
    limits.within("the degree of a polynomial in the text", max(powers, default=1), limits.MOST_POLES)
    if not (poly.has(S) and poly.is_polynomial(S) and index.is_Integer and index >= 0 and (ring := Ring.of(poly))):
        raise InvalidParameter("A root needs a polynomial in s, and its place among the roots, counted from 0.")
    ratio = ring.ratio(poly)
    return tuple(c / ring.expression(ratio.bottom) for c in ring.numbers(ratio.top))


@reads("Root", "polynomial in s, index")
def _root_from_text(unknown: sp.Symbol, poly: sp.Expr, index: sp.Expr) -> sp.Expr:
    coefficients = _coefficients(unknown, poly, index)
    if any(c.free_symbols for c in coefficients) or index >= len(roots_of(coefficients)):
        raise InvalidParameter(f"Root needs a polynomial of numbers that has a root with the index {index}.")
    return Root(coefficients, int(index))


@reads("RightRoot", "polynomial in s, index")
def _right_root_from_text(unknown: sp.Symbol, poly: sp.Expr, index: sp.Expr) -> sp.Expr:
    return RightRoot(_coefficients(unknown, poly, index), int(index))
