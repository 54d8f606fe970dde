"""Limits of trees that may hold kernels, and constants with no formula."""

import sympy as sp

from symruin.core.approach import checked_limit
from symruin.core.constants import Folded, sign
from symruin.core.nodes import Applied, Constant, S, X, at, formula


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
