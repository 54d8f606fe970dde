"""Expectations of a rising function w of a claim: over the tail, E[w(X); X > x], and after a shift, E w(x + X)."""

import bisect
import math
from itertools import accumulate

import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq

from symruin.core.balls import compile_balls, constant_ball, is_proven
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, TINY, estimate
from symruin.core.errors import NotApplicable
from symruin.core.limits import MAX_POINTS, within
from symruin.core.nodes import Array, Kernel, X, at, formula
from symruin.core.precision import FORMULA, Ball, ball, real, refine
from symruin.core.special import branches
from symruin.engines.atoms import AtomTable
from symruin.engines.chebyshev import SAMPLE_BITS, interpolate
from symruin.engines.integrals import Piece, pieces, remainder
from symruin.engines.measure import Measure
from symruin.engines.quadrature import integrate
from symruin.laws.base import Law
from symruin.laws.counts import CountLaw


class _RunningSum(Kernel):
    """A sum over atoms whose partial sums are kept, for the greatest precision so far."""

    law: Law
    function: sp.Expr
    name = "tail_sum"
    tolerance = FORMULA
    _precision = 0
    _sums: list[Ball] = []  # noqa: RUF012 (it is replaced, for each kernel, before use)


class AtomSum(_RunningSum):
    """`AtomSum(law, function)(x)`: E[function(X); X > x], for a law of finitely many rational values."""

    @cached_property
    def table(self) -> AtomTable:
        assert self.law.measure.atoms.table is not None
        return self.law.measure.atoms.table

    @cached_property
    def proven(self) -> bool:
        return is_proven(self.function)

    @property
    def closed(self) -> bool:
        return not self.law.measure.atoms.many

    def ball(self, x: fmpq) -> Ball:
        if self._precision < ctx.prec:
            values, masses = self.table.balls
            with ctx.workprec(ctx.prec + 64):
                terms = compile_balls(self.function)(values) * masses
                self._sums, self._precision = list(accumulate(terms[::-1], initial=fmpq(0)))[::-1], ctx.prec - 24
        return self._sums[bisect.bisect_right(self.table.exact[0], x)]

    @cached_property
    def _double_sums(self) -> list[Array]:
        parts = estimate(self.function, self.table.values)
        sums = (np.cumsum((part * self.table.masses)[::-1], dtype=np.longdouble)[::-1] for part in parts)
        return [np.append(total.astype(float), 0) for total in sums]

    def doubles(self, x: Array) -> tuple[Array, Array]:
        index = np.searchsorted(self.table.values, x, side="right")
        values, errors = (total[index] for total in self._double_sums)
        errors = errors + (self.table.rounding + 2 * EPS) * values + TINY
        if not self.table.decimal:
            errors[x == self.table.values[(index - 1).clip(0)]] = np.inf
        return values, errors

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr | None:
        return formula(_over_atoms(self.law.measure, self.function, argument)) if self.closed else None


class CountSum(_RunningSum):
    """`CountSum(law, function, total)(x)`: E[function(N); N > x], given the `total` over all values."""

    law: CountLaw
    total: sp.Expr

    @cached_property
    def proven(self) -> bool:
        return all(map(is_proven, (self.function, self.total, self.law.measure.mass)))

    def ball(self, x: fmpq) -> Ball:
        last = int(x.floor())
        if last >= self.law.measure.support[1]:
            return fmpq(0)
        within("the number of terms of the sum", last, MAX_POINTS)
        if self._precision < ctx.prec:
            self._sums, self._precision = [], 2 * ctx.prec
        term = compile_balls(self.function * self.law.measure.mass)
        with ctx.workprec(self._precision):
            while len(self._sums) <= last:
                before = self._sums[-1] if self._sums else constant_ball(self.total)
                self._sums.append(real(before - term(fmpq(len(self._sums)))))
        return self._sums[last]


def _over_atoms(law: Measure, function: sp.Expr, x: sp.Expr) -> sp.Expr:
    return sp.Add(
        *(mass * at(function, value) * branches((1, sp.Lt(x, value)), (0, True)) for value, mass in law.atoms)
    )


def _density_pieces(law: Law) -> list[Piece]:
    found = pieces(law.measure.pdf)
    if found is None:
        raise NotApplicable(
            f"This weight needs a formula for the density of {law!r:.80}; "
            "use weight='exponential', or weight='pareto' with a whole power."
        )
    return [piece for piece in found if piece.body != 0]


def tail_mean(law: Law, function: sp.Expr) -> sp.Expr:
    """E[function(X); X > x], given that it is finite."""
    if law.measure.atoms.table is not None:
        return AtomSum(law, function)(X)
    _density_pieces(law)
    return remainder(function * law.measure.pdf, law.measure.scale) + _over_atoms(law.measure, function, X)


def exponential_tail(law: Law, rate: sp.Expr) -> sp.Expr:
    """E[e^(rate·X); X > x], given that it is finite."""
    if law.measure.parts and not law.measure.signed:
        return sp.Add(*(weight * exponential_tail(part.law, rate) for weight, part in law.measure.parts))
    if origin := law.measure.equilibrium_of:
        return (exponential_tail(origin.law, rate) - sp.exp(rate * X) * origin.sf) / (rate * origin.mean)
    if law.measure.atoms.finite and not isinstance(law, CountLaw):
        return tail_mean(law, sp.exp(rate * X))
    total = at(law.measure.known_transform, -rate)
    return (
        CountSum(law, sp.exp(rate * X), total)(X) if isinstance(law, CountLaw) else total * law.esscher(rate).measure.sf
    )


def power_mean(moments: list[sp.Expr], rate: sp.Expr) -> sp.Expr:
    """E (1 + rate·(x + W))^m, from the moments 0 to m of W."""
    m = len(moments) - 1
    return sp.Add(*(math.comb(m, j) * mu * rate**j * (1 + rate * X) ** (m - j) for j, mu in enumerate(moments)))


class ShiftedMean(Kernel):
    """`ShiftedMean(law, function)(x)`: E function(x + W), for W of that law and an analytic function."""

    law: Law
    function: sp.Expr
    name = "mean"
    method = "quadrature: the expectation has no formula"

    def ball(self, x: fmpq) -> Ball:
        function = compile_balls(self.function)
        total = sum((constant_ball(p) * function(x + constant_ball(v)) for v, p in self.law.measure.atoms), arb(0))
        for piece in self._pieces:
            density, low = compile_balls(piece.body), constant_ball(piece.low)
            width = None if piece.high is sp.oo else constant_ball(piece.high) - low

            def integrand(y: Ball, density: Ball = density, low: Ball = low) -> Ball:
                return density(y + low) * function(y + low + x)

            total += integrate(integrand, width, constant_ball(self.law.measure.scale), [acb(0)])[0][0].real
        return ball(real(total))

    @cached_property
    def _pieces(self) -> list[Piece]:
        return _density_pieces(self.law)

    def doubles(self, x: Array) -> tuple[Array, Array]:
        return interpolate(lambda p: refine(lambda: self.ball(p), SAMPLE_BITS, ceiling=400), x)


def shifted_mean(law: Law, function: sp.Expr) -> sp.Expr:
    """E function(x + W), given that it is finite."""
    _density_pieces(law)
    return ShiftedMean(law, function)(X)
