"""The maximum of the first n steps of a random walk: ruin by the n-th claim, at any loading."""

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.limits import MOST_STEP_POLES, MOST_STEP_RESIDUES
from symruin.core.nodes import Kernel, S, X
from symruin.core.special import branches
from symruin.engines.laplace.transform import Transform
from symruin.engines.walk.atom_lattice import lattice_of
from symruin.engines.walk.lattice_steps import enumerated_tail
from symruin.engines.walk.principal_parts import ClaimResidues, loss_after
from symruin.engines.walk.rational_waits import right_edge
from symruin.engines.walk.step import Step, has_few_values, over_atoms
from symruin.engines.walk.walk_lattice import WalkLattice
from symruin.equations.inverse_transform import TRANSFORM_SOLVERS, TransformEquation
from symruin.equations.planner import Needs, Offer, solver


@solver("the first step")
def first_step(walk: "FiniteWalk", alone: bool) -> list[Offer]:
    first = walk.first
    if walk.step.never_rises and (walk.count > 1 or walk.step != first):
        return [Offer(FiniteWalk(first, first, 1))]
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


@dataclass(frozen=True)
class FiniteWalk(TransformEquation):
    """P(the walk exceeds x within `count` steps), of which `first` is the first and the others are like `step`."""

    step: Step
    first: Step
    count: int

    title: ClassVar[str] = "ruin by a given claim"
    transform_needs = "claims (for residues) or waits (for inversion) with a rational transform, and not too many steps"
    solvers = first_step, one_wait, step_residues, enumeration, *TRANSFORM_SOLVERS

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
            claims.transform,
            claims.peaks,
            term_abscissa=max(map(right_edge, kinds)),
            floor=claims.sf if claims.mgf_end == 0 else None,
        )

    @cached_property
    def lattice(self) -> WalkLattice:
        return lattice_of(self.step, self.first, self.count)

    @property
    def provers(self) -> tuple[Kernel, ...]:
        return (self.lattice,)

    def completed(self, tree: sp.Expr) -> sp.Expr:
        end = self.first.highest
        restated = self.step.never_rises and (self.count > 1 or self.step != self.first)
        if end is sp.oo or self.first.free_symbols or restated or tree == 0:
            return tree
        end += (self.count - 1) * self.step.highest
        return branches((tree, sp.Lt(X, end, evaluate=False)), (0, True))
