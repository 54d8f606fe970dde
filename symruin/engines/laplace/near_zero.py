"""An inverse transform near x = 0: exact leading terms, and a proven bound on the rest.

They come from the expansion of the transform far out in a sector, where s^p is the transform of x^(−p−1)/Γ(−p).
"""

import math
from collections.abc import Iterable
from functools import cache, reduce
from typing import NamedTuple

import sympy as sp
from flint import acb, arb, fmpq

from symruin.core.balls import compile_balls, constant_ball
from symruin.core.nodes import S, at
from symruin.core.precision import to_rational
from symruin.core.special import AtZero, ScaledExpint
from symruin.engines.laplace.edge_arithmetic import Extent, Far, TooLoose, Unbounded
from symruin.engines.laplace.edge_programs import compile_edges

#: The sector's angle. A narrow one costs only a constant factor in the bound, and nearly every law has it.
_ANGLE = 0.05
_ZERO = fmpq(0)


def far_variable(radius: arb) -> Far:
    """s, beyond this radius in the sector."""
    return Far.variable(arb(0), Extent(radius.lower(), math.pi / 2 + 1.001 * _ANGLE, arb.neg_inf()))


def inverse_factor(far: Far) -> arb:
    """A ball that holds f(x)·x^(power + 1) for x up to 1/radius, where `far` encloses the transform of f.

    The path is the arc |s| = 1/x and the sector's edges beyond it.
    """
    if far.power > 0:
        raise Unbounded("it grows far out")
    length = (arb.const_e() * far.extent.angle + 1 / arb(_ANGLE).sin()) / arb.pi()
    return far.middle.real * arb(-far.power).rgamma() + arb(0, (far.rest * length).upper())


class _Expansion(NamedTuple):
    """Σ terms[p]·s^p, and a `rest` of a lower power, if there is one."""

    terms: dict[fmpq, sp.Expr]
    rest: Far | None = None


