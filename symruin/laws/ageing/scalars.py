"""Comparisons and limits of scalars that may be infinite, symbolic, or constants with no formula."""

from collections.abc import Iterable
from typing import Any

import sympy as sp

from symruin.core.constants import Folded, sign
from symruin.core.errors import PrecisionError
from symruin.core.nodes import Applied, Constant, X, at, formula
from symruin.engines.ratios import tidy


def compare(a: Any, b: Any) -> int | None:
    """The sign of a − b; None where it depends on symbols or cannot be found."""
    a, b = sp.sympify(a), sp.sympify(b)
    if a == b:
        return 0
    if any(value.has(sp.oo, -sp.oo) and value.is_infinite for value in (a, b)):
        if a.has(sp.Piecewise) or b.has(sp.Piecewise):
            return None
        return 1 if a is sp.oo or b is -sp.oo else -1
    try:
        return sign(tidy(a - b, fold=False))
    except PrecisionError:
        return None


def at_most(a: Any, b: Any) -> bool | None:
    """Whether a ≤ b."""
    order = compare(a, b)
    return sp.sympify(b - a).is_nonnegative if order is None else order <= 0


def extreme(values: Iterable[sp.Expr], side: int) -> sp.Expr:
    """The greatest (side 1) or least (side −1) of the values."""
    best, *others = dict.fromkeys(values)
    for value in others:
        order = compare(value, best)
        if order is None:
            best = (sp.Max if side > 0 else sp.Min)(best, value)
        elif order == side:
            best = value
    return best


def reciprocal(value: sp.Expr) -> sp.Expr:
    """1/value, for a value from 0 to ∞."""
    return sp.oo if value == 0 else 1 / value


def limit(tree: sp.Expr, point: sp.Expr, side: int = 1) -> sp.Expr | None:
    """The limit of a smooth formula from the right (side 1) or the left (side −1); None if it is not found."""
    if point is not sp.oo and not (value := at(tree, point)).has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        unknown_powers = [power for power in value.atoms(sp.Pow) if power.base == 0]
        if not unknown_powers:
            return value
    body = formula(tree).replace(
        lambda node: isinstance(node, Folded) and not node.label and not node.part, lambda node: node.number
    )
    if any(node.has(X) for node in body.atoms(Applied)):
        return None
    # SymPy cannot expand around our constants, but it can around symbols of the same sign.
    names = {
        constant: sp.Dummy(positive=sign(constant) == 1, negative=sign(constant) == -1, real=True)
        for constant in body.atoms(Constant, Applied)
        if constant.is_number and constant.is_real
    }
    step = sp.Dummy(positive=True)
    try:
        value = sp.limit(at(body.xreplace(names), step if point is sp.oo else point + side / step), step, sp.oo)
    except (NotImplementedError, ValueError, TypeError, sp.PoleError):
        return None
    value = value.xreplace({name: constant for constant, name in names.items()})
    unsure = value.has(sp.Limit, sp.AccumBounds, sp.nan, sp.zoo) or (value.has(sp.oo, -sp.oo) and not value.is_Atom)
    return None if unsure else value
