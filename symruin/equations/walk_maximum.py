"""The maximum of a random walk: ψ in the renewal model, and ruin by the n-th claim in any model."""

import contextlib
from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import named
from symruin.core.errors import NotApplicable, PrecisionError
from symruin.core.limits import MOST_STEP_POLES, MOST_STEP_RESIDUES
from symruin.core.nodes import Kernel, S, X, at
from symruin.core.special import branches
from symruin.engines.algebra.half_plane import HalfPlaneRoot
from symruin.engines.laplace.transform import Transform, heavy_floor
from symruin.engines.walk import factorisation
from symruin.engines.walk.atom_lattice import enumerated_tail, lattice_of
from symruin.engines.walk.ladder_sums import VisitTransform
from symruin.engines.walk.principal_parts import ClaimResidues, loss_after
from symruin.engines.walk.step import Step, has_few_values, on_a_lattice, over_atoms
from symruin.engines.walk.walk_lattice import WalkLattice
from symruin.equations.inverse_transform import TRANSFORM_SOLVERS, TransformEquation
from symruin.equations.planner import Needs, Offer, solver


@solver("the first step")
def first_step(walk: "_Walk", alone: bool) -> list[Offer]:
    first = walk.first
    if walk.reduces_to_first:
        reason = "exact: no claim exceeds the premium of the wait before it" * (first == walk.step and not walk.count)
        return [Offer(FiniteWalk(first, first, 1), description=reason)]
    if walk.count == 1 and first.never_rises:
        return [Offer(sp.S.Zero)]
    raise Needs("later steps that never rise")


@solver("a sum over the wait", "exact")
def one_wait(walk: "FiniteWalk", alone: bool) -> list[Offer]:
    first = walk.first
    if walk.count > 1 or not has_few_values(first.waits):
        raise Needs("one step, after a wait of few values")
    return [Offer(first.weight * over_atoms(first.claims.sf, first))]


@solver("residues of each step", "exact")
def step_residues(walk: "FiniteWalk", alone: bool) -> list[Offer]:
    forms = (step.rational_claims for step in set(walk.steps))
    if not all(form and form.degree * walk.count <= MOST_STEP_RESIDUES for form in forms):
        raise Needs("claims with a rational transform, and not too many steps")
    return [Offer(ClaimResidues(walk.steps))]


@solver("Lindley's recursion", "exact")
def enumeration(walk: "FiniteWalk", alone: bool) -> list[Offer]:
    if (tail := enumerated_tail(walk.first, walk.step, walk.count)) is None:
        raise Needs("steps of few rational values")
    return [Offer(tail)]


@solver("the roots of Lundberg's equation", "exact")
def lundberg_roots(walk: "WalkMaximum", alone: bool) -> list[Offer]:
    if not walk.step.rational_claims or walk.first.income is None:
        raise Needs(walk.transform_needs)
    try:
        roots = factorisation.lundberg_roots(walk.step)
        tree = sp.Add(*(factorisation.root_term(walk.step, walk.first, index) for index in range(len(roots))))
    except PrecisionError as error:
        if alone:
            raise
        raise Needs("roots that can be told apart") from error
    reason = "exact: the claims are rational, so psi is a sum over roots of Lundberg's equation"
    return [Offer(tree, description=reason)]


@solver("a sum of powers", "exact")
def powers(walk: "WalkMaximum", alone: bool) -> list[Offer]:
    if (atoms := walk.first.atoms) is None or (tree := factorisation.power_sum(walk.step)) is None:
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
class _Walk(TransformEquation):
    """A walk of `count` steps, or an endless one: the step `first`, and then steps like `step`."""

    step: Step
    first: Step
    count: int | None = None

    @property
    def reduces_to_first(self) -> bool:
        """Whether the later steps never rise, and can be dropped."""
        return self.step.never_rises and (self.count != 1 or self.step != self.first)

    @cached_property
    def lattice(self) -> WalkLattice:
        return lattice_of(self.step, self.first, self.count)

    @property
    def provers(self) -> tuple[Kernel, ...]:
        return (self.lattice,)


