"""A law's transform M(u) = E e^(−uΛ) in a form that can be applied to another transform, as a mixed Poisson pgf is.

There the delays of M are no kinks of anything, so M is not opened up. It is bounded by |M(u)| ≤ M(Re u), which holds
for every law.
"""

import math

import sympy as sp
from flint import acb, arb, fmpq

from symruin.core.balls import compile_balls, constant_ball, proven_with, value_at
from symruin.core.caching import cached_property
from symruin.core.doubles import estimate
from symruin.core.evaluate import tolerance_of
from symruin.core.nodes import Applied, Array, Kernel, S, at, is_closed
from symruin.core.precision import Ball, ball
from symruin.core.special import ScaledExpint
from symruin.engines.laplace.delays import Delayed
from symruin.engines.laplace.edge_arithmetic import Analytic, Asymptote, Extent, TooLoose
from symruin.engines.measure import Measure


def reach_of(law: Measure) -> sp.Expr:
    """How far left of 0 the law's transform is known to be finite."""
    return law.mgf_end if law.heavy_tailed is False else sp.S.Zero


class _HalfPlane(Analytic):
    """The bounds on M right of −`reach`, where `scale` is a typical Λ and `square` is at least E Λ²."""

    def __init__(self, tree: sp.Expr, reach: sp.Expr, scale: sp.Expr, square: sp.Expr) -> None:
        self.tree, self.reach, self.scale, self.square = tree, reach, scale, square

    def domain(self) -> tuple[Ball, float] | None:
        return None if self.reach is sp.oo else (-constant_ball(self.reach), math.pi / 2)

    def _left(self, extent: Extent) -> tuple[arb, arb]:
        """A bound below Re u, and how much further left M is still finite."""
        left = extent.left.max(extent.least * arb(extent.angle).cos()) if extent.angle < math.pi / 2 else extent.left
        if not left.is_finite() or not (self.reach is sp.oo or left > 0):
            raise TooLoose
        return (left, arb.pos_inf()) if self.reach is sp.oo else (left - constant_ball(self.reach), left)

    def _at_most(self, left: arb) -> arb:
        if not (size := value_at(self.tree, left.lower().fmpq())).is_finite():
            raise TooLoose
        return size.abs_upper()

    def jet(self, centre: acb, radius: arb, extent: Extent) -> tuple[acb, acb, arb]:
        """|M″(u)| ≤ (2/(ed))² M(Re u − d) for d > 0. That also bounds the error of the slope, a difference."""
        left, room = self._left(extent)
        step = (room / 2).min(arb(2) / constant_ball(self.scale)).lower()
        curvature = (2 / (arb.const_e() * step)) ** 2 * self._at_most(left - step)
        if left >= 0:
            curvature = curvature.min(ball(constant_ball(self.square))).upper()
        function, step = compile_balls(self.tree), radius.max(step / 4096).upper()
        value, error = acb(function(centre)), arb(0, (curvature * step / 2).upper())
        return value, (function(centre + step) - value) / step + acb(error, error), curvature

    def asymptote(self, extent: Extent) -> Asymptote:
        return Asymptote(fmpq(0), acb(0), self._at_most(self._left(extent)[0]))


class MixingTransform(Kernel):
    """`MixingTransform(law, tree)(u)`: the `tree` in `S`, which is the law's transform or a derivative of it."""

    law: Measure
    tree: sp.Expr
    name = "transform"
    analytic = True
    proven = proven_with("tree")
    tolerance = tolerance_of("tree")

    @cached_property
    def closed(self) -> bool:
        return is_closed(self.tree)

    @cached_property
    def bounds(self) -> Analytic | None:
        law = self.law
        if self.tree != law.transform:
            return None
        square = law.moment(2) if law.has_moment(2) else sp.oo
        return _HalfPlane(self.tree, reach_of(law), law.scale, square)

    def ball(self, u: Ball) -> Ball:
        return compile_balls(self.tree)(u)

    def balls(self, points: Ball) -> Ball:
        return self.ball(points)

    def doubles(self, x: Array) -> tuple[Array, Array]:
        return estimate(self.tree, x)

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr:
        return at(self.tree, argument)

    def derivative(self, argument: sp.Expr) -> sp.Expr:
        return MixingTransform(self.law, self.tree.diff(S))(argument)


def composable(law: Measure, tree: sp.Expr) -> sp.Expr:
    """The law's transform `tree`: as it is if it is elementary, for then it has exact inverses and wider sectors."""
    plain = sp.exp, sp.log, ScaledExpint
    opened = Delayed(tree) if tree.has(Applied) else None
    nodes = (opened.unfolded if opened else tree).atoms(sp.Function, Applied)
    if all(isinstance(node, plain) or not node.has(S) for node in nodes) and not (opened and opened.periods):
        return tree
    return MixingTransform(law, tree)(S)
