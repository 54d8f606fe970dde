"""Transforms of stretches of a survival function, with their delays in view. F is the transform of the whole."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq

from symruin.core import limits
from symruin.core.balls import compile_balls, proven_with
from symruin.core.caching import cached_property
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import to_double, tolerance_of
from symruin.core.nodes import Applied, Kernel, S, at, is_closed
from symruin.core.precision import Ball, to_fmpq, working_precision
from symruin.engines.laplace.edge_arithmetic import Enclosed, Far, Segment, Unbounded
from symruin.engines.laplace.edge_programs import compile_edges
from symruin.engines.laplace.hyperbola import Hyperbola
from symruin.engines.laplace.hypotheses import refusing, saddle, sector_at
from symruin.engines.laplace.proven import hyperbola_for
from symruin.engines.laplace.regions import Sector
from symruin.engines.laplace.transform import Transform

_ZERO = fmpq(0)


class _Contour(NamedTuple):
    """A rule that inverts at one point, with both halves of its hyperbola: f is near the sum of `weighted`.

    F is bounded in a sector a little left of `sector` too, and each s is `gap` or more from the edge of one of them.
    """

    sector: Sector
    gap: arb
    nodes: Ball
    weighted: Ball
    weights: Ball
    error: arb
    precision: int


@lru_cache(maxsize=32)
def _contour(expr: sp.Expr, point: fmpq, bits: int) -> _Contour:
    transform, function = Transform(expr), compile_balls(expr)
    with working_precision(bits), refusing(point):
        shown = sector_at(transform, saddle(transform, point))
        step = (1 / arb(point)).mid()
        sector = shown.sector._replace(vertex=(shown.sector.vertex + step).upper(), size=shown.sector.size.upper())
        rule = hyperbola_for(lambda z: {_ZERO: function(z)}, shown._replace(sector=sector), point, point, bits)
        flat = Hyperbola(lambda z: {_ZERO: z * 0 + sector.size}, sector, rule.shape, point, point, rule.bits)
    with working_precision(rule.precision):
        halves = np.exp(rule.nodes * point) / 2
        upper = rule.nodes, rule.weights[_ZERO] * halves, flat.weights[_ZERO] * halves / sector.size
        nodes, weighted, weights = (np.r_[half, np.conjugate(half)] for half in upper)
        gap = step * arb(sector.angle).cos() / 2
        return _Contour(sector, gap, nodes, weighted, weights, rule.error(point), rule.precision)


class Beyond(Kernel):
    """`Beyond(F, point)(s)`: ∫ e^(−su) P(X > point + u) du, continued to wherever F is, for a law with a sector.

    As a function of the point it has the transform (F(z) − F(s))/(s − z), so all s share the values of F on one path.
    That has no pole at z = s, so by the maximum principle it is at most (|F(z)| + |F(s)|)/gap in the path's sector.
    """

    expr: sp.Expr
    point: sp.Expr
    name = "beyond"
    analytic = True
    proven = proven_with("expr")

    @cached_property
    def is_practical(self) -> bool:
        """Whether F has a wide sector. In a narrow one, each of many s would need many nodes."""
        transform = Transform(self.expr)
        try:
            with working_precision(64):
                sector_at(transform, saddle(transform, to_fmpq(self.point)), limits.NARROWEST_BEYOND_SECTOR)
        except (PrecisionError, Unbounded):
            return False
        return True

    def _contour(self) -> _Contour:
        return _contour(self.expr, to_fmpq(self.point), 32 * (ctx.prec // 32 + 1))

    def ball(self, s: Ball) -> Ball:
        value = self.balls(np.array([acb(s)]))[0]
        return value if isinstance(s, acb) else value.real

    def balls(self, points: Ball) -> Ball:
        path, points = self._contour(), np.array([acb(s) for s in points])

        def at_point(s: acb, whole: acb) -> acb:
            error = arb(0, path.error * (1 + abs(whole) / path.sector.size) / path.gap)
            poles = 1 / (s - path.nodes)
            return poles @ path.weighted - whole * (poles @ path.weights) + acb(error, error)

        with working_precision(path.precision):
            return np.array([at_point(*pair) for pair in zip(points, compile_balls(self.expr)(points))])

    @property
    def bounds(self) -> Callable[[Enclosed], Enclosed]:
        return self._enclosed

    def _enclosed(self, s: Enclosed) -> Enclosed:
        """It is analytic where F is, which the enclosure of F shows."""
        whole, reciprocal, path = compile_edges(self.expr)(s), 1 / s, self._contour()
        tail, least = path.weighted.sum().real + arb(0, path.error), (1 / reciprocal.size()).lower()
        rest = self._far_rest(least, (whole * s).size()) + tail.rad()
        if isinstance(s, Far):
            return Far((_ZERO, acb(tail.mid()), rest), s.extent) * reciprocal
        assert isinstance(s, Segment)
        crude = Segment(acb(tail.mid()), acb(0), rest, s.directions) * reciprocal
        if s.rest != 0:
            return crude
        # Integration by parts bounds the curvature, as the survival function falls.
        x, ends = to_fmpq(self.point), np.array([s.middle - s.slope, s.middle + s.slope])
        left, right = (s.middle.real + side * abs(s.slope.real) for side in (-1, 1))
        if on_right := left * x * 2 > 1:
            curvature = 3 * tail.abs_upper() / (left * left * least)
        else:
            curvature = x * x * (2 / least).min(arb(x / 3)) * (x * right.max(arb(0))).exp()
            curvature = curvature.min(4 / (right * right * least)) if right < 0 else curvature
        if not (bend := curvature * abs(s.slope) ** 2 / 2) < crude.rest:
            return crude
        values = self.balls(ends)
        # Further left it is e^(s·point) F(s) plus an entire function.
        first, last = values if on_right else values - np.exp(ends * x) * compile_balls(self.expr)(ends)
        chord = Segment((first + last) / 2, (last - first) / 2, bend, s.directions)
        fine = chord if on_right else chord + (s * x).exp() * whole
        return fine if fine.rest + fine.middle.rad() < crude.rest else crude

    def _far_rest(self, least: arb, product: arb) -> arb:
        """A bound on |s·Beyond(s) − P(X > point)|, for |s| ≥ least and |s·F(s)| ≤ product.

        That is the integral of e^(z·point) z F(z)/(s − z) along a sector's edge, with a residue if s is left of it.
        """
        path, x = self._contour(), to_fmpq(self.point)
        vertex, rate = path.sector.vertex, arb(path.sector.angle).sin() * x
        half = ((least - vertex) / 2).max(arb(0)).lower()

        def onward(start: arb) -> arb:
            return (-rate * start).exp() * (vertex + start + 1 / rate) / rate

        along = path.sector.size / arb.pi() * (onward(arb(0)) / half.max(path.gap) + onward(half) / path.gap)
        return ((vertex * x).exp() * (along + product * (-2 * rate * half).exp())).upper()


class Split(Kernel):
    """`Split(whole, split, periods, growth)(s)`: a transform with its delays in view in `split`, or hidden if None.

    `whole` is the same function. The terms of `split` may have singularities up to `growth`, where it has none.
    """

    whole: sp.Expr
    split: sp.Expr | None
    periods: tuple[sp.Expr, ...]
    growth: sp.Expr
    name = "transform"
    analytic = True
    proven = proven_with("whole")
    tolerance = tolerance_of("whole")

    @cached_property
    def closed(self) -> bool:
        return is_closed(self.whole)

    def term_abscissa(self, argument: sp.Expr) -> float:
        return to_double((self.growth - at(argument, 0)) / argument.diff(S))

    @cached_property
    def _real_only(self) -> bool:
        return any(node.has(S) and not node.args[0].analytic for node in self.whole.atoms(Applied))

    def ball(self, s: Ball) -> Ball:
        if self._real_only and isinstance(s, acb):
            return self.balls(np.array([s]))[0]
        return compile_balls(self.whole)(s)

    def balls(self, points: Ball) -> Ball:
        if not self._real_only:
            return compile_balls(self.whole)(points)
        values, on_axis = np.empty(len(points), dtype=object), np.array([acb(s).imag == 0 for s in points])
        if not on_axis.all():
            if self.split is None:
                raise PrecisionError("This law's transform is known on the real axis only; use method='lattice'.")
            values[~on_axis] = compile_balls(self.split)(points[~on_axis])
        values[on_axis] = [acb(self.ball(s.real)) if isinstance(s, acb) else self.ball(s) for s in points[on_axis]]
        return values

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr | None:
        return at(self.whole, argument) if self.closed else None

    def unfolded(self, argument: sp.Expr) -> sp.Expr | None:
        return None if self.split is None else at(self.split, argument)

    def derivative(self, argument: sp.Expr) -> sp.Expr:
        slope = self.whole.diff(S)
        return Split(slope, slope if self.split == self.whole else None, self.periods, self.growth)(argument)
