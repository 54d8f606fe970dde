"""Transforms that are polynomials in a few delays, whose inverses are formulas in a few pieces."""

import sympy as sp

from symruin.core.limits import FEW_DELAYS
from symruin.core.nodes import X
from symruin.core.precision import to_rational
from symruin.core.special import branches
from symruin.engines.algebra.exppoly import RationalInverse
from symruin.engines.algebra.ratios import Ring
from symruin.engines.laplace.delays import Delay, Delayed
from symruin.engines.laplace.transform import Transform


def inverse_in_pieces(transform: Transform) -> sp.Expr | None:
    """The inverse of a polynomial in delays with rational coefficients: a formula in a few pieces."""
    delayed = Delayed(transform.expr)
    marks = {mark: sp.Dummy() for mark in delayed.marked.atoms(Delay)}
    if not (0 < len(marks) <= FEW_DELAYS and delayed.expandable):
        return None
    ring = Ring.of(delayed.marked, Delay)
    if ring is None or not delayed.marked.xreplace(marks).is_polynomial(*marks.values()):
        return None
    ratios = delayed.rational_terms(ring, 2 * sum(delayed.steps))
    terms = [(to_rational(shift), ring.expression(ratio)) for shift, ratio in ratios.items()]

    def total(count: int, bounded: bool) -> sp.Expr:
        return sp.Add(*(RationalInverse(term, bounded)(X - shift) for shift, term in terms[:count]))

    # The growing parts of the terms cancel only when all of them are there.
    early = [(total(i, False), sp.Lt(X, b, evaluate=False)) for i, (b, _) in enumerate(terms) if b]
    return branches(*early, (total(len(terms), transform.bounded), True))
