"""The tail of a compound geometric law: the renewal equation that ψ satisfies in every model."""

from dataclasses import dataclass, replace
from typing import ClassVar

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.nodes import Kernel, S
from symruin.core.special import over
from symruin.engines.exponent import LaplaceExponent
from symruin.engines.laplace.transform import Transform, heavy_floor
from symruin.engines.lattice.geometric_tail import GeometricLattice
from symruin.engines.measure import Measure
from symruin.engines.tail_rates import root_or_end
from symruin.equations.inverse_transform import TRANSFORM_SOLVERS, TransformEquation
from symruin.equations.planner import Equation, Offer, solver


@dataclass(frozen=True)
class GeometricTail(TransformEquation):
    """P(Y₁ + … + Y_N > x), for Y of the law `ladder`, which has no atom at 0, and P(N > n) = (1 + loading)^(−n−1)."""

    ladder: Measure
    loading: sp.Expr

    title: ClassVar[str] = "a compound geometric tail"
    solvers = TRANSFORM_SOLVERS

    @cached_property
    def plain_transform(self) -> Transform | None:
        base = self.ladder.transform
        return None if base is None else Transform(over(1 - base, 1 + self.loading - base, S), base=base)

    @cached_property
    def transform(self) -> Transform | None:
        if self.plain_transform is None:
            return None
        abscissa = -root_or_end(self.ladder, self.loading, "R")
        return replace(self.plain_transform, abscissa=abscissa, peaks=self.ladder.peaks, floor=heavy_floor(self.ladder))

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
    solvers = (ladder_heights,)
