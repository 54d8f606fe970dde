"""Inversion along vertical lines, whose values of the transform are quick to compute and serve many points.

A line's sum may seem to have converged below a frequency that still matters, and an interpolant may step over a narrow
feature. So the highest frequency that matters is established first: from the transform's sector, or where there are
kinks, from a bound on the part of the line that is left out. The estimate of the error that remains is then trusted.
"""

import math
from dataclasses import dataclass, field

from flint import acb, arb, ctx, fmpq

from symruin.core.balls import compile_balls
from symruin.core.caching import cached_property
from symruin.core.errors import PrecisionError
from symruin.core.limits import INVERSION_BITS, LONGEST_KINKED_LINE, MOST_LINE_TERMS
from symruin.core.nodes import Array, Kernel, search_memory
from symruin.core.precision import GUARD, Ball, accuracy, log_size, refine, to_fmpq, underflows, wanted_bits
from symruin.engines.chebyshev import PANEL_RATIO, SAMPLE_BITS, interpolate, is_sample, refining
from symruin.engines.laplace.bromwich import PERIOD, Line
from symruin.engines.laplace.delays import Delayed, Series
from symruin.engines.laplace.edge_arithmetic import Unbounded
from symruin.engines.laplace.hypotheses import Shown, Vertex, quiet_above, refusing, saddle, sector_at
from symruin.engines.laplace.proven import NEARBY, value_at_zero
from symruin.engines.laplace.transform import Transform

_ZERO = fmpq(0)
#: A line reaches a little below its panel, whose ends are rounded.
_MARGIN = 1 - fmpq(1, 10**9)
#: A feature whose frequencies end at ω is at least 8/ω wide. In a panel of this width times ω, a node is near it.
_PHASE = 300


@dataclass
class Work:
    """What the points of one call share."""

    lines: list[Line] = field(default_factory=list)
    sectors: list[Shown] = field(default_factory=list)
    vertices: dict[fmpq, Vertex] = field(default_factory=dict)
    #: The greatest point at which kinks were found to matter still. They do at all smaller ones too.
    rough: fmpq = _ZERO


