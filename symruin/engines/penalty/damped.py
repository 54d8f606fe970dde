"""Damped tail integrals in doubles, which are the forcing terms of the lattice engines, and damped moments.

T g(u) = ∫ᵤ^∞ e^(−ρ(t−u)) g(t) dt is the operator of Dickson and Hipp.
"""

import math
from functools import lru_cache

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core import limits
from symruin.core.doubles import TINY
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array, Kernel, S, X, at
from symruin.core.precision import LATTICE, Ball, to_rational
from symruin.engines.atoms import MOST_WRITTEN
from symruin.engines.in_doubles import InDoubles
from symruin.engines.lattice.sampling import sampled
from symruin.engines.measure import Measure
from symruin.engines.quadrature.panels import DEGREE, PanelRule, Panels, of_points
from symruin.engines.quadrature.tail_integrals import TailIntegrals

#: The degree and relative error of a panel's series: usually, and where each of many atoms has a panel.
_FINE, _COARSE = (DEGREE, 2e-13), (6, 2e-10)

#: The places (a, b) at which a tree may have a kink: a·x + b, for each atom x of the law.
Kinks = tuple[tuple[sp.Expr, sp.Expr], ...]


class DampedTail(InDoubles):
    """`DampedTail(tree, rate, weights, law, kinks)(u)`: Σ weights[n] · Tⁿ⁺¹ tree, with ρ = `rate`.

    The tree vanishes beyond the support of `law`. A panel's error is shared out over it in proportion to the
    values, since the lattice engines depend only on sums of them.
    """

    tree: sp.Expr
    rate: sp.Expr
    weights: tuple[sp.Expr, ...]
    law: Measure
    kinks: Kinks
    name = "tail"
    _reach = -1.0

    def _build(self, top: float) -> TailIntegrals:
        rate, scale, end = map(to_double, (self.rate, self.law.scale, self.law.support[1]))
        last = min(end, top + 700 / rate if rate > 0 else math.inf, top * 2.0**64)
        octaves = last / 2.0 ** np.arange(math.ceil(math.log2(last / min(scale, last))) + 4)
        atoms = self.law.atoms.arrays(math.inf if self.law.atoms.most() < math.inf else last)[0]
        kinks = [to_double(a) * (atoms if a else np.zeros(1)) + to_double(b) for a, b in self.kinks]
        cuts = np.unique(np.concatenate([[0], octaves, atoms, *kinks]).clip(0, last))
        degree, rtol = _COARSE if len(atoms) > MOST_WRITTEN else _FINE

        def allowed(panels: Panels) -> Array:
            # A narrow panel is judged as a part of a stretch on which the tree keeps its size, as a pole does not.
            heights = abs(panels.heights)
            stretch = np.maximum(panels.widths, np.minimum(scale / (16 + abs(rate) * scale), end - panels.lows))
            pole = (panels.lows == 0) & (heights[0] > 16 * heights[2:].max(axis=0))
            return rtol * heights.max(axis=0) * stretch * ~pole

        rule = PanelRule(of_points(lambda x: sampled(self.tree, x, math.inf)), degree)
        widest = -2 / rate if rate < 0 else math.inf
        panels = rule.refined(rule.fitted(cuts[:-1], cuts[1:]), allowed, narrowest=1e-100 * scale, widest=widest)
        endless = rate == 0 and last < end
        return TailIntegrals(panels, rate, len(self.weights), octaves[octaves >= top][::-1] if endless else None)

    def doubles(self, x: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            if x.max() > self._reach:
                top = 2 * max(x.max(), to_double(self.law.scale))
                self._table, self._reach = self._build(top), top
            table, weights = self._table, np.array([to_double(w) for w in self.weights])
            found, panels = table(x)
            errors = (table.errors[panels] / (table.sizes[panels] + TINY) + 1e-13) * (abs(weights) @ abs(found))
            return weights @ found, np.nan_to_num(errors, nan=np.inf) + TINY


def damped_tail(tree: sp.Expr, rate: sp.Expr, law: Measure, kinks: Kinks = ()) -> sp.Expr:
    """T applied to a tree."""
    return DampedTail(tree, rate, (sp.S.One,), law, kinks)(X)


def damped_excess(law: Measure, rate: sp.Expr, weights: list[sp.Expr]) -> sp.Expr:
    """Σ weights[n] · E[Yⁿ e^(−rate·Y); Y > 0]/n! for Y = claim − X, as a tree."""
    if rate == 0:
        parts = (w * law.excess_moment(n) / math.factorial(n) for n, w in enumerate(weights) if n and w)
        return weights[0] * law.sf + sp.Add(*parts)
    if not law.free_symbols and law.atoms.span == 0:
        return DampedTail(law.pdf, rate, tuple(weights), law, ())(X)
    # Integration by parts puts the survival function, which is bounded, in place of the density and the atoms.
    by_parts = tuple(following - rate * w for w, following in zip(weights, [*weights[1:], 0]))
    return weights[0] * law.sf + DampedTail(law.sf, rate, by_parts, law, ())(X)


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
    """E[Xⁿ e^(−rate·X)], given that it is finite; in doubles if the transform costs too much. `rate` may hold `S`."""
    if rate == 0:
        return law.moment(n) if n else sp.S.One
    if affordable_transform(law) is None:
        at_zero = law.mass_at_zero if n == 0 else 0
        return at(damped_excess(law, rate, [sp.S.Zero] * n + [sp.factorial(n)]), 0) + at_zero
    return at(_slope(law.transform, n), rate)
