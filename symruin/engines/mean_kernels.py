"""Kernels for the mean of a function of a claim: over its tail, and after a shift."""

import bisect
from itertools import accumulate

import numpy as np
import sympy as sp
from flint import arb, ctx, fmpq

from symruin.core.balls import compile_balls, constant_ball, is_proven
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, TINY, estimate
from symruin.core.errors import NotApplicable
from symruin.core.limits import MAX_POINTS, within
from symruin.core.nodes import Array, Kernel, at, formula
from symruin.core.precision import FORMULA, Ball, ball, real
from symruin.core.special import branches
from symruin.engines.atom_kernels import TableKernel
from symruin.engines.atoms import sums_onward
from symruin.engines.chebyshev import interpolate, refining
from symruin.engines.integrals import Piece, pieces
from symruin.engines.measure import CountMeasure, Measure
from symruin.engines.quadrature.trapezoid import integrate


class _RunningSum(Kernel):
    """A sum over atoms whose partial sums are kept, for the greatest precision so far."""

    law: Measure
    function: sp.Expr
    name = "tail_sum"
    tolerance = FORMULA
    _precision = 0
    _sums: list[Ball] = []  # noqa: RUF012 (it is replaced, for each kernel, before use)


class AtomSum(_RunningSum, TableKernel):
    """`AtomSum(law, function)(x)`: E[function(X); X > x], for a law of finitely many rational values."""

    @cached_property
    def proven(self) -> bool:
        return is_proven(self.function)

    @property
    def closed(self) -> bool:
        return not self.law.atoms.many

    def ball(self, x: fmpq) -> Ball:
        if self._precision < ctx.prec:
            values, masses = self.table.balls
            with ctx.workprec(ctx.prec + 64):
                terms = compile_balls(self.function)(values) * masses
                self._sums, self._precision = list(accumulate(terms[::-1], initial=fmpq(0)))[::-1], ctx.prec - 24
        return self._sums[bisect.bisect_right(self.table.exact[0], x)]

    @cached_property
    def _double_sums(self) -> list[Array]:
        return [sums_onward(part * self.table.masses) for part in estimate(self.function, self.table.values)]

    def doubles(self, x: Array) -> tuple[Array, Array]:
        index = np.searchsorted(self.table.values, x, side="right")
        values, errors = (total[index] for total in self._double_sums)
        errors = errors + (self.table.rounding + 2 * EPS) * values + TINY
        if not self.table.decimal:
            errors[x == self.table.values[(index - 1).clip(0)]] = np.inf
        return values, errors

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr | None:
        return formula(tail_over_atoms(self.law, self.function, argument)) if self.closed else None


class CountSum(_RunningSum):
    """`CountSum(law, function, total)(x)`: E[function(N); N > x], given the `total` over all values."""

    law: CountMeasure
    total: sp.Expr

    @cached_property
    def proven(self) -> bool:
        return all(map(is_proven, (self.function, self.total, self.law.mass)))

    def ball(self, x: fmpq) -> Ball:
        last = int(x.floor())
        if last >= self.law.support[1]:
            return fmpq(0)
        within("the number of terms of the sum", last, MAX_POINTS)
        if self._precision < ctx.prec:
            self._sums, self._precision = [], 2 * ctx.prec
        term = compile_balls(self.function * self.law.mass)
        with ctx.workprec(self._precision):
            while len(self._sums) <= last:
                before = self._sums[-1] if self._sums else constant_ball(self.total)
                self._sums.append(real(before - term(fmpq(len(self._sums)))))
        return self._sums[last]


def tail_over_atoms(law: Measure, function: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The part of E[function(X); X > x] that comes from the atoms."""
    terms = (mass * at(function, value) * branches((1, sp.Lt(x, value)), (0, True)) for value, mass in law.atoms)
    return sp.Add(*terms)


def density_pieces(law: Measure) -> list[Piece]:
    """The formulas of the density where it is not 0; refused if it has none."""
    found = pieces(law.pdf)
    if found is None:
        raise NotApplicable(
            f"This weight needs a formula for the density of {law!r:.80}; "
            "use weight='exponential', or weight='pareto' with a whole power."
        )
    return [piece for piece in found if piece.body != 0]


class ShiftedMean(Kernel):
    """`ShiftedMean(law, function)(x)`: E function(x + W), for W of that law and an analytic function."""

    law: Measure
    function: sp.Expr
    name = "mean"
    method = "quadrature: the expectation has no formula"

    def ball(self, x: fmpq) -> Ball:
        function = compile_balls(self.function)
        total = sum((constant_ball(p) * function(x + constant_ball(v)) for v, p in self.law.atoms), arb(0))
        return ball(real(sum((self._over(piece, x) for piece in self._pieces), total)))

    def _over(self, piece: Piece, x: fmpq) -> arb:
        function, density, low = compile_balls(self.function), compile_balls(piece.body), constant_ball(piece.low)
        width = None if piece.high is sp.oo else constant_ball(piece.high) - low
        return integrate(lambda y: density(y + low) * function(y + low + x), width, constant_ball(self.law.scale)).real

    @cached_property
    def _pieces(self) -> list[Piece]:
        return density_pieces(self.law)

    def doubles(self, x: Array) -> tuple[Array, Array]:
        return interpolate(refining(self.ball), x)
