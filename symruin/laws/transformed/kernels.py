"""Evaluators for transformed laws that have no formula: too many atoms, or a sum with no transform."""

import bisect
from collections.abc import Iterator

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core.balls import compile_balls, constant_ball, is_proven
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, TINY, estimate
from symruin.core.evaluate import doubles, to_double, tolerance
from symruin.core.nodes import Array, Kernel
from symruin.core.precision import Ball
from symruin.engines.atom_kernels import AtomExcess
from symruin.engines.atoms import AtomTable
from symruin.engines.lattice.discretize import discretize
from symruin.engines.lattice.extrapolate import Level
from symruin.engines.lattice.interpolation import cubic
from symruin.engines.lattice.kernel import LatticeKernel, cell_counts
from symruin.engines.lattice.sampling import cell_averages, overall_error
from symruin.engines.lattice.tilting import convolve, tilted
from symruin.laws.base import Law
from symruin.laws.discrete import Discrete

#: The most pairs of a point and an atom that are held at once.
_BLOCK = 1 << 19


class Smeared(Kernel):
    """`Smeared(law, tree)(x)`: E tree(x − V), for V of a law with many atoms."""

    law: Discrete
    tree: sp.Expr
    name = "average"
    method = "a sum over the values of the discrete part"

    @cached_property
    def table(self) -> AtomTable:
        assert self.law._table is not None
        return self.law._table

    @cached_property
    def proven(self) -> bool:
        return is_proven(self.tree)

    @cached_property
    def tolerance(self) -> float:
        return max(tolerance(self.tree), super().tolerance)

    def ball(self, x: fmpq) -> Ball:
        values, masses = self.table.balls
        return (compile_balls(self.tree)(x - values) * masses).sum()

    def doubles(self, x: Array) -> tuple[Array, Array]:
        table, found = self.table, []
        for block in np.array_split(x, min(-(-len(x) * len(table.values) // _BLOCK), len(x))):
            gaps, slack = block[:, None] - table.values, 4 * EPS * (abs(block[:, None]) + table.values)
            (left, doubt), (right, more) = (estimate(self.tree, (gaps + d).ravel()) for d in (-slack, slack))
            middle = (left + right) / 2
            errors = abs(left - right) / 2 + np.maximum(doubt, more) + 64 * EPS * abs(middle)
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


class Convolved(LatticeKernel):
    """`Convolved(law, tree, decay)(x)`: E[tree(x − Y); Y ≤ x], for Y of the `law`, where there is no transform.

    The result falls no faster than e^(−decay·x). Each Y is shared between two lattice points so that its mean is kept.
    """

    law: Law
    tree: sp.Expr
    decay: sp.Expr
    method = "lattice: the two laws are convolved on grids of ever finer steps, and extrapolated"

    @cached_property
    def _start(self) -> float:
        return float(doubles(self.tree, np.zeros(1))[0])

    def origin(self) -> tuple[float, float]:
        value = self._start * to_double(self.law._mass_at_zero)
        return value, abs(value) * 1e-11 + TINY

    def _level(self, step: float, tail: Array, values: Array, relative_error: float) -> Level:
        falls = [np.log(abs(part).max() / (abs(part[-1]) + TINY)) / len(tail) for part in (tail, values)]
        rate = max(min(*falls, to_double(self.decay) * step, 600 / len(tail)), 0)
        left, right = tilted(-np.diff(tail, prepend=1.0), rate), tilted(values, rate)
        total = convolve(left, right)[0][: len(tail)]
        # The masses are differences of the tail, and have its rounding errors.
        rounding = 16 * EPS * np.linalg.norm(np.maximum(abs(left), tilted(tail, rate))) * np.linalg.norm(right)

        def at(x: Array) -> tuple[Array, Array]:
            position = x / step - 0.5
            found = cubic(total, position) * np.exp(-rate * position)
            return found, rounding * np.exp(-rate * position) + relative_error * abs(found)

        return Level(at)

    def levels(self, top: float) -> Iterator[Level]:
        top *= 1.02
        counts = cell_counts(top, to_double(self.law.measure.scale) / 2)
        tails = discretize(self.law.measure, top / counts[0], "unbiased").refinements(counts[0])
        for cells, tail, values in zip(counts, tails, cell_averages(self.tree, top, counts[0])):
            relative_error = overall_error(*tail) + overall_error(*values)
            yield self._level(top / cells, tail[0], values[0], relative_error)
