"""E[Xⁿ e^(−rate·X)] and the transform of a tail: from the law's transform, or in doubles where that costs too much."""

from functools import lru_cache

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core import limits
from symruin.core.nodes import Kernel, S, at
from symruin.core.precision import LATTICE, Ball, to_rational
from symruin.engines.measure import Measure
from symruin.engines.penalty.damped import DampedTail, damped_excess


def affordable_transform(law: Measure) -> sp.Expr | None:
    """A law's transform, unless it is a sum over very many atoms."""
    return None if law.atoms.most() > limits.MOST_SEARCHED_ATOMS and law.atoms.table is not None else law.transform


class TailTransform(Kernel):
    """`TailTransform(law)(s)`: the transform of P(X > x) at a real s, for a law that has only doubles."""

    law: Measure
    tolerance = LATTICE

    def ball(self, s: fmpq) -> Ball:
        if self.law.pdf != 0:
            return DampedTail(self.law.sf, to_rational(s), (sp.S.One,), self.law, ()).ball(fmpq(0))
        values, masses = self.law.atoms.arrays()
        total = -(masses * np.expm1(-float(s) * values)).sum() / float(s)
        return arb(total, 1e-14 * total)


@lru_cache(maxsize=256)
def _slope(transform: sp.Expr, n: int) -> sp.Expr:
    return -_slope(transform, n - 1).diff(S) if n else transform


def damped_moment(law: Measure, n: int, rate: sp.Expr) -> sp.Expr:
    """E[Xⁿ e^(−rate·X)], given that it is finite. `rate` may be a tree in `S`."""
    if rate == 0:
        return law.moment(n) if n else sp.S.One
    if affordable_transform(law) is None:
        at_zero = law.mass_at_zero if n == 0 else 0
        return at(damped_excess(law, rate, [sp.S.Zero] * n + [sp.factorial(n)]), 0) + at_zero
    return at(_slope(law.transform, n), rate)
