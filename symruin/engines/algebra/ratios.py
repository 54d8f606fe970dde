"""Rational functions of `S` in FLINT. Symbols and irrational constants are further indeterminates."""

import operator
from functools import reduce
from typing import SupportsInt, TypeAlias, TypeVar

import sympy as sp
from flint import acb, acb_series, arb, arb_series, fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from symruin.core.constants import Folded
from symruin.core.limits import HIGHEST_EXPANDED_POWER, HIGHEST_NESTED_POWER, HIGHEST_SHARED_POWER
from symruin.core.nodes import S, is_symbolic
from symruin.core.precision import Ball, to_fmpq, to_rational, working_precision
from symruin.core.special import GammaHead, GammaTail


class Ratio:
    """A quotient of two `fmpq_mpoly`, in lowest terms."""

    __slots__ = ("bottom", "top")

    def __init__(self, top: fmpq_mpoly, bottom: fmpq_mpoly, *, coprime: bool = False) -> None:
        # The arithmetic below keeps to small gcds, which is where the time goes, and says that its results are coprime.
        common = bottom.leading_coefficient() if coprime else top.gcd(bottom) * bottom.leading_coefficient()
        self.top, self.bottom = top / common, bottom / common

    def _parts(self, other: "Coefficient | int") -> tuple[fmpq_mpoly, fmpq_mpoly]:
        if isinstance(other, Ratio):
            return other.top, other.bottom
        one = self.bottom.context().constant(1)
        return one * other, one

    def __add__(self, other: "Coefficient | int") -> "Ratio":
        top, bottom = self._parts(other)
        shared = self.bottom.gcd(bottom)
        mine = self.bottom / shared
        total = self.top * (bottom / shared) + top * mine
        common = total.gcd(shared)
        return Ratio(total / common, mine * (bottom / common), coprime=True)

    def _times(self, top: fmpq_mpoly, bottom: fmpq_mpoly) -> "Ratio":
        if bottom.is_zero():
            raise ZeroDivisionError("division by the rational function 0")
        first, second = self.top.gcd(bottom), top.gcd(self.bottom)
        return Ratio((self.top / first) * (top / second), (self.bottom / second) * (bottom / first), coprime=True)

    def __mul__(self, other: "Coefficient | int") -> "Ratio":
        return self._times(*self._parts(other))

    def __truediv__(self, other: "Coefficient | int") -> "Ratio":
        return self._times(*self._parts(other)[::-1])

    def __pow__(self, power: SupportsInt) -> "Ratio":
        n = int(power)
        return Ratio(self.top**n, self.bottom**n, coprime=True) if n >= 0 else Ratio(self.bottom, self.top) ** -n

    def __neg__(self) -> "Ratio":
        return self * -1

    def __sub__(self, other: "Coefficient | int") -> "Ratio":
        return self + -other

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    __radd__ = __add__
    __rmul__ = __mul__


#: A coefficient of a polynomial in `S`: an fmpq where the ring has no constants.
Coefficient: TypeAlias = fmpq | Ratio
Field = TypeVar("Field", bound=Ball)


def _opened(node: sp.Expr) -> sp.Expr:
    """An incomplete gamma function of whole shape as the polynomial and exponential that it is."""
    whole = isinstance(node, GammaHead | GammaTail) and node.args[0].is_Integer
    return node.definition(*node.args) if whole and node.args[0] <= HIGHEST_EXPANDED_POWER else node


