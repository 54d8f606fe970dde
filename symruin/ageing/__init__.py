"""Ageing classes, the ranges of the hazard and of the mean residual life, and the comparison of two tails."""

from symruin.ageing import claims, counts
from symruin.ageing.ranges import hazard_range, residual_bounds
from symruin.ageing.tails import tail_ratio
from symruin.core.errors import InvalidParameter, unknown_name
from symruin.core.precision import working_precision
from symruin.laws.ageing_classes import CLAIM_CLASSES, COUNT_CLASSES
from symruin.laws.base import Law
from symruin.laws.counts import as_count

__all__ = ["has", "hazard_range", "residual_bounds", "tail_ratio"]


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
