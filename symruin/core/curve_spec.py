"""CurveSpec: what a Curve is made of, for the packages that build curves and reason about them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy as sp

from symruin.core import evaluate
from symruin.core.arguments import Guard
from symruin.core.errors import InvalidParameter
from symruin.core.exact import Number, exact
from symruin.core.nodes import X, at, require_numbers
from symruin.core.plan import Plan
from symruin.core.recipes import Recipe

if TYPE_CHECKING:
    from symruin.core.curve import Curve


@dataclass(frozen=True, eq=False)
class CurveSpec:
    """`spec(curve)` gives it."""

    #: The function on its domain, as a tree in `X`, and the exceptions that are tried before it.
    tree: sp.Expr
    guards: tuple[Guard, ...]
    #: What it is called, the letter for its variable, and the size of a typical argument.
    name: str
    letter: str
    scale: sp.Expr
    #: 1 if it is known never to fall, −1 if never to rise, else 0.
    trend: int
    #: What `Curve.method` says, where the tree does not tell.
    method: str
    transform: Callable[[], "Curve"] | None
    #: How to build it again. Pickling and `subs` use it.
    recipe: Recipe
    #: How its equation is solved, where it is the solution of one.
    plan: Plan | None = None
    #: The hypotheses that it rests on which the user has supplied, as a bound does with `assume=`.
    assumed: tuple[str, ...] = ()

    @property
    def domain(self) -> tuple[sp.Expr, sp.Expr]:
        """The ends of the range on which the tree holds."""
        lows = [guard.point for guard in self.guards if guard.relation.startswith("<")]
        highs = [guard.point for guard in self.guards if guard.relation.startswith(">")]
        return sp.Max(-sp.oo, *lows), sp.Min(sp.oo, *highs)

    @property
    def tolerance(self) -> float:
        """The relative error promised for doubles."""
        return evaluate.tolerance(self.tree)

    def branch(self, point: sp.Expr) -> sp.Expr:
        """The tree that holds at an exact point."""
        for guard in self.guards:
            if guard.holds(point):
                return guard.tree(self.letter, point)
        if point.is_infinite and self.tree.has(X):
            raise InvalidParameter(f"{self.letter} must be finite, not {point}.")
        return self.tree

    def at(self, point: Number) -> sp.Expr:
        """The value at a point, as a scalar expression."""
        point = exact(point, self.letter, infinite=True)
        return at(self.branch(point), point)

    def tree_and_point(self, x: Number) -> tuple[sp.Expr, sp.Expr]:
        """The tree that holds at a number, and the finite exact point at which to evaluate it."""
        point = exact(x, self.letter, infinite=True)
        require_numbers((self.tree, point), "Evaluation")
        tree = self.branch(point)
        return (at(tree, point), sp.S.Zero) if point.is_infinite else (tree, point)
