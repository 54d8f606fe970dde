"""Expansions at infinity that are exact: every remainder is a function with a proven bound.

An expansion is a sum of orders of growth, each times a bounded factor. Such a factor is a tree in which `X` occurs
only inside the kernels below, whose ball at T holds all their values on [T, ∞). So known terms cancel exactly, and
the factor of the leading order gives the sign, and a point from which the sign holds.
"""

import math
from functools import reduce

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core.arguments import Mask
from symruin.core.nodes import Applied, Array, Kernel, X, at, formula
from symruin.core.precision import Ball, working_precision
from symruin.core.special import GammaHead, GammaTail
from symruin.engines.algebra.exppoly import RationalInverse
from symruin.engines.search import first_whole
from symruin.verification.budget import Budget, NoProof
from symruin.verification.identities import derivatives_at_zero, plain, sign_of, vanishes
from symruin.verification.orders import LEAST_START, LOG_LOG, Order, power_of_x
from symruin.verification.taylor import coefficients, value_at

Expansion = dict[Order, sp.Expr]
Terms = tuple[tuple[Order, sp.Expr], ...]

_ONE = Order()
_MOST_TERMS = 300
#: The numbers of Taylor terms that are tried in turn, while the leading ones cancel.
_DEPTHS = (1, 2, 3, 4, 6, 9, 14, 24, 48)
#: The sign has to hold from 2^_LATEST_START on, at the latest.
_LATEST_START = 2048


def _beyond(terms: Terms, start: fmpq) -> arb:
    """A ball that holds a sum of bounded terms on [start, ∞)."""
    return sum((value_at(factor, start) * order.beyond(arb(start)) for order, factor in terms), arb(0))


class _Between(Kernel):
    """`_Between(meaning, low, high)`: a function, known by `meaning`, whose values lie between two whole numbers."""

    meaning: sp.Expr
    low: int
    high: int
    analytic = proven = True

    def ball(self, start: fmpq) -> Ball:
        return arb(self.low).union(arb(self.high))


class _Remainder(Kernel):
    """`_Remainder(f, n, c, e)`: what f(c + e) has beyond n Taylor terms at c, over eⁿ. Lagrange's form bounds it."""

    function: sp.Expr
    count: int
    centre: sp.Expr
    small: Terms
    analytic = proven = True

    def ball(self, start: fmpq) -> Ball:
        span = value_at(self.centre, start) + _beyond(self.small, start).union(arb(0))
        return coefficients(self.function, span, self.count + 1)[-1]


