"""The tail of a compound geometric law: the renewal equation that ψ satisfies in every model."""

from dataclasses import dataclass, replace
from typing import ClassVar

import sympy as sp

from symruin.core import limits
from symruin.core.caching import cached_property
from symruin.core.evaluate import to_double
from symruin.core.nodes import Kernel, S
from symruin.core.plan import Rank
from symruin.core.special import over
from symruin.engines.exponent import LaplaceExponent
from symruin.engines.laplace.transform import Transform, heavy_floor
from symruin.engines.lattice.geometric_tail import GeometricLattice
from symruin.engines.lattice.lattice_ruin import LatticeRuin
from symruin.engines.measure import Measure
from symruin.engines.tail_rates import root_or_end
from symruin.equations.inverse_transform import EXACT_SOLVERS, NUMERICAL_SOLVERS, TransformEquation
from symruin.equations.planner import Equation, Needs, Offer, solver


@solver("the finite sum for claims on a lattice", "exact")
def finite_sum(equation: "GeometricTail", alone: bool) -> list[Offer]:
    claims = equation.ladder.equilibrium_of
    if claims is None or (step := claims.atoms.lattice_span) is None or not step.is_number:
        raise Needs("a rational transform, or claims on a lattice")
    kernel, unit = LatticeRuin(claims, equation.loading), to_double(step)
    return [
        # With an irrational step the other engines know no kink, so a lattice would come first.
        Offer(kernel, Rank.USUAL if step.is_Rational else Rank.FIRST, high=unit * limits.QUICK_RUIN_CELLS),
        Offer(kernel, Rank.COSTLY, high=unit * limits.USUAL_CIRCLE_POINTS),
    ]


@dataclass(frozen=True)
class GeometricTail(TransformEquation):
    """P(Y₁ + … + Y_N > x), for Y of the law `ladder`, which has no atom at 0, and P(N > n) = (1 + loading)^(−n−1)."""

    ladder: Measure
    loading: sp.Expr

    title: ClassVar[str] = "a compound geometric tail"
    solvers = *EXACT_SOLVERS, finite_sum, *NUMERICAL_SOLVERS

    @cached_property
    def plain_transform(self) -> Transform | None:
        one = self.ladder.transform
        return None if one is None else Transform(over(1 - one, 1 + self.loading - one, S))

    @cached_property
    def transform(self) -> Transform | None:
        if self.plain_transform is None:
            return None
        abscissa = -root_or_end(self.ladder, self.loading, "R")
        return replace(self.plain_transform, abscissa=abscissa, floor=heavy_floor(self.ladder))

    @cached_property
    def lattice(self) -> GeometricLattice:
        return GeometricLattice(self.ladder, self.loading)

    @property
    def provers(self) -> tuple[Kernel, ...]:
        return (self.lattice,)

    @property
    def at_zero(self) -> sp.Expr:
        return 1 / (1 + self.loading)


@solver("the Pollaczek-Khinchine formula")
def ladder_heights(equation: "UltimateRuin", alone: bool) -> list[Offer]:
    kappa = equation.exponent
    return [Offer(sp.S.One if kappa.ruin_is_certain else GeometricTail(kappa.claims.equilibrium(), kappa.loading))]


@dataclass(frozen=True)
class UltimateRuin(Equation):
    """ψ, for a surplus with this Laplace exponent."""

    exponent: LaplaceExponent

    title: ClassVar[str] = "ruin at any time"
    solvers = for_any_law = (ladder_heights,)
