"""Expansions at infinity that are exact: every remainder is a function with a proven bound.

An expansion is a sum of orders of growth, each times a bounded factor. Such a factor is a tree in which `X` occurs
only inside the kernels below, whose ball at T holds all their values on [T, ∞). So known terms cancel exactly, and
the factor of the leading order gives the sign, and a point from which the sign holds.
"""

import math
from dataclasses import dataclass
from functools import partial, reduce, total_ordering
from typing import Self

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core import limits
from symruin.core.balls import constant_ball, value_at
from symruin.core.nodes import Applied, Kernel, X, at, formula
from symruin.core.precision import Ball, ball, to_fmpq, working_precision
from symruin.core.special import GammaHead, GammaTail
from symruin.engines.algebra.exppoly import RationalInverse
from symruin.engines.search import first_whole
from symruin.equations.modelled import Modelled
from symruin.verification.budget import Budget, NoProof
from symruin.verification.identities import derivatives_at_zero, sign_of, unwrapped, vanishes
from symruin.verification.tails import tail_of
from symruin.verification.taylor import coefficients

#: (p, q, r) stands for x^p (log x)^q (log log x)^r, which tends to infinity. The greater tuple grows faster.
Scale = tuple[sp.Rational, int, int]
_LOG: Scale = (sp.S.Zero, 1, 0)
_LOG_LOG: Scale = (sp.S.Zero, 0, 1)

#: Bounds hold from 2^_LEAST_START on, where log log x is above 1.
_LEAST_START = 4


@total_ordering
@dataclass(frozen=True)
class Order:
    """The exponential of a sum of numbers times scales, the fastest scale first."""

    terms: tuple[tuple[Scale, sp.Expr], ...] = ()

    @classmethod
    def of(cls, rates: dict[Scale, sp.Expr]) -> Self:
        return cls(tuple((scale, rates[scale]) for scale in sorted(rates, reverse=True) if sign_of(rates[scale])))

    def __mul__(self, other: "Order") -> "Order":
        rates = dict(self.terms)
        return Order.of(rates | {scale: rates.get(scale, 0) + rate for scale, rate in other.terms})

    def __pow__(self, power: sp.Expr) -> "Order":
        return Order.of({scale: rate * power for scale, rate in self.terms})

    def __truediv__(self, other: "Order") -> "Order":
        return self * other**-sp.S.One

    @property
    def trend(self) -> int:
        """1 if it tends to infinity, −1 if to zero, and 0 if it is the constant 1."""
        return sign_of(self.terms[0][1]) if self.terms else 0

    def __lt__(self, other: "Order") -> bool:
        return (self / other).trend < 0

    def as_scale(self) -> Scale:
        """The scale that this growing order is."""
        rates = dict(self.terms)
        p, q = rates.pop(_LOG, sp.S.Zero), rates.pop(_LOG_LOG, sp.S.Zero)
        if rates or not p.is_Rational or not q.is_Integer or q < 0:
            raise NoProof
        return p, int(q), 0

    def exponential_rate(self) -> sp.Expr:
        """The tree rx, where e^(rx) is a factor of this order."""
        return dict(self.terms).get((sp.S.One, 0, 0), sp.S.Zero) * X

    def beyond(self, start: arb) -> arb:
        """A ball that holds the values on [start, ∞), for an order that does not grow."""
        if not self.terms:
            return arb(1)
        log = start.log()

        def size(p: sp.Rational, q: int, r: int) -> arb:
            return start ** arb(to_fmpq(p)) * log**q * log.log() ** r

        (lead, rate), *others = self.terms
        total = ball(constant_ball(rate))
        for scale, other in others:
            if sign_of(other) > 0:
                # This scale over the leading one has to be falling from `start` on.
                p, q, r = (a - b for a, b in zip(scale, lead))
                if p and not arb(to_fmpq(-p)) * log > max(q, 0) + max(r, 0):
                    return arb.nan()
                total += ball(constant_ball(other)) * size(p, q, r)
        if not total < 0:
            return arb.nan()
        return arb(0).union((total * size(*lead)).upper().exp())


def _power_of_x(p: sp.Expr, logs: int = 0) -> Order:
    """x^p (log x)^logs."""
    return Order.of({_LOG: p, _LOG_LOG: sp.Integer(logs)})


Expansion = dict[Order, sp.Expr]
Terms = tuple[tuple[Order, sp.Expr], ...]

_ONE = Order()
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


