"""A constant with one square root in it, as a root of a quadratic."""

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp
from flint import fmpq_mpoly

from symruin.core.caching import cached_property
from symruin.core.limits import MOST_COLLECTED_TERMS
from symruin.core.named import Part
from symruin.core.nodes import S
from symruin.engines.algebra.ratios import Ratio, Ring, reduced
from symruin.formulas.compact import by_power, size


def _is_radical(node: sp.Basic) -> bool:
    return bool(node.is_Pow and node.exp.is_Rational and node.exp.q == 2)


@lru_cache(maxsize=4096)
def _irrational(expr: sp.Basic) -> frozenset[sp.Basic]:
    """The square roots, absolute values and named parts of an expression, outside those parts."""
    if isinstance(expr, Part):
        return frozenset([expr])
    return frozenset([expr] * (_is_radical(expr) or isinstance(expr, sp.Abs))).union(*map(_irrational, expr.args))


def radicals(expr: sp.Basic) -> list[sp.Pow]:
    """The powers with half an odd number as exponent, outside named parts."""
    return [node for node in _irrational(expr) if _is_radical(node)]


def _replaced(expr: sp.Expr, values: dict[sp.Basic, sp.Expr]) -> sp.Expr:
    return expr.xreplace({node: node for node in _irrational(expr) if isinstance(node, Part)} | values)


def with_radical(expr: sp.Expr, radicand: sp.Expr, value: sp.Expr) -> sp.Expr:
    """An expression with `value` for the square root of `radicand`."""
    return _replaced(expr, {power: value**power.exp.p for power in radicals(expr) if power.base == radicand})


def _split(poly: fmpq_mpoly, index: int, square: Ratio) -> tuple[Ratio, Ratio]:
    """The even and the odd part of a polynomial in an indeterminate that has this square."""
    halves = [square * 0, square * 0]
    for power, coefficient in by_power(poly, index).items():
        halves[power % 2] += Ratio(coefficient, poly**0) * square ** (power // 2)
    return halves[0], halves[1]


def _halves(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """(p, q, D) such that a rational function of square roots is p + q·√D, where p and q² hold none."""
    bases = sorted({power.base for power in radicals(expr)}, key=lambda b: (not b.is_positive, size(b), str(b)))
    if not bases or bases[-1].is_negative or not all(base.is_positive for base in bases[:-1]):
        return None
    # Each root is an indeterminate with a known square. So is |f|, which comes of taking f² out of a root.
    sizes = [node for node in _irrational(expr) if isinstance(node, sp.Abs) and node.args[0].is_real]
    names = {node: sp.Dummy() for node in (*sizes, *bases)}
    squares = {name: node.args[0] ** 2 if node in sizes else node for node, name in names.items()}
    expr = _replaced(
        expr, {node: names[node] for node in sizes} | {p: names[p.base] ** p.exp.p for p in radicals(expr)}
    )
    ring = Ring.of(sp.Add(expr, *squares, *squares.values(), evaluate=False))
    if ring is None or radicals(sp.Tuple(*squares.values())) or any(c.has(*squares) for c in ring.constants if c.args):
        return None

    def halves(poly: fmpq_mpoly, name: sp.Dummy) -> tuple[Ratio, Ratio]:
        return _split(poly, ring.constants.index(name) + 1, ring.ratio(squares[name]))

    *others, root = squares

    def lowered(ratio: Ratio) -> Ratio:
        for name in others:
            top, bottom = (
                even + odd * ring.ratio(name) for even, odd in (halves(p, name) for p in (ratio.top, ratio.bottom))
            )
            ratio = top / bottom
        return ratio

    ratio, square = ring.ratio(expr), ring.ratio(bases[-1])
    (a, b), (c, d) = (map(lowered, halves(poly, root)) for poly in (ratio.top, ratio.bottom))
    if not (norm := lowered(c * c - d * d * square)):
        return None
    parts = lowered(a * c - b * d * square) / norm, lowered(b * c - a * d) / norm
    if max(len(part.top) + len(part.bottom) for part in parts) > MOST_COLLECTED_TERMS:
        return None
    shown = {name: node if node in sizes else sp.sqrt(node) for node, name in names.items()}
    centre, weight = (ring.expression(part, factored=True).xreplace(shown) for part in parts)
    left = _irrational(sp.Tuple(centre, weight**2))
    return (centre, weight, bases[-1]) if all(isinstance(node, Part) for node in left) else None


def without_radicals(expr: sp.Expr) -> sp.Expr:
    """An expression that is symmetric in the roots of a quadratic, in its coefficients. Any other is left alone."""
    found = _halves(expr)
    return found[0] if found and found[1] == 0 else expr


@dataclass(frozen=True)
class Surd:
    """centre + weight·√radicand."""

    centre: sp.Expr
    weight: sp.Expr
    radicand: sp.Expr

    @classmethod
    def of(cls, constant: sp.Expr) -> "Surd | None":
        """None unless it is a rational function of one square root, with neither part 0."""
        found = None if constant.has(S) else _halves(constant)
        return cls(*found) if found and 0 not in found else None

    def __neg__(self) -> "Surd":
        return Surd(-self.centre, -self.weight, self.radicand)

    @property
    def side(self) -> int | None:
        """1 for the greater root of its quadratic, −1 for the lesser; None where the symbols leave it open."""
        powers = (factor.as_base_exp() for factor in sp.Mul.make_args(self.weight))
        weight = sp.Mul(
            *(base**n for base, n in powers if not (isinstance(base, sp.Abs) or (n.is_even and base.is_real)))
        )
        return 1 if weight.is_positive else -1 if weight.is_negative else None

    @cached_property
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
