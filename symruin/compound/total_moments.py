"""Moments and cumulants of a compound law, by composing series.

With M the claims' mgf, E e^(tS) = Σⱼ E[N(N − 1)…(N − j + 1)] (M(t) − 1)ʲ/j!, and its logarithm is the same sum over
the factorial cumulants of N.
"""

import math

import sympy as sp

from symruin.engines.algebra.cumulants import cumulants_from_moments
from symruin.engines.algebra.ratios import tidy
from symruin.laws.base import Law
from symruin.laws.counts import CountLaw


def _composed(outer: list[sp.Expr], claims: Law) -> sp.Expr:
    """The k-th derivative at 0 of Σⱼ outer[j − 1] (M(t) − 1)ʲ/j!, for k = len(outer), by Bell's polynomials."""
    k = len(outer)
    while outer and outer[-1] == 0:
        outer = outer[:-1]
    if not outer:
        return sp.S.Zero
    bell = [
        sp.S.Zero,
        *(claims.measure.moment(n) if len(outer) > 1 or n == k else sp.S.Zero for n in range(1, k + 1)),
    ]
    moments, total = bell, outer[0] * bell[k]
    for weight in outer[1:]:
        bell = [
            tidy(
                sp.Add(*(math.comb(n - 1, i - 1) * moments[i] * bell[n - i] for i in range(1, n + 1))),
                fold=False,
            )
            for n in range(k + 1)
        ]
        total += weight * bell[k]
    return tidy(total, fold=False)


def _factorial_moments(counts: CountLaw, k: int) -> list[sp.Expr]:
    return [counts.measure.factorial_moment(j) for j in range(1, k + 1)]


def compound_moment(counts: CountLaw, claims: Law, k: int) -> sp.Expr:
    """E Sᵏ, given that it is finite."""
    return _composed(_factorial_moments(counts, k), claims)


def compound_cumulant(counts: CountLaw, claims: Law, k: int) -> sp.Expr:
    """The k-th cumulant of S, given that it is finite."""
    cumulants = cumulants_from_moments(_factorial_moments(counts, k))
    return _composed([tidy(cumulant, fold=False) for cumulant in cumulants], claims)