def _exponent(node: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The rational r and the rest a of an exponential e^(r·a); None for any other node."""
    base, power = node.as_base_exp()
    return power.as_coeff_Mul(rational=True) if base is sp.E else None


def _generator(node: sp.Expr, others: list[sp.Expr]) -> sp.Expr:
    """A constant of which `node` is a whole power. e^(−a) and e^(2a) share one, or their relation would be hidden."""
    if (own := _exponent(node)) is None:
        return node
    sizes = [size for size, rest in filter(None, map(_exponent, others)) if rest == own[1]]
    unit = abs(reduce(sp.gcd, sizes))
    unit = unit if max(map(abs, sizes)) <= HIGHEST_SHARED_POWER * unit else abs(own[0])
    return sp.exp(sp.sign(min(sizes)) * unit * own[1])


def _constants(node: sp.Expr, found: dict[sp.Expr, None], power: int, allowed: type | tuple[()]) -> bool:
    """Collect the indeterminates of `node`, and say whether it is rational in `S`."""
    node = _opened(node)
    if node == S or node.is_Rational or isinstance(node, allowed):
        return True
    if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
        power *= abs(int(node.exp)) if node.is_Pow else 1
        if power <= HIGHEST_NESTED_POWER:
            return all(_constants(part, found, power, allowed) for part in node.args)
    found[node] = None
    return not node.has(S)


class Ring:
    """The rational functions of `S` and of the constants that occur in one expression."""

    def __init__(self, constants: list[sp.Expr]) -> None:
        self.constants = constants
        self.context = fmpq_mpoly_ctx.get(("v", len(constants) + 1), "lex")
        self.one = self.context.constant(1)
        self._generators = dict(zip([S, *constants], self.context.gens()))

    @classmethod
    def of(cls, expr: sp.Expr, allowed: type | tuple[()] = ()) -> "Ring | None":
        """The ring in which `expr` lies, apart from nodes of the `allowed` kind; None if it is not rational."""
        found: dict[sp.Expr, None] = {}
        if not _constants(expr, found, 1, allowed):
            return None
        return cls(list(dict.fromkeys(_generator(node, list(found)) for node in found)))

    def ratio(self, expr: sp.Expr) -> Ratio:
        if expr.is_Rational:
            return Ratio(self.one * to_fmpq(expr), self.one)
        if expr in self._generators:
            return Ratio(self._generators[expr], self.one)
        if (opened := _opened(expr)) is not expr:
            return self.ratio(opened)
        if own := _exponent(expr):
            for constant in self.constants:
                unit = _exponent(constant)
                if unit and unit[1] == own[1] and (n := own[0] / unit[0]).is_Integer and abs(n) <= HIGHEST_SHARED_POWER:
                    return self.ratio(constant) ** n
        if expr.is_Pow:
            return self.ratio(expr.base) ** expr.exp
        return reduce(operator.add if expr.is_Add else operator.mul, map(self.ratio, expr.args))

    def coefficients(self, poly: fmpq_mpoly) -> list[Coefficient]:
        """A polynomial's coefficients in `S`, lowest first."""
        parts: list[dict[tuple[int, ...], fmpq]] = [{} for _ in range(max(poly.degrees()[0], 0) + 1)]
        for (power, *rest), value in poly.terms():
            parts[power][0, *rest] = value
        if not self.constants:
            return [part.get((0,), fmpq(0)) for part in parts]
        return [Ratio(self.context.from_dict(part), self.one) for part in parts]

    def expression(self, element: Coefficient | fmpq_mpoly, *, factored: bool = False) -> sp.Expr:
        """An fmpq, Ratio or polynomial of this ring, in SymPy."""
        if isinstance(element, fmpq | int):
            return to_rational(fmpq(element))
        if isinstance(element, Ratio):
            return self.expression(element.top, factored=factored) / self.expression(element.bottom, factored=factored)
        if factored and not element.is_constant():
            unit, factors = element.factor()
            return sp.Mul(to_rational(unit), *(self.expression(base) ** int(n) for base, n in factors))
        names = [S, *self.constants]
        monomials = ([name ** int(n) for name, n in zip(names, powers) if n] for powers in element.monoms())
        return sp.Add(*(sp.Mul(to_rational(c), *monomial) for c, monomial in zip(element.coeffs(), monomials)))

    def numbers(self, poly: fmpq_mpoly) -> tuple[sp.Expr, ...]:
        """A polynomial's coefficients in SymPy, lowest first."""
        return tuple(map(self.expression, self.coefficients(poly)))


def reduced(expr: sp.Expr) -> sp.Expr:
    """A rational function of `S` and any symbols in lowest terms and factored: a quick `sympy.factor`."""
    ring = Ring.of(expr)
    return expr if ring is None else ring.expression(ring.ratio(expr), factored=True)


def series_quotient(top: list[Field], bottom: list[Field], count: int) -> list[Field]:
    """The first `count` coefficients of the power series top/bottom, in any field."""
    # FLINT is quicker beyond a few terms, but raises where the loop gives an indeterminate ball.
    if count > 4 and isinstance(bottom[0], arb | acb) and not bottom[0].contains(0):
        series = acb_series if any(isinstance(c, acb) for c in (*top, *bottom)) else arb_series
        with working_precision(terms=count):
            quotient = series(top[:count]) / series(bottom[:count])
        return [quotient[k] for k in range(count)]
    result: list[Field] = []
    for i in range(count):
        total = top[i] if i < len(top) else top[0] * 0
        for j in range(1, min(i, len(bottom) - 1) + 1):
            total = total - bottom[j] * result[i - j]
        result.append(total / bottom[0])
    return result


def taylor(expr: sp.Expr, count: int) -> list[sp.Expr] | None:
    """The first Taylor coefficients at 0 of a rational function of `S`; None for any other function."""
    ring = Ring.of(expr)
    if ring is None:
        return None
    ratio = ring.ratio(expr)
    series = series_quotient(ring.coefficients(ratio.top), ring.coefficients(ratio.bottom), count)
    return [ring.expression(value, factored=True) for value in series]


def tidy(expr: sp.Expr, *, fold: bool = True) -> sp.Expr:
    """A scalar in lowest terms. With `fold`, a long irrational number becomes one constant."""
    if expr.is_Atom or expr.has(sp.oo, sp.Piecewise):
        return expr
    if is_symbolic(expr):
        return reduced(expr) if sp.count_ops(expr) < 3000 else expr
    return Folded(expr, "", "") if fold and sp.count_ops(expr) > 16 else expr
