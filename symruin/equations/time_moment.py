"""ψₖ(u) = E[Tᵏ; T < ∞] for the time of ruin T, whose transform is ψ̂ₖ(s) = k (ψ̂ₖ₋₁(ρ) − ψ̂ₖ₋₁(s))/κ(s)."""

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.limits import MOST_REPEATED_POLES
from symruin.core.nodes import Kernel, parameters
from symruin.engines.algebra.exppoly import rational_inverse
from symruin.engines.algebra.ratios import tidy
from symruin.engines.exponent import Lundberg
from symruin.engines.laplace.transform import Transform
from symruin.engines.penalty.damped import affordable_transform
from symruin.engines.penalty.moment_series import coefficient_table, moment_transform, rational_moment_transform
from symruin.engines.penalty.penalty_lattices import MomentLattice
from symruin.equations.inverse_transform import TRANSFORM_SOLVERS, TransformEquation
from symruin.equations.planner import Needs, Offer, solver


def repeated_residues(transform: sp.Expr) -> Kernel | None:
    """The exact inverse of a rational ψ̂ₖ."""
    return rational_inverse(transform, bounded=True, most=MOST_REPEATED_POLES)


@solver("residues at repeated poles", "exact")
def moment_residues(equation: "TimeMoment", alone: bool) -> list[Offer]:
    kernel = None
    if equation.is_rational and equation.lundberg.root == 0:
        kernel = repeated_residues(rational_moment_transform(equation.lundberg.exponent.tree, equation.k))
    if equation.is_rational and kernel is None:
        kernel = repeated_residues(equation.needed(equation.transform).expr)
    if kernel is None:
        raise Needs("a rational transform of moderate order")
    return [Offer(kernel)]


@dataclass(frozen=True)
class TimeMoment(TransformEquation):
    """ψₖ, for the exponent of `lundberg`, which has no discount."""

    lundberg: Lundberg
    k: int

    title: ClassVar[str] = "a moment of the time of ruin"
    solvers = moment_residues, *TRANSFORM_SOLVERS

    @property
    def _has_transform(self) -> bool:
        claims = self.lundberg.exponent.claims
        return (claims.transform if self.lundberg.root == 0 else affordable_transform(claims)) is not None

    @cached_property
    def is_rational(self) -> bool:
        return self._has_transform and rational_inverse(self.lundberg.exponent.tree) is not None

    @cached_property
    def _slopes(self) -> list[sp.Expr]:
        return self.lundberg.slopes(self.k + 1)

    @cached_property
    def _table(self) -> list[list[sp.Expr]]:
        """For each n < k, the Taylor coefficients of ψ̂ₙ at ρ."""
        root, slopes = self.lundberg.root, self._slopes
        plain = all(value.is_Rational for value in (root, *slopes))
        exact = bool(parameters(self.lundberg)) or plain or (self.is_rational and self.k <= 4)
        return coefficient_table(root, slopes, exact=exact)

    @cached_property
    def transform(self) -> Transform | None:
        if not self._has_transform:
            return None
        kappa = self.lundberg.divisor(cancelling=bool(parameters(self.lundberg)))
        drift = self._slopes[0] if self.lundberg.root == 0 else sp.S.Zero
        return self.lundberg.transform(moment_transform(kappa, drift, [tidy(row[0]) for row in self._table]))

    @property
    def lattice(self) -> MomentLattice:
        return MomentLattice(self.lundberg.exponent, tuple(map(tuple, self._table)), self.at_zero)

    @cached_property
    def at_zero(self) -> sp.Expr:
        return self.k * tidy(self._table[-1][0]) / self.lundberg.exponent.premium
