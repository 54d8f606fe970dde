"""Arithmetic that encloses a formula at an end of its range, for all t beyond some start. There x is e^t or e^(−t).

A value is a sum of terms c·e^(pt)·t^q·exp(E). The ball c holds whatever varies but stays bounded, and E is a sum of
such terms that grow. This is what bounds the part of an integral that a quadrature leaves out.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb

from symruin.core.balls import constant_ball
from symruin.core.limits import MOST_END_TERMS
from symruin.core.nodes import Array
from symruin.core.precision import Ball, log_size, to_rational

_ZERO, _ONE = sp.S.Zero, sp.S.One
#: Logarithms are cut off here, in the direction that keeps them bounds.
HUGE = 1e100
#: Covers the rounding of a few operations in doubles.
ROUNDING = 1e-12


class NoProof(Exception):
    """The formula was not shown to be analytic, or small enough, where a quadrature needs that."""


@lru_cache(maxsize=4096)
def _rounded(number: sp.Expr) -> float:
    return float(number)


def as_ball(number: sp.Expr) -> arb:
    return arb(constant_ball(number))


def off_cut(z: acb) -> acb:
    """z, given that it keeps away from the cut of the logarithm."""
    if z.imag.contains(0) and not z.real > 0:
        raise NoProof
    return z


def ball_power(z: acb, a: sp.Expr) -> acb:
    """z^a. A wide ball is inverted before it is raised, which could take in 0."""
    if not a.is_Integer:
        return (off_cut(z).log() * as_ball(a)).exp()
    if a.p < 0 and z.contains(0):
        raise NoProof
    return z**a.p if a.p >= 0 else (1 / z) ** -a.p


def _disc(radius: arb) -> acb:
    return acb(arb(0, radius), arb(0, radius))


class Decline(NamedTuple):
    """A bound on log |term| for t ≥ T, which is `level` + `total` · t/T if `top` and `total` are not positive.

    A part d·e^t of the exponent adds d·e^T to both, and a part k·t adds kT to `total`. The proof is by partial
    summation over the parts of the exponent, from the one that grows fastest. `top` is the greatest partial sum.
    """

    level: float
    top: float
    total: float


class Term(NamedTuple):
    """c · e^(pt) · t^q · exp(the sum of `exponent`)."""

    c: acb
    p: sp.Expr = _ZERO
    q: sp.Expr = _ZERO
    exponent: tuple["Term", ...] = ()

    @property
    def order(self) -> tuple[float, float]:
        return _rounded(self.p), _rounded(self.q)

    def rank(self) -> tuple[float, ...]:
        """Greater for a term that is likely to be the greater far out."""
        rate = float(self.exponent[0].c.real) if self.exponent else 0
        side = math.copysign(1, rate) if rate else 0
        p, q = self.exponent[0].order if rate else (0, 0)
        return side, side * p, side * q, rate, *self.order

    def scaled(self, factor: Ball) -> "Term":
        return Term(self.c * factor, self.p, self.q, self.exponent)

    def times(self, other: "Term") -> "Term":
        both = self.exponent and other.exponent
        exponent = _merged(self.exponent + other.exponent) if both else self.exponent or other.exponent
        return Term(self.c * other.c, _sum(self.p, other.p), _sum(self.q, other.q), exponent)

    def direction(self) -> acb:
        """c, given that the exponent does not turn it."""
        if not all(part.c.imag.is_zero() for part in self.exponent):
            raise NoProof
        return self.c

    def power(self, a: sp.Expr) -> "Term":
        n = as_ball(a)
        c = ball_power(self.c if a.is_Integer else self.direction(), a)
        return Term(c, self.p * a, self.q * a, tuple(part.scaled(n) for part in self.exponent))

    def over(self, other: "Term") -> "Term":
        if self.exponent is other.exponent:
            return Term(self.c / other.c, self.p - other.p, self.q - other.q)
        return self.times(other.power(-_ONE))

    def decline(self, start: float) -> Decline:
        t, (p, q) = arb(start), self.order
        # Parts that grow more slowly than t are replaced by their tangents, or if they fall, by their first values.
        level, linear = arb(log_size(self.c)) + q * t.log() - max(q, 0), p * t + max(q, 0)
        parts = {(1.0, 0.0): arb(0)}
        for part in self.exponent:
            a, b = part.order
            value = part.c.real.upper() * (a * t).exp() * t**b
            if part.order > (0, 1):
                parts[part.order] = value + abs(value) * ROUNDING * (1 + a * start)
            else:
                slope = value * b if b == 1 or value > 0 else 0
                level, linear = level + value - slope, linear + slope
        orders = sorted(parts, reverse=True)
        sums = [max(float(total.upper()), -HUGE) for total in accumulate(parts[order] for order in orders)]
        first = orders.index((1, 0))
        ordered = all(a - c + (b - d) / start >= 0 for (a, b), (c, d) in pairwise([*orders, (0, 1)]))
        top = max(sums[first:]) if ordered and max(sums[:first], default=0) <= 0 else math.inf
        return Decline(max(float(level.upper()), -HUGE), top, sums[-1] + float(linear.upper()))

    def bound(self, start: float) -> arb:
        """The greatest modulus from `start` on."""
        if self.exponent:
            level, top, total = self.decline(start)
            if not (top <= 0 and total <= 0):
                raise NoProof
            return arb(level + total * (1 - ROUNDING)).exp()
        p, q = self.order
        if (p, q) > (0, 0):
            raise NoProof
        t = arb(max(start, -q / p) if p else start)
        return (self.c.abs_upper() * (p * t).exp() * t**q * (1 + ROUNDING * (1 + t))).upper()

    @np.errstate(all="ignore")
    def on_cells(self, edges: Array) -> Array:
        """A bound on log |term| between each two of the `edges`."""

        def most(values: Array) -> Array:
            return np.maximum(values[:-1], values[1:])

        (p, q), logs = self.order, np.log(edges)
        total = log_size(self.c) + most(p * edges) + most(q * logs)
        for part in self.exponent:
            (a, b), c = part.order, part.c.real.upper()
            side = 1 if c > 0 else -1
            size = side * (most(side * a * edges) + most(side * b * logs)) + log_size(c)
            total = total + side * np.exp(size + side * ROUNDING * (1 + abs(size))).clip(0, np.inf if c > 0 else HUGE)
        return np.where(np.isnan(total), np.inf, total)


@lru_cache(maxsize=4096)
def _sum(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return a + b


def _merged(terms: Iterable[Term]) -> tuple[Term, ...]:
    """Like terms added up, with the greatest first."""
    found: dict[object, Term] = {}
    for term in terms:
        key = term.p, term.q, id(term.exponent) if term.exponent else None
        found[key] = term._replace(c=term.c + found[key].c) if key in found else term
    return tuple(sorted((term for term in found.values() if not term.c.is_zero()), key=Term.rank, reverse=True))


class End:
    """The sum of the `terms`, for t ≥ `start` ≥ 1."""

    __slots__ = ("start", "terms")

    def __init__(self, terms: Iterable[Term], start: float) -> None:
        self.terms, self.start = _merged(terms), start
        if len(self.terms) > MOST_END_TERMS or not all(term.c.is_finite() for term in self.terms):
            raise NoProof

    @classmethod
    def variable(cls, side: int, offset: acb, start: float) -> "End":
        """side·t + offset."""
        return cls([Term(acb(side), _ZERO, _ONE), Term(offset)], start)

    def _of(self, terms: Iterable[Term]) -> "End":
        return End(terms, self.start)

    def __add__(self, other: "End | Ball") -> "End":
        return self._of(self.terms + (other.terms if isinstance(other, End) else (Term(acb(other)),)))

    def __mul__(self, other: "End | Ball") -> "End":
        if not isinstance(other, End):
            return self._of(term.scaled(other) for term in self.terms)
        return self._of(a.times(b) for a in self._shortened() for b in other._shortened())

    __radd__, __rmul__ = __add__, __mul__

    def _shortened(self) -> list[Term]:
        """The terms, where those after the fourth that have one exponent are taken into the fourth."""
        groups: dict[int, list[Term]] = {}
        for term in self.terms:
            group = groups.setdefault(id(term.exponent), [])
            if len(group) < 4:
                group.append(term)
            else:
                last = group[-1]
                size = term.over(last._replace(c=acb(1))).bound(self.start)
                group[-1] = last._replace(c=last.c + self._around_zero(size, [term]))
        return [term for group in groups.values() for term in group]

    @staticmethod
    def _around_zero(size: arb, terms: Iterable[Term]) -> acb:
        is_real = all(part.c.imag.is_zero() for term in terms for part in (term, *term.exponent))
        return acb(arb(0, size)) if is_real else _disc(size)

    def size(self) -> arb:
        return sum((term.bound(self.start) for term in self.terms), arb(0))

    def hull(self) -> acb:
        """A ball that holds all its values, and those of its constant plus any share of its other terms."""
        constant, rest = self._constant()
        return constant + self._around_zero(rest.size(), rest.terms)

    def _constant(self) -> tuple[acb, "End"]:
        others = [term for term in self.terms if term.exponent or term.order != (0, 0)]
        fixed = (term.c for term in self.terms if not term.exponent and term.order == (0, 0))
        return next(fixed, acb(0)), self._of(others)

    def _factored(self) -> tuple[Term, "End", acb]:
        """(a, d, h) such that it is a·(1 + d), where h holds 1 + d and keeps away from 0."""
        if not self.terms or self.terms[0].c.contains(0):
            raise NoProof
        lead, *others = self.terms
        rest = self._of(term.over(lead) for term in others)
        if not (size := rest.size()) < 0.4:
            raise NoProof
        return lead, rest, 1 + self._around_zero(size, rest.terms)

    def power(self, a: sp.Expr) -> "End":
        if a.is_Integer and a > 1 and len(self.terms) > 1:
            half = self.power(a // 2)
            return half * half * self if a % 2 else half * half
        if a.is_Integer and a > 0:
            return self._of(term.power(a) for term in self.terms)
        lead, rest, hull = self._factored()
        if not a.is_Integer:
            off_cut(lead.c * hull)
        n = as_ball(a)
        return (rest * (n * (hull.log() * (n - 1)).exp()) + 1) * self._of([lead.power(a)])

    def log(self) -> "End":
        lead, rest, hull = self._factored()
        off_cut(lead.direction() * hull)
        # log t lies between 0 and √t.
        slow = Term(acb(arb(0.5, 0.5) * as_ball(lead.q)), _ZERO, sp.S.Half)
        return (
            self._of([*lead.exponent, Term(acb(as_ball(lead.p)), _ZERO, _ONE), slow]) + lead.c.log() + rest * (1 / hull)
        )

    def exp(self, a: sp.Expr = _ONE) -> "End":
        """e^(a·self)."""
        factor, p, growing, others = as_ball(a), _ZERO, [], []
        for term in self.terms:
            if term.exponent or term.order <= (0, 0):
                others.append(term.scaled(factor))
            elif term.order == (0, 1) and term.c.is_exact() and term.c.imag.is_zero():
                p = a * to_rational(term.c.real.fmpq())
            else:
                growing.append(term.scaled(factor))
        if any(term.exponent and term.rank()[0] > 0 for term in others):
            return self._doubly_exponential(a)
        constant, rest = self._of(others)._constant()
        lead, hull = self._of([Term(constant.exp(), p, _ZERO, tuple(growing))]), rest.hull()
        return lead * (rest * hull.exp() + 1) if not growing and abs(hull) < 1 else lead * hull.exp()

    def _doubly_exponential(self, a: sp.Expr) -> "End":
        """A bound on exp(−c·e^y) for real y, from e^y ≥ y⁸/8! where y is positive."""
        lead, _, hull = self._factored()
        rate = lead.c * hull * as_ball(a)
        y = self._of([lead._replace(c=acb(1))]).log()
        first, _, spread = y._factored()
        if not (rate.imag.is_zero() and rate.real < 0 and (first.c * spread).real > 0):
            raise NoProof
        return (y.power(sp.Integer(8)) * (rate.real.upper() / math.factorial(8))).exp() * arb(0, 1)

    def grows(self) -> bool:
        return bool(self.terms) and self.terms[0].rank() > (0,) * 6

    def vanishes(self) -> bool:
        return bool(self.terms) and self.terms[0].rank() < (0,) * 6

    def direction(self) -> acb:
        """A ball that holds a positive multiple of each value."""
        lead, _, hull = self._factored()
        return lead.direction() * hull

    def gamma_share(self, a: sp.Expr, *, upper: bool) -> "End":
        """Γ(a, z)/Γ(a) or γ(a, z)/Γ(a), from the first term of their series at 0 or at ∞."""
        n, grows = as_ball(a), self.grows()
        if grows:
            # Γ(a, z) = z^(a−1) e^(−z) E (1 + T/z)^(a−1), for an exponential T; and |log(1 + w)| ≤ |w| if Re w ≥ 0.
            share = abs(n - 1) * self.power(-_ONE).size()
            if not (self.direction().real > 0 and share < 0.5):
                raise NoProof
            factor = 1 + self._around_zero(share / (1 - share), self.terms)
            found = self.power(a - 1) * self.exp(-_ONE) * (factor * n.rgamma())
        elif self.vanishes():
            found = self.power(a) * ((1 + self._around_zero(self.size().expm1(), self.terms)) * (n + 1).rgamma())
        else:
            raise NoProof
        return found if grows == upper else found * -1 + 1

    def erfc(self) -> "End":
        """For an argument that grows."""
        side = 1 if self.direction().real > 0 else -1
        if not (self.direction() * side).real > 0:
            raise NoProof
        return self.power(sp.Integer(2)).gamma_share(sp.S.Half, upper=True) * side + (1 - side)

    def beta_share(self, a: sp.Expr, b: sp.Expr) -> "End":
        """I_z(a, b), for z near 0 or 1."""
        if not self.vanishes():
            if not (other := self * -1 + 1).vanishes():
                raise NoProof
            return other.beta_share(b, a) * -1 + 1
        m, n = as_ball(a), as_ball(b)
        if not (size := self.size()) < 0.5:
            raise NoProof
        factor = 1 + self._around_zero((1 - size) ** -abs(n - 1) - 1, self.terms)
        return self.power(a) * (factor * (m + n).gamma() * (m + 1).rgamma() * n.rgamma())
