"""Where a penalty changes its formula along curves, in doubles.

A rule that samples the penalty can step over a narrow band. The two sides of a condition differ by a smooth function,
which is monotone between the zeros of its slope, so both edges of a band are found however near they are.
"""

from collections.abc import Callable

import numpy as np
import sympy as sp

from symruin.core.nodes import Array, Indices, formula
from symruin.engines.penalty.quadrant import DEFICIT, SURPLUS, in_doubles
from symruin.engines.search import roots

#: The points at which a slope is sampled, in units of a typical claim.
_GRID = np.union1d(np.geomspace(1e-9, 1e6, 64), np.linspace(0.125, 24, 192))
#: `function(x, rows)`: one of many functions, at points.
_Rows = Callable[[Array, Indices], Array]


def _zeros(function: _Rows, points: Array) -> Array:
    """For each row of rising points, the zeros between them; rows are filled up with their first point."""
    values = function(points, np.arange(len(points))[:, None] + np.zeros(points.shape, dtype=int))
    changes = ((values[:, 1:] < 0) != (values[:, :-1] < 0)) & ~np.isnan(values[:, 1:] + values[:, :-1])
    rows, columns = np.nonzero(changes)
    ends, heights = (np.array([part[rows, columns], part[rows, columns + 1]]) for part in (points, values))
    found = np.repeat(points[:, :1], changes.sum(axis=1).max(), axis=1)
    found[rows, changes.cumsum(axis=1)[rows, columns] - 1] = roots(lambda x, i: function(x, rows[i]), ends, heights)
    return found


def _crossings(gap: sp.Expr, fixed: Array, scale: float) -> Array:
    """The deficits at which `gap` changes sign, as a row for each surplus."""
    value, slope = (in_doubles(formula(tree)) for tree in (gap, gap.diff(DEFICIT)))
    grid = np.tile(_GRID * scale, (len(fixed), 1))
    with np.errstate(all="ignore"):
        turns = _zeros(lambda y, rows: slope(fixed[rows], y), grid)
        return _zeros(lambda y, rows: value(fixed[rows], y), np.sort(np.hstack([grid, turns]), axis=1))


def _gaps(penalty: sp.Expr) -> list[sp.Expr]:
    gaps = {relation.lhs - relation.rhs for relation in penalty.atoms(sp.Rel)}
    return sorted((gap for gap in gaps if not gap.has(sp.floor, sp.ceiling)), key=sp.default_sort_key)


def deficit_cuts(penalty: sp.Expr, u: Array, scale: float) -> list[Array]:
    """Deficits between which the penalty has one formula, at each surplus."""
    return [cut for gap in _gaps(penalty) if gap.has(DEFICIT) for cut in _crossings(gap, u, scale).T]


def surplus_cuts(penalty: sp.Expr, scale: float) -> list[float]:
    """The surpluses at which a region of one formula may begin or end: on the axis, or where its edge turns back."""
    found = set()
    for gap in _gaps(penalty):
        curved = gap.is_polynomial(SURPLUS, DEFICIT) and sp.degree(gap, DEFICIT) > 1
        for end in (gap.xreplace({DEFICIT: 0}), *([sp.discriminant(gap, DEFICIT)] if curved else ())):
            if end.has(SURPLUS) and not end.has(sp.zoo, sp.nan):
                found |= set(_crossings(end.xreplace({SURPLUS: DEFICIT}), np.zeros(1), scale)[0])
    return sorted(found)
