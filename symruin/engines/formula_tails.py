"""Which moments and exponential moments are finite, from a formula for the far part of a law.

Each fact comes from a limit, and is None where SymPy does not find that.
"""

from collections.abc import Iterator

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.limits import NESTED_LOGARITHMS
from symruin.core.nodes import Values, X, parameters
from symruin.engines.algebra.scalars import compare, least, limit
from symruin.engines.measure import Fact


def _steadied(body: sp.Expr) -> sp.Expr:
    """A formula that is never negative, with a constant for each wave that only multiplies its terms.

    A wave is bounded, and away from its zeros for a share of the time, so the same integrals converge for both.
    """
    endless = (node for node in body.atoms(sp.sin, sp.cos) if limit(node.args[0], sp.oo) in (sp.oo, -sp.oo))
    waves = {node: sp.Dummy() for node in sorted(endless, key=str)}
    if not waves:
        return body
    terms = sp.Add.make_args(sp.expand_mul(sp.expand_power_exp(body.xreplace(waves))))
    if any(sp.factor_terms(term).as_independent(*waves.values(), as_Add=False)[1].has(X) for term in terms):
        return body
    return body.xreplace({wave: sp.Rational(1, 7 + 4 * i) for i, wave in enumerate(waves)})


def _samples(symbols: list[sp.Symbol]) -> Iterator[Values]:
    """Values for parameters, in rising and in falling order, and on both sides of 1."""
    for start, ratio in ((sp.Rational(3, 7), 4), (sp.Rational(26, 7), sp.Rational(1, 5))):
        sizes = {symbol: start * ratio**i for i, symbol in enumerate(symbols)}
        yield {s: (sp.ceiling(v) if s.is_integer else v) * (-1 if s.is_nonpositive else 1) for s, v in sizes.items()}


def _order(size: sp.Expr, gauge: sp.Expr) -> sp.Expr | None:
    """The limit of −log(size)/gauge. That of a sum is the least of its terms', unless they cancel."""
    if not (symbols := sorted(parameters(size), key=str)):
        return limit(-sp.log(size) / gauge, sp.oo)
    terms = sp.Add.make_args(sp.expand_mul(size, deep=False))
    orders = [limit(-sp.log(term.as_independent(X, as_Add=False)[1]) / gauge, sp.oo) for term in terms]
    if None in orders:
        return None
    # SymPy picks an order for symbols that it cannot compare, and does not say so.
    found = least(*orders)
    alike = (_order(size.xreplace(values), gauge) == found.xreplace(values) for values in _samples(symbols))
    return found if all(alike) else None


def converges(depth: sp.Expr) -> Fact:
    """Whether e^(−depth) has a finite integral up to ∞.

    It is compared with 1/x^p; where p = 1, with 1/(x (log x)^p); and so on, as in Bertrand's test.
    """
    gauge = X
    for _ in range(NESTED_LOGARITHMS + 1):
        gauge = sp.log(gauge)
        if (power := limit(depth / gauge, sp.oo)) is None:
            return None
        if (order := compare(power, 1)) != 0:
            return None if order is None else order > 0
        depth -= gauge
        if (rest := limit(depth, sp.oo)) is not None and (rest is -sp.oo or rest.is_finite):
            return False
    return None


class FormulaTail:
    """The tail of a law whose survival function, or else whose `density`, is `body` from some point on."""

    def __init__(self, body: sp.Expr, *, density: bool) -> None:
        if not density and body.has(sp.erf, sp.erfc, sp.uppergamma, sp.lowergamma, sp.expint):
            # Limits come easier from the elementary slope.
            body, density = -body.diff(X), True
        self.body, self.density = body, density

    @cached_property
    def _size(self) -> sp.Expr:
        """The tail, or else x times the density, whose logarithm falls at the same rate."""
        return _steadied(self.body) * (X if self.density else 1)

    @property
    def _depth(self) -> sp.Expr:
        return -sp.log(self._size)

    @cached_property
    def rate(self) -> sp.Expr | None:
        """Where E e^(tX) ends."""
        return sp.oo if self.body == 0 else _order(self._size, X)

    @cached_property
    def index(self) -> sp.Expr | None:
        """Where E X^k ends."""
        return _order(self._size, sp.log(X)) if self.rate in (0, None) else sp.oo

    @cached_property
    def finite_at_rate(self) -> Fact:
        if self.rate in (None, 0, sp.oo) or self.rate.has(sp.Min):
            return None
        return converges(self._depth - self.rate * X + int(self.density) * sp.log(X))

    @cached_property
    def finite_at_index(self) -> Fact:
        if self.index in (None, sp.oo) or self.index.has(sp.Min):
            return None
        return converges(self._depth - (self.index - 1) * sp.log(X))

    @cached_property
    def is_slow(self) -> bool:
        """Whether it is seen to fall more slowly than exp(−x^p) for some p < 1."""
        return limit(self._depth / X ** sp.Rational(99, 100), sp.oo) == 0
