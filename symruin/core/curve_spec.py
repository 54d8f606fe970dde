"""CurveSpec: what a Curve is made of, for the packages that build curves and reason about them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import sympy as sp

from symruin.core import evaluate
from symruin.core.doubles import estimate
from symruin.core.errors import InvalidParameter
from symruin.core.exact import Number, exact
from symruin.core.nodes import Array, X, at, require_numbers
from symruin.core.plan import Plan
from symruin.core.program import RELATIONS
from symruin.core.recipes import Recipe
from symruin.core.special import branches
from symruin.core.trail import Evaluated, keep, recording

Transform = TypeVar("Transform")


@dataclass(frozen=True)
class Guard:
    """Where `x relation point`, the curve is the tree `value`; or, if that is text, x is refused with it."""

    relation: str
    point: sp.Expr
    value: sp.Expr

    def __post_init__(self) -> None:
        object.__setattr__(self, "point", sp.sympify(self.point))
        if not isinstance(self.value, str):
            object.__setattr__(self, "value", sp.sympify(self.value))

    def holds(self, x: sp.Expr) -> sp.Basic:
        """True, false, or the condition under which it does, where that is undecided."""
        return sp.sympify(RELATIONS[self.relation](x, self.point))

    def condition(self) -> sp.Basic:
        return sp.Rel(X, self.point, self.relation, evaluate=False)

    def tree(self, letter: str, x: sp.Expr | float) -> sp.Expr:
        if isinstance(self.value, str):
            raise InvalidParameter(f"{letter} {self.value}, not {x}.")
        if self.value is sp.nan:
            raise InvalidParameter(f"The curve has no value at {letter} = {x}.")
        return self.value


@dataclass(frozen=True, eq=False)
class CurveSpec(Generic[Transform]):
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
    transform: Callable[[], Transform] | None
    #: How to build it again. Pickling and `subs` use it.
    recipe: Recipe
    #: How its equation is solved, where it is the solution of one.
    plan: Plan | None = None
    #: The hypotheses that it rests on which the user has supplied, as a bound does with `assume=`.
    assumed: tuple[str, ...] = ()
    #: The tree with its named parts, where it has any.
    in_parts: sp.Expr | None = None

    @property
    def named_tree(self) -> sp.Expr:
        """The tree from which to build another curve, so that it keeps the names."""
        return self.tree if self.in_parts is None else self.in_parts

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
        """The tree that holds at an exact point. It carries each exception that may or may not apply."""
        undecided: list[tuple[sp.Expr, sp.Basic]] = []
        for guard in self.guards:
            if (condition := guard.holds(point)) is sp.true:
                return branches(*undecided, (guard.tree(self.letter, point), True))
            if condition is not sp.false:
                undecided.append((sp.nan if isinstance(guard.value, str) else guard.value, condition))
        if point.is_infinite and self.tree.has(X):
            raise InvalidParameter(f"{self.letter} must be finite, not {point}.")
        return branches(*undecided, (self.tree, True))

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

    def double(self, x: Number) -> float:
        """The value at a point that is read exactly."""
        tree, point = self.tree_and_point(x)
        rtol = max(evaluate.tolerance(tree), evaluate.tolerance(point))
        if rtol > 1e-8:
            # Doubles are far quicker here. They serve unless the error of the point itself shows in the value.
            with recording() as notes:
                (middle,), (error,) = estimate(point, np.zeros(1))
                around = middle + np.array([0, -1, 1]) * error
                inside = all(float(self.domain[0]) <= y <= float(self.domain[1]) for y in around) and error < np.inf
                values, errors = estimate(tree, around) if inside else (np.zeros(1), np.full(1, np.inf))
            if (abs(values - values[0]) + errors).max() <= rtol * abs(values[0]) < np.inf:
                keep([Evaluated(point, in_doubles=True), Evaluated(tree, in_doubles=True), *notes])
                return float(values[0])
        return evaluate.double_at(tree, point, rtol)

    def doubles(self, x: Array) -> Array:
        """The values at a flat array of points. One that is infinite, or next to a guard's edge, is read exactly."""
        if not len(x):
            return x.copy()
        least, most = x.min(), x.max()
        if np.isnan(least):
            raise InvalidParameter(f"{self.letter} must be a number, not nan.")
        near = []
        for guard in self.guards:
            edge = evaluate.to_double(guard.point)
            slack = 1e-9 * abs(edge) if np.isfinite(edge) else 0
            low = -np.inf if guard.relation.startswith("<") else edge - slack
            high = np.inf if guard.relation.startswith(">") else edge + slack
            if least <= high and most >= low and not (guard.relation == "<" and least >= edge + slack):
                near.append((guard, edge, slack))
        if not near and np.isfinite(least) and np.isfinite(most):
            return evaluate.doubles(self.tree, x)
        on_edge = ~np.isfinite(x)
        for _, edge, slack in near:
            on_edge |= (x >= edge - slack) & (x <= edge + slack)
        values, rest = np.empty_like(x), ~on_edge
        for guard, edge, _ in near:
            if (mask := rest & RELATIONS[guard.relation](x, edge)).any():
                values[mask] = evaluate.doubles(guard.tree(self.letter, x[mask][0]), x[mask])
                rest &= ~mask
        for point in np.unique(x[on_edge]):
            values[x == point] = self.double(float(point))
        values[rest] = evaluate.doubles(self.tree, x[rest])
        return values
