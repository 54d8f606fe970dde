"""Lundberg's equation κ(s) = δ, and the renewal equation that its root gives every function of the time of ruin."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core.caching import cached_property
from symruin.core.constants import Folded, named, sign
from symruin.core.errors import NotApplicable, PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.nodes import Kernel, S, X, at, parameters
from symruin.core.precision import LATTICE, Ball, to_rational
from symruin.engines.algebra.ratios import tidy
from symruin.engines.inverse import Inverse
from symruin.engines.invert import rational_inverse
from symruin.engines.laplace.transform import Transform
from symruin.engines.penalty.damped import DampedTail, damped_excess, damped_tail
from symruin.laws.base import Law

if TYPE_CHECKING:
    from symruin.ruin.classical import CramerLundberg


#: For more atoms than this, a search for a root in ball arithmetic takes too long.
_MOST_ATOMS = 5000


def affordable_transform(law: Law) -> sp.Expr | None:
    """A law's transform, unless it is a sum over very many atoms."""
    table = getattr(law, "_table", None)
    return None if table is not None and len(table.values) > _MOST_ATOMS else law.measure.transform


class _TailTransform(Kernel):
    """`_TailTransform(law)(s)`: the transform of P(X > x) at a real s, for a law that has only doubles."""

    law: Law
    tolerance = LATTICE

    def ball(self, s: fmpq) -> Ball:
        if self.law.measure.pdf != 0:
            return DampedTail(self.law.measure.sf, to_rational(s), (sp.S.One,), self.law.measure, ()).ball(fmpq(0))
        values, masses = self.law.measure.atoms.arrays()
        total = -(masses * np.expm1(-float(s) * values)).sum() / float(s)
        return arb(total, 1e-14 * total)


class _NumericalRoot(Folded):
    """ρ where it has no radicals."""

    is_positive = True
    # The search in doubles is too coarse for a number that every other one depends on.
    equal = None

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        # To find the sign of a formula SymPy tries it with a symbol at 0, where there may be no root.
        try:
            return super()._eval_evalf(prec)
        except PrecisionError:
            return None


@lru_cache(maxsize=256)
def _slope(transform: sp.Expr, n: int) -> sp.Expr:
    return -_slope(transform, n - 1).diff(S) if n else transform


def damped_moment(law: Law, n: int, rate: sp.Expr) -> sp.Expr:
    """E[Xⁿ e^(−rate·X)], given that it is finite. `rate` may be a tree in `S`."""
    if rate == 0:
        return law.measure.moment(n) if n else sp.S.One
    if affordable_transform(law) is None:
        at_zero = law.measure.mass_at_zero if n == 0 else 0
        return at(damped_excess(law.measure, rate, [sp.S.Zero] * n + [sp.factorial(n)]), 0) + at_zero
    return at(_slope(law.measure.transform, n), rate)


class Lundberg:
    """κ(s) = cs − λ(1 − f̂(s)) for one model and discount δ, with the roots of κ(s) = δ."""

    def __init__(self, model: "CramerLundberg", discount: sp.Expr) -> None:
        if model.premium.is_infinite or sign(model.premium) in (-1, 0):
            raise NotApplicable(
                f"The time of ruin needs a finite positive premium, not {model.premium}; give one with premium=."
            )
        self.model, self.discount, self.claims = model, discount, model.claims
        self.intensity, self.premium = model.intensity, model.premium

    @cached_property
    def kappa(self) -> sp.Expr:
        return self.premium * S - self.intensity * (1 - self.claims.measure.known_transform)

    def _load_by(self, known: sp.Expr | None) -> sp.Expr:
        """1 − (κ(s) − δ)/(cs), for this transform of the claims. It is 1 at both roots, and falls on each side of 0."""
        tail = _TailTransform(self.claims)(S) if known is None else (1 - known) / S
        return (self.intensity * tail + self.discount / S) / self.premium

    @cached_property
    def _load(self) -> sp.Expr:
        return self._load_by(affordable_transform(self.claims))

    @cached_property
    def root(self) -> sp.Expr:
        """ρ, the largest root. It is 0 where there is no discount and the loading is not negative."""
        if self.discount == 0 and sign(self.model.loading) != -1:
            return sp.S.Zero
        if exact := rational_inverse(1 / (self._load - 1)):
            factors = exact.function.factors
            if not parameters(self._load):
                return max(exact.function.poles(), key=to_double)
            if len(factors) == 1 and exact.function.degree <= 2:
                return exact.function.poles()[-1]
        start = (self.intensity + self.discount) / (2 * self.premium)
        return _NumericalRoot(Inverse(at(self._load, X), -1, sp.S.Zero, sp.oo, start)(1), "", "rho")

    @cached_property
    def abscissa(self) -> sp.Expr:
        """Minus the rate at which E[e^(−δT); T < ∞] falls in u."""
        if self.discount == 0:
            return sp.S.Zero if self.model._certain_ruin else -self.model._loss.measure.mgf_end
        end, load = self.claims.measure.mgf_end, at(self._load, -X)
        if end == 0 or (self.claims.measure.mgf_finite_at_end is True and sign(at(load, end) - 1) == -1):
            return -end
        return -named("R", Inverse(load, 1, sp.S.Zero, end, 1 / (4 * self.claims.measure.scale))(1))

    def divisor(self, *, cancelling: bool) -> sp.Expr:
        """κ(s) − δ; if `cancelling`, with κ(ρ) for δ, so that exact algebra sees the factor s − ρ."""
        return self.kappa - (at(self.kappa, self.root) if cancelling else self.discount)

    def transform(self, expr: sp.Expr, abscissa: sp.Expr = -sp.oo, poles: sp.Expr = sp.S.Zero) -> Transform:
        """`expr`, a quotient by κ(s) − δ, ready to invert.

        Its numerator has no singularity right of `abscissa`, and no part of it a pole right of `poles`.
        """
        if parameters(expr):
            return Transform(expr)
        edge = self.abscissa
        if abscissa is not -sp.oo and sign(abscissa - edge) == 1:
            edge = abscissa
        right = max(self.root, poles, key=to_double)
        base = self._load_by(self.claims.measure.transform)
        return Transform(
            expr, edge, base, self.claims.measure.peaks, right, bounded=edge is self.abscissa or sign(edge) != 1
        )

    @cached_property
    def ladder(self) -> tuple[sp.Expr, sp.Expr]:
        """The tail and the mass of the discounted ladder height, whose density is (λ/c)·T f."""
        if self.root == 0:
            return self.claims.equilibrium().measure.sf, 1 / (1 + self.model.loading)
        mass = tidy(1 - self.discount / (self.premium * self.root))
        tail = damped_tail(self.claims.measure.sf, self.root, self.claims.measure)
        return tail * self.intensity / self.premium / mass, mass

    def slopes(self, count: int) -> list[sp.Expr]:
        """The first Taylor coefficients at ρ of (κ(s) − κ(ρ))/(s − ρ)."""
        terms = [
            (-1) ** n * self.intensity * damped_moment(self.claims, n, self.root) / math.factorial(n)
            for n in range(1, count + 1)
        ]
        return [self.premium + terms[0], *terms[1:]]


@lru_cache(maxsize=64)
def lundberg(model: "CramerLundberg", discount: sp.Expr = sp.S.Zero) -> Lundberg:
    return Lundberg(model, discount)
