"""The root of an equation in a bracket, as a definition."""

import sympy as sp

from symruin.core.nodes import Applied, at
from symruin.engines.implicit_root import ImplicitRoot
from symruin.formulas.compact import without_minus
from symruin.formulas.definitions import Root
from symruin.formulas.stating import Names, state_constant


@state_constant.register
def _implicit_root(root: ImplicitRoot, names: Names) -> sp.Expr:
    # A curve that falls to a level is solved for a point, and any other equation for a rate.
    curve = root.sides[0] if isinstance(root.sides[0], Applied) else None
    unknown = names.unknown("r" if curve is None else "y")
    if curve is not None:
        names.of_one_sign.add(curve.args[0])
    left, right = (without_minus(at(names.state(side), unknown)) for side in root.sides)
    low, high = names.state(root.low), names.state(root.high)
    name = names.fresh(root.label, **({"positive": True} if root.is_positive else {"real": True}))
    names.definitions.append(Root(name, unknown, sp.Eq(left, right, evaluate=False), low, high))
    return name
