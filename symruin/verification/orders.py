"""Orders of growth at infinity, such as x^(3/2)·e^(−Rx), in a form that can be compared and bounded."""

from dataclasses import dataclass
from functools import total_ordering
from typing import Self

import sympy as sp
from flint import arb

from symruin.core.balls import constant_ball
from symruin.core.nodes import X
from symruin.core.precision import ball, to_fmpq
from symruin.verification.budget import NoProof
from symruin.verification.identities import sign_of

#: (p, q, r) stands for x^p (log x)^q (log log x)^r, which tends to infinity. The greater tuple grows faster.
Scale = tuple[sp.Rational, int, int]
LOG: Scale = (sp.S.Zero, 1, 0)
LOG_LOG: Scale = (sp.S.Zero, 0, 1)

#: Bounds hold from 2^LEAST_START on, where log log x is above 1.
LEAST_START = 4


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
        for scale, rate in other.terms:
            rates[scale] = rates.get(scale, 0) + rate
        return Order.of(rates)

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
        p, q = rates.pop(LOG, sp.S.Zero), rates.pop(LOG_LOG, sp.S.Zero)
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


def power_of_x(p: sp.Expr, logs: int = 0) -> Order:
    """x^p (log x)^logs."""
    return Order.of({LOG: p, LOG_LOG: sp.Integer(logs)})
