"""A transform that is a quadrature, at the many close points that a search for complex roots visits."""

import math
from itertools import chain, count

import numpy as np
import sympy as sp
from flint import acb, acb_mat, acb_poly, arb, ctx

from symruin.core.balls import compile_balls, constant_ball
from symruin.core.caching import cached_property
from symruin.core.nodes import Kernel
from symruin.core.precision import Ball, ball, log_size
from symruin.engines.quadrature import PieceTransform, turned_ray, weighted_nodes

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
        self.bits, angle = ctx.prec, math.pi / 4 / 2**level
        self.radius = (abs(z) * math.sin(angle) / 3).mid()
        self.centre = (z + acb(0, self.radius * 0.75)).mid()
        scale = ball(constant_ball(kernel.scale))
        start = (scale / (1 + abs(self.centre) * scale)).log().mid() - 1
        step = 1.7 * math.pi * angle / (self.bits * math.log(2) + 6)
        self.series: list[acb_poly] = []
        with ctx.workprec(self.bits + 32):
            for share in (0.87, 1):
                # Of all points of the disc, this one damps the far nodes least.
                shift = self.radius * acb(0, angle * share).exp()
                found = weighted_nodes(
                    compile_balls(kernel.body),
                    turned_ray(start, angle * share),
                    step * share,
                    self.centre - shift,
                    None,
                )
                if found is None:
                    return
                nodes, terms = map(np.array, found)
                sizes, rates = [term.abs_upper() for term in terms], -nodes * self.radius
                weights = terms * np.array([(-shift * x).exp() for x in nodes])
                self.series.append(_series(weights, rates, _terms_needed(sizes, rates, self.bits + 8)))
            self.floor = sum(sizes, arb(0)) * arb(2) ** -self.bits

    def holds(self, z: acb) -> bool:
        return self.bits >= ctx.prec and bool(abs(z - self.centre) < self.radius)

    def __call__(self, z: acb) -> acb | None:
        """The value, if the two rules agree on it."""
        if len(self.series) < 2:
            return None
        with ctx.workprec(self.bits + 32):
            check, value = (series((z - self.centre) / self.radius) for series in self.series)
            gap = (value - check).mid().abs_upper()
            error = arb(0, 2 * gap + self.floor)
            return value + acb(error, error) if gap <= 256 * self.floor else None


class _Patched(Kernel):
    """`_Patched(kernel)`: the same function, read where possible from the discs that earlier points have left."""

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
        fresh = (_Disc(self.kernel, s, self.kernel._level + retry) for retry in range(_MOST_RETRIES))
        for disc in chain(self._discs[::-1], fresh):
            if disc.holds(s) and (value := disc(s)) is not None:
                self._discs[:] = [*(other for other in self._discs[-_MOST_DISCS:] if other is not disc), disc]
                return acb(value.real) if s.imag == 0 else value
        return self.kernel.ball(s)

    def balls(self, points: Ball) -> Ball:
        return self.kernel.balls(points)


def patched(transform: sp.Expr) -> sp.Expr:
    """An equal tree, whose quadratures over (0, ∞) share their work among close points."""
    kernels = (kernel for kernel in transform.atoms(PieceTransform) if kernel.width is sp.oo and not kernel.closed)
    return transform.xreplace({kernel: _Patched(kernel) for kernel in kernels})
