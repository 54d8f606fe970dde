"""An inverse transform on whole intervals: proven Taylor coefficients at every point of a ball.

Where |F| ≤ K in a sector of angle β with vertex σ, g(x) = e^(−σx) f(x) has |g⁽ᵐ⁾(x)|/m! ≤ K/(π (x sin β)^(m+1)).
That bounds the error of its interpolant on a short cell, and of the interpolant's derivatives.
The values at the nodes come from one hyperbola for each panel of cells.
"""

import contextlib
import math
from functools import cache, partial

from flint import acb, arb, arb_poly, arb_series, ctx, fmpq, fmpz_poly

from symruin.core import limits
from symruin.core.balls import compile_balls
from symruin.core.precision import log_size, refine, working_precision
from symruin.engines.laplace.edge_arithmetic import Far, TooLoose, Unbounded
from symruin.engines.laplace.hyperbola import Hyperbola
from symruin.engines.laplace.hypotheses import Vertex, saddle, sector_at, terms_at, terms_sector
from symruin.engines.laplace.near_zero import far_variable, inverse_factor
from symruin.engines.laplace.proven import ProvenInversion, TermInversion, hyperbola_for

#: Panels run from _OFFSET·4^j to 4 times that. The offset keeps a ball about a round number in one of them.
_OFFSET, _RATIO = fmpq(29, 32), 4
#: Panels within this ratio may have one sector.
_SHARED = 64
#: A panel is halved while its vertex loses more nepers than this at its start, but not below this ratio.
_MOST_LOSS, _NARROWEST = 12, fmpq(257, 256)
_ZERO = fmpq(0)


def _unknown(count: int) -> list[arb]:
    return [arb.nan()] * count


class Cell:
    """The term of a rule that is delayed by `shift`, from `low` to `high` past its delay."""

    def __init__(self, rule: Hyperbola, shift: fmpq, low: fmpq, high: fmpq) -> None:
        self.centre, self.half, self.vertex = (low + high) / 2, (high - low) / 2, rule.sector.vertex
        with working_precision(64):
            reach = low * arb(rule.sector.angle).sin()
            #: Each Taylor coefficient's bound is this share of the one before, in half-widths.
            self._decay = self.half / reach
            count = math.ceil(rule.bits / (1 - log_size(self._decay) / math.log(2))) + 1
            self._left_out = 2 * (self._decay / 2) ** count * rule.sector.size / (arb.pi() * reach)
        self.precision = rule.precision + 2 * count
        with working_precision(self.precision):
            self._left_out *= (self.vertex * shift).exp()
            cosines = [arb.cos_pi_fmpq(fmpq(k, 2 * count)) for k in range(4 * count)]
            points = [self.centre + self.half * cosines[2 * k + 1] for k in range(count)]
            values = [rule.invert(t + shift, [shift]) * (-self.vertex * t).exp() for t in points]
            self._polynomial, self._radii = arb_poly(), arb(0)
            for j in range(count):
                total = sum(value * cosines[j * (2 * k + 1) % (4 * count)] for k, value in enumerate(values))
                weight = total * fmpq(2 if j else 1, count)
                self._polynomial += arb_poly(fmpz_poly.chebyshev_t(j)) * weight.mid()
                self._radii += weight.rad()
        #: The Taylor coefficients of Tₙ at 1, which bound those of every Tⱼ up to it on [−1, 1].
        self._steepest = fmpz_poly.chebyshev_t(count)(fmpz_poly([1, 1]))

    def coefficients(self, low: fmpq, high: fmpq, count: int) -> list[arb]:
        """The first Taylor coefficients at every point of [low, high], which lies in the cell."""
        with working_precision(self.precision, terms=count):
            middle, spread = (low + high) / 2, arb(0, (high - low) / 2)
            # Moved to the middle first, the polynomial cancels before it meets a wide ball.
            moved = self._polynomial(arb_poly([(middle - self.centre) / self.half, 1]))
            tilted, error = [], arb(0)
            for k in range(count):
                error = error * self._decay + self._left_out * self._steepest[k]
                value = moved(spread / self.half) + arb(0, (error + self._radii * self._steepest[k]).upper())
                tilted.append(value / self.half**k)
                moved = moved.derivative() * fmpq(1, k + 1)
            growth = (self.vertex * low).exp().union((self.vertex * high).exp())
            series = arb_series(tilted) * arb_series([0, self.vertex]).exp() * growth
            return [series[k] for k in range(count)]


class Panel:
    """One rule, and the cells that it serves, which are made as they are needed."""

    def __init__(self, rule: Hyperbola) -> None:
        self.rule = rule
        cells = math.ceil(float(rule.top / rule.low - 1) * 1.2 / math.sin(rule.sector.angle))
        self._width = (rule.top - rule.low) / cells
        self._cells: dict[tuple[fmpq, fmpq], Cell] = {}

    def cell(self, shift: fmpq, x: fmpq) -> Cell:
        """The one that holds x and reaches beyond it."""
        start = self.rule.low + ((x - self.rule.low) / self._width).floor() * self._width
        if (shift, start) not in self._cells:
            self._cells[shift, start] = Cell(self.rule, shift, start, start + self._width)
        return self._cells[shift, start]


