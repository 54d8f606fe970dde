"""Ruin by the n-th claim, in either model and at any loading: the tail of the maximum of n steps."""

from typing import Any

import sympy as sp
from flint import fmpq

from symruin.core.curve import Curve
from symruin.core.errors import NotApplicable
from symruin.core.limits import within
from symruin.core.nodes import S, X
from symruin.core.precision import to_fmpq, to_rational
from symruin.core.special import branches
from symruin.engines.invert import invert
from symruin.engines.laplace.transform import Transform
from symruin.engines.walk.atom_lattice import lattice_of
from symruin.engines.walk.grid import has_few_values, over_atoms
from symruin.engines.walk.lattice_steps import step_atoms
from symruin.engines.walk.principal_parts import ClaimResidues, loss_after
from symruin.engines.walk.rational_waits import right_edge
from symruin.engines.walk.step import Step
from symruin.laws.discrete import Discrete
from symruin.laws.light import Exponential
from symruin.ruin.curves import capital_curve

#: The most claims; and the most poles, counted over all steps, for residues and for numerical inversion.
MOST_CLAIMS, _MOST_RESIDUES, _MOST_REMOVED = 20_000, 600, 64
#: The most products that an enumeration of the walk's values may take.
_MOST_PRODUCTS = 400_000


def _enumerated(first: Step, step: Step, count: int) -> sp.Expr | None:
    """The tail by Lindley's recursion on exact atoms, if the steps have few rational values."""
    moves = []
    for atoms in map(step_atoms, (step, first)):
        if atoms is None or not all(number.is_Rational for pair in atoms.items() for number in pair):
            return None
        moves.append([(to_fmpq(value), to_fmpq(mass)) for value, mass in atoms.items()])
    zero, work = fmpq(0), 0
    law = {zero: fmpq(1)}
    for index in range(count):
        move, later, law = moves[index == count - 1], law, {}
        if (work := work + len(move) * len(later)) > _MOST_PRODUCTS:
            return None
        for value, mass in later.items():
            for change, chance in move:
                reached = max(value + change, zero)
                law[reached] = law.get(reached, zero) + mass * chance
    return Discrete(values=map(to_rational, law), probs=map(to_rational, law.values())).measure.sf


def _engine(first: Step, step: Step, count: int, method: str) -> sp.Expr:
    steps, claims = (first, *[step] * (count - 1)), step.claims
    lattice = lattice_of(step, first, count)
    if method in ("auto", "exact"):
        if count == 1 and has_few_values(first.waits.measure):
            return first.weight * over_atoms(first.claims.measure.sf, first)
        if all(s.rational_claims and s.rational_claims.degree * count <= _MOST_RESIDUES for s in set(steps)):
            return ClaimResidues(steps)(X)
        if (tail := _enumerated(first, step, count)) is not None:
            return tail
    if all(s.rational_income and s.rational_income.degree * count <= _MOST_REMOVED for s in set(steps)):
        transform = Transform(
            (1 - loss_after(steps, sp.S.One)) / S,
            -claims.measure.mgf_end,
            claims.measure.transform,
            claims.measure.peaks,
            term_abscissa=max(map(right_edge, set(steps))),
            floor=claims.measure.sf if claims.measure.mgf_end == 0 else None,
        )
        return invert(transform, method, lattice)(X)
    if method not in ("auto", "lattice"):
        needed = "claims" if method == "exact" else "waits"
        raise NotApplicable(
            f"method={method!r} needs {needed} with a rational transform, and not too many steps; use 'lattice'."
        )
    return lattice(X)


def tail_within(first: Step, step: Step, count: int, method: str) -> sp.Expr:
    """P(the walk exceeds X within `count` steps), of which `first` is the first."""
    if step.never_rises:
        count, step = 1, first
    if first.never_rises and count == 1:
        return sp.S.Zero
    tree, end = _engine(first, step, count, method), first.highest
    if end is sp.oo or first.free_symbols:
        return tree
    end += (count - 1) * step.highest
    return branches((tree, sp.Lt(X, end, evaluate=False)), (0, True))


def ruin_by_claim(model: Any, count: int, method: str) -> Curve:
    """The probability that one of the first `count` claims causes ruin."""
    within("by_claim", count, MOST_CLAIMS)
    if model.premium is sp.oo:
        raise NotApplicable(
            f"The mean claim is infinite, so loading={model.loading} gives no finite premium; give premium= instead."
        )
    if hasattr(model, "intensity"):
        first = step = Step(claims=model.claims, waits=Exponential(rate=model.intensity), premium=model.premium)
    else:
        first, step = model._step.after(model._first_law), model._step
    return capital_curve(tail_within(first, step, count, method), model.claims.measure.scale, f"psi_{count}")
