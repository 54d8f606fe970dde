"""The first terms of a curve's formula, in its variable or in a parameter."""

import math

import sympy as sp

from symruin.calculus.derivatives import symbol_of
from symruin.calculus.rules import NoRule, Rules, with_value
from symruin.calculus.transforms import planned
from symruin.core import limits
from symruin.core.curve import Curve, spec
from symruin.core.errors import NoClosedForm
from symruin.core.exact import Number, exact, whole
from symruin.core.nodes import Applied, Opaque, X, at, formula, is_closed
from symruin.core.precision import working_precision
from symruin.core.special import AtZero, branches
from symruin.engines.algebra.exppoly import RationalInverse
from symruin.engines.algebra.ratios import series_quotient
from symruin.engines.algebra.scalars import compare
from symruin.engines.fallback import WithFallback


def _just_above(relation: sp.Rel, symbol: sp.Symbol, point: sp.Expr) -> sp.Basic:
    """A condition, for the symbol just above the point. Its sign is that of its first derivative that is not 0."""
    gap = relation.lhs - relation.rhs
    for _ in range(limits.SOUGHT_DERIVATIVES):
        if (side := compare(value := gap.subs(symbol, point), 0)) != 0:
            return relation.func(value, 0, evaluate=False) if side is None else relation.func(side, 0)
        gap = gap.diff(symbol)
    raise NoRule


def _from_above(tree: sp.Expr, symbol: sp.Symbol, point: sp.Expr) -> sp.Expr:
    """The branch of a tree that holds just above the point."""

    def chosen(node: sp.Expr) -> sp.Expr:
        if isinstance(node, AtZero):
            return node.args[2]
        if isinstance(node, Applied):
            kernel, argument = node.args
            if isinstance(kernel, WithFallback):
                return _from_above(at(kernel.tree, argument), symbol, point)
            body = None if isinstance(kernel, RationalInverse) else kernel.formula(argument, None)
            return _from_above(body, symbol, point) if body is not None and body.has(sp.Piecewise) else node
        node = node.rewrite(sp.Piecewise, deep=False)
        if not isinstance(node, sp.Piecewise):
            return node
        relations = [rel for _, test in node.args for rel in test.atoms(sp.Rel) if symbol in rel.free_symbols]
        decided = {relation: _just_above(relation, symbol, point) for relation in relations}
        return branches(*((body, test.xreplace(decided)) for body, test in node.args), (sp.nan, True))

    kinds = AtZero, Applied, sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.Heaviside
    return tree.replace(lambda node: isinstance(node, kinds) and symbol in node.free_symbols, chosen)


def _start(kernel: RationalInverse) -> sp.Expr:
    """The value at 0 is the transform's coefficient of 1/s, which needs no root."""
    ring, ratio = kernel.function.ring, kernel.function.ratio
    top, bottom = ring.coefficients(ratio.top)[::-1], ring.coefficients(ratio.bottom)[::-1]
    index = len(top) - len(bottom) + 1
    return ring.expression(series_quotient(top, bottom, index + 1)[index]) if index >= 0 and top else sp.S.Zero


def _value(tree: sp.Expr, symbol: sp.Symbol, point: sp.Expr) -> sp.Expr:
    if symbol != X:
        return formula(planned(with_value(tree, symbol, point)))
    value = at(planned(tree), point)
    starts = [node for node in value.atoms(Applied) if isinstance(node.args[0], RationalInverse) and node.args[1] == 0]
    return formula(value.xreplace({node: _start(node.args[0]) for node in starts}))


def _is_short_ratio(term: sp.Expr) -> bool:
    return not term.has(Opaque) and sp.count_ops(term) <= limits.MOST_SERIES_OPERATIONS and term.is_rational_function()


def _taylor(tree: sp.Expr, symbol: sp.Symbol, point: sp.Expr, order: int) -> list[sp.Expr]:
    rules, found = Rules(symbol), list[sp.Expr]()
    # The next derivative must be finite too, or else a term of a fractional power may be missed.
    for k in range(order + 1):
        tree = rules(tree) if k else tree
        found.append(_value(tree, symbol, point) / math.factorial(k))
        if found[-1].has(sp.nan, sp.zoo, sp.oo, -sp.oo) or not is_closed(found[-1]):
            raise NoRule
    return [sp.factor(term) if _is_short_ratio(term) else term for term in found[:order]]


def _by_sympy(body: sp.Expr, symbol: sp.Symbol, point: sp.Expr, order: int) -> sp.Expr | None:
    """For a pole, a fractional power or 0/0, where the formula is short and in SymPy's own terms."""
    opaque = any(symbol in node.free_symbols for node in body.atoms(Opaque, sp.RootSum, sp.floor, sp.ceiling))
    if opaque or sp.count_ops(body) > limits.MOST_SERIES_OPERATIONS:
        return None
    gap = sp.Dummy(positive=True)
    try:
        found = body.xreplace({symbol: point + gap}).series(gap, 0, order).removeO()
    except (sp.PoleError, NotImplementedError, ValueError):
        return None
    return None if found.has(sp.nan, sp.zoo, sp.Subs, sp.Derivative) else found.xreplace({gap: symbol - point})


@working_precision()
def series(curve: Curve, symbol: object, at_value: Number, order: int) -> sp.Expr:
    """See `Curve.series`."""
    found, point, own = symbol_of(curve, symbol), exact(at_value, "at"), spec(curve)
    order = whole(order, "order", least=1, most=limits.HIGHEST_DERIVATIVE)
    if not curve.closed:
        raise NoClosedForm(f"{own.name} has no formula here ({curve.method}), so no series; use diff() for its terms.")
    tree, result = own.tree, None
    if found == X and point.is_number and not own.domain[0] <= point < own.domain[1]:
        tree = own.branch(point + sp.Rational(1, 10**100))
    try:
        tree = _from_above(tree, found, point)
        terms = _taylor(tree, found, point, order)
        result = sp.Add(*(term * (found - point) ** k for k, term in enumerate(terms)))
    except NoRule:
        result = _by_sympy(formula(tree), found, point, order)
    if result is None:
        raise NoClosedForm(f"No series of {own.name} in {symbol} was found at {point}, where its formula is singular.")
    return at(result, curve.var)
