"""Proven integrals along the real axis: Gauss's rule on panels of log x, halved until each has a small error bound.

If the integrand is at most M in the ellipse about a panel whose half-axes add up to ρ half-widths r, the rule of n
points errs by at most 64rM/(15(ρ² − 1)ρ^(2n−2)). A panel, or an end of the range, is left out only where a bound on it
is small. The largest bounds are taken first, so no peak is missed, however narrow it is or deep the valley before it.
"""

import contextlib
import heapq
import math
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq

from symruin.core import limits
from symruin.core.balls import constant_ball
from symruin.core.nodes import X, at
from symruin.core.precision import Ball, ball, log_size, to_rational, working_precision
from symruin.engines.quadrature.ends import HUGE, ROUNDING, Decline, NoProof
from symruin.engines.quadrature.integrands import BOUND_BITS, Integrand, around_zero, integrand_of
from symruin.engines.quadrature.trapezoid import power_sums

#: The ellipse, in half-widths: its half-axes rounded up, and log ρ rounded down.
_MAJOR, _MINOR, _LOG_RHO = 1.67, 1.34, 1.098
#: From this log x on, a tail that still matters is integrated in log log x.
_SLOW = 32.0


class _Panel(NamedTuple):
    """An interval of log x. An end of the whole range is a ball, and these are only its nearest doubles."""

    low: float
    high: float

    def halves(self) -> tuple["_Panel", "_Panel"]:
        """Cut at a round number, so that different ranges share their panels."""
        if math.isinf(self.high):
            cut = 2.0 ** math.frexp(max(self.low, 0.5))[1]
        elif math.isinf(self.low):
            cut = -(2.0 ** math.frexp(max(-self.high, 0.5))[1])
        else:
            unit = 2.0 ** (math.frexp(max(self.high - self.low, 2.0**-50))[1] - 2)
            cut = round((self.low + self.high) / 2 / unit) * unit
        if not self.low < cut < self.high or abs(cut) > limits.FARTHEST_END * 32:
            raise NoProof
        return _Panel(self.low, cut), _Panel(cut, self.high)


