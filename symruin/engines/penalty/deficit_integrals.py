"""Integrals of a penalty over the deficit that have no formula: in balls, and in doubles."""

from collections.abc import Callable
from contextvars import ContextVar
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from symruin.core import limits
from symruin.core.balls import compile_balls
from symruin.core.caching import cached_property
from symruin.core.doubles import TINY, estimate
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array, Constant, Indices, Kernel, X, is_closed
from symruin.core.precision import Ball, ball, log_size, real
from symruin.engines.in_doubles import InDoubles
from symruin.engines.integrals import pieces
from symruin.engines.measure import Measure
from symruin.engines.penalty.curved_edges import deficit_cuts
from symruin.engines.penalty.quadrant import DEFICIT, SURPLUS, Cell, edges, in_doubles, solved
from symruin.engines.quadrature.panels import PanelRule
from symruin.engines.quadrature.trapezoid import Path, inner_integral

#: The pairs of a point and a deficit that are evaluated at once.
_BLOCK = 1 << 20
#: The points whose integrals are refined together, and the degree of the rule.
_ROWS, _DEGREE = 256, 20
#: The low ends of the first panels in t. Beyond them the double exponential map leaves next to nothing.
_UNITS = np.arange(-5.0, 5)

_surplus: ContextVar[Ball] = ContextVar("surplus")


class _Surplus(Constant):
    """The surplus at which a `DeficitIntegral` is being taken. A tree has one variable, so the second is held here."""

    display = SURPLUS
    is_number = False

    def ball(self) -> Ball:
        return _surplus.get()


class DeficitIntegral(Kernel):
    """`DeficitIntegral(cell, scale)(u)`: the integral of a cell's body over the deficit, which is analytic in u."""

    cell: Cell
    scale: sp.Expr
    name = "section"
    method = "quadrature: the expected penalty has no formula, and is confirmed by two rules"
    analytic = True

    @cached_property
    def _integrand(self) -> sp.Expr:
        low, high, body = self.cell
        width = self.scale if high is sp.oo else high - low
        return (width * body.xreplace({DEFICIT: low + width * X})).xreplace({SURPLUS: _Surplus()})

    @cached_property
    def _cornered(self) -> bool:
        """Whether the body is singular on a line through the corner where the surplus and the deficit are 0."""
        body = self.cell.body
        roots = [p.base for p in body.atoms(sp.Pow) if not (p.exp.is_Integer and p.exp > 0)]
        bases = (base for base in (*roots, *(node.args[0] for node in body.atoms(sp.log))) if base.has(SURPLUS))
        return any(base.has(DEFICIT) and base.xreplace({SURPLUS: 0, DEFICIT: 0}) == 0 for base in bases)

    def _path(self, u: Ball) -> Path:
        """The body has its singularities at deficits of about the size of a claim, or of the surplus."""
        if self.cell.high is not sp.oo:
            return Path()
        size = 4 * round(max(log_size(u / to_double(self.scale)), -ctx.prec) / 4)
        return Path((min(size, 0) * self._cornered, max(size, 0) + 8))

    def ball(self, u: Ball) -> Ball:
        if not ball(u).is_finite():
            return arb.nan()
        token = _surplus.set(ball(u))
        try:
            value = inner_integral(compile_balls(self._integrand), self._path(ball(u)))
        finally:
            _surplus.reset(token)
        return value if isinstance(u, acb) else real(value)


#: A function of the surplus and the deficit, with its absolute errors.
OfAmounts = Callable[[Array, Array], tuple[Array, Array]]


