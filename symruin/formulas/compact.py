"""Short ways to write polynomials and their quotients: factored, and collected in the symbol that factors best."""

import math
from functools import lru_cache

import sympy as sp
from flint import fmpq, fmpq_mpoly

from symruin.core.limits import MOST_COLLECTED_TERMS
from symruin.core.named import Part
from symruin.core.nodes import S
from symruin.core.precision import to_rational
from symruin.engines.algebra.ratios import Ratio, Ring


@lru_cache(maxsize=4096)
def size(expr: sp.Basic) -> int:
    """About how many characters an expression takes, where every name takes two."""
    if expr.is_Rational:
        return math.ceil(0.3 * (expr.p.bit_length() + expr.q.bit_length()))
    if isinstance(expr, Part):
        return 2 if expr.label else size(expr.args[-1])
    if expr.is_Atom or expr.is_Indexed:
        return 2
    return sum(map(size, expr.args)) + (3 if expr.is_Add else 1) * (len(expr.args) - 1) + 4 * expr.is_Function


def by_power(poly: fmpq_mpoly, index: int) -> dict[int, fmpq_mpoly]:
    """The coefficients that are not 0 of the powers of one indeterminate."""
    parts: dict[int, dict[tuple[int, ...], fmpq]] = {}
    for powers, value in poly.terms():
        parts.setdefault(int(powers[index]), {})[*powers[:index], 0, *powers[index + 1 :]] = value
    return {power: poly.context().from_dict(part) for power, part in parts.items()}


def _cost(poly: fmpq_mpoly) -> int:
    """How often symbols stand in it once it is factored."""
    return sum(sum(map(bool, powers)) for base, _ in poly.factor()[1] for powers in base.monoms())


class Writer:
    """Writes the elements of a ring, with `variable` in place of `S`."""

    def __init__(self, ring: Ring, variable: sp.Expr) -> None:
        self._one, self._names = ring.one, [variable, *ring.constants]
        # A factor takes the sign that it has at this point, so that a weight q gives 1 − q, and a root r gives a − r.
        self._typical = [fmpq(1, 1000), *(fmpq(1, 3 + k) for k in range(len(ring.constants)))]

    def __call__(self, value: Ratio | fmpq_mpoly) -> sp.Expr:
        top, bottom = (value.top, value.bottom) if isinstance(value, Ratio) else (value, self._one)
        (unit, above), (divisor, below) = self._factors(top), self._factors(bottom)
        written = []
        for base, power in above:
            index, shared = (power == 1 and self._cancelling(base, [g for g, n in below if n])) or (
                self._split(base),
                None,
            )
            written.append(self._collected(base, index, shared) ** power)
            below = [(g, n - (g is shared)) for g, n in below]
        rest = sp.Mul(*written, *(self._collected(base, self._split(base)) ** -n for base, n in below if n))
        number = to_rational(unit / divisor)
        return sp.Mul(number, rest, evaluate=False) if rest.is_Add and number != 1 else number * rest

    def sign(self, poly: fmpq_mpoly) -> int:
        """That of a polynomial at a typical point."""
        return -1 if poly(*self._typical) < 0 else 1

    def coefficients(self, poly: fmpq_mpoly) -> list[sp.Expr]:
        """Those of a multiple of a polynomial in `S`, lowest first: the multiple that is shortest at both ends."""
        parts = by_power(poly, 0)
        lead = parts[max(parts)]
        common = math.prod((g**n for g, n in lead.gcd(parts[min(parts)]).factor()[1] if len(g) > 1), start=self._one)
        common *= self.sign(lead / common)
        return [self(Ratio(parts[k], common)) if k in parts else sp.S.Zero for k in range(max(parts) + 1)]

    def _factors(self, poly: fmpq_mpoly) -> tuple[fmpq, list[tuple[fmpq_mpoly, int]]]:
        unit, factors = poly.factor()
        signed = [(base, int(n), self.sign(base)) for base, n in factors]
        return unit * math.prod(s**n for _, n, s in signed), [(base * s, n) for base, n, s in signed]

    def _split(self, poly: fmpq_mpoly) -> int | None:
        """The indeterminate in which to collect, if that is shorter than leaving the terms as they are."""
        if not 2 < len(poly) <= MOST_COLLECTED_TERMS:
            return None
        used = [index for index, degree in enumerate(poly.degrees()) if degree > 0]
        parts = {i: by_power(poly, i) for i in used}
        costs = {i: sum(_cost(c) + (k > 0) for k, c in parts[i].items()) for i in used}
        best = 0 if 0 in used and len(used) > 1 else min(used, key=lambda i: (costs[i], self._differences(parts[i])))
        return best if len(used) > 1 and (best == 0 or costs[best] < _cost(poly)) else None

    @staticmethod
    def _differences(parts: dict[int, fmpq_mpoly]) -> int:
        """How many factors are sums with no number in them, such as a − b. They read less well than 1 − q."""
        return sum(len(g) > 1 and all(map(any, g.monoms())) for c in parts.values() for g, _ in c.factor()[1])

    def _cancelling(self, poly: fmpq_mpoly, divisors: list[fmpq_mpoly]) -> tuple[int, fmpq_mpoly] | None:
        """An indeterminate, and a divisor that cancels against all but one of the coefficients of its powers."""
        for divisor in divisors if len(poly) <= MOST_COLLECTED_TERMS else ():
            for index, degree in enumerate(poly.degrees()):
                apart = degree > 0 and len(divisor) > 2 and not divisor.degrees()[index]
                if apart and sum(not (c % divisor).is_zero() for c in by_power(poly, index).values()) == 1:
                    return index, divisor
        return None

    def _collected(self, poly: fmpq_mpoly, index: int | None, divisor: fmpq_mpoly | None = None) -> sp.Expr:
        if index is None:
            terms = (
                sp.Mul(to_rational(c), *(name ** int(n) for name, n in zip(self._names, powers) if n))
                for powers, c in poly.terms()
            )
            return sp.Add(*terms)
        parts = by_power(poly, index).items()
        return sp.Add(*(self(c if divisor is None else Ratio(c, divisor)) * self._names[index] ** k for k, c in parts))


def factored(expr: sp.Expr) -> sp.Expr:
    """A constant in lowest terms, written shortly."""
    ring = Ring.of(expr)
    return expr if ring is None else Writer(ring, S)(ring.ratio(expr))


def compacted(total: sp.Add) -> sp.Expr:
    """A sum of monomials with symbols in it, in the shorter of its own form and the collected one."""
    factors = (factor.as_base_exp() for term in total.args for factor in sp.Mul.make_args(term))
    if len(total.args) < 3 or not all((base.is_Atom or base.is_Indexed) and n.is_Integer for base, n in factors):
        return total
    return min(total, factored(total), key=size) if len(total.atoms(sp.Symbol)) > 1 else total


def without_minus(term: sp.Expr) -> sp.Expr:
    """A product, with its minus sign taken into a difference among its factors, if it has one."""
    number, rest = term.as_coeff_Mul()
    factors = sp.Mul.make_args(rest)
    differences = [f for f in factors if f.is_Add and any(part.could_extract_minus_sign() for part in f.args)]
    if not (number.is_negative and differences):
        return term
    turned = max(differences, key=size)
    return sp.Mul(-number, *(-factor if factor is turned else factor for factor in factors))
