"""Moments and cumulants, each from the other: the coefficients of a series and of its logarithm."""

import math
from collections.abc import Sequence

import sympy as sp


def cumulants_from_moments(moments: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Cumulants 1 to n, from moments 1 to n."""
    found: list[sp.Expr] = []
    for n, moment in enumerate(moments):
        found.append(moment - sp.Add(*(math.comb(n, j) * found[j] * moments[n - 1 - j] for j in range(n))))
    return found


def moments_from_cumulants(cumulants: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Moments 1 to n, from cumulants 1 to n."""
    found = [sp.S.One]
    for n in range(len(cumulants)):
        found.append(sp.Add(*(math.comb(n, j) * cumulants[j] * found[n - j] for j in range(n + 1))))
    return found[1:]
