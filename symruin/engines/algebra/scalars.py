"""Scalars that may be infinite, symbolic, or constants with no formula: comparisons, and limits of trees."""

from collections.abc import Iterable

import sympy as sp

from symruin.core.approach import checked_limit
from symruin.core.constants import Folded, sign
from symruin.core.errors import PrecisionError
from symruin.core.nodes import Applied, Constant, S, X, at, formula, is_symbolic
from symruin.core.special import branches
from symruin.engines.algebra.ratios import tidy


def compare(a: sp.Expr | int, b: sp.Expr | int) -> int | None:
    """The sign of a − b; None where it depends on symbols or cannot be found."""
    a, b = sp.sympify(a), sp.sympify(b)
    if a == b:
        return 0
    if any(value.has(sp.oo, -sp.oo) and value.is_infinite for value in (a, b)):
        if a.has(sp.Piecewise) or b.has(sp.Piecewise):
            return None
        return 1 if a is sp.oo or b is -sp.oo else -1
    gap = a - b
    if (gap.is_Rational or gap.free_symbols) and (found := sign(gap)) is not None:
        return found
    try:
        return sign(tidy(gap, fold=False))
    except PrecisionError:
        return None


def at_most(a: sp.Expr | int, b: sp.Expr | int) -> bool | None:
    """Whether a ≤ b."""
    order = compare(a, b)
    return sp.sympify(b - a).is_nonnegative if order is None else order <= 0


def exceeds(a: sp.Expr, b: sp.Expr | int) -> sp.Basic:
    """Whether a > b: true, false, or a condition on symbols, without the factors whose sign is known."""
    if not is_symbolic(gap := a - b):
        return sp.sympify(sign(gap) == 1)
    if gap.is_positive is None and gap.is_rational_function():
        factors = sp.Mul.make_args(sp.factor(gap))
        open_ones = (1 / part if part.is_Pow and part.exp == -1 else part for part in factors if not part.is_positive)
        gap = sp.Mul(*open_ones)
    constant, rest = gap.as_coeff_Add()
    return sp.sympify(gap.is_positive) if gap.is_positive is not None else sp.Gt(rest, -constant, evaluate=False)


def provided(value: sp.Expr, condition: sp.Basic, otherwise: sp.Expr | int = sp.nan) -> sp.Expr:
    """`value` where a condition on symbols holds, and `otherwise` where it does not: by default, no value."""
    if condition is sp.true:
        return value
    met = dict.fromkeys((condition, *sp.And.make_args(condition)), sp.true)
    value = sp.sympify(value).xreplace(met)
    if otherwise is not sp.nan:
        return branches((value, condition), (otherwise, True))
    if isinstance(value, sp.Piecewise) and len(value.args) == 1:
        value, condition = value.args[0].expr, sp.And(condition, value.args[0].cond)
    return sp.Piecewise((value, condition), evaluate=False)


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


def least(*values: sp.Expr) -> sp.Expr:
    return extreme(values, -1)


def greatest(*values: sp.Expr) -> sp.Expr:
    return extreme(values, 1)


def reciprocal(value: sp.Expr) -> sp.Expr:
    """1/value, for a value from 0 to ∞."""
    return sp.oo if value == 0 else 1 / value


def limit(tree: sp.Expr, point: sp.Expr, side: int = 1) -> sp.Expr | None:
    """The limit of a smooth tree in `X` or `S` from the right (side 1) or the left (−1); None if it is not found."""
    if point is not sp.oo and not tree.has(sp.Piecewise):
        value = at(tree, point)
        if not value.has(sp.nan, sp.zoo, sp.oo, -sp.oo) and all(power.base != 0 for power in value.atoms(sp.Pow)):
            return value
    body = formula(tree).replace(
        lambda node: isinstance(node, Folded) and not node.label and not node.part, lambda node: node.number
    )
    if any(node.has(X, S) for node in body.atoms(Applied)):
        return None
    # SymPy cannot expand around our constants, but it can around symbols of the same sign.
    names = {
        constant: sp.Dummy(positive=sign(constant) == 1, negative=sign(constant) == -1, real=True)
        for constant in body.atoms(Constant, Applied)
        if constant.is_number and constant.is_real
    }
    value = checked_limit(body.xreplace(names), point, side)
    return None if value is None else value.xreplace({name: constant for constant, name in names.items()})
