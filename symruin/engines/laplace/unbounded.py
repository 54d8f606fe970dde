"""Inversion by estimate, for a transform with a kernel that has no `bounds` yet. It goes when all have them."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq

from symruin.core.balls import compile_balls, constant_ball
from symruin.core.caching import cached_property
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.limits import INVERSION_BITS, MOST_LINE_TERMS
from symruin.core.nodes import Array, Kernel, search_memory
from symruin.core.precision import GUARD, Ball, accuracy, log_size, refine, to_fmpq, wanted_bits, working_precision
from symruin.engines.chebyshev import PANEL_RATIO, interpolate, is_sample, refining
from symruin.engines.laplace.bromwich import PERIOD, Line
from symruin.engines.laplace.delays import Delayed, Series
from symruin.engines.laplace.frequencies import FrequencySearch
from symruin.engines.laplace.transform import Transform
from symruin.engines.search import least

_ZERO = fmpq(0)
#: A line reaches a little below its panel, whose ends are rounded.
_MARGIN = 1 - fmpq(1, 10**9)
#: In a search, a line also serves the points within this ratio of the one it was made for.
_NEARBY = fmpq(16, 15)


class Peak(NamedTuple):
    """A narrow peak. If it `repeats`, there is one √k times as wide at k times its place, until they merge."""

    place: float
    width: float
    repeats: bool

    def may_hide(self, low: float, high: float) -> bool:
        """Whether it could fall unseen between the nodes of a panel."""
        width = self.width * math.sqrt(max(low / self.place, 1))
        reach = 60 * width
        lasts = width < self.place if self.repeats else low < self.place + reach
        return lasts and high > self.place - reach and high - low > reach


def _initial_value(term: Callable[[Ball], Ball]) -> arb:
    """The inverse at 0, which is the limit of s·F(s)."""
    bits = ctx.prec
    for factor in (4, 64, 4096):
        near, far = (s * acb(term(np.array([acb(s)]))[0]).real for s in (arb(2) ** (k * factor * bits) for k in (1, 2)))
        if abs(far - near) < (abs(far) + arb(2) ** -bits) * arb(2) ** -wanted_bits():
            break
    return far + arb(0, abs(far - near))


def _terms_at(delayed: Delayed, end: fmpq, points: Ball) -> Series:
    return delayed.expand(end, lambda node: compile_balls(node)(points), lambda f, c: compile_balls(f)(c))


class _Sampled(Kernel):
    """An engine whose doubles are interpolated from balls, which share their lines."""

    transform: Transform
    #: One attempt at x and the working precision, given the lines so far and the range that they are to serve.
    attempt: Callable[[fmpq, list[Line], fmpq | None], Ball]

    @cached_property
    def delayed(self) -> Delayed:
        return Delayed(self.transform.expr)

    def breaks(self, end: fmpq) -> list[float]:
        return []

    def ball(self, x: fmpq) -> Ball:
        bits, lines = wanted_bits(), list[Line]()
        return refine(lambda: self.attempt(x, lines, None), bits, ceiling=2 * bits + INVERSION_BITS)

    def doubles(self, x: Array) -> tuple[Array, Array]:
        lines: list[Line] = []
        end = to_fmpq(float(x.max()))

        def sample(point: fmpq) -> Ball:
            try:
                return refining(lambda y: self.attempt(y, lines, end if len(x) > 1 else None), INVERSION_BITS)(point)
            except PrecisionError:
                return arb.nan()

        kinds = (self.transform.peaks, True), (self.transform.lone_peaks, False)
        peaks = [Peak(to_double(at), to_double(width), repeats) for group, repeats in kinds for at, width in group]
        return interpolate(sample, x, self.breaks(end), lambda a, b: not any(p.may_hide(a, b) for p in peaks))


class Inversion(_Sampled):
    """`Inversion(transform)`: for a function that is smooth near x."""

    method = "inversion: the transform is not rational, and is inverted numerically in Arb"

    def _terms(self, points: Ball) -> Series:
        return {_ZERO: compile_balls(self.transform.expr)(points)}

    def _saddle(self, x: fmpq) -> arb:
        """The point right of the abscissa where the Chernoff bound F(σ)e^(σx) is about least.

        A line near it loses nothing to cancellation, however far in a tail x lies.
        """
        function, edge = compile_balls(self.transform.expr), self.transform.abscissa
        free = edge is -sp.oo
        size = 0 if free else max(log_size(refine(lambda: constant_ball(edge) * x, 8, ceiling=64)), 0)
        bits = 40 + math.ceil(size / math.log(2))
        start = arb(0) if free else arb(refine(lambda: constant_ball(edge), bits, ceiling=4 * bits))

        def point(t: float) -> arb:
            with working_precision(bits + 64):
                return (start.upper() + arb(t) / (PERIOD * x)).mid()

        def objective(t: float) -> float:
            try:
                value = refine(lambda: function(acb(point(t))), 4, ceiling=4 * bits + 512, start=bits + 8)
            except PrecisionError:
                return math.inf
            # Near the abscissa of a compound law it can be too large to compute at one point, and not at the next.
            return log_size(value) + t / float(PERIOD) if accuracy(value) and log_size(value) < 1e15 else math.inf

        return point(least(objective, free=free))

    def attempt(self, x: fmpq, lines: list[Line], end: fmpq | None) -> Ball:
        if x == 0:
            return _initial_value(compile_balls(self.transform.expr))
        for line in lines[-2:]:
            if line.low <= x <= line.top:
                value = line.invert(_ZERO, x, 2 * line.count if line.count < 4 * line.order else 0)
                if end is not None and is_sample(value):
                    return value
        memory = search_memory.get() if end is None else None
        kept, top = ([], x) if memory is None else (memory.setdefault(self, []), x * _NEARBY)
        for line in [] if lines else kept[::-1]:
            if line.low <= x <= line.top and accuracy(value := line.invert(_ZERO, x)) >= wanted_bits():
                return value
        sigma = lines[-1].sigma if lines and lines[-1].top == top else self._saddle(x)
        more = self._shortfall(x, sigma, lines) if lines or end is not None else 0
        depth, kinked = (wanted_bits() + more + 4) * math.log(2), bool(self.delayed.periods)
        low = x * x / top if end is None else x * _MARGIN / (fmpq(3, 2) if kinked else PANEL_RATIO)
        searches = (FrequencySearch(self.transform, y, sigma, depth) for y in ({low} if end is None else {low, top}))
        frequency = max(search.frequency(self.delayed) * float(top / search.x) for search in searches)
        direct = math.ceil(frequency * float(PERIOD) / math.pi)
        if direct > (MOST_LINE_TERMS / 8 if kinked else MOST_LINE_TERMS):
            raise PrecisionError(
                f"Numerical inversion cannot resolve the kinks or peaks near {float(x):.6g}; "
                "a lattice or an enclosure gives fewer digits."
            )
        lines.append(line := Line(self._terms, sigma, low, top, ctx.prec + more, direct))
        kept[:] = [*kept[-3:], line]
        return line.invert(_ZERO, x, min(2 * line.count + 2000, MOST_LINE_TERMS) if kinked else MOST_LINE_TERMS)

    def _shortfall(self, x: fmpq, sigma: arb, lines: list[Line]) -> int:
        """The bits that a line needs beyond the usual, by how far the function may lie below its Chernoff bound."""
        if self.transform.floor is None:
            return 0
        floor = refine(lambda: compile_balls(self.transform.floor)(x), 4, ceiling=256)
        size = refine(lambda: compile_balls(self.transform.expr)(acb(sigma)) * (abs(sigma) + 2 / x), 4, ceiling=1024)
        gap = (log_size(size) + float(sigma * x) - log_size(floor)) / math.log(2) + 2 - GUARD
        # A floor that is far down may be so because the heavy tail has not yet taken over.
        failed = bool(lines) and accuracy(lines[-1].invert(_ZERO, lines[-1].top)) <= 8
        if not -math.inf < gap < (480 if failed else 24):
            return 0
        if failed:
            return math.ceil(max(gap - (ctx.prec - lines[0].bits), 0))
        return math.ceil(max(gap, 0 if lines and lines[-1].low <= x else -GUARD // 2))


class TermInversion(_Sampled):
    """`TermInversion(transform)`: the transform is expanded in its delays, and each smooth term is inverted."""

    method = "inversion: the transform is expanded in its delays, and inverted term by term in Arb"

    def breaks(self, end: fmpq) -> list[float]:
        return [float(shift) for shift in self.delayed.shifts(end)]

    @cached_property
    def _abscissa(self) -> arb:
        """A point right of the terms' poles, which lie where the undelayed part of the base reaches 1."""
        found = max(to_double(self.transform.term_abscissa), self.delayed.term_abscissa)
        if self.transform.base is not None:
            steps = self.delayed.steps
            grid = np.geomspace(0.01 / float(steps[-1]), 1e3 / float(steps[0]), 32)
            with working_precision(40):
                points = np.array([acb(s, s * slope) for slope in (0, 1) for s in grid])
                first = _terms_at(Delayed(self.transform.base), _ZERO, points).get(_ZERO, [])
                large = [float(s.real) for s, value in zip(points, first) if not abs(value) <= 1]
            found = max(found, max(large, default=0) * grid[1] / grid[0])
        return arb(found)

    def attempt(self, x: fmpq, lines: list[Line], end: fmpq | None) -> Ball:
        if end is None and (memory := search_memory.get()) is not None:
            if self not in memory or not x <= memory[self][0] <= 2 * x:
                memory[self] = [x * _NEARBY, []]
            end, lines = memory[self]
        last = max(x, end or x)
        terms, total = partial(_terms_at, self.delayed, last), arb(0)
        for shift in self.delayed.shifts(x):
            t = x - shift
            if t == 0:
                total += _initial_value(lambda s, shift=shift: terms(s).get(shift, [0]))  # type: ignore[misc]
                continue
            line = next((line for line in lines if line.low <= t <= line.top and line.bits >= ctx.prec), None)
            if line is None:
                top = last
                while top > PANEL_RATIO * t:
                    top /= PANEL_RATIO
                # A term of order k rises like t^k, so its saddle point is k/t right of its poles.
                order = min(x / self.delayed.steps[0], 200)
                sigma = (self._abscissa + (1 + arb(order) / 3) / top).mid()
                lines.append(line := Line(terms, sigma, top / PANEL_RATIO, top, -(-ctx.prec // 32) * 32))
            total += line.invert(shift, t, 8 * line.order + 2000)
        return total
