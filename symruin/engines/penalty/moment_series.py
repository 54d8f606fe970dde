"""The transforms of the moments of the time of ruin, and the constants in them.

ψₖ(u) = E[Tᵏ; T < ∞] has the transform ψ̂ₖ(s) = k (ψ̂ₖ₋₁(ρ) − ψ̂ₖ₋₁(s))/κ(s), where ρ is the largest root of κ.
The same recursion on Taylor series at ρ gives the constants ψ̂ₖ₋₁(ρ) from the moments of the claims.
"""

from functools import lru_cache

import sympy as sp
from flint import ctx

from symruin.core.balls import constant_ball, proven_with
from symruin.core.caching import cached_property
from symruin.core.constants import Folded
from symruin.core.evaluate import tolerance_of
from symruin.core.nodes import Constant, S
from symruin.core.precision import Ball, working_precision
from symruin.engines.algebra.ratios import Ring, series_quotient, taylor


def _series(root: Ball, slopes: list[Ball]) -> list[list[Ball]]:
    """For each n, the Taylor coefficients at ρ of ψ̂ₙ, from those of κ(s)/(s − ρ). Any field will do."""
    if root is None:
        row = series_quotient(slopes[1:], slopes, len(slopes) - 1)
    else:
        row = [(-1) ** n * root ** -(n + 1) for n in range(len(slopes) - 1)]
    rows = [row]
    while len(row) > 1:
        row = series_quotient([-len(rows) * c for c in row[1:]], slopes, len(row) - 1)
        rows.append(row)
    return rows


@lru_cache(maxsize=16)
def _ball_series(root: sp.Expr, slopes: tuple[sp.Expr, ...], bits: int) -> list[list[Ball]]:
    with working_precision(bits):
        return _series(None if root == 0 else constant_ball(root), [constant_ball(c) for c in slopes])


class _Coefficient(Constant):
    """`_Coefficient(root, slopes, n, j)`: an entry of `_series`, where that has no short formula."""

    root: sp.Expr
    slopes: tuple[sp.Expr, ...]
    n: int
    j: int
    is_real = True
    proven = proven_with("root", "slopes")
    tolerance = tolerance_of("root", "slopes")

    @cached_property
    def display(self) -> sp.Expr:
        return sp.Symbol(f"I_{self.n}_{self.j}")

    def compute(self) -> Ball:
        return _ball_series(self.root, self.slopes, ctx.prec)[self.n][self.j]


def coefficient_table(root: sp.Expr, slopes: list[sp.Expr], *, exact: bool) -> list[list[sp.Expr]]:
    """`_series` as scalars: by exact algebra, or else as constants that are worked out in balls."""
    if not exact:
        count = len(slopes) - 1
        return [[_Coefficient(root, tuple(slopes), n, j) for j in range(count - n)] for n in range(count)]
    ring = Ring(list(dict.fromkeys(c for value in (root, *slopes) for c in _ring(value).constants)))
    rows = _series(None if root == 0 else ring.ratio(root), [ring.ratio(c) for c in slopes])
    return [[ring.expression(c, factored=True) for c in row] for row in rows]


def _ring(expr: sp.Expr) -> Ring:
    ring = Ring.of(expr)
    assert ring is not None
    return ring


def moment_transform(kappa: sp.Expr, drift: sp.Expr, integrals: list[sp.Expr]) -> sp.Expr:
    """ψ̂ₖ, from ψ̂₀ = 1/s − drift/κ and the constants of the recursion."""
    transform = 1 / S - drift / kappa
    for n, integral in enumerate(integrals, 1):
        transform = n * (integral - transform) / kappa
    return transform


def rational_moment_transform(kappa: sp.Expr, k: int) -> sp.Expr:
    """ψ̂ₖ for a rational κ and a positive loading."""
    # The poles at 0 must cancel as polynomials do, so SymPy may not simplify among the constants, as √2·√2.
    numbers = [c for c in _ring(kappa).constants if c.is_number and not isinstance(c, Constant)]
    kappa = kappa.xreplace({c: Folded(c, "", "") for c in numbers})
    slopes = (taylor(kappa, k + 2) or [])[1:]
    return moment_transform(kappa, slopes[0], [row[0] for row in coefficient_table(sp.S.Zero, slopes, exact=True)])
