"""The curves that the ruin models return."""

from collections.abc import Callable

import sympy as sp

from symruin.core.curve import Curve, curve_of, revised
from symruin.core.curve_spec import Guard
from symruin.core.nodes import X, at
from symruin.equations.planner import Solution


def capital_curve(
    function: Solution | sp.Expr,
    scale: sp.Expr,
    name: str = "psi",
    *,
    below: int | None = 1,
    far: int | None = 0,
    trend: int = -1,
    method: str = "",
    transform: Callable[[], Curve] | None = None,
) -> Curve:
    """A curve of the capital u, which is `below` for u < 0 and `far` at ∞, or is refused where those are None."""
    tree, plan = function if isinstance(function, Solution) else (function, None)
    guards = [Guard("<", 0, "must be zero or more" if below is None else below)]
    guards += [Guard("==", sp.oo, far)] * (far is not None)
    return revised(curve_of(tree, name, "u", tuple(guards), trend, scale, method, transform), plan=plan)


def transform_curve(tree: sp.Expr) -> Curve:
    """The curve of a Laplace transform, for s > 0."""
    return curve_of(at(tree, X), "L", "s", (Guard("<=", 0, "must be positive"),))
