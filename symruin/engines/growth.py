"""How fast a formula grows or falls, read from its size very far out or very near 0."""

import math

import sympy as sp
from flint import arb

from symruin.core.balls import compile_balls, constant_ball
from symruin.core.exact import exact
from symruin.core.precision import ball, log_size, working_precision

#: A function's behaviour at an end is read from its sizes this many binary orders away, and twice as many.
_ORDERS = 80


def _far_sizes(tree: sp.Expr, scale: sp.Expr, side: int) -> tuple[list[float], list[float]]:
    """Two points near ∞ (side 1) or 0 (side −1), and the logarithm of the tree's size at each."""
    with working_precision(8 * _ORDERS):
        points = [ball(constant_ball(scale)) * arb(2) ** (side * k * _ORDERS) for k in (1, 2)]
        return [float(x) for x in points], [log_size(compile_balls(tree)(x)) for x in points]


def power_order(tree: sp.Expr, scale: sp.Expr, side: int = 1) -> float:
    """The p for which a formula behaves as x^(side·p) at ∞ (side 1) or at 0 (side −1)."""
    _, (near, far) = _far_sizes(tree, scale, side)
    return far if math.isinf(far) else (far - near) / (_ORDERS * math.log(2))


def growth_rate(tree: sp.Expr, scale: sp.Expr) -> sp.Expr:
    """A close upper bound on the r for which a formula behaves as e^(rx); it may be `oo` or `-oo`."""
    points, sizes = _far_sizes(tree, scale, 1)
    near, far = (size / x for x, size in zip(points, sizes))
    if math.isinf(far) or abs(far) > 1.001 * abs(near) > 1e-12 / float(scale):
        return sp.oo if far > 0 else -sp.oo
    if abs(far) < 0.999 * abs(near) or abs(far) * float(scale) < 1e-30:
        return sp.S.Zero
    return exact(far + 1e-14 * abs(far), "rate")
