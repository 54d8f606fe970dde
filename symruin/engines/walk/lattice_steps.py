"""Steps on a short lattice: ψ is a sum of powers, one for each root of E z^((X − V)/span) = 1 beyond 1 in size."""

import sympy as sp

from symruin.core.constants import Folded, sign
from symruin.core.evaluate import to_double
from symruin.core.nodes import S, X, at
from symruin.engines.algebra.poles import Pole, zeros_of
from symruin.engines.algebra.ratios import Ring, tidy
from symruin.engines.atoms import common_span
from symruin.engines.walk.grid import has_few_values
from symruin.engines.walk.rational_claims import exponential_term
from symruin.engines.walk.step import Step

#: The most lattice points that the steps may range over.
_LONGEST = 80


def step_atoms(step: Step) -> dict[sp.Expr, sp.Expr] | None:
    """The values of X − V and their probabilities, if they are few."""
    laws = (step.claims, step.waits)
    if step.free_symbols or not all(has_few_values(law, _LONGEST) for law in laws):
        return None
    found: dict[sp.Expr, sp.Expr] = {}
    for claim, p in step.claims.atoms:
        for wait, q in step.waits.atoms:
            value = claim - step.premium * wait
            found[value] = found.get(value, 0) + p * q
    return found


def power_sum(step: Step) -> sp.Expr | None:
    """ψ in the ordinary model, if the steps lie on a short lattice and the roots are simple."""
    atoms = step_atoms(step)
    if atoms is None or not all(mass.is_Rational for mass in atoms.values()):
        return None
    span = common_span(sorted(atoms, reverse=True))
    if not span or to_double(span) < to_double(max(atoms) - min(atoms)) / _LONGEST:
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
