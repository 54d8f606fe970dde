"""The quadrant of the surplus before ruin and the deficit at it, cut into cells in which a penalty is analytic."""

from collections.abc import Callable
from functools import lru_cache
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp

from symruin.core.evaluate import to_double
from symruin.core.nodes import Array, Bound, X, parameters
from symruin.engines.algebra.roots import Root, roots_of
from symruin.engines.inverse import isolated

SURPLUS, DEFICIT = Bound("surplus", positive=True), Bound("deficit", positive=True)


@lru_cache(maxsize=64)
def in_doubles(penalty: sp.Expr) -> Callable[[Array, Array], Array]:
    """The penalty as a function of two arrays of one shape."""
    function = sp.lambdify((SURPLUS, DEFICIT), penalty, ["scipy", "numpy"], dummify=True)
    return lambda u, y: function(u, y) + np.zeros_like(u)


def _real_roots(poly: sp.Poly) -> list[sp.Expr]:
    """Those of an irreducible polynomial."""
    if poly.degree() <= 2:
        return list(poly.real_roots())
    coefficients = tuple(poly.all_coeffs()[::-1])
    return [Root(coefficients, index) for index in range(roots_of(coefficients).real_count)]


def zero_lines(gap: sp.Expr) -> list[sp.Expr] | None:
    """The straight lines on which `gap` changes sign, as expressions that vanish there; None if it is curved."""
    variables = [v for v in (SURPLUS, DEFICIT) if gap.has(v)]
    if parameters(gap):
        return None
    if gap.is_polynomial(SURPLUS, DEFICIT) and not any(gap.diff(v).free_symbols for v in variables):
        return [gap] * bool(variables)
    if len(variables) > 1:
        return None
    (variable,) = variables
    if gap.is_polynomial(variable) and (poly := sp.Poly(gap, variable)).domain in (sp.ZZ, sp.QQ):
        return [variable - root for factor, _ in poly.factor_list()[1] for root in _real_roots(factor)]
    slope = gap.diff(variable)
    root = isolated(gap.xreplace({variable: X}), sp.S.Zero) if slope.is_positive or slope.is_negative else None
    return None if root is None else [variable - root] * bool(root.is_positive)


def edges(penalty: sp.Expr) -> list[sp.Expr] | None:
    """The lines along which the penalty's formula changes; None if it also changes elsewhere."""
    found = [zero_lines(relation.lhs - relation.rhs) for relation in penalty.atoms(sp.Rel)]
    if None in found or penalty.has(sp.floor, sp.ceiling):
        return None
    return sorted({line for lines in found for line in lines or ()}, key=sp.default_sort_key)


def solved(line: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """The value of `variable` on a line."""
    return sp.expand_mul(-line.xreplace({variable: sp.S.Zero}) / line.diff(variable))


class Cell(NamedTuple):
    """Where low < deficit < high, which are linear in the surplus, a function is the analytic `body`."""

    low: sp.Expr
    high: sp.Expr
    body: sp.Expr


def _chosen(expr: sp.Expr, point: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    if not expr.has(sp.Piecewise):
        return expr
    if isinstance(expr, sp.Piecewise):
        return _chosen(next(value for value, test in expr.args if test.xreplace(point)), point)
    return expr.func(*(_chosen(part, point) for part in expr.args))


def _inside(low: sp.Expr, high: sp.Expr) -> sp.Expr:
    return 2 * low + 1 if high is sp.oo else (low + high) / 2


def strips(expr: sp.Expr, lines: list[sp.Expr]) -> list[tuple[sp.Expr, list[Cell]]]:
    """The quadrant cut along `lines`: the surplus at which each strip ends, and its cells where `expr` is not 0."""
    bounds = {sp.S.Zero} | {solved(line, DEFICIT) for line in lines if line.has(DEFICIT)}
    upright = [line for line in lines if not line.has(DEFICIT)] + [a - b for a, b in combinations(bounds, 2)]
    cuts = {solved(line, SURPLUS) for line in upright if line.has(SURPLUS)}
    found = []
    for start, stop in pairwise([sp.S.Zero, *sorted((c for c in cuts if c > 0), key=to_double), sp.oo]):
        u = _inside(start, stop)
        heights = {bound: bound.xreplace({SURPLUS: u}) for bound in bounds}
        order = sorted((b for b in bounds if heights[b] >= 0), key=lambda b: to_double(heights[b]))
        cells = [
            Cell(low, high, _chosen(expr, {SURPLUS: u, DEFICIT: _inside(heights[low], heights.get(high, high))}))
            for low, high in pairwise([*order, sp.oo])
        ]
        found.append((stop, [cell for cell in cells if cell.body != 0]))
    return found
