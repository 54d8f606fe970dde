"""What a total takes directly from its counts and its claims: its support, its moments and samples.

With M the claims' mgf, E e^(tS) = Σⱼ E[N(N − 1)…(N − j + 1)] (M(t) − 1)ʲ/j!, and its logarithm is the same sum over
the factorial cumulants of N.
"""

import math
from typing import Literal

import numpy as np
import sympy as sp

from symruin.core.nodes import Array
from symruin.engines.algebra.ratios import tidy
from symruin.engines.algebra.series import cumulants_from_moments
from symruin.engines.measure import CountMeasure, Measure

#: A function of a total.
Kind = Literal["sf", "cdf", "pdf", "pmf", "stop_loss"]
#: Claims are drawn in blocks of this many, so that memory does not grow with the counts.
_BLOCK = 1 << 20


def total_support(counts: CountMeasure, support: tuple[sp.Expr, sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
    """The least and greatest total, for claims with this support."""
    low, high = (sp.S.Zero if n == 0 or x == 0 else n * x for n, x in zip(counts.support, support))
    return low, high


def total_moment(counts: CountMeasure, claims: Measure, k: int, *, cumulant: bool = False) -> sp.Expr:
    """E Sᵏ or the k-th cumulant, given that it is finite, by Bell's polynomials."""
    weights = [counts.factorial_moment(j) for j in range(1, k + 1)]
    if cumulant:
        weights = [tidy(weight, fold=False) for weight in cumulants_from_moments(weights)]
    while weights and weights[-1] == 0:
        weights.pop()
    if len(weights) < 2:
        return tidy(weights[0] * claims.moment(k), fold=False) if weights else sp.S.Zero
    moments = bell = [sp.S.Zero, *map(claims.moment, range(1, k + 1))]
    total = weights[0] * bell[k]
    for weight in weights[1:]:
        rows = ([math.comb(n - 1, i - 1) * moments[i] * bell[n - i] for i in range(1, n + 1)] for n in range(k + 1))
        bell = [tidy(sp.Add(*row), fold=False) for row in rows]
        total += weight * bell[k]
    return tidy(total, fold=False)


def sample_totals(counts: CountMeasure, claims: Measure, n: int, rng: np.random.Generator) -> Array:
    ends = np.cumsum(counts.sample(n, rng).astype(np.int64))
    totals = np.zeros(n)
    for start in range(0, int(ends[-1]) if n else 0, _BLOCK):
        stop = min(start + _BLOCK, int(ends[-1]))
        first, last = np.searchsorted(ends, [start, stop - 1], side="right")
        sizes = np.diff(ends[first : last + 1].clip(max=stop), prepend=start)
        owners = np.repeat(np.arange(len(sizes)), sizes)
        totals[first : last + 1] += np.bincount(owners, claims.sample(stop - start, rng))
    return totals