@dataclass(frozen=True)
class FiniteWalk(_Walk):
    """P(the walk exceeds x within `count` steps)."""

    count: int

    title: ClassVar[str] = "ruin by a given claim"
    transform_needs = "claims (for residues) or waits (for inversion) with a rational transform, and not too many steps"
    solvers = first_step, one_wait, step_residues, enumeration, *TRANSFORM_SOLVERS
    for_any_law = (one_wait,)

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        return (self.first, *[self.step] * (self.count - 1))

    @cached_property
    def transform(self) -> Transform | None:
        kinds, claims = set(self.steps), self.step.claims
        if not all(s.rational_income and s.rational_income.degree * self.count <= MOST_STEP_POLES for s in kinds):
            return None
        return Transform(
            (1 - loss_after(self.steps, sp.S.One)) / S,
            -claims.mgf_end,
            term_abscissa=max(map(factorisation.right_edge, kinds)),
            floor=claims.sf if claims.mgf_end == 0 else None,
        )

    def completed(self, tree: sp.Expr) -> sp.Expr:
        end = self.first.highest
        if end is sp.oo or self.first.free_symbols or self.reduces_to_first or tree == 0:
            return tree
        end += (self.count - 1) * self.step.highest
        return branches((tree, sp.Lt(X, end, evaluate=False)), (0, True))


class WalkMaximum(_Walk):
    """P(L > x), for the maximum L of an endless walk whose later steps have a negative mean."""

    title: ClassVar[str] = "the maximum of a random walk"
    transform_needs = "a rational transform for the claims, or for the waits and the first wait"
    solvers = first_step, lundberg_roots, powers, first_wait, *TRANSFORM_SOLVERS
    for_any_law = (lundberg_roots,)

    @property
    def starts_at_once(self) -> bool:
        return bool(self.first.waits.support[1] == 0)

    @cached_property
    def adjustment(self) -> sp.Expr:
        """R: a formula for rational claims, and otherwise a constant."""
        if self.step.rational_claims:
            # The other roots are not needed for this one.
            with contextlib.suppress(PrecisionError):
                first = factorisation.lundberg_roots(self.step)[0].real
                # With symbols, only as the root in its bracket is it known to be real.
                if not (first.free_symbols and isinstance(first, HalfPlaneRoot)):
                    return first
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
            top, bottom = factorisation.loss_fraction(step, own)
            later = top / bottom
        else:
            later = factorisation.loss_product(step)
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
        edge = sp.S.Zero
        if step.rational_income:
            edge = max(factorisation.right_edge(s) for s in (step, self.first) if s.rational_income)
        abscissa = sp.S.Zero if step.free_symbols else -self.decay
        floor = heavy_floor(claims.equilibrium())
        return Transform(expr, abscissa, term_abscissa=edge, floor=floor)

    @cached_property
    def transform(self) -> Transform | None:
        loss = self.loss_transform()
        return None if loss is None else self.invertible((1 - loss) / S)

    @property
    def at_zero(self) -> sp.Expr | None:
        step, first = self.step, self.first
        if first.claims != step.claims:
            return first.weight
        return 1 - factorisation.mass_at_zero(step) if first == step and step.rational_income else None

    def asymptote(self) -> sp.Expr:
        """C e^(−R·X), to which the solution's ratio tends to 1."""
        step, first, rate = self.step, self.first, self.adjustment
        if step.rational_claims and first.income is not None:
            return factorisation.root_term(step, first, 0)
        if on_a_lattice(step):
            raise NotApplicable(
                "The cramer_lundberg approximation needs steps X - cW that do not lie on a lattice, and these do: "
                "psi(u)*exp(R*u) has no limit."
            )
        if step.rational_income:
            top, bottom = factorisation.loss_fraction(step, step.claims.known_transform)
            constant = at(top / bottom.diff(S), -rate) / rate
        else:
            constant = at(step.income / step.mgf.diff(S), rate) / (rate * VisitTransform(step).number)
        if first != step:
            constant *= first.weight * at(first.mgf, rate)
        return named("C", constant) * sp.exp(-rate * X)
