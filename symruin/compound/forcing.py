"""The forcing term of a renewal equation, read from a curve or a formula."""

import sympy as sp

from symruin.core.curve import Curve, spec
from symruin.core.errors import InvalidParameter
from symruin.core.exact import exact
from symruin.core.nodes import S, X, at, is_closed, parameters
from symruin.core.special import branches
from symruin.engines.growth import growth_rate, power_order
from symruin.engines.integrals import laplace
from symruin.engines.measure import Measure
from symruin.equations.renewal import Forcing

#: The variable of a forcing that is given as an expression is the first of these that it holds.
_LETTERS = "xuty"


def read_forcing(forcing: Curve | sp.Expr, law: Measure, taken: set[sp.Symbol]) -> Forcing:
    """The forcing as a tree, its transform if it has one, and that transform's abscissa."""
    known = None
    if isinstance(forcing, Curve):
        if spec(forcing).domain[0].is_positive or any(
            g.relation[0] == ">" and isinstance(g.value, str) for g in spec(forcing).guards
        ):
            raise InvalidParameter(f"forcing={forcing!r} is not defined on all of [0, oo); give one that is.")
        ends = [g for g in spec(forcing).guards if g.relation[0] == ">" and g.point.is_finite]
        tree = branches(*((g.value, g.condition()) for g in ends), (spec(forcing).tree, True))
        if spec(forcing).transform is not None and not is_closed(tree):
            known = at(spec(forcing.transform).tree, S)
    else:
        body = exact(forcing, "forcing")
        free = {symbol.name for symbol in body.free_symbols} - {symbol.name for symbol in taken}
        letter = next((name for name in _LETTERS if name in free), None)
        tree = body.xreplace({symbol: X for symbol in body.free_symbols if symbol.name == letter})
    if tree.is_infinite:
        raise InvalidParameter(f"forcing={forcing!r} is infinite; give a finite one.")
    factor, shape = tree.as_independent(X, as_Add=False)
    own_factor, own_shape = law.sf.as_independent(X, as_Add=False)
    if shape == own_shape and law.transform is not None:
        return Forcing(tree, factor / own_factor * (1 - law.transform) / S, -law.mgf_end)
    if known is not None or parameters((tree, law.scale)) or not is_closed(tree):
        return Forcing(tree, known or laplace(tree, law.scale), sp.S.Zero)
    if not power_order(tree, law.scale, -1) < 1 - 1e-9:
        raise InvalidParameter(
            f"forcing={forcing} is not integrable near 0, so there is no solution; give one that is."
        )
    rate = growth_rate(tree, law.scale)
    return Forcing(tree, None if rate is sp.oo else laplace(tree, law.scale), rate)
