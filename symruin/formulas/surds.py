"""A constant with one square root in it, as a root of a quadratic."""

from dataclasses import dataclass

import sympy as sp
from flint import fmpq_mpoly

from symruin.core.nodes import S
from symruin.engines.algebra.ratios import Ratio, Ring, reduced
from symruin.formulas.compact import by_power


def radicals(expr: sp.Basic) -> list[sp.Pow]:
    """The powers with half an odd number as exponent."""
    return [power for power in expr.atoms(sp.Pow) if power.exp.is_Rational and power.exp.q == 2]


def with_radical(expr: sp.Expr, radicand: sp.Expr, value: sp.Expr) -> sp.Expr:
    """An expression with `value` for the square root of `radicand`."""
    return expr.xreplace({power: value**power.exp.p for power in radicals(expr) if power.base == radicand})


@dataclass(frozen=True)
class Surd:
    """centre + weight·√radicand."""

    centre: sp.Expr
    weight: sp.Expr
    radicand: sp.Expr

    @classmethod
    def of(cls, constant: sp.Expr) -> "Surd | None":
        """None unless it is a rational function of one square root, with neither part 0."""
        radicands = {power.base for power in radicals(constant)}
        if len(radicands) != 1 or (radicand := radicands.pop()).is_negative:
            return None
        function = with_radical(constant, radicand, S)
        if (ring := Ring.of(sp.Add(function, radicand, evaluate=False))) is None:
            return None
        ratio, square = ring.ratio(function), ring.ratio(radicand)

        def halves(poly: fmpq_mpoly) -> list[Ratio]:
            terms = [(k % 2, Ratio(c, ring.one) * square ** (k // 2)) for k, c in by_power(poly, 0).items()]
            return [sum((term for odd, term in terms if odd == side), square * 0) for side in (0, 1)]

        (a, b), (c, d) = halves(ratio.top), halves(ratio.bottom)
        if not (norm := c * c - d * d * square):
            return None
        parts = (a * c - b * d * square) / norm, (b * c - a * d) / norm
        centre, weight = (ring.expression(part, factored=True) for part in parts)
        return cls(centre, weight, radicand) if all(parts) else None

    def __neg__(self) -> "Surd":
        return Surd(-self.centre, -self.weight, self.radicand)

    @property
    def side(self) -> int | None:
        """1 for the greater root of its quadratic, −1 for the lesser; None where the symbols leave it open."""
        weight = self.weight.xreplace(dict.fromkeys(self.weight.atoms(sp.Abs), sp.S.One))
        return 1 if weight.is_positive else -1 if weight.is_negative else None

    @property
    def norm(self) -> sp.Expr:
        """Its product with the other root."""
        return reduced(self.centre**2 - self.weight**2 * self.radicand)

    def quadratic(self) -> tuple[Ring, fmpq_mpoly]:
        """The polynomial in `S` that it is a root of."""
        monic = S**2 - 2 * self.centre * S + self.norm
        ring = Ring.of(monic)
        assert ring is not None
        return ring, ring.ratio(monic).top

    def radical(self, name: sp.Expr) -> sp.Expr:
        """Its square root, in terms of a name for the whole."""
        return (name - self.centre) / self.weight