class _Expander:
    """Expands trees, with `depth` Taylor terms of each function. All of its `conditions` must be finite balls."""

    def __init__(self, depth: int, budget: Budget) -> None:
        self.depth, self.budget = depth, budget
        self.conditions: set[sp.Expr] = set()
        self.truncated = False
        self._known: dict[sp.Expr, Expansion] = {}

    def __call__(self, node: sp.Expr) -> Expansion:
        if node not in self._known:
            self._known[node] = self._expand(node)
        return self._known[node]

    def _collect(self, terms: list[tuple[Order, sp.Expr]]) -> Expansion:
        self.budget.check()
        parts: dict[Order, list[sp.Expr]] = {}
        for order, factor in terms:
            parts.setdefault(order, []).append(factor)
        if len(parts) > _MOST_TERMS:
            raise NoProof
        return {order: total for order, found in parts.items() if (total := sp.Add(*found)) != 0}

    def _product(self, a: Expansion, b: Expansion) -> Expansion:
        return self._collect([(i * j, x * y) for i, x in a.items() for j, y in b.items()])

    def lead(self, expansion: Expansion) -> tuple[Order, sp.Expr, Terms]:
        """(m, c, e) such that the expansion is m·(c + e), where e tends to 0. Nothing at all gives c = 0."""
        rest = dict(expansion)
        while rest:
            self.budget.check()
            top = max(rest)
            factor = sp.Add(*(rest.pop(order) for order in list(rest) if not (order / top).terms))
            if not vanishes(factor):
                return top, factor, tuple((order / top, part) for order, part in rest.items())
        return _ONE, sp.S.Zero, ()

    def _split(self, expansion: Expansion) -> tuple[Expansion, sp.Expr, Terms]:
        """The terms that grow, the bounded factor that stands alone, and the terms that tend to 0."""
        growing = {o: c for o, c in expansion.items() if o.trend > 0 and not vanishes(c)}
        return growing, expansion.get(_ONE, sp.S.Zero), tuple((o, c) for o, c in expansion.items() if o.trend < 0)

    def _taylor(self, function: sp.Expr, centre: sp.Expr, small: Terms) -> Expansion:
        """`function`, a tree in `X`, at centre + small."""
        if not small:
            return self._collect([(_ONE, _derivatives(function, centre, 1)[0])])
        remainder = _Remainder(function, self.depth, centre, small)(X)
        self.conditions.add(remainder)
        self.truncated = True
        slopes = _derivatives(function, centre, self.depth)
        terms, power = [], {_ONE: sp.S.One}
        for factor in [*(slope / math.factorial(k) for k, slope in enumerate(slopes)), remainder]:
            terms += [(order, factor * part) for order, part in power.items()]
            power = self._product(power, dict(small)) if factor is not remainder else power
        return self._collect(terms)

    def _relative(self, base: Expansion, function: sp.Expr) -> tuple[Order, sp.Expr, Expansion]:
        """m and c, where base = m·c·(1 + e); and `function` at 1 + e."""
        order, factor, small = self.lead(base)
        if factor == 0:
            raise NoProof
        self.conditions.add(1 / factor)
        return order, factor, self._taylor(function, sp.S.One, tuple((o, c / factor) for o, c in small))

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Expansion:
        if exponent.has(X):
            return self._exp(self(exponent * sp.log(base)))
        if exponent.is_Integer and exponent > 0 and (exponent <= 24 or len(self(base)) <= 2 < 200 - exponent):
            return reduce(self._product, [self(base)] * int(exponent))
        order, factor, series = self._relative(self(base), X**exponent)
        if not exponent.is_Integer:
            self.conditions.add(sp.log(factor, evaluate=False))
        return self._product({order ** plain(exponent): factor**exponent}, series)

    def _exp(self, exponent: Expansion) -> Expansion:
        growing, centre, small = self._split(exponent)
        if any(rate.has(X) for rate in growing.values()):
            raise NoProof
        order = Order.of({order.as_scale(): plain(rate) for order, rate in growing.items()})
        return self._product({order: sp.S.One}, self._taylor(sp.exp(X), centre, small))

    def _log(self, argument: Expansion) -> Expansion:
        order, factor, series = self._relative(argument, sp.log(X))
        if LOG_LOG in dict(order.terms):
            raise NoProof
        self.conditions.add(sp.log(factor, evaluate=False))
        terms = [(power_of_x(p, q), rate) for (p, q, _), rate in order.terms]
        return self._collect([*terms, (_ONE, sp.log(factor)), *series.items()])

    def _expand(self, node: sp.Expr) -> Expansion:
        if not node.has(X):
            return self._collect([(_ONE, node)])
        if node == X:
            return {power_of_x(sp.S.One): sp.S.One}
        if node.is_Add:
            return self._collect([term for part in node.args for term in self(part).items()])
        if node.is_Mul:
            return reduce(self._product, map(self, node.args))
        if node.is_Pow:
            return self._power(*node.args)
        if isinstance(node, sp.exp | sp.log):
            return (self._exp if isinstance(node, sp.exp) else self._log)(self(node.args[0]))
        if not isinstance(node, sp.Function | Applied) or any(part.has(X) for part in node.args[:-1]):
            raise NoProof
        growing, centre, small = self._split(self(node.args[-1]))
        if growing:
            return self(self._far(node, self.lead(growing)[1]))
        if isinstance(node, GammaTail | GammaHead) and vanishes(centre):
            return self(self._near_zero(node))
        return self._taylor(node.func(*node.args[:-1], X), centre, small)

    def _unknown(self, meaning: sp.Expr, low: int = 0) -> sp.Expr:
        """A factor between `low` and 1."""
        factor = _Between((meaning, self.depth), low, 1)(X)
        self._known[factor] = {_ONE: factor}
        return factor

    def _far(self, node: sp.Expr, direction: sp.Expr) -> sp.Expr:
        """A function whose argument tends to infinity, in terms of powers and exponentials."""
        z = node.args[-1]
        if isinstance(node, sp.sin | sp.cos):
            return self._unknown(node, -1)
        finite_sum = isinstance(node, GammaTail) and node.args[0].is_Integer and node.args[0] <= 200
        if (finite_sum or isinstance(node, Applied)) and (body := formula(node)) != node:
            return body
        if isinstance(node, GammaHead | sp.erf):
            return 1 - (GammaTail(*node.args) if isinstance(node, GammaHead) else sp.erfc(z, evaluate=False))
        side = sign_of(direction)
        # The logarithm is asked for since it holds only where the argument has this sign.
        self._relative(self(z), sp.log(X))
        if isinstance(node, sp.atan):
            return side * sp.pi / 2 - sp.atan(1 / z)
        if isinstance(node, sp.erfc):
            return 1 - side + self._gamma_tail(sp.S.Half, z**2) / (sp.sqrt(sp.pi) * z)
        if isinstance(node, GammaTail | sp.uppergamma) and side > 0:
            shape = node.args[0]
            tail = z ** (shape - 1) * self._gamma_tail(shape, z)
            return tail / sp.gamma(shape) if isinstance(node, GammaTail) else tail
        raise NoProof

    def _gamma_tail(self, a: sp.Expr, z: sp.Expr) -> sp.Expr:
        """Γ(a, z)/z^(a−1), by parts down to Γ(b, z) = z^(b−1) e^(−z)/(1 − t(b − 1)/z), where 0 ≤ t ≤ 1."""
        self.truncated = True
        count = min(self.depth, 6) - 1
        last = 1 / (1 - self._unknown(sp.Tuple(a, z)) * (a - count - 1) / z)
        series = sp.Add(*(sp.ff(a - 1, k) / z**k * (last if k == count else 1) for k in range(count + 1)))
        return sp.exp(-z) * series

    def _near_zero(self, node: sp.Expr) -> sp.Expr:
        """γ(a, z)/Γ(a) by its alternating series, of whose last term only a part is taken."""
        self.truncated = True
        a, z = node.args
        self.conditions.add(sp.log(self._relative(self(z), sp.log(X))[1], evaluate=False))
        terms = [(-z) ** k / (math.factorial(k) * (a + k)) for k in range(self.depth + 1)]
        head = z**a / sp.gamma(a) * sp.Add(*terms[:-1], terms[-1] * self._unknown(sp.Tuple(a, z, 0)))
        return head if isinstance(node, GammaHead) else 1 - head


