"""Telling whether a transform is rational and of moderate size."""

import sympy as sp

from symruin.core.limits import MOST_POLES, MOST_RESIDUE_CONSTANTS
from symruin.core.nodes import S, parameters
from symruin.engines.algebra.exppoly import RationalInverse
from symruin.engines.algebra.ratios import Ring
from symruin.engines.laplace.delays import unfold


def highest_power(expr: sp.Expr) -> int:
    """A quick lower bound on the degree in `S`."""
    return max((abs(int(p.exp)) for p in expr.atoms(sp.Pow) if p.exp.is_Integer and p.has(S)), default=1)


def rational_inverse(expr: sp.Expr, *, bounded: bool = False, most: int = MOST_POLES) -> RationalInverse | None:
    """The exact inverse of a transform that is rational and of moderate size; None for any other."""
    expr = unfold(expr)
    if highest_power(expr) > most:
        return None
    ring = Ring.of(expr)
    if ring is None or (len(ring.constants) > MOST_RESIDUE_CONSTANTS and not parameters(expr)):
        return None
    kernel = RationalInverse(expr, bounded)
    return kernel if kernel.function.degree <= most else None
