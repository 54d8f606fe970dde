"""Evaluators for transformed laws that have too many atoms for a formula."""

import bisect
from functools import cached_property

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core.balls import compile_balls, constant_ball, is_proven
from symruin.core.doubles import EPS, TINY, estimate
from symruin.core.evaluate import to_double, tolerance
from symruin.core.nodes import Array, Kernel
from symruin.core.precision import Ball
from symruin.laws.atoms import AtomExcess, AtomTable
from symruin.laws.discrete import Discrete

#: The most pairs of a point and an atom that are held at once.
_BLOCK = 1 << 19


class Smeared(Kernel):
    """`Smeared(law, tree)(x)`: E tree(x − V), for V of a law with many atoms."""

    fields = ("law", "tree")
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

    fields = ("law", "k", "t")
    t: sp.Expr
    closed = False

    @cached_property
    def end(self) -> int:
        return -1 if to_double(self.t) > 0 else 0

    @cached_property
    def table(self) -> AtomTable:
        plain, t = self.law._table, to_double(self.t)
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