def _derivatives(function: sp.Expr, centre: sp.Expr, count: int) -> list[sp.Expr]:
    if isinstance(function, Applied) and isinstance(function.args[0], RationalInverse) and centre == 0:
        return derivatives_at_zero(function.args[0], count)
    found = [formula(function) if isinstance(function, Applied) else function]
    while len(found) < count:
        found.append(found[-1].diff(X))
    values = [at(slope, centre) for slope in found]
    if any(value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.Derivative, sp.Subs) for value in values):
        raise NoProof
    return values


def _sign_from(power: int, terms: Terms, conditions: set[sp.Expr]) -> int:
    """The sign of a sum of bounded terms on [2^power, ∞); 0 where that is not seen."""
    start = fmpq(2) ** power
    with working_precision(512):
        value = _beyond(terms, start)
        sign = int(value > 0) - int(value < 0)
        return sign if sign and all(value_at(c, start).is_finite() for c in conditions) else 0


def _first_power(sign: int, terms: Terms, conditions: set[sp.Expr]) -> int:
    """The least power of 2 from which `sign` is seen to hold."""

    def holds(powers: Array) -> Mask:
        return np.array([_sign_from(int(power), terms, conditions) == sign for power in powers])

    return int(first_whole(holds, np.array([LEAST_START - 1.0]), LEAST_START, LEAST_START, _LATEST_START)[0])


def far_sign(tree: sp.Expr, budget: Budget) -> tuple[int, fmpq, Order]:
    """The sign that `tree` is proven to have on [T, ∞); T, which is a power of 2; and the leading order."""
    for depth in _DEPTHS:
        expander = _Expander(depth, budget)
        order, factor, small = expander.lead(expander(tree))
        terms = ((_ONE, factor), *small)
        if sign := _sign_from(_LATEST_START, terms, expander.conditions):
            return sign, fmpq(2) ** _first_power(sign, terms, expander.conditions), order
        if not expander.truncated:
            break
    raise NoProof