def _panel_of(x: fmpq, ratio: int = _RATIO) -> fmpq:
    """The start of the panel that holds x, where `ratio` is a power of 2."""
    start = _OFFSET * fmpq(ratio) ** ((x.p.bit_length() - x.q.bit_length()) // (ratio.bit_length() - 1) + 2)
    while start > x:
        start /= ratio
    return start


class RangeModel:
    """The function that a proven engine inverts, on intervals of x > 0.

    Its absolute error is about 2^-`bits` of the Chernoff bound. It raises `Unbounded` where no sector is shown.
    """

    def __init__(self, engine: ProvenInversion | TermInversion, bits: int) -> None:
        self.engine, self.bits = engine, bits
        self._panels: dict[tuple[fmpq, fmpq, fmpq], Panel | None] = {}
        self._saddle = cache(partial(saddle, engine.transform))

    def _loss(self, vertex: Vertex, x: fmpq) -> float:
        """The nepers by which the Chernoff bound at x from this vertex is above the best."""
        function = compile_balls(self.engine.transform.expr)

        def bound(place: fmpq) -> float:
            return log_size(refine(lambda: function(acb(place)), 4, ceiling=limits.INVERSION_BITS)) + float(place * x)

        return bound(vertex.place) - bound(self._saddle(x).place)

    def _rule(self, low: fmpq, top: fmpq, last: fmpq) -> Hyperbola | None:
        """None if no one vertex suits all of the range."""
        engine = self.engine
        if isinstance(engine, TermInversion):
            shown = terms_sector(engine.transform, engine.delayed, last)
            # The terms grow like e^(σx), and cancel.
            bits = self.bits + math.ceil(float(shown.sector.vertex * last) / math.log(2))
            return hyperbola_for(partial(terms_at, engine.delayed, last), shown, low, top, bits)
        function = compile_balls(engine.transform.expr)
        # A sector may take longer than a rule, so panels share one where that loses little.
        for x in (_panel_of(low, _SHARED) * _SHARED, top):
            if self._loss(vertex := self._saddle(x), low) < _MOST_LOSS or (x == top and top < low * _NARROWEST):
                shown = sector_at(engine.transform, vertex, engine.narrowest)
                return hyperbola_for(lambda points: {_ZERO: function(points)}, shown, low, top, self.bits)
        return None

    def _panel(self, x: fmpq, last: fmpq) -> Panel:
        low = _panel_of(x)
        top = low * _RATIO
        while True:
            if (low, top, last) not in self._panels:
                with working_precision(self.bits):
                    rule = self._rule(low, top, last)
                self._panels[low, top, last] = Panel(rule) if rule else None
            if panel := self._panels[low, top, last]:
                return panel
            middle = (low + top) / 2
            low, top = (low, middle) if x < middle else (middle, top)

    def _term(self, shift: fmpq, last: fmpq, low: fmpq, high: fmpq, count: int) -> list[arb]:
        """The coefficients of one term from `low` to `high` past its delay; indeterminate if that is too long."""
        found: list[arb] = []
        for _ in range(limits.MOST_CELLS_OF_A_BALL if 0 < low <= high <= 2 * low else 0):
            cell = self._panel(low, last).cell(shift, low)
            part = cell.coefficients(low, min(high, end := cell.centre + cell.half), count)
            found = list(map(arb.union, found, part)) if found else part
            if (low := end) >= high:
                return found
        return _unknown(count)

    def _young_term(self, engine: TermInversion, shift: fmpq, high: fmpq) -> arb:
        """The values of a term up to `high` past its delay, and before it, from the form of its transform far out."""
        with contextlib.suppress(TooLoose, Unbounded):
            far = terms_at(engine.delayed, shift, far_variable(1 / arb(high))).get(shift, 0)
            if isinstance(far, Far) and far.power <= -1:
                return arb(0).union(inverse_factor(far) * arb(high) ** (-far.power - 1))
            return arb(0) if far == 0 else arb.nan()
        return arb.nan()

    def coefficients(self, x: arb | fmpq, count: int) -> list[arb]:
        """f(x), f′(x), f″(x)/2, … for all of a ball x. They are indeterminate if it is wide, or reaches 0.

        Across a kink only the value is known.
        """
        if isinstance(x, arb) and not x.is_finite():
            return _unknown(count)
        low, high = (x, x) if isinstance(x, fmpq) else (x.lower().fmpq(), x.upper().fmpq())
        if isinstance(engine := self.engine, ProvenInversion) or not 0 < low <= high <= 2 * low:
            return self._term(_ZERO, _ZERO, low, high, count)
        last, total = _panel_of(high) * _RATIO, [arb(0)] * count
        with working_precision(max(ctx.prec, self.bits + 64)):
            for shift in engine.delayed.shifts(high)[::-1]:
                if high == shift:
                    term = [self._young_term(engine, shift, high * fmpq(2) ** -self.bits), *_unknown(count - 1)]
                elif shift and high - shift > 2 * (low - shift):
                    term = [self._young_term(engine, shift, high - shift), *_unknown(count - 1)]
                else:
                    term = self._term(shift, last, low - shift, high - shift, count)
                if not term[0].is_finite():
                    return _unknown(count)
                total = [a + b for a, b in zip(total, term)]
        return total
