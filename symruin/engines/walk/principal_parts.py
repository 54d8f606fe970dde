"""Steps of the walk in the transform, where one of the two laws is rational.

If M has the transform m, then (X − V + M)₊ has the part of m(s)·f̂(s)·E e^(sV) that is analytic right of the
imaginary axis. With rational claims that is a sum of principal parts at their poles; with rational waits it is
what is left when the principal parts at the poles of E e^(sV) are taken away.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import product, starmap

import sympy as sp
from flint import acb, acb_poly, ctx

from symruin.core import limits
from symruin.core.balls import constant_ball, is_proven
from symruin.core.caching import cached_property
from symruin.core.nodes import Constant, S, at
from symruin.core.precision import FORMULA, NUMERICAL, Ball
from symruin.engines.algebra.exppoly import ExpPoly, Mode, RationalInverse
from symruin.engines.algebra.ratios import reduced, series_quotient
from symruin.engines.algebra.residues import Pole, zeros_of
from symruin.engines.algebra.series import Series, principal_series, series_at, times
from symruin.engines.laplace.delays import unfold
from symruin.engines.walk.factorisation import exponential_term
from symruin.engines.walk.step import Step, denominator

#: Makes a coefficient of a `Series`, a ball or an expression, from a number.
_Convert = Callable[[sp.Expr], acb | sp.Expr]


def _ball(number: sp.Expr) -> acb:
    return acb(constant_ball(number))


def _orders(form: ExpPoly) -> dict[sp.Expr, int]:
    return {point: pole.order for pole in zeros_of(form.ring, form.ratio.bottom) for point in pole.points}


def _regular(form: ExpPoly, transform: sp.Expr, point: sp.Expr, count: int, value: _Convert) -> Series:
    """The series of a rational `transform` at a point, times (s − point) to the order of its pole there."""
    orders = _orders(form)
    others = sp.Mul(*((1 - S / other) ** order for other, order in orders.items() if other != point))
    top = reduced(denominator(form) * unfold(transform)) * (-point) ** orders.get(point, 0)
    return series_at(top / others, point, count, value)


def _claim_terms(steps: tuple[Step, ...], value: _Convert, tidy: _Convert) -> Iterator[tuple[Pole, Series]]:
    """Each pole of E e^(rX), and the polynomial in u that multiplies e^(−pole·u) in ψ after these steps.

    They come from the principal parts of r ↦ ψ̂(−r), for which the first step is taken last.
    """
    form, moment = steps[0].rational_claims, at(steps[0].claims.known_transform, -S)
    orders, factors = _orders(form), {}
    for step, point in product(set(steps), orders):
        count = orders[point] * len(steps)
        claims, income = _regular(form, moment, point, count, value), series_at(step.income, point, count, value)
        factors[step, point] = times(claims, income, count)
    parts: dict[sp.Expr, Series] = {point: [] for point in orders}
    for step in reversed(steps):
        later = {sp.S.Zero: [value(sp.S.One)], **parts}
        for point, order in orders.items():
            seen = [
                principal_series(part, value(point - other), order) for other, part in later.items() if other != point
            ]
            series = [*later[point], *map(sum, zip(*seen))]
            parts[point] = list(map(tidy, times(factors[step, point], series, len(series))))
    for pole in zeros_of(form.ring, form.ratio.bottom):
        yield pole, [c * (-1) ** (j + 1) / math.factorial(j) for j, c in enumerate(reversed(parts[pole.points[0]]))]


class _Modes(ExpPoly):
    """The exponential polynomial of `ClaimResidues`."""

    def __init__(self, steps: tuple[Step, ...]) -> None:
        form = steps[0].rational_claims
        super().__init__(form.ring, form.ratio)
        self.steps, self.degree = steps, form.degree * len(steps)

    def _residues(self) -> Iterator[Mode]:
        for pole, polynomial in _claim_terms(self.steps, _ball, lambda c: c):
            yield -_ball(pole.points[0]), acb_poly(polynomial) * len(pole.points)

    @cached_property
    def formula(self) -> sp.Expr:
        symbolic = bool(self.steps[0].free_symbols or self.steps[-1].free_symbols)
        terms = _claim_terms(self.steps, sp.sympify, (lambda c: reduced(sp.S(c))) if symbolic else sp.expand_mul)
        return sp.Add(*starmap(exponential_term, terms))


class ClaimResidues(RationalInverse):
    """`ClaimResidues(steps)`: ruin within these steps, for rational claims."""

    steps: tuple[Step, ...]
    expr, bounded = None, True
    method = "exact: the claims are rational, so each step is a sum of residues"

    @cached_property
    def function(self) -> ExpPoly:
        return _Modes(self.steps)

    @cached_property
    def closed(self) -> bool:  # type: ignore[override]
        return self.function.degree <= limits.MOST_WRITTEN_RESIDUES

    @cached_property
    def proven(self) -> bool:
        return all(is_proven(step.mgf) for step in set(self.steps))

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr | None:
        return super().formula(argument, end) if self.closed else None


@lru_cache(maxsize=32)
def _removed(steps: tuple[Step, ...], start: sp.Expr, precision: int) -> list[acb_poly]:
    """For each step from the last, the principal parts that it takes away, times their denominator."""
    orders = {step: _orders(step.rational_income) for step in set(steps)}
    counts = {point: sum(orders[step].get(point, 0) for step in steps) for own in orders.values() for point in own}
    claims = {point: series_at(steps[0].claims.transform, point, n, _ball) for point, n in counts.items()}
    incomes = {
        (step, point): _regular(step.rational_income, at(step.income, -S), point, n, _ball)
        for step in orders
        for point, n in counts.items()
    }
    series = {point: series_at(start, point, n, _ball) for point, n in counts.items()}
    found = []
    for step in reversed(steps):
        parts = {}
        for point, later in series.items():
            count, order = len(later), orders[step].get(point, 0)
            if count:
                inverse = series_quotient([acb(1)], [_ball(point), 1], count)
                tail = [a + b for a, b in zip(times(claims[point], later, count), inverse)]
                whole = times(incomes[step, point], tail, count)
                parts[point], series[point] = whole[:order], whole[order:]
        for point, regular in series.items():
            for other, part in {sp.S.Zero: [acb(1)], **parts}.items():
                if other != point and regular:
                    seen = principal_series(part, _ball(point - other), len(regular))
                    regular[:] = [a - b for a, b in zip(regular, seen)]
        total = acb_poly([])
        for point, order in orders[step].items():
            others = (acb_poly([1, -1 / _ball(other)]) ** n for other, n in orders[step].items() if other != point)
            own = acb_poly(parts[point])(acb_poly([-_ball(point), 1])) * (-_ball(point)) ** -order
            total += math.prod(others, start=own)
        found.append(total)
    return found


class _Removed(Constant):
    """`_Removed(steps, start, index, power)`: a coefficient of `_removed`."""

    steps: tuple[Step, ...]
    start: sp.Expr
    index: int
    power: int
    is_real = True

    @cached_property
    def proven(self) -> bool:
        return is_proven(self.start) and is_proven(self.steps[0].claims.transform)

    @property
    def tolerance(self) -> float:
        return FORMULA if self.proven else NUMERICAL

    @property
    def display(self) -> sp.Expr:
        return sp.Symbol(f"k_{self.index}_{self.power}")

    def compute(self) -> Ball:
        return _removed(self.steps, self.start, ctx.prec)[self.index][self.power].real


def loss_after(steps: tuple[Step, ...], later: sp.Expr, proxies: tuple[sp.Expr, sp.Expr] | None = None) -> sp.Expr:
    """The transform of the maximum of a walk that takes `steps`, with rational waits, before the maximum `later`.

    `proxies` are trees to stand for the claims' transform and for `later`, such as their Taylor polynomials.
    """
    claims, rest = proxies or (steps[0].claims.known_transform, later)
    start, total, factor = -later / S, sp.S.Zero, sp.S.One
    for index, step in zip(reversed(range(len(steps))), steps):
        form, growth = step.rational_income, unfold(at(step.income, -S))
        top = sp.Add(*(_Removed(steps, start, index, k) * S**k for k in range(form.degree)))
        total += factor * (1 - growth + S * top / denominator(form))
        factor *= growth * claims
    return total + factor * rest