class Inversion(Kernel):
    """`Inversion(transform)`: for a function that is smooth near x, or all but smooth."""

    transform: Transform
    grounds = "the highest frequency that matters is established; the error that remains is estimated"
    method = "inversion: the transform is not rational, and is inverted numerically in Arb"
    #: Where there are kinks, other engines are quicker than a line of more values.
    most_with_kinks = MOST_LINE_TERMS // 16

    @cached_property
    def has_kinks(self) -> bool:
        return bool(Delayed(self.transform.expr).periods)

    def _terms(self, points: Ball) -> Series:
        return {_ZERO: compile_balls(self.transform.expr)(points)}

    def _vertex(self, x: fmpq, work: Work) -> Vertex:
        if x not in work.vertices:
            work.vertices[x] = saddle(self.transform, x)
        return work.vertices[x]

    def frequency(self, low: fmpq, top: fmpq, vertex: Vertex, depth: float, work: Work) -> float:
        """ω·top, for a frequency ω above which the line adds less than e^(−depth) of the Chernoff bound in [low, top].

        Raises `Unbounded` where none can be established.
        """
        if self.has_kinks:
            return float(quiet_above(self.transform, vertex, low, depth) * top)
        size = abs(refine(lambda: compile_balls(self.transform.expr)(acb(vertex.place)), 4, ceiling=1024))

        def chernoff(shown: Shown, x: fmpq) -> arb:
            """The bound at this vertex, in the terms of a sector that may start further left."""
            return size * ((vertex.place - shown.sector.vertex) * x).exp()

        shown = work.sectors[-1] if work.sectors else None
        if not (shown and shown.sector.vertex <= vertex.place and shown.typical < chernoff(shown, low) * 2**16):
            work.sectors.append(shown := sector_at(self.transform, vertex))
        allowed = ((x, chernoff(shown, x) * arb(-depth).exp() / x) for x in (low, top))
        return max(shown.sector.highest_frequency(arb(x), error) * float(top / x) for x, error in allowed)

    def _bound(self, x: fmpq, work: Work) -> arb:
        """What the latest sector says of the function's size. Far from a narrow peak, that is all there is to say."""
        return work.sectors[-1].sector.bound(arb(x)) if work.sectors else arb.pos_inf()

    def ball(self, x: fmpq) -> Ball:
        bits, work = wanted_bits(), Work()
        with refusing(x):
            return refine(lambda: self._attempt(x, work, None), bits, ceiling=2 * bits + INVERSION_BITS)

    def doubles(self, x: Array) -> tuple[Array, Array]:
        work, end = Work(), to_fmpq(float(x.max())) if len(x) > 1 else None

        def sample(point: fmpq) -> Ball:
            try:
                if point > 0 and not self.has_kinks and underflows(bound := self._bound(point, work)):
                    return arb(0, bound)
                if not _ZERO < point <= work.rough:
                    return refining(lambda y: self._attempt(y, work, end), INVERSION_BITS)(point)
            except Unbounded:
                work.rough = point if self.has_kinks else work.rough
            except PrecisionError:
                pass
            return arb.nan()

        def resolved(low: float, high: float) -> bool:
            start, top = to_fmpq(float(low)), to_fmpq(float(high))
            try:
                depth = SAMPLE_BITS * math.log(2)
                highest = (
                    self.frequency(start, top, self._vertex(top, work), depth, work) if start > work.rough else math.inf
                )
            except (Unbounded, PrecisionError):
                return False
            return highest * (1 - low / high) <= _PHASE

        return interpolate(sample, x, resolved=resolved)

    def _attempt(self, x: fmpq, work: Work, end: fmpq | None) -> Ball:
        """At the working precision. With an `end`, the line is to serve the points below x too."""
        if x == 0:
            return value_at_zero(self.transform)
        lines = work.lines
        for line in lines[-2:]:
            if line.low <= x <= line.top:
                value = line.invert(_ZERO, x, 2 * line.count if line.count < 4 * line.order else 0)
                if end is not None and is_sample(value):
                    return value
        memory = search_memory.get() if end is None else None
        kept, top = ([], x) if memory is None else (memory.setdefault(self, []), x * NEARBY)
        for line in [] if lines else kept[::-1]:
            if line.low <= x <= line.top and accuracy(value := line.invert(_ZERO, x)) >= wanted_bits():
                return value
        vertex = self._vertex(x, work)
        sigma = arb(vertex.place)
        more = self._shortfall(x, sigma, lines) if lines or end is not None else 0
        depth = (wanted_bits() + more + 4) * math.log(2)
        low = x * x / top if end is None else x * _MARGIN / (fmpq(3, 2) if self.has_kinks else PANEL_RATIO)
        try:
            frequency = self.frequency(low, top, vertex, depth, work)
        except Unbounded:
            if end is None or not self.has_kinks:
                raise
            frequency = self.frequency(low := x, top, vertex, depth, work)
        if end is not None and underflows(bound := self._bound(x, work)):
            return arb(0, bound)
        direct = math.ceil(frequency * float(PERIOD) / math.pi)
        if direct > (self.most_with_kinks if self.has_kinks else MOST_LINE_TERMS):
            raise Unbounded("its kinks or peaks still show at very high frequencies")
        lines.append(line := Line(self._terms, sigma, low, top, ctx.prec + more, direct))
        kept[:] = [*kept[-3:], line]
        return line.invert(_ZERO, x, min(2 * line.count + 2000, MOST_LINE_TERMS))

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


class LongInversion(Inversion):
    """The same with lines that take seconds, for points that no quicker engine reaches."""

    most_with_kinks = LONGEST_KINKED_LINE
