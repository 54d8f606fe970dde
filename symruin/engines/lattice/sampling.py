"""A tree on a grid, in doubles wherever those will do."""

import sympy as sp

from symruin.core.doubles import estimate
from symruin.core.evaluate import doubles, tolerance
from symruin.core.nodes import Array
from symruin.core.precision import NUMERICAL, UNDERFLOW

#: The absolute error that is left in a probability where the far tail of the claims is known only coarsely.
COARSE_FLOOR = 1e-14


def is_coarse(tree: sp.Expr) -> bool:
    """Whether a tree has no more digits than its doubles, as that of a SciPy law."""
    return tolerance(tree) > NUMERICAL


def sampled(tree: sp.Expr, x: Array, negligible: float = UNDERFLOW) -> tuple[Array, Array]:
    """A tree's values and their errors, in doubles wherever those keep seven digits."""
    values, errors = estimate(tree, x)
    poor = ~(errors <= 1e-7 * abs(values) + negligible)
    if is_coarse(tree):
        poor &= ~(errors <= COARSE_FLOOR / 1000 * abs(values).max(initial=0))
    values[poor] = doubles(tree, x[poor], 1e-10)
    errors[poor] = 1e-10 * abs(values[poor])
    return values, errors
