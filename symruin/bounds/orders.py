"""Proofs that one law is stochastically smaller than another."""

from symruin.ageing import has
from symruin.ageing.ranges import hazard_bounds
from symruin.core.nodes import S
from symruin.engines.algebra.exppoly import rational_inverse
from symruin.engines.algebra.scalars import at_most, compare
from symruin.engines.algebra.signs import positivity
from symruin.laws.base import Law


def is_smaller(law: Law, other: Law) -> bool | None:
    """Whether P(X > x) ≤ P(Y > x) for every x, where X has the first law and Y the other."""
    a, b = law.measure, other.measure
    if law == other or at_most(a.support[1], b.support[0]):
        return True
    if b.equilibrium_of == a and a.mass_at_zero == 0:
        return has(law, "NWUE")
    if a.equilibrium_of == b and b.mass_at_zero == 0:
        return has(other, "NBUE")
    if b.shifted_from and is_smaller(law, b.shifted_from.law):
        return True
    if a.gamma and b.gamma and at_most(a.gamma[0], b.gamma[0]) and at_most(b.gamma[1], a.gamma[1]):
        return True
    if at_most(b.mass_at_zero, a.mass_at_zero) and at_most(hazard_bounds(other).high, hazard_bounds(law).low):
        return hazard_bounds(other).high.is_finite or None
    ends = [*map(compare, a.support, b.support)] if a.support_is_sharp and b.support_is_sharp else []
    if 1 in (*ends, a.mgf_end_is_sharp and compare(b.mgf_end, a.mgf_end), compare(law.mean, other.mean)):
        return False
    if not a.lacks_moment(1) and not b.lacks_moment(1) and law.scaled(other.mean / law.mean) == other:
        return at_most(law.mean, other.mean)
    if a.free_symbols or b.free_symbols or a.transform is None or b.transform is None:
        return None
    gap = rational_inverse((a.transform - b.transform) / S)
    return positivity(gap.function)[0] if gap else None
