"""The Laplace exponent κ of a surplus, and Lundberg's equation κ(s) = δ.

E e^(s(U(t) − u)) = e^(tκ(s)). The time and the severity of ruin depend on a model through κ alone.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import named, sign
from symruin.core.errors import NotApplicable
from symruin.core.evaluate import to_double
from symruin.core.nodes import S, X, at, parameters
from symruin.engines.algebra.exppoly import rational_inverse
from symruin.engines.algebra.ratios import tidy
from symruin.engines.implicit_root import ImplicitRoot
from symruin.engines.inverse import Inverse
from symruin.engines.laplace.transform import Transform
from symruin.engines.measure import Measure
from symruin.engines.penalty.damped import TailTransform, affordable_transform, damped_moment, damped_tail
from symruin.engines.tail_rates import root_or_end, why_never_reached


@dataclass(frozen=True)
class LaplaceExponent:
    """κ(s) = cs − λ(1 − f̂(s)), for the `premium` c and `claims` that arrive at the Poisson `intensity` λ."""

    claims: Measure
    intensity: sp.Expr
    premium: sp.Expr
    #: c/(λ E X) − 1, as the model has it; −1 where the mean claim is infinite.
    loading: sp.Expr

    def with_transform(self, transform: sp.Expr) -> sp.Expr:
        """κ as a tree in `S`, with a given tree for the transform of the claims."""
        return self.premium * S - self.intensity * (1 - transform)

    @cached_property
    def tree(self) -> sp.Expr:
        return self.with_transform(self.claims.known_transform)

    @cached_property
    def drift_sign(self) -> int:
        """The sign of κ′(0), which is that of the loading. A symbolic one is taken to be positive."""
        found = sign(self.loading)
        return 1 if found is None else found

    @property
    def ruin_is_certain(self) -> bool:
        return self.claims.lacks_moment(1) or self.drift_sign != 1

    @cached_property
    def least_value(self) -> sp.Expr:
        """The infimum of κ, where the transform of the time of ruin has its branch point."""
        claims, side = self.claims, self.drift_sign
        if (rate := claims.exponential_rate) is not None:
            return -((sp.sqrt(self.premium * rate) - sp.sqrt(self.intensity)) ** 2)
        if side == 0 or (side == 1 and claims.mgf_end == 0):
            return sp.S.Zero
        falling = at(self.tree, -side * X)
        end = claims.mgf_end if side == 1 else self.intensity / self.premium
        lowest = Inverse(falling.diff(X) / self.premium + 2, 1, sp.S.Zero, end, 1 / claims.scale / 8)(2)
        return -named("decay", -at(falling, lowest))


class _DiscountRoot(ImplicitRoot):
    """Φ where it has no radicals."""

    # The search in doubles is too coarse for a number that every other one depends on.
    equal = None


@dataclass(frozen=True)
class Lundberg:
    """The equation κ(s) = `discount`, with its roots and the renewal equation that they give."""

    exponent: LaplaceExponent
    discount: sp.Expr

    def __post_init__(self) -> None:
        premium = self.exponent.premium
        if premium.is_infinite or sign(premium) in (-1, 0):
            raise NotApplicable(
                f"The time of ruin needs a finite positive premium, not {premium}; give one with premium=."
            )

    @cached_property
    def _load(self) -> sp.Expr:
        """1 − (κ(s) − δ)/(cs). It is 1 at both roots, and falls on each side of 0."""
        kappa = self.exponent
        transform = affordable_transform(kappa.claims)
        tail = TailTransform(kappa.claims)(S) if transform is None else (1 - transform) / S
        return (kappa.intensity * tail + self.discount / S) / kappa.premium

    @cached_property
    def root(self) -> sp.Expr:
        """Φ(δ), the largest root, which prints as ρ. It is 0 with no discount and a loading that is not negative."""
        kappa = self.exponent
        if self.discount == 0 and kappa.drift_sign != -1:
            return sp.S.Zero
        if exact := rational_inverse(1 / (self._load - 1)):
            if not parameters(self._load):
                return max(exact.function.poles(), key=to_double)
            if len(exact.function.factors) == 1 and exact.function.degree <= 2:
                return exact.function.poles()[-1]
        start = (kappa.intensity + self.discount) / (2 * kappa.premium)
        search = Inverse(at(self._load, X), -1, sp.S.Zero, sp.oo, start)
        transform = affordable_transform(kappa.claims)
        left = kappa.with_transform(1 - S * TailTransform(kappa.claims)(S) if transform is None else transform)
        margins = (self.discount, sp.Max(-kappa.loading, 0)) if parameters(self._load) else ()
        return _DiscountRoot(search(1), "rho", (at(left, X), self.discount), margins)

    @cached_property
    def abscissa(self) -> sp.Expr:
        """Minus the rate at which E[e^(−δT); T < ∞] falls in u."""
        kappa, claims = self.exponent, self.exponent.claims
        if self.discount == 0:
            return sp.S.Zero if kappa.ruin_is_certain else -root_or_end(claims.equilibrium(), kappa.loading, "R")
        end, load = claims.mgf_end, at(self._load, -X)
        if end == 0 or why_never_reached(claims, load, sp.S.One, "the load"):
            return -end
        return -named("R", Inverse(load, 1, sp.S.Zero, end, 1 / (4 * claims.scale))(1))

    def divisor(self, *, cancelling: bool) -> sp.Expr:
        """κ(s) − δ; if `cancelling`, with κ(ρ) for δ, so that exact algebra sees the factor s − ρ."""
        kappa = self.exponent.tree
        return kappa - (at(kappa, self.root) if cancelling and self.root != 0 else self.discount)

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
        return Transform(expr, edge, right, bounded=edge is self.abscissa or sign(edge) != 1)

    @cached_property
    def ladder(self) -> tuple[sp.Expr, sp.Expr]:
        """The tail and the mass of the discounted ladder height, whose density is (λ/c)·T f."""
        kappa, claims = self.exponent, self.exponent.claims
        if self.root == 0:
            return claims.equilibrium().sf, 1 / (1 + kappa.loading)
        mass = tidy(1 - self.discount / (kappa.premium * self.root))
        return damped_tail(claims.sf, self.root, claims) * kappa.intensity / kappa.premium / mass, mass

    def slopes(self, count: int) -> list[sp.Expr]:
        """The first Taylor coefficients at ρ of (κ(s) − κ(ρ))/(s − ρ)."""
        kappa = self.exponent
        first, *rest = (
            (-1) ** n * kappa.intensity * damped_moment(kappa.claims, n, self.root) / math.factorial(n)
            for n in range(1, count + 1)
        )
        return [kappa.premium + first, *rest]


@lru_cache(maxsize=64)
def lundberg(exponent: LaplaceExponent, discount: sp.Expr = sp.S.Zero) -> Lundberg:
    """`Lundberg`, with the roots that were found before."""
    return Lundberg(exponent, discount)