@lru_cache(maxsize=64)
def _legendre(count: int, bits: int) -> tuple[Ball, Ball]:
    half = [arb.legendre_p_root(count, k, weight=True) for k in range(count // 2)]
    nodes, weights = zip(*half, *((-node, weight) for node, weight in half))
    return np.array(nodes), np.array(weights)


def _geometry(low: Ball, high: Ball) -> tuple[arb, arb]:
    return (arb(low) + high) / 2, (arb(high) - low) / 2


@lru_cache(maxsize=1 << 13)
def _kept_nodes(integrand: Integrand, panel: _Panel, count: int, bits: int) -> tuple[Ball, Ball]:
    return _nodes(integrand, *panel, count)


def _nodes(integrand: Integrand, low: Ball, high: Ball, count: int) -> tuple[Ball, Ball]:
    """The points x and the weights of a panel."""
    with working_precision(ctx.prec + 32):
        (nodes, weights), (middle, half) = _legendre(count, ctx.prec), _geometry(low, high)
        points = nodes * half + middle
    return np.exp(points), integrand.values(points) * weights * half


def _bounds(integrand: Integrand, low: Ball, high: Ball) -> list[tuple[float, acb]]:
    """For the panel, its middle and its ellipse: a bound on log |g| plus the logarithm of the width, and x."""
    middle, half = _geometry(low, high)
    reach, size = half.abs_upper(), log_size(2 * half)
    boxes = acb(middle + arb(0, reach)), acb(middle), acb(middle + arb(0, _MAJOR * reach), arb(0, _MINOR * reach))
    return [(integrand.log_bound(box) + size, box.exp()) for box in boxes]


_kept_bounds = lru_cache(maxsize=1 << 14)(_bounds)


@lru_cache(maxsize=1024)
def _declines(integrand: Integrand, side: int, start: float) -> list[Decline] | None:
    try:
        return [term.decline(start) for term in integrand.end(side, acb(0), start).terms] if start >= 1 else None
    except NoProof:
        return None


def _beyond(integrand: Integrand, side: int, start: float, rate: arb) -> float:
    """The logarithm of a bound on the integral of |e^(−sx) g| toward one end, for Re s ≥ rate."""
    if (declines := _declines(integrand, side, start)) is None:
        return math.inf
    drop = min(float((rate * arb(side * start).exp()).lower()), HUGE) if rate != 0 else 0
    drop, rise = (drop - ROUNDING * abs(drop), 0) if side > 0 else (0, max(-drop, 0))
    if not all(top <= drop and total < drop for _, top, total in declines):
        return math.inf
    sizes = [level + total - drop + math.log(start / (drop - total)) for level, _, total in declines]
    return max(sizes, default=-HUGE) + math.log(len(sizes) + 1) + rise


class _Sum:
    """One rule for ∫ e^(−sx) body(x) dx over (low, high), for all s between the `corners`. None is 0 or ∞."""

    def __init__(self, integrand: Integrand, low: Ball | None, high: Ball | None, corners: list[acb]) -> None:
        self.integrand, self.corners, self.bits = integrand, corners, 32 * math.ceil((ctx.prec + 12) / 32)
        with working_precision(self.bits + 32):
            self.low, self.high = (None if end is None else ball(end).log() for end in (low, high))
        self.whole = _Panel(
            -math.inf if self.low is None else float(self.low), math.inf if self.high is None else float(self.high)
        )
        self.depth = (ctx.prec + 6) * math.log(2)
        self.nodes: list[Ball] = []
        self.weights: list[Ball] = []
        self.errors: list[float] = []
        with working_precision(BOUND_BITS):
            self.rate = min(s.real.lower() for s in corners)
            self._cover()

    def _ends(self, panel: _Panel) -> tuple[Ball, Ball] | None:
        """The balls at its ends, if it is at an end of the range."""
        first, last = panel.low == self.whole.low, panel.high == self.whole.high
        return (self.low if first else panel.low, self.high if last else panel.high) if first or last else None

    def _entry(self, panel: _Panel) -> tuple[float, float, _Panel, float, float]:
        """The order in which to take it; and the logarithms of a sample of its integral, and of rM in its ellipse."""
        if math.isinf(panel.low) or math.isinf(panel.high):
            side, start = (1, panel.low) if math.isinf(panel.high) else (-1, -panel.high)
            return -_beyond(self.integrand, side, start, self.rate), -math.inf, panel, -math.inf, math.inf
        ends = self._ends(panel)
        found = _bounds(self.integrand, *ends) if ends else _kept_bounds(self.integrand, *panel)
        bound, sample, ellipse = (
            size + max(-HUGE, *(float((-s * x).real.upper()) for s in self.corners)) if size < math.inf else size
            for size, x in found
        )
        if bound == math.inf and self.high is None:
            # A wide ball cannot show how small exp(−exp(x)) is, but the bound on the whole tail can.
            bound = _beyond(self.integrand, 1, math.floor(4 * panel.low) / 4, self.rate)
        # Among panels with no bound the narrowest is first, so that a singularity is soon met.
        return -min(bound, ellipse), panel.high - panel.low, panel, sample, ellipse

    def _cover(self) -> None:
        pending, mass, most = [self._entry(self.whole)], -math.inf, 8 * math.ceil(self.depth / 14 + 1)
        for _ in range(limits.MOST_GAUSS_PANELS):
            if not pending or -pending[0][0] <= mass - self.depth - math.log(len(pending)):
                if 1 < abs(mass) * ROUNDING < math.inf:
                    # The bounds are logarithms in doubles, which here cannot tell an error from the value.
                    raise NoProof
                self.errors += [-entry[0] for entry in pending]
                return
            _, _, panel, sample, ellipse = heapq.heappop(pending)
            scale = max(mass, sample if sample < math.inf else mass)
            count = (ellipse - scale + self.depth + 3) / (2 * _LOG_RHO) + 1
            if not count <= most:
                for half in panel.halves():
                    heapq.heappush(pending, self._entry(half))
                continue
            count, mass = 4 * max(math.ceil(count / 4), 1), scale
            with working_precision(self.bits):
                ends = self._ends(panel)
                nodes, weights = (
                    _nodes(self.integrand, *ends, count)
                    if ends
                    else _kept_nodes(self.integrand, panel, count, self.bits)
                )
            self.nodes.append(nodes)
            self.weights.append(weights)
            self.errors.append(ellipse - 2 * _LOG_RHO * (count - 1))
        raise NoProof

    def along(self, points: list[acb]) -> list[acb]:
        """At evenly spaced points."""
        nodes, weights, count = np.concatenate(self.nodes), np.concatenate(self.weights), len(points)
        if len(nodes) * count * (self.bits / 64) ** 1.5 > limits.MOST_QUADRATURE_WORK:
            raise NoProof
        top = max(self.errors)
        error = around_zero(top + math.log(sum(math.exp(size - top) for size in self.errors)) + 0.01)
        with working_precision(self.bits + math.isqrt(count - 1)):
            stride = (points[-1] - points[0]) / max(count - 1, 1)
            terms = weights if points[0].is_zero() else weights * np.exp(nodes * -points[0])
            return [value + error for value in power_sums(nodes, terms, stride, count)]


def _is_regular(integrand: Integrand, x: Ball) -> bool:
    with working_precision(BOUND_BITS):
        return integrand.log_bound(ball(x).log() + acb(arb(0, 1e-13), arb(0, 1e-13))) < math.inf


def line_integrals(body: sp.Expr, low: fmpq, high: sp.Expr, points: list[acb]) -> list[acb]:
    """∫ e^(−sx) body(x) dx over (low, high) at evenly spaced points s, or else `NoProof`.

    The body may be singular at both ends. Such an end is moved to 0, where the arithmetic of ends bounds it.
    """
    integrand = integrand_of(body)
    end = None if high is sp.oo else constant_ball(high)
    if low and not _is_regular(integrand, low):
        start = to_rational(low)
        moved = line_integrals(at(body, X + start), fmpq(0), high - start, points)
        return [value * (-s * low).exp() for s, value in zip(points, moved)]
    corners = [points[0], points[-1]][: len(points)]
    if end is None or _is_regular(integrand, end):
        return _Sum(integrand, low or None, end, corners).along(points)
    middle, back = end / 2, [-s for s in points]
    before = _Sum(integrand, low or None, middle, corners).along(points) if low < middle else None
    reflected = integrand_of(at(body, high - X))
    after = _Sum(reflected, None, end - (middle if before else low), [-s for s in corners]).along(back)
    return [first + value * (-s * end).exp() for s, first, value in zip(points, before or [0] * len(back), after)]


def _is_slow(integrand: Integrand) -> bool:
    with working_precision(BOUND_BITS):
        near, far = (_beyond(integrand, 1, start, arb(0)) for start in (_SLOW, 2 * _SLOW))
    return not far < min(near, HUGE) - 2 * _SLOW and near > -HUGE / 2


def _terms(body: sp.Expr) -> list[sp.Expr]:
    """`body` multiplied out, but not inside its powers or functions."""
    if body.is_Add:
        return [term for part in body.args for term in _terms(part)]
    return [sp.Mul(*factors) for factors in product(*map(_terms, body.args))] if body.is_Mul else [body]


def _tail(term: sp.Expr, low: fmpq) -> acb:
    """The integral from `low` > 1 on, with log x as the variable if the term falls slowly."""
    zero, integrand = [acb(0)], integrand_of(term)
    if not _is_slow(integrand):
        return line_integrals(term, low, sp.oo, zero)[0]
    with working_precision(ctx.prec + 64):
        start = arb(low).log()
    return _Sum(integrand_of(integrand.tree), start, None, zero).along(zero)[0]


def proved_integral(body: sp.Expr, low: fmpq, high: sp.Expr) -> acb:
    """The integral over (low, high), or else `NoProof`. It may converge as slowly as that of 1/(x log² x)."""
    zero, start = [acb(0)], fmpq(16)
    if high is sp.oo and _is_slow(integrand_of(body)):
        with contextlib.suppress(NoProof):
            tail = sum((_tail(term, max(low, start)) for term in _terms(body)), acb(0))
            return tail + line_integrals(body, low, to_rational(start), zero)[0] if low < start else tail
    return line_integrals(body, low, high, zero)[0]