class _RestNearZero(Kernel):
    """`_RestNearZero(f, n, form, z)`: what f(z) has beyond the terms of its `form` near 0, over that form's power."""

    function: Modelled
    depth: int
    form: tuple[object, ...]
    small: Terms
    analytic = proven = True

    def ball(self, start: fmpq) -> Ball:
        found = self.function.near_zero(self.depth, _beyond(self.small, start).abs_upper())
        return found.factor if found and found[:2] == self.form else arb.nan()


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
        parts = sp.sift(terms, lambda term: term[0])
        if len(parts) > limits.MAX_EXPANSION_TERMS:
            raise NoProof
        return {order: total for order, found in parts.items() if (total := sp.Add(*(c for _, c in found))) != 0}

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
        return self._product({order ** unwrapped(exponent): factor**exponent}, series)

    def _exp(self, exponent: Expansion) -> Expansion:
        growing, centre, small = self._split(exponent)
        if any(rate.has(X) for rate in growing.values()):
            raise NoProof
        order = Order.of({order.as_scale(): unwrapped(rate) for order, rate in growing.items()})
        return self._product({order: sp.S.One}, self._taylor(sp.exp(X), centre, small))

    def _log(self, argument: Expansion) -> Expansion:
        order, factor, series = self._relative(argument, sp.log(X))
        if _LOG_LOG in dict(order.terms):
            raise NoProof
        self.conditions.add(sp.log(factor, evaluate=False))
        terms = [(_power_of_x(p, q), rate) for (p, q, _), rate in order.terms]
        return self._collect([*terms, (_ONE, sp.log(factor)), *series.items()])

    def _expand(self, node: sp.Expr) -> Expansion:
        if not node.has(X):
            return self._collect([(_ONE, node)])
        if node == X:
            return {_power_of_x(sp.S.One): sp.S.One}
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
        if isinstance(node.args[0], Modelled):
            return self._inverse_near(node, centre, small)
        if isinstance(node, GammaTail | GammaHead) and vanishes(centre):
            return self(self._near_zero(node))
        return self._taylor(node.func(*node.args[:-1], X), centre, small)

    def _unknown(self, meaning: sp.Expr, low: int = 0) -> sp.Expr:
        """A factor between `low` and 1."""
        factor = _Between((meaning, self.depth), low, 1)(X)
        self._known[factor] = {_ONE: factor}
        return factor

    def _require_positive(self, z: sp.Expr) -> None:
        self.conditions.add(sp.log(self._relative(self(z), sp.log(X))[1], evaluate=False))

    def _inverse_near(self, node: sp.Expr, centre: sp.Expr, small: Terms) -> Expansion:
        """A curve with no formula, at centre + small. Away from 0 only its value is exact."""
        kernel, z = node.args
        if not vanishes(centre):
            self.conditions.add(slope := _Remainder(kernel(X), 1, centre, small)(X))
            return self._collect([(_ONE, kernel(centre)), *((order, slope * part) for order, part in small)])
        self._require_positive(z)
        depth = min(self.depth, limits.MOST_TERMS_NEAR_ZERO)
        self.truncated |= depth == self.depth
        if (form := kernel.near_zero(depth)) is None:
            raise NoProof
        self.conditions.add(rest := _RestNearZero(kernel, depth, form[:2], small)(X))
        parts = [self._product({_ONE: factor}, self(z**power)) for power, factor in (*form.terms, (form.power, rest))]
        return self._collect([term for part in parts for term in part.items()])

    def _far(self, node: sp.Expr, direction: sp.Expr) -> sp.Expr:
        """A function whose argument tends to infinity, in terms of powers and exponentials."""
        z = node.args[-1]
        if isinstance(node, sp.sin | sp.cos):
            return self._unknown(node, -1)
        if isinstance(kernel := node.args[0], Modelled):
            self._require_positive(z)
            known, rest = tail_of(kernel, z, self.depth)
            self.truncated |= known == 0 and self.depth < 9
            return known + rest * self._unknown(node, -1)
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
        self._require_positive(z)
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


def _sign_from(terms: Terms, conditions: set[sp.Expr], power: int) -> int:
    """The sign of a sum of bounded terms on [2^power, ∞); 0 where that is not seen."""
    start = fmpq(2) ** power
    with working_precision(512):
        value = _beyond(terms, start)
        sign = int(value > 0) - int(value < 0)
        return sign if sign and all(value_at(c, start).is_finite() for c in conditions) else 0


def far_sign(tree: sp.Expr, budget: Budget) -> tuple[int, fmpq, Order]:
    """The sign that `tree` is proven to have on [T, ∞); T, which is a power of 2; and the leading order."""
    for depth in _DEPTHS:
        expander = _Expander(depth, budget)
        order, factor, small = expander.lead(expander(tree))
        sign_from = partial(_sign_from, ((_ONE, factor), *small), expander.conditions)
        if sign := sign_from(_LATEST_START):
            break
        if not expander.truncated or depth == _DEPTHS[-1]:
            raise NoProof
    holds = np.vectorize(lambda power: sign_from(int(power)) == sign, otypes=[bool])
    (first,) = first_whole(holds, np.array([_LEAST_START - 1.0]), _LEAST_START, _LEAST_START, _LATEST_START)
    return sign, fmpq(2) ** int(first), order
