"""A transform that is a quadrature, at the many close points that a search for complex roots visits."""

import math
from itertools import chain, count

import numpy as np
import sympy as sp
from flint import acb, acb_mat, acb_poly, arb, ctx

from symruin.core.balls import compile_balls, constant_ball
from symruin.core.caching import cached_property
from symruin.core.nodes import Kernel
from symruin.core.precision import Ball, log_size
from symruin.engines.quadrature.integral_kernels import PieceTransform
from symruin.engines.quadrature.trapezoid import confirmed_error, trapezoid_rule, turned_ray, widest_turn

#: The most discs that are kept, and how many times a disc may narrow the turn that the law needs.
_MOST_DISCS, _MOST_RETRIES = 256, 3
#: Below this precision, a real point is taken to be a step of a rough search.
_SEARCH_BITS = 100


def _terms_needed(sizes: list[arb], reaches: list[Ball], bits: int) -> int:
    """How many terms of e^reach's series leave Σ size · e^(−reach) · (the rest) below 2^−bits of the greatest size."""
    logs, means = np.array([log_size(size) for size in sizes]), np.array([float(abs(x)) + 1e-300 for x in reaches])
    allowed = logs.max() - bits * math.log(2) - math.log(len(logs))
    return next(
        k for k in count(8, 4) if (logs + np.where(means < k, k * np.log(means / k) + k - means, 0)).max() < allowed
    )


def _series(weights: Ball, rates: Ball, length: int) -> acb_poly:
    """Σ weight · e^(rate·w) as a polynomial in w. Splitting the power into two digits makes it one matrix product."""
    width = math.isqrt(length) + 1
    low = np.cumprod([np.full(len(rates), acb(1)), *[rates] * width], axis=0)
    high = np.cumprod([weights, *[low[-1]] * (width - 1)], axis=0)
    sums = (acb_mat(high.tolist()) * acb_mat(low[:-1].T.tolist())).entries()
    return acb_poly([value / arb.fac_ui(k) for k, value in enumerate(sums)])


class _Disc:
    """The Taylor series of two trapezoid rules on turned rays, in a disc that holds z and the points above it."""

    def __init__(self, kernel: PieceTransform, z: acb, level: int) -> None:
        self.bits, angle = ctx.prec, widest_turn(level)
        self.radius = (abs(z) * math.sin(angle) / 3).mid()
        self.centre = (z + acb(0, self.radius * 0.75)).mid()
        step = 1.7 * math.pi * angle / (self.bits * math.log(2) + 6)
        self.series: list[acb_poly] = []
        with ctx.workprec(self.bits + 32):
            for share in (0.87, 1):
                # Of all points of the disc, this one damps the far nodes least.
                shift = self.radius * acb(0, angle * share).exp()
                path = turned_ray(constant_ball(kernel.scale), abs(self.centre), angle * share)
                rule = trapezoid_rule(compile_balls(kernel.body), path, step * share, self.centre - shift)
                if rule is None:
                    return
                sizes, rates = [term.abs_upper() for term in rule.terms], np.array(rule.nodes) * -self.radius
                self.series.append(_series(rule.moved(shift), rates, _terms_needed(sizes, rates, self.bits + 8)))
                self.mass = rule.mass

    def holds(self, z: acb) -> bool:
        return self.bits >= ctx.prec and bool(abs(z - self.centre) < self.radius)

    def __call__(self, z: acb) -> acb | None:
        """The value, if the two rules agree on it."""
        if len(self.series) < 2:
            return None
        with ctx.workprec(self.bits + 32):
            check, value = (series((z - self.centre) / self.radius) for series in self.series)
            error = confirmed_error((value - check).mid().abs_upper(), self.mass, self.bits)
            return None if error is None else value + acb(error, error)


class _FromDiscs(Kernel):
    """`_FromDiscs(kernel)`: the same function, read where possible from the discs that earlier points have left."""

    kernel: PieceTransform
    analytic = True

    @cached_property
    def _discs(self) -> list[_Disc]:
        return []

    def ball(self, s: Ball) -> Ball:
        # On the real axis one quadrature is cheaper than a disc, and the rough searches there take long strides.
        rough = ctx.prec < _SEARCH_BITS
        if not (isinstance(s, acb) and s.is_finite() and (s.imag > 0 or (s.imag == 0 and s != 0 and not rough))):
            return self.kernel.ball(s)
        fresh = (_Disc(self.kernel, s, self.kernel.turn_level + retry) for retry in range(_MOST_RETRIES))
        for disc in chain(self._discs[::-1], fresh):
            if disc.holds(s) and (value := disc(s)) is not None:
                self._discs[:] = [*(other for other in self._discs[-_MOST_DISCS:] if other is not disc), disc]
                return acb(value.real) if s.imag == 0 else value
        return self.kernel.ball(s)

    def balls(self, points: Ball) -> Ball:
        return self.kernel.balls(points)


def with_local_series(transform: sp.Expr) -> sp.Expr:
    """An equal tree, whose quadratures over (0, ∞) share their work among close points."""
    kernels = (kernel for kernel in transform.atoms(PieceTransform) if kernel.width is sp.oo and not kernel.closed)
    return transform.xreplace({kernel: _FromDiscs(kernel) for kernel in kernels})
