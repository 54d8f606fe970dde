"""Kernels that are sums over the atoms of a law: doubles from arrays, and exact values on demand."""

import bisect
import math
from collections.abc import Iterable
from itertools import accumulate

import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq

from symruin.core.balls import compile_balls, constant_ball, proven_with
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, TINY, estimate
from symruin.core.evaluate import to_double, tolerance_of
from symruin.core.limits import ATOM_PAIRS_AT_ONCE, MAX_POINTS, MOST_WRITTEN, within
from symruin.core.nodes import Array, Kernel, at, formula
from symruin.core.precision import FORMULA, NUMERICAL, Ball, ball, real
from symruin.core.special import branches
from symruin.engines.atoms import AtomTable, Pairs, sums_onward
from symruin.engines.measure import CountMeasure, Measure
from symruin.engines.quadrature.finite_bounds import AtomBounds
from symruin.engines.quadrature.integral_kernels import along_lines
from symruin.engines.quadrature.trapezoid import power_sums


class TableKernel(Kernel):
    """A kernel of a law whose atoms have a table."""

    law: Measure

    @property
    def table(self) -> AtomTable:
        assert self.law.atoms.table is not None
        return self.law.atoms.table


class _AtomKernel(TableKernel):
    proven = True
    tolerance = FORMULA

    @property
    def closed(self) -> bool:
        return len(self.table.values) <= MOST_WRITTEN

    @property
    def costly(self) -> bool:
        return not self.closed

    @property
    def method(self) -> str:
        return f"exact: a sum over {len(self.table.values):,} values"


def excess_formula(atoms: Iterable[tuple[sp.Expr, sp.Expr]], k: int, x: sp.Expr) -> sp.Expr:
    """E (X − x)₊^k, or P(X > x) for k = 0."""
    return sp.Add(*(mass * branches(((value - x) ** k, sp.Lt(x, value)), (0, True)) for value, mass in atoms))


class AtomExcess(_AtomKernel):
    """`AtomExcess(law, k)(x)`: E (X − x)₊^k, or P(X > x) for k = 0."""

    k: int
    monotone = True
    name = "excess"

    def ball(self, x: fmpq) -> Ball:
        i = bisect.bisect_right(self.table.exact[0], x)
        return sum(math.comb(self.k, j) * (-x) ** (self.k - j) * self.table.tail_sums(j)[i] for j in range(self.k + 1))

    def doubles(self, x: Array) -> tuple[Array, Array]:
        table = self.table
        i = np.searchsorted(table.values, x, side="right")
        gap = table.values[i.clip(max=len(table.values) - 1)] - x

        def moment(k: int) -> Array:
            terms = (math.comb(k, j) * gap ** (k - j) * table.excesses(j)[i] for j in range(k + 1))
            return sum(terms, np.zeros_like(x))

        values = moment(self.k)
        errors = (self.k + 1) * table.rounding * values + TINY
        if self.k:
            errors += 2 * self.k * EPS * (abs(x) * moment(self.k - 1) + values)
        elif not table.decimal:
            errors[x == table.values[(i - 1).clip(0)]] = np.inf
        return values, errors

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr | None:
        return excess_formula(self.law.atoms, self.k, argument) if self.closed else None

    def derivative(self, argument: sp.Expr) -> sp.Expr:
        return -self.k * AtomExcess(self.law, max(self.k - 1, 0))(argument)


def quantile_formula(atoms: Pairs, p: sp.Expr) -> sp.Expr:
    """The quantile at p, for atoms in rising order."""
    levels = accumulate(mass for _, mass in atoms[:-1])
    return branches(*((value, sp.Le(p, level)) for (value, _), level in zip(atoms, levels)), (atoms[-1][0], True))


class AtomQuantile(_AtomKernel):
    """`AtomQuantile(law)(p)`."""

    monotone = True
    name = "quantile"

    def ball(self, p: fmpq) -> Ball:
        values, tails = self.table.exact[0], self.table.tail_sums(0)
        return values[min(bisect.bisect_left(tails, p - 1, lo=1, key=lambda tail: -tail), len(values)) - 1]

    def doubles(self, x: Array) -> tuple[Array, Array]:
        levels, slack = 1 - self.table.excesses(0)[1:], 4 * self.table.rounding
        low, high = (np.searchsorted(levels, x + side).clip(max=len(levels) - 1) for side in (-slack, slack))
        return self.table.values[low], np.where(low == high, EPS * self.table.values[low], np.inf)

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr | None:
        return quantile_formula(tuple(self.law.atoms), argument) if self.closed else None


