"""A Laplace transform, with what its inversion needs to know."""

from dataclasses import dataclass

import sympy as sp

from symruin.core.balls import compile_balls
from symruin.core.nodes import Kernel, S, X
from symruin.core.precision import Ball
from symruin.engines.laplace.known_terms import in_known_terms
from symruin.engines.measure import Measure


@dataclass(frozen=True)
class Transform:
    """`expr`, a tree in `S`, is the transform of a function on [0, ∞) that is continuous from the right."""

    expr: sp.Expr
    #: It has no singularity right of this. The nearer that is to the true one, the cheaper the far tail is.
    abscissa: sp.Expr = sp.S.Zero
    #: The terms of its expansion in delays may have poles up to here that cancel in their sum.
    term_abscissa: sp.Expr = sp.S.Zero
    #: A tree in `X` that the function is not far below. Under a heavy tail it tells how much precision is needed.
    floor: sp.Expr | None = None
    #: Whether the function does not grow exponentially, so that any pole right of 0 is known to cancel.
    bounded: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "expr", in_known_terms(self.expr))
        if self.abscissa != 0 and any(
            power.base == S and not power.exp.is_integer for power in self.expr.atoms(sp.Pow)
        ):
            # In cosh √s the branch point cancels, but no path can pass left of it.
            object.__setattr__(self, "abscissa", sp.Max(self.abscissa, 0))


class TailOf(Kernel):
    """`TailOf(law)`: a law's survival function, whose tree is built only if it is ever evaluated."""

    law: Measure

    def ball(self, x: Ball) -> Ball:
        return compile_balls(self.law.sf)(x)


def heavy_floor(law: Measure) -> sp.Expr | None:
    """The `floor` of a function that is not far below this law's tail, if that is heavy."""
    return TailOf(law)(X) if law.mgf_end == 0 else None
