"""Proofs that one law is stochastically smaller than another."""

from symruin.ageing import has
from symruin.ageing.ranges import hazard_bounds
from symruin.core.nodes import S
from symruin.engines.algebra.rational import rational_inverse
from symruin.engines.algebra.scalars import at_most, compare
from symruin.engines.algebra.signs import positivity
from symruin.laws.base import Law


def is_smaller(law: Law, other: Law) -> bool | None:
    """Whether P(X > x) ≤ P(Y > x) for every x, where X has the first law and Y the other."""
    if law == other or at_most(law.measure.support[1], other.measure.support[0]):
        return True
    if other.measure.equilibrium_of == law.measure and law.measure.mass_at_zero == 0:
        return has(law, "NWUE")
    if law.measure.equilibrium_of == other.measure and other.measure.mass_at_zero == 0:
        return has(other, "NBUE")
    if (unshifted := other.measure.shifted_from) and is_smaller(law, unshifted.law):
        return True
    first, second = law.measure.gamma, other.measure.gamma
    if first and second and at_most(first[0], second[0]) and at_most(second[1], first[1]):
        return True
    if at_most(other.measure.mass_at_zero, law.measure.mass_at_zero) and at_most(
        hazard_bounds(other).high, hazard_bounds(law).low
    ):
        return hazard_bounds(other).high.is_finite or None
    if 1 in (
        *map(compare, law.measure.support, other.measure.support),
        compare(other.measure.mgf_end, law.measure.mgf_end),
        compare(law.mean, other.mean),
    ):
        return False
    if (
        not law.measure.lacks_moment(1)
        and not other.measure.lacks_moment(1)
        and law.scaled(other.mean / law.mean) == other
    ):
        return at_most(law.mean, other.mean)
    if law.free_symbols or other.free_symbols or law.measure.transform is None or other.measure.transform is None:
        return None
    gap = rational_inverse((law.measure.transform - other.measure.transform) / S)
    return positivity(gap.function)[0] if gap else None
