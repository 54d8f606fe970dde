"""The Gerber-Shiu function m(u) = E[e^(−δT) w(U(T−), |U(T)|); T < ∞], whose transform is λ(ω̂(ρ) − ω̂(s))/(κ(s) − δ)."""

from dataclasses import dataclass, replace
from typing import ClassVar

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import sign
from symruin.core.limits import DOUBLE_BITS
from symruin.core.nodes import X, parameters
from symruin.core.plan import Rank
from symruin.core.precision import LATTICE, NUMERICAL
from symruin.engines.algebra.ratios import tidy
from symruin.engines.exponent import LaplaceExponent, Lundberg, lundberg
from symruin.engines.laplace.transform import Transform
from symruin.engines.lattice.renewal import LatticeRenewal
from symruin.engines.penalty.damped import damped_tail
from symruin.engines.penalty.penalties import abscissa_of, require_finite
from symruin.engines.penalty.penalty_lattices import PenaltyLattice
from symruin.engines.penalty.quadrant import DEFICIT, SURPLUS
from symruin.engines.penalty.source import Source, source_of
from symruin.equations.geometric import UltimateRuin
from symruin.equations.inverse_transform import TRANSFORM_SOLVERS, TransformEquation
from symruin.equations.planner import Equation, Needs, Offer, solver
from symruin.equations.renewal import residues_in_pieces


@solver("no penalty")
def no_penalty(equation: "DiscountedPenalty", alone: bool) -> list[Offer]:
    if equation.source.tree != 0:
        raise Needs("a penalty that is always 0")
    return [Offer(sp.S.Zero)]


@solver("a lattice before inversion")
def costly_transform(equation: "DiscountedPenalty", alone: bool) -> list[Offer]:
    if alone or not equation.source.costly or equation.transform is None:
        raise Needs("a transform that is a double integral")
    return [Offer(CostlyPenalty(replace(equation, source=equation.source._replace(costly=False))))]


@dataclass(frozen=True)
class DiscountedPenalty(TransformEquation):
    """m, for the exponent and the discount of `lundberg`. ω̂ has no singularity right of `abscissa`."""

    lundberg: Lundberg
    source: Source
    abscissa: sp.Expr = -sp.oo
    #: What a lattice promises.
    tolerance: float = LATTICE

    title: ClassVar[str] = "the Gerber-Shiu function"
    solvers = no_penalty, costly_transform, residues_in_pieces, *TRANSFORM_SOLVERS

    @property
    def _density(self) -> sp.Expr:
        return self.lundberg.exponent.intensity / self.lundberg.exponent.premium

    @cached_property
    def _cancelling(self) -> bool:
        """Where the pole at ρ cannot be dropped as one that a bounded function lacks, the algebra has to cancel it."""
        symbols = parameters((self.lundberg.exponent.tree, self.lundberg.root, self.source.transform))
        return bool(symbols) or (self.abscissa is not -sp.oo and sign(self.abscissa) == 1)

    @cached_property
    def _at_root(self) -> sp.Expr | None:
        """ω̂(ρ), where the whole transform is known."""
        if self.source.transform is None or self.source.value is None:
            return None
        return self.source.value if self._cancelling else tidy(self.source.value)

    @cached_property
    def transform(self) -> Transform | None:
        if self.source.tree == 0:
            return Transform(sp.S.Zero)
        if self._at_root is None:
            return None
        top = self.lundberg.exponent.intensity * (self._at_root - self.source.transform)
        expr = top / self.lundberg.divisor(cancelling=self._cancelling)
        return self.lundberg.transform(expr, self.abscissa, self.source.poles)

    @property
    def lattice(self) -> PenaltyLattice:
        kappa, root = self.lundberg.exponent, self.lundberg.root
        forcing = self._density * damped_tail(self.source.tree, root, kappa.claims, self.source.kinks)
        return PenaltyLattice(kappa, self.lundberg.discount, forcing, self.tolerance)

    @property
    def at_zero(self) -> sp.Expr | None:
        return None if self._at_root is None or self.source.costly else self._density * self._at_root


@solver("a fine lattice", "lattice")
def fine_lattice(equation: "CostlyPenalty", alone: bool) -> list[Offer]:
    return [Offer(replace(equation.usual, tolerance=4 * NUMERICAL).lattice, Rank.SHORTCUT, bits=DOUBLE_BITS)]


@solver("inversion", "inversion")
def costly_inversion(equation: "CostlyPenalty", alone: bool) -> list[Offer]:
    reason = "inversion of a transform that is a double integral; doubles come from a fine lattice where they can"
    return [Offer(equation.usual, Rank.USUAL, description=reason)]


@dataclass(frozen=True)
class CostlyPenalty(Equation):
    """The same function, where each value of its transform is a double integral."""

    usual: DiscountedPenalty

    title: ClassVar[str] = DiscountedPenalty.title
    solvers = fine_lattice, costly_inversion


def penalty_equation(exponent: LaplaceExponent, discount: sp.Expr, penalty: sp.Expr) -> DiscountedPenalty:
    """The equation of m, or a refusal where m is infinite."""
    equation, claims = lundberg(exponent, discount), exponent.claims
    require_finite(penalty, claims, equation.root)
    abscissa = sp.S.Zero if parameters(equation.root) else abscissa_of(penalty, claims, equation.root)
    return DiscountedPenalty(equation, source_of(penalty, claims, equation.root), abscissa)


def is_multiple_of_psi(discount: sp.Expr, penalty: sp.Expr) -> bool:
    return discount == 0 and not penalty.has(SURPLUS, DEFICIT)


def expected_penalty(exponent: LaplaceExponent, discount: sp.Expr, penalty: sp.Expr) -> sp.Expr:
    """m as a tree."""
    if is_multiple_of_psi(discount, penalty):
        return penalty * UltimateRuin(exponent).solution.tree
    return penalty_equation(exponent, discount, penalty).solution.tree


@dataclass(frozen=True)
class ScaleFunction(TransformEquation):
    """W, whose transform is 1/(κ(s) − δ). It also solves the ladder's renewal equation, forced by e^(ρx)/c."""

    lundberg: Lundberg

    title: ClassVar[str] = "the scale function"
    solvers = TRANSFORM_SOLVERS

    @cached_property
    def transform(self) -> Transform | None:
        if self.lundberg.exponent.claims.transform is None:
            return None
        root = self.lundberg.root
        return replace(self.lundberg.transform(1 / self.lundberg.divisor(cancelling=False), root), bounded=root == 0)

    @property
    def lattice(self) -> LatticeRenewal:
        kappa = self.lundberg.exponent
        return LatticeRenewal(*self.lundberg.ladder, sp.exp(self.lundberg.root * X) / kappa.premium, kappa.claims.scale)

    @property
    def at_zero(self) -> sp.Expr:
        return 1 / self.lundberg.exponent.premium