def _over_atoms(law: Measure, function: OfAmounts, u: Array) -> Array:
    values, masses = law.atoms.arrays()
    found, order, done = np.zeros((2, len(u))), np.argsort(u), 0
    while done < len(u) and (first := np.searchsorted(values, u[order[done]], side="right")) < len(values):
        block = order[done : done + max(_BLOCK // (len(values) - first), 1)]
        rows, columns = np.nonzero(values[first:] > u[block, None])
        points = u[block][rows]
        for total, part in zip(found, function(points, values[first:][columns] - points)):
            total[block] = np.bincount(rows, part * masses[first:][columns], len(block))
        done += len(block)
    return found


def _over_stretch(law: Measure, function: OfAmounts, u: Array, low: Array, width: Array) -> Array:
    """The integral over low < deficit < low + width. A double exponential map takes care of singular ends."""
    scale = to_double(law.scale)

    def integrand(cells: Indices, t: Array) -> tuple[Array, Array]:
        rows, odds = cells // len(_UNITS), np.exp(np.pi / 2 * np.sinh(t))
        length, share = (scale, 1) if np.isinf(width[0]) else (width[rows], 1 / (1 + odds))
        points, y = np.broadcast_to(u[rows], t.shape), low[rows] + length * odds * share
        density, density_error = (part.reshape(t.shape) for part in estimate(law.pdf, (points + y).ravel()))
        live, terms = (density != 0) & np.isfinite(density_error), np.zeros((2, *t.shape))
        values, errors = function(points[live], y[live])
        terms[:, live] = values * density[live], errors * density[live] + abs(values) * density_error[live]
        terms *= np.pi / 2 * np.cosh(t) * length * odds * share**2
        return terms[0], terms[1]

    rule, starts = PanelRule(integrand, _DEGREE, inset=0), np.tile(_UNITS, len(u))
    first = rule.fitted(starts, starts + 1)
    masses, heights = abs(first.integrals).reshape(len(u), -1).sum(axis=1), abs(first.heights)
    left_out = 10 * (heights[0, first.lows == _UNITS[0]] + heights[-1, first.lows == _UNITS[-1]])
    panels = rule.refined(
        first, lambda part: 2e-13 * masses[part.cells // len(_UNITS)], narrowest=2e-9, most_at_once=128 * len(u)
    )
    values, errors = (np.bincount(panels.cells // len(_UNITS), part) for part in (panels.integrals, panels.errors))
    return np.array([values, errors + left_out])


def _over_density(law: Measure, function: OfAmounts, u: Array, cuts: list[Array]) -> Array:
    end = to_double(law.support[1])
    parts = pieces(law.pdf) if is_closed(law.pdf) else None
    ends = {to_double(x) for x in (*(part.low for part in parts or ()), law.support[0])}
    limits = np.sort([0 * u, end - u, *cuts, *(x - u for x in ends)], axis=0).clip(0, (end - u).clip(0))
    found = np.zeros((2, len(u)))
    for low, high in pairwise(limits):
        rows = np.flatnonzero(high > low)
        for start in range(0, len(rows), _ROWS):
            block = rows[start : start + _ROWS]
            found[:, block] += _over_stretch(law, function, u[block], low[block], (high - low)[block])
    return found


def _excess_mean(law: Measure, function: OfAmounts, u: Array, cuts: list[Array]) -> tuple[Array, Array]:
    """E[function(u, X − u); X > u] and its error. The function is smooth between the deficits `cuts`."""
    with np.errstate(all="ignore"):
        found = _over_atoms(law, function, u)
        if law.pdf != 0:
            found += _over_density(law, function, u, cuts)
    return found[0], np.nan_to_num(found[1] + 1e-14 * abs(found[0]) + TINY, nan=np.inf)


class MeanPenalty(InDoubles):
    """`MeanPenalty(law, penalty)(u)`: E[w(u, X − u); X > u], in doubles."""

    law: Measure
    penalty: sp.Expr
    name = "omega"

    def doubles(self, x: Array) -> tuple[Array, Array]:
        if len(self.law.atoms.arrays()[0]) > limits.MOST_MEAN_PENALTY_ATOMS:
            raise PrecisionError(
                f"The penalty {self.penalty} is too costly for more than {limits.MOST_MEAN_PENALTY_ATOMS:,} different "
                "claims; round the claims, or use one that is piecewise polynomial in the deficit."
            )
        if (lines := edges(self.penalty)) is None:
            cuts = deficit_cuts(self.penalty, x, to_double(self.law.scale)) if self.law.pdf != 0 else []
        else:
            cuts = [in_doubles(solved(line, DEFICIT))(x, x) for line in lines if line.has(DEFICIT)]

        def function(u: Array, y: Array) -> tuple[Array, Array]:
            values = in_doubles(self.penalty)(u, y)
            return values, 1e-14 * abs(values)

        return _excess_mean(self.law, function, x, cuts)


class OverClaims(InDoubles):
    """`OverClaims(law, tree, kink)(y)`: E[tree(X − y); X > y] for X of this law."""

    law: Measure
    tree: sp.Expr
    kink: sp.Expr
    name = "expectation"
    method = "lattice: the weight of each surplus before ruin is summed over the claims"

    def doubles(self, x: Array) -> tuple[Array, Array]:
        cuts = [np.full_like(x, to_double(self.kink))]
        return _excess_mean(self.law, lambda _, gap: estimate(self.tree, gap), x, cuts)
