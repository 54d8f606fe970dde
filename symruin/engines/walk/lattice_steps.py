"""Exact answers for steps of few values.

On a short lattice ψ is a sum of powers, one for each root of E z^((X − V)/span) = 1 beyond 1 in size.
The maximum of a few steps is found by listing all that it can be.
"""

import sympy as sp
from flint import fmpq

from symruin.core import limits
from symruin.core.constants import Folded, sign
from symruin.core.evaluate import to_double
from symruin.core.nodes import S, X, at
from symruin.core.precision import to_fmpq, to_rational
from symruin.engines.algebra.ratios import Ring, tidy
from symruin.engines.algebra.residues import Pole, zeros_of
from symruin.engines.atoms import common_span, merged
from symruin.engines.walk.rational_claims import exponential_term
from symruin.engines.walk.step import Step, has_few_values


def step_atoms(step: Step) -> dict[sp.Expr, sp.Expr] | None:
    """The values of X − V and their probabilities, if they are few."""
    if step.free_symbols or not all(has_few_values(law, limits.MOST_STEP_SPANS) for law in (step.claims, step.waits)):
        return None
    return dict(merged((x - step.premium * w, p * q) for x, p in step.claims.atoms for w, q in step.waits.atoms))


def power_sum(step: Step) -> sp.Expr | None:
    """ψ in the ordinary model, if the steps lie on a short lattice and the roots are simple."""
    atoms = step_atoms(step)
    if atoms is None or not all(mass.is_Rational for mass in atoms.values()):
        return None
    span = common_span(sorted(atoms, reverse=True))
    if not span or to_double(span) < to_double(max(atoms) - min(atoms)) / limits.MOST_STEP_SPANS:
        return None
    fall, ring = -min(atoms) / span, Ring([])
    poly = ring.ratio((sp.Add(*(p * S ** (z / span + fall) for z, p in atoms.items())) - S**fall) / (S - 1)).top
    roots = [root for root in zeros_of(ring, poly) if sign(root.real**2 + root.imag**2 - 1) == 1]
    if any(root.order > 1 for root in roots):
        return None
    cell, terms = sp.floor(X / span), []
    for root in roots:
        # The generating function of L/span is the product of (z − 1)/(z − S) over the roots z.
        point, *mirror = root.points
        others = [other for near in roots if near != root for other in near.points] + mirror
        weight = sp.Mul(*((other - 1) / (other - point) for other in others)) / point
        if mirror:
            size = sp.sqrt(root.real**2 + root.imag**2)
            terms.append(exponential_term(Pole(tidy(sp.log(size)), tidy(sp.acos(root.real / size))), [weight]))
        else:
            terms.append((Folded(weight, "re", "") if weight.has(sp.I) else tidy(weight)) * point**-X)
    return at(sp.Add(*terms), cell)


def enumerated_tail(first: Step, step: Step, count: int) -> sp.Expr | None:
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
        if (work := work + len(move) * len(later)) > limits.MOST_LINDLEY_PRODUCTS:
            return None
        for value, mass in later.items():
            for change, chance in move:
                reached = max(value + change, zero)
                law[reached] = law.get(reached, zero) + mass * chance
    return step.claims.of_atoms(zip(map(to_rational, law), map(to_rational, law.values()))).sf