class AtomTransform(_AtomKernel):
    """`AtomTransform(law, k)(s)`: E[X^k e^(−sX)], for more atoms than a formula can hold."""

    k: int
    name = "laplace"
    analytic = True
    closed = costly = False

    @cached_property
    def periods(self) -> tuple[sp.Expr, ...]:
        values = self.table.values
        return tuple(sp.Rational(value) for value in (values[values > 0][0], values[-1]))

    @cached_property
    def bounds(self) -> AtomBounds:
        return AtomBounds(self.table, self.k)

    def _terms(self, s: Ball) -> Ball:
        values, masses = self.table.balls
        with np.errstate(all="ignore"):
            return np.exp(values * -s) * (masses * values**self.k if self.k else masses)

    def ball(self, s: Ball) -> Ball:
        if isinstance(s, acb) and s.imag.is_zero():
            return acb(self.ball(s.real))
        return self._terms(ball(s)).sum(initial=arb(0))

    def balls(self, points: Ball) -> Ball:
        def on_line(line: list[acb]) -> list[acb]:
            stride = (line[-1] - line[0]) / max(len(line) - 1, 1)
            return power_sums(self.table.exact[0], list(self._terms(line[0])), stride, len(line))

        if ctx.prec < 53 and self.table.decimal and not self.k:
            return np.array([self._roughly(acb(s)) for s in points])
        return along_lines(points, on_line)

    def _roughly(self, s: acb) -> acb:
        """The value from doubles, which are a hundred times quicker."""
        values, z = self.table.values, complex(s)
        with np.errstate(all="ignore"):
            terms = self.table.masses * np.exp(-z * values)
            exponent_errors = (4 * EPS * abs(z) + 2 * float(s.rad())) * values
            error = float(abs(terms) @ (np.expm1(exponent_errors) + 64 * EPS + self.table.rounding))
        return acb(terms.sum()) + acb(arb(0, error), arb(0, error)) if 1e-280 < error < np.inf else self.ball(s)

    def doubles(self, x: Array) -> tuple[Array, Array]:
        weights = self.table.masses * self.table.values**self.k
        sums = np.array([(weights * np.exp(-s * self.table.values)).sum() for s in x])
        return sums, sums * EPS * (64 + 4 * np.minimum(abs(x) * self.table.values[-1], 750)) + TINY

    def derivative(self, argument: sp.Expr) -> sp.Expr:
        return -AtomTransform(self.law, self.k + 1)(argument)


class Smeared(TableKernel):
    """`Smeared(law, tree)(x)`: E tree(x − V), for V of a law with many atoms."""

    tree: sp.Expr
    name = "average"
    method = "a sum over the values of the discrete part"
    proven = proven_with("tree")
    tolerance = tolerance_of("tree", least=NUMERICAL)

    def ball(self, x: fmpq) -> Ball:
        values, masses = self.table.balls
        return (compile_balls(self.tree)(x - values) * masses).sum()

    def doubles(self, x: Array) -> tuple[Array, Array]:
        table, found = self.table, []
        for block in np.array_split(x, min(-(-len(x) * len(table.values) // ATOM_PAIRS_AT_ONCE), len(x))):
            gaps, slack = block[:, None] - table.values, 4 * EPS * (abs(block[:, None]) + table.values)
            (left, right), own = zip(*(estimate(self.tree, (gaps + d).ravel()) for d in (-slack, slack)))
            middle = (left + right) / 2
            errors = abs(left - right) / 2 + np.maximum(*own) + 64 * EPS * abs(middle)
            found.append([(part.reshape(gaps.shape) * table.masses).sum(axis=1) for part in (middle, errors)])
        values, errors = np.concatenate(found, axis=1)
        return values, errors + TINY


class TiltedExcess(AtomExcess):
    """`TiltedExcess(law, k, t)(x)`: E[(X − x)₊^k e^(t(X − c))], where c is the end at which e^(tX) is greatest."""

    t: sp.Expr
    closed = False

    @cached_property
    def end(self) -> int:
        return -1 if to_double(self.t) > 0 else 0

    @cached_property
    def table(self) -> AtomTable:
        plain, t = super().table, to_double(self.t)
        weights = plain.masses * np.exp(t * (plain.values - plain.values[self.end]))
        table = AtomTable(plain.values, weights, lambda: plain.exact, decimal=plain.decimal)
        table.rounding += 8 * EPS * (1 + abs(t) * plain.values[-1])
        return table

    def ball(self, x: fmpq) -> Ball:
        values, masses = self.table.exact
        first, t, end = bisect.bisect_right(values, x), arb(constant_ball(self.t)), values[self.end]
        terms = ((t * (v - end)).exp() * (m * (v - x) ** self.k) for v, m in zip(values[first:], masses[first:]))
        return sum(terms, fmpq(0))

    def derivative(self, argument: sp.Expr) -> sp.Expr:
        return -self.k * TiltedExcess(self.law, max(self.k - 1, 0), self.t)(argument)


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

    proven = proven_with("function")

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
    proven = proven_with("function", "total", "law.mass")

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
