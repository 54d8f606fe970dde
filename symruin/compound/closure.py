"""The totals whose law is one of a simpler kind."""

import sympy as sp

from symruin.engines.algebra.exppoly import rational_inverse
from symruin.engines.atoms import MOST_WRITTEN
from symruin.equations.random_sum import RandomSum
from symruin.laws.base import Law
from symruin.laws.catalogue.gamma import Gamma
from symruin.laws.discrete import Discrete
from symruin.laws.mixture import Mixture


def _few_values(whole: RandomSum) -> Law | None:
    """A bounded total on a short lattice, with rational probabilities."""
    if (lattice := whole.lattice) is None:
        return None
    cells = whole.total.support[1] / lattice.step
    if not (cells.is_Integer and cells < MOST_WRITTEN) or whole.total.free_symbols - lattice.step.free_symbols:
        return None
    masses = lattice.totals.exact(cells + 1)
    rational = all(mass.is_Rational for mass in masses)
    return Discrete(values=[k * lattice.step for k in range(cells + 1)], probs=masses) if rational else None


def _gamma_mixture(whole: RandomSum) -> Law | None:
    """A bounded number of gamma claims is a mixture of gamma laws, whatever their shape."""
    most = whole.counts.support[1]
    if not (most.is_Integer and most <= MOST_WRITTEN and whole.claims.gamma):
        return None
    if rational_inverse(whole.total.known_transform):
        return None
    shape, rate = whole.claims.gamma
    parts = [Gamma(shape=n * shape, rate=rate) for n in range(1, most + 1)]
    return Mixture([Discrete(values=[0], probs=[1]), *parts], [whole.counts.probability(n) for n in range(most + 1)])


def simpler_law(whole: RandomSum, claims: Law) -> Law | None:
    """The law of a sum of these claims, if it needs no engine of its own."""
    if whole.total.support[1] == 0:
        return Discrete(values=[0], probs=[1])
    if whole.counts.support == (sp.S.One, sp.S.One):
        return claims
    return _few_values(whole) or _gamma_mixture(whole)
