"""Proven intervals."""

from typing import NamedTuple

import sympy as sp
from flint import fmpq

from symruin.core.balls import is_proven
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import best_ball, proven_ball
from symruin.core.nodes import proof_demanded
from symruin.core.precision import ball, holding, log_size, to_float, to_fmpq, working_precision

DEFAULT_WIDTH = sp.Rational(1, 1000)


class Enclosure(NamedTuple):
    """An interval that is proven to hold a value. The ends are SymPy Floats, rounded outward."""

    lower: sp.Expr
    upper: sp.Expr

    def __contains__(self, value: object) -> bool:
        return bool(self.lower <= value <= self.upper)


def enclosure_of(tree: sp.Expr, point: sp.Expr, width: sp.Expr, *, strict: bool) -> Enclosure:
    """`tree` at `point`, within the relative `width`. If `strict`, a wider result raises."""
    with working_precision(64):
        # Where the width allows, the ends are doubles, so that float() does not move them inward.
        bits = max(53, 6 - int(log_size(to_fmpq(sp.Rational(width.evalf(5)))) * 1.4427))
    if is_proven(tree) and is_proven(point) and bits > 53:
        value = best_ball(tree, point, bits)
    else:
        with holding(proof_demanded, strict):
            value = proven_ball(tree, point, max(float(width), 1e-300) * 0.99)
    if isinstance(value, float):
        return Enclosure(sp.sympify(value), sp.sympify(value))
    if not isinstance(value, fmpq) and not (value.is_finite() and value.imag == 0):
        raise PrecisionError(f"No proven interval could be found at {point}; use evalf() for a confirmed value.")
    with working_precision(bits + 64):
        value = ball(value)
        box = Enclosure(to_float(value.lower(), bits, "f"), to_float(value.upper(), bits, "c"))
    if strict and box.upper - box.lower > width * min(abs(box.lower), abs(box.upper)):
        raise PrecisionError(
            f"The tightest proven interval at {point} is about [{box.lower.evalf(12)}, {box.upper.evalf(12)}], "
            f"wider than rtol={width.evalf(2)}; ask for a larger rtol, or use evalf()."
        )
    return box
