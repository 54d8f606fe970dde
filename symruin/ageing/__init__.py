"""Ageing classes, the ranges of the hazard and of the mean residual life, and the comparison of two tails."""

import sympy as sp

from symruin.ageing import claims, counts, tails
from symruin.ageing.classes import CLAIM_CLASSES, COUNT_CLASSES
from symruin.ageing.ranges import hazard_bounds, residual_bounds
from symruin.core.errors import InvalidParameter, unknown_name
from symruin.core.precision import working_precision
from symruin.engines.algebra.scalars import extreme
from symruin.laws.base import Law, as_law
from symruin.laws.counts import CountLaw, as_count


def has(law: Law, name: str) -> bool | None:
    """Whether a law is in an ageing class; None where neither that nor the opposite is established."""
    key = name.upper() if isinstance(name, str) else name
    if key not in CLAIM_CLASSES + COUNT_CLASSES:
        raise unknown_name("ageing class", name, CLAIM_CLASSES + COUNT_CLASSES)
    with working_precision():
        if key in CLAIM_CLASSES:
            return claims.membership(law, key)
        try:
            count = as_count(law)
        except InvalidParameter:
            raise InvalidParameter(
                f"{key} is a class of count laws, and {law!r:.80} is not one; use a class such as DFR or NBUE."
            ) from None
        return counts.membership(count, key)


def hazard_range(law: Law) -> tuple[sp.Expr, sp.Expr]:
    """Bounds on the hazard. For a count law that is P(N = n | N ≥ n); in any other an atom makes it infinite."""
    if not isinstance(law, CountLaw):
        return hazard_bounds(law)[:2]
    low, high = counts.ratio_range(law)
    return extreme([law.measure.mass_at_zero, 1 - high], -1), extreme([law.measure.mass_at_zero, 1 - low], 1)


def mean_residual_life_range(law: Law) -> tuple[sp.Expr, sp.Expr]:
    """Bounds on E[X − x | X > x], over all x at which that is defined."""
    return residual_bounds(law)[:2]


def tail_ratio(law: Law, other: Law) -> sp.Expr:
    """The limit of the first law's survival function over the other's."""
    with working_precision():
        return tails.tail_ratio(law, as_law(other, "other"))
