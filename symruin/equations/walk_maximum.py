"""The maximum of a random walk: ψ in the renewal model, and ruin by the n-th claim in any model."""

import contextlib
from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import named
from symruin.core.errors import NotApplicable, PrecisionError
from symruin.core.nodes import Kernel, S, X, at
from symruin.core.special import branches
from symruin.engines.laplace.transform import Transform, heavy_floor
from symruin.engines.walk import rational_claims, rational_waits
from symruin.engines.walk.atom_lattice import lattice_of
from symruin.engines.walk.ladder_sums import VisitTransform
from symruin.engines.walk.lattice_steps import power_sum, step_atoms
from symruin.engines.walk.principal_parts import loss_after
from symruin.engines.walk.step import Step, has_few_values, on_a_lattice, over_atoms
from symruin.engines.walk.walk_lattice import WalkLattice
from symruin.equations.finite_walk import FiniteWalk
from symruin.equations.inverse_transform import TRANSFORM_SOLVERS, TransformEquation
from symruin.equations.planner import Needs, Offer, solver


@solver("the first step")
def first_step(walk: "WalkMaximum", alone: bool) -> list[Offer]:
    if not walk.step.never_rises:
        raise Needs("later steps that never rise")
    reason = "exact: no claim exceeds the premium of the wait before it" * (walk.first == walk.step)
    return [Offer(FiniteWalk(walk.step, walk.first, 1), description=reason)]


@solver("the roots of Lundberg's equation", "exact")
def lundberg_roots(walk: "WalkMaximum", alone: bool) -> list[Offer]:
    if not walk.step.rational_claims or walk.first.income is None:
        raise Needs(walk.transform_needs)
    try:
        tree = rational_claims.exponential_sum(walk.step, walk.first)
    except PrecisionError as error:
        if alone:
            raise
        raise Needs("roots that can be told apart") from error
    reason = "exact: the claims are rational, so psi is a sum over roots of Lundberg's equation"
    return [Offer(tree, description=reason)]


@solver("a sum of powers", "exact")
def powers(walk: "WalkMaximum", alone: bool) -> list[Offer]:
    atoms = step_atoms(walk.first)
    if atoms is None or (tree := power_sum(walk.step)) is None:
        raise Needs("steps on a short lattice")
    if walk.first != walk.step:
        tree = sp.Add(*(p * branches((1, sp.Lt(X, z)), (at(tree, X - z), True)) for z, p in atoms.items()))
    return [Offer(tree, description="exact: the steps lie on a lattice, so psi is a sum of powers")]


@solver("a sum over the first wait")
def first_wait(walk: "WalkMaximum", alone: bool) -> list[Offer]:
    step, first = walk.step, walk.first
    if first == step or walk.starts_at_once or not has_few_values(first.waits):
        raise Needs("a first wait of its own, with few values")
    return [Offer(WalkMaximum(step, step.at_once(step.claims)), back=lambda tree: over_atoms(tree, first))]


@dataclass(frozen=True)
class WalkMaximum(TransformEquation):
    """P(L > x), for the maximum L of a walk: the step `first`, and then steps like `step`, of negative mean."""

    step: Step
    first: Step

    title: ClassVar[str] = "the maximum of a random walk"
    transform_needs = "a rational transform for the claims, or for the waits and the first wait"
    solvers = first_step, lundberg_roots, powers, first_wait, *TRANSFORM_SOLVERS

    @property
    def starts_at_once(self) -> bool:
        return bool(self.first.waits.support[1] == 0)

    @cached_property
    def adjustment(self) -> sp.Expr:
        """R: a formula for rational claims, and otherwise a constant."""
        if self.step.rational_claims:
            # The other roots are not needed for this one.
            with contextlib.suppress(PrecisionError):
                return rational_claims.lundberg_roots(self.step)[0].real
        return self.step.root

    @cached_property
    def decay(self) -> sp.Expr:
        """The end of the domain of the maximum's moment generating function."""
        return self.step.claims.mgf_end if self.step.why_no_root else self.adjustment

    def loss_transform(self, claims: sp.Expr | None = None) -> sp.Expr | None:
        """E e^(−SL), where it is known. `claims` may stand for their transform, if the waits are rational."""
        step, first = self.step, self.first
        if not (step.rational_income or step.rational_claims):
            return None
        own = step.claims.known_transform if claims is None else claims
        if step.rational_income:
            top, bottom = rational_waits.loss_fraction(step, own)
            later = top / bottom
        else:
            later = rational_claims.loss_transform(step)
        if first == step:
            return later
        if self.starts_at_once:
            opening = own if first.claims == step.claims else (1 - own) / (step.claims.mean * S)
            return 1 - first.weight + first.weight * opening * later
        if first.rational_income:
            return loss_after((first,), WalkMaximum(step, step).loss_transform(), (own, later))
        return None

    def invertible(self, expr: sp.Expr) -> Transform:
        """A function of the maximum's transform, with what its inversion needs to know."""
        step, claims = self.step, self.step.claims
        base, edge = claims.transform, sp.S.Zero
        if step.rational_income:
            # Kinks repeat through the transform of the ladder heights.
            top, bottom = rational_waits.loss_fraction(step, claims.known_transform)
            base = 1 - rational_waits.mass_at_zero(step) * bottom / top
            edge = max(rational_waits.right_edge(s) for s in (step, self.first) if s.rational_income)
        abscissa = sp.S.Zero if step.free_symbols else -self.decay
        floor = heavy_floor(claims.equilibrium())
        return Transform(expr, abscissa, base, claims.peaks, term_abscissa=edge, floor=floor)

    @cached_property
    def transform(self) -> Transform | None:
        loss = self.loss_transform()
        return None if loss is None else self.invertible((1 - loss) / S)

    @cached_property
    def lattice(self) -> WalkLattice:
        return lattice_of(self.step, self.first, None)

    @property
    def provers(self) -> tuple[Kernel, ...]:
        return (self.lattice,)

    @property
    def at_zero(self) -> sp.Expr | None:
        step, first = self.step, self.first
        if first.claims != step.claims:
            return first.weight
        return 1 - rational_waits.mass_at_zero(step) if first == step and step.rational_income else None

    def asymptote(self) -> sp.Expr:
        """C e^(−R·X), to which the solution's ratio tends to 1."""
        step, first, rate = self.step, self.first, self.adjustment
        if step.rational_claims and first.income is not None:
            return rational_claims.leading_term(step, first)
        if on_a_lattice(step):
            raise NotApplicable(
                "The cramer_lundberg approximation needs steps X - cW that do not lie on a lattice, and these do: "
                "psi(u)*exp(R*u) has no limit."
            )
        if step.rational_income:
            top, bottom = rational_waits.loss_fraction(step, step.claims.known_transform)
            constant = at(top / bottom.diff(S), -rate) / rate
        else:
            constant = at(step.income / step.mgf.diff(S), rate) / (rate * VisitTransform(step).number)
        if first != step:
            constant *= first.weight * at(first.mgf, rate)
        return named("C", constant) * sp.exp(-rate * X)
