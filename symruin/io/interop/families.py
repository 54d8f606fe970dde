"""What the conversions from SciPy and from SymPy share."""

import sympy as sp

from symruin.core.limits import MOST_EXACT_TRIALS, within
from symruin.laws.base import Law
from symruin.laws.catalogue.beta import Lomax, ParetoI
from symruin.laws.counts.modified import ZeroTruncated
from symruin.laws.counts.panjer import Geometric
from symruin.laws.discrete import Discrete


def moved(law: Law, loc: sp.Expr) -> Law:
    """The law of X + loc."""
    # Where a family is moved to the left, another family is meant.
    if isinstance(law, ParetoI) and loc.is_negative:
        return moved(Lomax(shape=law.shape, scale=law.min), loc + law.min)
    if isinstance(law, ZeroTruncated) and isinstance(law.counts, Geometric) and loc == -1:
        return law.counts
    return law.shifted(loc)


def beta_binomial(n: sp.Expr, a: sp.Expr, b: sp.Expr) -> Law:
    """The successes in n trials that share a probability with the law Beta(a, b), with exact probabilities."""
    within("the number of trials of a beta-binomial law", int(n), MOST_EXACT_TRIALS)
    masses = [sp.Mul(*((b + k) / (a + b + k) for k in range(n)))]
    for k in range(n):
        masses.append(masses[-1] * (n - k) * (a + k) / ((k + 1) * (b + n - k - 1)))
    return Discrete(values=range(n + 1), probs=masses)
