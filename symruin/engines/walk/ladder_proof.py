"""Proven bounds for rational waits, where the tail of the ladder heights is a few integrals of the claims' tail."""

import math

import numpy as np
import sympy as sp
from flint import acb, acb_poly, arb, fmpq

from symruin.core.balls import compile_balls, constant_ball, is_proven
from symruin.core.caching import cached_property
from symruin.core.nodes import Kernel, X
from symruin.core.precision import Ball, ball, real, to_fmpq
from symruin.engines.algebra.half_plane import half_plane_roots
from symruin.engines.lattice.geometric_proof import enclose_geometric
from symruin.engines.walk.rational_waits import mass_at_zero
from symruin.engines.walk.step import Step

#: Beyond the last point an integral goes on for so many cells, over which its weight falls by e^-_DEPTH.
_CELLS, _DEPTH = 2500, 14


class LadderTail(Kernel):
    """`LadderTail(step)(x)`: P(the first rise exceeds x), at rising points only.

    It is ∫ F̄(x + y) dw(y), where w has the transform κ·P(−s)/(s·Π(1 + s/sⱼ)), κ = P(L = 0)/(E V − E X).
    So w has an atom at 0 if V has, and the density κ + Σ cⱼ e^(−sⱼy).
    """

    step: Step
    proven = True

    @cached_property
    def _claims(self) -> tuple[sp.Expr, sp.Expr]:
        return self.step.claims.sf, self.step.claims.stop_loss

    def balls(self, points: Ball) -> Ball:
        equation, count = self.step.income_equation, len(points)
        roots = half_plane_roots(equation).balls() if equation.count else []
        if roots:
            reach = to_fmpq(float(f"{_DEPTH / min(float(root.real) for root in roots):.3g}"))
            points = np.concatenate([points, [points[-1] + reach * fmpq(k + 1, _CELLS) ** 2 for k in range(_CELLS)]])
        tail, excess = (np.array([ball(real(v)) for v in compile_balls(tree)(points)]) for tree in self._claims)
        top = acb_poly([acb(constant_ball(c / equation.left[0])) for c in equation.right])
        total = excess[:count]
        if top.degree() > equation.count:
            total = total - tail[:count] * (top[top.degree()] * math.prod(-root for root in roots)).real
        widths, drops = np.diff(points), -np.diff(tail)
        for i, root in enumerate(roots):
            if not root.imag < 0:
                # On a cell the tail is its average, to within its drop; and the weight is nearly constant.
                weights = np.exp(points * -root)
                weight_bounds = np.array([arb(0, 1) * abs(weight) for weight in weights])
                cells = np.diff(excess) / widths * np.diff(weights) / root
                cells = cells + weight_bounds[:-1] * drops * widths**2 * (abs(root) / 4 * acb(1, 1))
                last = weight_bounds[-1] * tail[-1] / root.real * acb(1, 1)
                integrals = np.cumsum(np.append(cells, last)[::-1])[::-1][:count] / weights[:count]
                factor = top(root) / math.prod(1 - root / other for j, other in enumerate(roots) if j != i)
                total = total - np.array([v.real for v in integrals * factor]) * (1 if root.imag.is_zero() else 2)
        return total * constant_ball(mass_at_zero(self.step) / self.step.drift)


def has_ladder_proof(step: Step) -> bool:
    return bool(step.rational_income) and all(map(is_proven, (step.mgf, step.claims.sf, step.claims.stop_loss)))


def enclose_by_ladder(step: Step, x: fmpq, rtol: float) -> arb:
    """ψ(x) in the ordinary model, as the tail of a geometric sum."""
    never = mass_at_zero(step)
    if x == 0:
        return ball(constant_ball(1 - never))
    lower, upper = enclose_geometric(LadderTail(step)(X) / (1 - never), never / (1 - never), x, rtol, convex=False)
    return lower.union(upper)
