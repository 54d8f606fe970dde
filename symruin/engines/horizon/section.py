"""A function of the capital and the time, with one of the two held fixed."""

from dataclasses import dataclass
from typing import TypeVar

import sympy as sp

from symruin.engines.exponent import LaplaceExponent

#: The `order` of P(t < T < ∞), of the density of T, and of P(T ≤ t). Each higher one is an integral of the last.
BEYOND, DENSITY, WITHIN = -1, 0, 1
Coordinate = TypeVar("Coordinate")


@dataclass(frozen=True)
class Section:
    """The function of (u, t) that `order` names: of t at the capital `fixed` if `in_time`, else of u at that time."""

    exponent: LaplaceExponent
    fixed: sp.Expr
    in_time: bool
    order: int = WITHIN

    def place(self, x: Coordinate, fixed: Coordinate) -> tuple[Coordinate, Coordinate]:
        """(u, t), from the variable and the fixed value in any one kind of number."""
        return (fixed, x) if self.in_time else (x, fixed)
