"""Limits of formulas: found by SymPy, and held against values on the way.

SymPy's answer alone cannot be trusted. It gives 0 for log(1 − erf(log x))/log x, which falls without bound.
"""

from functools import partial

import sympy as sp
from flint import fmpq

from symruin.core.balls import compile_balls
from symruin.core.errors import SymruinError
from symruin.core.nodes import X, at, parameters
from symruin.core.precision import accuracy, ball, real, refine, working_precision

#: Where a formula is looked at on its way to infinity, the farthest first.
_FAR_POINTS = tuple(fmpq(10**exponent, 7) for exponent in (192, 48, 12, 3))


def _sample(symbol: sp.Symbol, index: int) -> sp.Expr:
    """An ordinary value for a parameter."""
    size = sp.Integer(index + 3) if symbol.is_integer else sp.Rational(index + 17, 13)
    return -size if symbol.is_nonpositive else size


def _contradicted(tree: sp.Expr, value: sp.Expr) -> bool:
    """Whether a tree in `X` is seen not to draw nearer to `value` far out. False if that cannot be computed."""
    symbols = sorted(parameters((tree, value)), key=str)
    samples = {symbol: _sample(symbol, index) for index, symbol in enumerate(symbols)}
    tree, value = tree.xreplace(samples), value.xreplace(samples)
    gap = compile_balls(tree if value.is_infinite else tree - value)
    found = (refine(partial(gap, x), 20, ceiling=2500, patient=True) for x in _FAR_POINTS)
    usable = (result for result in found if accuracy(result) >= 20)
    try:
        far, near = next(usable), next(usable)
    except (StopIteration, ZeroDivisionError, SymruinError):
        return False
    with working_precision(64):
        far, near = real(ball(far)), real(ball(near))
        if value.is_infinite:
            return bool((far - near) * (1 if value.is_extended_positive else -1) < abs(near) / 100)
        return bool(abs(far) > abs(near) * 0.9)


def checked_limit(body: sp.Expr, point: sp.Expr, side: int = 1) -> sp.Expr | None:
    """The limit of a formula in `X` or `S` from the right (side 1) or the left (−1); None if it is not found."""
    step = sp.Dummy(positive=True)
    outward = at(body, step if point is sp.oo else point + side / step)
    try:
        # SymPy knows the asymptotic series of erf, but not that of erfc.
        value = sp.limit(outward.replace(sp.erfc, lambda z: 1 - sp.erf(z)), step, sp.oo)
    except (NotImplementedError, ValueError, TypeError, sp.PoleError):
        return None
    if value.has(sp.Limit, sp.AccumBounds, sp.nan, sp.zoo) or (value.has(sp.oo, -sp.oo) and not value.is_Atom):
        return None
    return None if _contradicted(outward.xreplace({step: X}), value) else value