class _Expander:
    """Expands trees in `S`, with `depth` Taylor terms of each function."""

    def __init__(self, depth: int, radius: arb) -> None:
        self.depth, self.variable = depth, far_variable(radius)
        self.expand = cache(self._expand)

    def _monomial(self, power: fmpq, number: sp.Expr) -> Far:
        return Far((power, acb(constant_ball(number)), arb(0)), self.variable.extent)

    def _enclosed(self, terms: dict[fmpq, sp.Expr], rest: Far | None = None) -> Far | None:
        parts = [self._monomial(*term) for term in terms.items()] + ([] if rest is None else [rest])
        return reduce(Far.__add__, parts) if parts else None

    def _sum(self, terms: Iterable[tuple[fmpq, sp.Expr]], rests: Iterable[Far | None]) -> _Expansion:
        totals: dict[fmpq, sp.Expr] = {}
        for power, number in terms:
            totals[power] = totals.get(power, 0) + number
        totals = {power: number for power, number in totals.items() if number != 0}
        if not (known := [rest for rest in rests if rest is not None]):
            return _Expansion(totals)
        rest = reduce(Far.__add__, known)
        small = {power: totals.pop(power) for power in list(totals) if power <= rest.power}
        return _Expansion(totals, self._enclosed(small, rest))

    def _product(self, a: _Expansion, b: _Expansion) -> _Expansion:
        terms = ((p + q, x * y) for p, x in a.terms.items() for q, y in b.terms.items())
        pairs = (self._enclosed(a.terms), b.rest), (a.rest, self._enclosed(*b))
        return self._sum(terms, (x * y for x, y in pairs if x is not None and y is not None))

    def _taylor(self, function: sp.Expr, small: _Expansion) -> _Expansion:
        """`function`, a tree in `S` that is analytic for |s| < 1, at a `small` value."""
        parts, power = [], _Expansion({_ZERO: sp.S.One})
        for k in range(1, self.depth + 1):
            parts.append(self._product(power, _Expansion({_ZERO: at(function, 0)})))
            function, power = function.diff(S) / k, self._product(power, small)
        rests = [part.rest for part in parts]
        if function != 0 and (whole := self._enclosed(*small)) is not None:
            if not (size := whole.size()) < 0.5:
                raise TooLoose
            # The remainder is a mean of the next coefficient along the way, times the next power.
            factor = acb(compile_balls(function)(acb(arb(0, size), arb(0, size))))
            rests.append(whole ** fmpq(self.depth) * Far((_ZERO, factor.mid(), factor.rad()), whole.extent))
        return self._sum((term for part in parts for term in part.terms.items()), rests)

    def _power(self, node: sp.Expr) -> _Expansion | None:
        base, exponent = self.expand(node.base), constant_ball(node.exp)
        if not (base.terms and isinstance(exponent, fmpq)):
            return None
        if exponent.q == 1 and 0 < exponent <= self.depth:
            return reduce(self._product, [base] * int(exponent))
        lead = base.terms[top := max(base.terms)]
        if exponent.q != 1 and not (abs(top) <= 1 and constant_ball(lead) > 0):
            return None
        others = _Expansion({p: c for p, c in base.terms.items() if p != top}, base.rest)
        series = self._taylor((1 + S) ** node.exp, self._product(others, _Expansion({-top: 1 / lead})))
        return self._product(series, _Expansion({top * exponent: lead**node.exp}))

    def _near_a_number(self, node: sp.Expr) -> _Expansion | None:
        """An exponential or a logarithm, if its argument has a limit."""
        terms, rest = self.expand(node.args[0])
        if any(power > 0 for power in terms) or (rest is not None and rest.power >= 0):
            return None
        limit, small = terms.get(_ZERO, sp.S.Zero), _Expansion({p: c for p, c in terms.items() if p}, rest)
        if isinstance(node, sp.exp):
            return self._taylor(sp.exp(limit) * sp.exp(S), small)
        if not constant_ball(limit) > 0:
            return None
        return self._taylor(sp.log(limit) + sp.log(1 + S), self._product(small, _Expansion({_ZERO: 1 / limit})))

    def _power_tail(self, n: sp.Expr, z: sp.Expr) -> _Expansion:
        """By z·gₙ = 1 − n·gₙ₊₁."""
        last = compile_edges(ScaledExpint(n + self.depth, z))(self.variable)
        found, reciprocal = _Expansion({}, last), self.expand(1 / z)
        for k in range(self.depth)[::-1]:
            terms, rest = self._product(found, _Expansion({_ZERO: -(n + k)}))
            found = self._product(self._sum([(_ZERO, sp.S.One), *terms.items()], [rest]), reciprocal)
        return found

    def _expand(self, node: sp.Expr) -> _Expansion:
        if node == S or not node.has(S):
            return self._sum([(fmpq(1), sp.S.One) if node == S else (_ZERO, node)], [])
        if node.is_Add:
            parts = list(map(self.expand, node.args))
            return self._sum((term for part in parts for term in part.terms.items()), (part.rest for part in parts))
        if node.is_Mul:
            return reduce(self._product, map(self.expand, node.args))
        if isinstance(node, AtZero):
            return self.expand(node.args[2])
        if isinstance(node, ScaledExpint) and not node.args[0].has(S):
            return self._power_tail(*node.args)
        found = None
        if node.is_Pow and not node.exp.has(S):
            found = self._power(node)
        elif isinstance(node, sp.exp | sp.log):
            found = self._near_a_number(node)
        return found or _Expansion({}, compile_edges(node)(self.variable))


class NearZero(NamedTuple):
    """f(x) = Σ c·x^p over the `terms` (p, c), plus x^`power` times a value in the ball `factor`."""

    terms: tuple[tuple[sp.Rational, sp.Expr], ...]
    power: sp.Rational
    factor: arb


def near_zero(transform: sp.Expr, depth: int, end: arb) -> NearZero:
    """The inverse of a tree in `S` for 0 < x ≤ `end`. Raises `TooLoose` if that is too far, or else `Unbounded`."""
    terms, rest = _Expander(depth, 1 / end).expand(transform)
    exact = tuple((to_rational(-p - 1), terms[p] / sp.gamma(to_rational(-p))) for p in sorted(terms, reverse=True))
    if rest is None:
        return NearZero(exact, sp.S.Zero, arb(0))
    return NearZero(exact, to_rational(-rest.power - 1), inverse_factor(rest))
