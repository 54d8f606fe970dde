"""Exponential polynomials: the inverse Laplace transform of a rational function, by residues."""

import math
from collections.abc import Iterator

import numpy as np
import sympy as sp
from flint import acb, acb_poly, acb_series, ctx, fmpq_mpoly

from symruin.core.balls import constant_ball, proven_with
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, TINY
from symruin.core.limits import MOST_POLES, MOST_RESIDUE_CONSTANTS
from symruin.core.nodes import Array, Kernel, S, X, at, parameters
from symruin.core.precision import FORMULA, Ball, accuracy, ball, refine, working_precision
from symruin.engines.algebra.ratios import Ratio, Ring, series_quotient
from symruin.engines.algebra.residues import pole_expressions, residue_sum
from symruin.engines.algebra.root_sum import factors_in_s, root_sum
from symruin.engines.algebra.roots import roots_of
from symruin.engines.laplace.delays import unfold

#: Arrays are worked through in blocks that stay in the processor's cache.
_BLOCK = 1 << 14

#: A pole r, and the polynomial p for which p(x) e^(rx) is its residue. A complex pole counts for its mirror too.
Mode = tuple[acb, acb_poly]


class ExpPoly:
    """The sum of the residues of e^(sx) times a Ratio. A polynomial part, which is an impulse at 0, is left out.

    If the function is known to be `bounded`, poles right of the imaginary axis are left out as well: they can
    only be there through a relation among the constants that cancels them.
    """

    def __init__(self, ring: Ring, ratio: Ratio, *, bounded: bool = False) -> None:
        self.ring, self.ratio, self.bounded = ring, ratio, bounded
        self.numbers = ring.numbers
        self.degree = int(ratio.bottom.degrees()[0])
        self._precision, self._modes = 0, list[Mode]()

    @cached_property
    def factors(self) -> list[tuple[fmpq_mpoly, int]]:
        """The irreducible factors of the denominator, with their multiplicities."""
        return factors_in_s(self.ratio.bottom)

    def _ball_poly(self, poly: fmpq_mpoly) -> acb_poly:
        constants = [ball(constant_ball(c)) for c in self.ring.constants]
        total = [acb(0)] * (max(poly.degrees()[0], 0) + 1)
        for (power, *rest), value in poly.terms():
            total[power] += math.prod((c ** int(n) for c, n in zip(constants, rest) if n), start=acb(value))
        return acb_poly(total)

    def _residues(self) -> Iterator[Mode]:
        def expansion(poly: fmpq_mpoly, count: int) -> list[acb_poly]:
            polys = [self._ball_poly(poly)]
            for k in range(1, count):
                polys.append(polys[-1].derivative() * (1 / acb(k)))
            return polys

        rest = self.ratio.bottom / math.prod((base**n for base, n in self.factors), start=self.ring.one)
        for base, order in self.factors:
            tops = expansion(self.ratio.top, order)
            # Each factor is expanded by itself, since their product cancels far more near a root.
            parts = [(expansion(b, order + 1)[b is base :], n) for b, n in (*self.factors, (rest, 1))]
            for root in roots_of(self.numbers(base)).balls():
                if self.bounded and root.real > 0:
                    continue
                with working_precision(terms=order):
                    powers = (acb_series([p(root) for p in polys[:order]]) ** n for polys, n in parts)
                    bottom = math.prod(powers, start=acb_series([1]))
                series = series_quotient([p(root) for p in tops], bottom.coeffs(), order)
                weight = 1 if root.imag.is_zero() else 2
                yield root, acb_poly([series[order - 1 - j] * weight / math.factorial(j) for j in range(order)])

    def modes(self) -> list[Mode]:
        """The modes, at no less than the working precision."""
        if self._precision < ctx.prec:
            precision = max(ctx.prec, 128, 3 * self._precision // 2)
            with working_precision(precision):
                self._modes, self._precision = list(self._residues()), precision
        return self._modes

    def ball(self, x: Ball) -> Ball:
        z, total = acb(x), acb(0)
        for root, poly in self.modes():
            if z.imag.is_zero() or root.imag.is_zero():
                total += poly(z) * (root * z).exp()
            else:
                mirror = (poly(z.conjugate()) * (root * z.conjugate()).exp()).conjugate()
                total += (poly(z) * (root * z).exp() + mirror) / 2
        return total.real if z.imag.is_zero() else total

    @cached_property
    def _double_modes(self) -> list[tuple[complex, list[complex], list[float]]]:
        """Each pole and its coefficients in doubles, with the coefficients' sizes for the error bound."""

        def fill_doubles(modes: list[Mode]) -> bool:
            return all(accuracy(z) >= 56 or z == 0 for root, poly in modes for z in (root, *poly.coeffs()))

        def size(c: acb) -> float:
            return float(c.abs_upper()) + float(c.rad()) / EPS + (0 if c == 0 else TINY / EPS * (abs(c) < 1e-290))

        modes = ((root, p.coeffs()) for root, p in refine(self.modes, start=128, ceiling=1024, enough=fill_doubles))
        return [(complex(root), list(map(complex, terms)), list(map(size, terms))) for root, terms in modes if terms]

    def doubles(self, x: Array) -> tuple[Array, Array | None]:
        modes = self._double_modes
        values = np.zeros_like(x)
        if all(r.imag == 0 >= r.real and len(c) == 1 and s[0] < 2 * c[0].real < 1e6 for r, c, s in modes):
            # Positive terms cannot cancel, and an exponent above underflow is rounded by 2e-13 at most.
            scratch = np.empty(min(_BLOCK, len(x)))
            for start in range(0, len(x), _BLOCK):
                block, out = x[start : start + _BLOCK], values[start : start + _BLOCK]
                term = scratch[: len(block)]
                for root, (weight,), _ in modes:
                    np.exp(np.multiply(block, root.real, out=term), out=term)
                    out += np.multiply(term, weight.real, out=term)
            return values, None
        errors = np.zeros_like(x)
        for start in range(0, len(x), _BLOCK):
            block, out, bound = (array[start : start + _BLOCK] for array in (x, values, errors))
            for root, weights, sizes in modes:
                decay = np.exp(block * root.real)
                if len(weights) == 1:
                    amplitude, phase = abs(weights[0]), np.angle(weights[0])
                    out += decay * (amplitude * np.cos(block * root.imag + phase) if root.imag else weights[0].real)
                else:
                    out += decay * (np.polyval(weights[::-1], block) * np.exp(1j * root.imag * block)).real
                decay += TINY
                decay *= (sizes[0] if len(sizes) == 1 else np.polyval(sizes[::-1], abs(block))) * EPS
                decay *= abs(block) * (3.1 * abs(root)) + (8 + 4 * len(weights) + len(modes))
                bound += decay
        return values, errors + TINY

    @cached_property
    def formula(self) -> sp.Expr:
        """The function as a real formula in `X`."""
        if parameters(self.ring.constants) and any(base.degrees()[0] > 2 for base, _ in self.factors):
            return root_sum(self.ring.expression(self.ratio), X)
        return sp.Add(*(residue_sum(self.ring, self.ratio, base, n, self.bounded) for base, n in self.factors))

    def poles(self) -> list[sp.Expr]:
        """The real poles: in radicals up to degree 2, and as `Root` constants beyond."""
        return [pole for base, _ in self.factors for pole in pole_expressions(self.ring, base)]


class RationalInverse(Kernel):
    """`RationalInverse(expr, bounded)`: the function whose transform is the rational function `expr` of `S`."""

    expr: sp.Expr
    bounded: bool
    method = "exact: the transform is rational, and is inverted by residues"
    tolerance = FORMULA
    analytic = closed = True
    proven = proven_with("function.ring.constants")

    @cached_property
    def function(self) -> ExpPoly:
        ring = Ring.of(self.expr)
        assert ring is not None
        return ExpPoly(ring, ring.ratio(self.expr), bounded=self.bounded and not parameters(self.expr))

    @property
    def brief(self) -> bool:
        return self.function.degree <= 2

    def ball(self, x: Ball) -> Ball:
        return self.function.ball(x)

    def doubles(self, x: Array) -> tuple[Array, Array | None]:
        return self.function.doubles(x)

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr:
        return self.function.formula if argument == X else at(self.function.formula, argument)


def highest_power(expr: sp.Expr) -> int:
    """A quick lower bound on the degree in `S`."""
    return max((abs(int(p.exp)) for p in expr.atoms(sp.Pow) if p.exp.is_Integer and p.has(S)), default=1)


def rational_inverse(expr: sp.Expr, *, bounded: bool = False, most: int = MOST_POLES) -> RationalInverse | None:
    """The exact inverse of a transform that is rational and of moderate size; None for any other."""
    expr = unfold(expr)
    if highest_power(expr) > most:
        return None
    ring = Ring.of(expr)
    if ring is None or (len(ring.constants) > MOST_RESIDUE_CONSTANTS and not parameters(expr)):
        return None
    kernel = RationalInverse(expr, bounded)
    return kernel if kernel.function.degree <= most else None
