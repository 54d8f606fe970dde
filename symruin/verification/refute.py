"""The search for a point at which a comparison with numeric parameters fails."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import mpmath
import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from symruin.core import evaluate, limits
from symruin.core.balls import compile_balls, constant_ball, is_proven, value_at
from symruin.core.errors import InvalidParameter, NoClosedForm, PrecisionError
from symruin.core.exact import exact
from symruin.core.precision import (
    NUMERICAL,
    UNDERFLOW,
    accuracy,
    ball,
    bits_for,
    log_size,
    real,
    refine,
    to_float,
    working_precision,
)
from symruin.core.trail import estimates, recording
from symruin.verification.budget import Budget
from symruin.verification.domains import Domain
from symruin.verification.identities import vanishes
from symruin.verification.pieces import opened, put, resolved
from symruin.verification.statements import Relation
from symruin.verification.verdict import Witness

#: The first and the last working precision at a point, for a formula and for a numerical engine.
_FORMULA_BITS, _ENGINE_BITS = (128, 4096), (56, 136)
#: A ball that is not a proof is taken to be this many times as wide as its estimate.
_CAUTION = 16
#: A witness has no more digits than this; beyond them, its `difference` shows the order.
_MOST_DIGITS = 50
#: Sides that are not even known to agree to this logarithm of a relative error are not tied, but unknown.
TIE = math.log(1e-4)
#: The powers of ten, in units, at which the far tail is tried.
_FAR_FORMULA, _FAR_ENGINE = (*range(2, 16), 20, 30, 50, 100, 300), (2, 3, 4, 6, 8, 10, 12, 16, 24, 40)
_ROUND = (1, 2, 5)
_FINE = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8)


class Observation(NamedTuple):
    """What is known at a point: the sign of the gap, which is None if the sides agree as far as they are known."""

    sign: int | None
    #: The logarithm of the gap, or of its bound, over the larger side.
    log_margin: float
    #: Whether the sign is a proof, and the precision that it took.
    proven: bool
    bits: int
    gap: arb = arb(0)


class Search:
    """Tries a comparison at points. `violation` is the first at which it is certain to fail."""

    def __init__(self, comparison: Relation, over: Domain, unit: sp.Rational, budget: Budget) -> None:
        self.comparison, self.over, self.unit, self.budget = comparison, over, unit, budget
        self.sides = (comparison.left, comparison.right)
        self.tolerance = max(map(evaluate.tolerance, self.sides))
        self.is_formula = all(map(is_proven, self.sides)) and self.tolerance < NUMERICAL
        self.seen: dict[sp.Expr, Observation] = {}
        #: The points that could not be evaluated, each with the reason.
        self.missed: dict[sp.Expr, str] = {}
        self.violation: sp.Expr | None = None

    @property
    def done(self) -> bool:
        return self.violation is not None or self.budget.spent

    @contextlib.contextmanager
    def within(self, fraction: float) -> Iterator[None]:
        """A block that may take only a part of the time that is left."""
        whole, self.budget = self.budget, self.budget.share(fraction)
        try:
            yield
        finally:
            self.budget = whole

    def fails(self, seen: Observation) -> bool:
        return seen.sign is not None and seen.sign not in self.comparison.allowed

    def _record(self, x: sp.Expr, seen: Observation) -> None:
        self.seen[x] = seen
        if self.fails(seen) and self.violation is None:
            self.violation = x

    def _limit(self) -> contextlib.AbstractContextManager[None]:
        """A block that is stopped if a numerical engine takes more than the time that is left."""
        return contextlib.nullcontext() if self.is_formula else self.budget.limit()

    def _values(self, x: sp.Expr) -> list[arb]:
        values = []
        for side in self.sides:
            value = compile_balls(side)(constant_ball(x))
            if isinstance(value, acb) and value.is_finite() and not value.imag.contains(0):
                raise InvalidParameter(f"A side of the statement is not a real number at {x}; narrow the range.")
            value = arb(real(value))
            values.append(value if is_proven(side) else value + arb(0, _CAUTION * value.rad()))
        return values

    def _look(self, x: sp.Expr) -> Observation | None:
        left, right = self._values(x)
        proven, gap = all(map(is_proven, (*self.sides, x))), self.comparison.gap_of(left, right)
        if left.is_nan() or right.is_nan() or not (left.rad().is_finite() and right.rad().is_finite()):
            return None
        if left == right:
            return Observation(0, -math.inf, proven, ctx.prec)
        if gap.contains(0) and is_proven(self.comparison.gap):
            # What the sides share has cancelled here, however small the rest is.
            gap, proven = value_at(self.comparison.gap, constant_ball(x)), is_proven(x)
        sign = 1 if gap > 0 else -1 if gap < 0 else 0 if gap == 0 else None
        size = left.abs_upper().max(right.abs_upper())
        log_margin = min(log_size(gap / size), math.log(2)) if size.is_finite() else 0.0
        return Observation(sign, log_margin, proven, ctx.prec, gap)

    def _is_tie(self, x: sp.Expr) -> bool:
        with self.budget.share(0.2).attempt():
            value = put(resolved(opened(self.comparison.gap, x), x), x)
            return value is not None and vanishes(value)
        return False

    def decide(self, x: sp.Expr, *, thorough: bool = True) -> None:
        """Compare the sides at one point in ball arithmetic; if `thorough`, at rising precision."""
        first = bits_for(self.tolerance) + 16
        bits = _FORMULA_BITS if self.is_formula else (first, first) if self.tolerance > NUMERICAL else _ENGINE_BITS
        # An exponent as large as x takes as many bits before the point.
        extra = max(x.p.bit_length() - x.q.bit_length() - 16, 0) if x.is_Rational and self.is_formula else 0
        start, ceiling = (2 * extra + count for count in bits)
        seen: Observation | None = None

        def decided() -> bool:
            nonlocal seen
            with self._limit(), recording() as notes:
                if found := self._look(x):
                    seen = found._replace(proven=found.proven and not estimates(notes))
            if seen and seen.sign is None and thorough and ctx.prec == start and self._is_tie(x):
                seen = Observation(0, -math.inf, True, start)
            return bool(seen and seen.sign is not None) or self.budget.spent

        try:
            refine(decided, start=start, ceiling=ceiling if thorough else start, growth=6, enough=bool)
        except (PrecisionError, NoClosedForm) as error:
            self.missed[x] = str(error)
        if seen is None:
            self.missed.setdefault(x, f"No value of a side was found at {x.evalf(6)}.")
        else:
            self.missed.pop(x, None)
            if self.fails(seen) and not seen.proven and self.violation is None:
                seen = self._with_proof(x, seen, Budget(limits.WITNESS_SECONDS))
            self._record(x, seen)

    def visit(self, points: Iterable[sp.Expr], *, thorough: bool = False) -> None:
        """Compare the sides at those of `points` that are in the range."""
        if self.done:
            return
        fresh = [x for x in dict.fromkeys(points) if (thorough or x not in self.seen) and self.over.holds(x)]
        if not self.is_formula and len(fresh) > 2 and not thorough:
            fresh = self._screen(fresh)
        for x in fresh:
            if not self.done and not (x in self.seen and self.seen[x].sign is not None):
                self.decide(x, thorough=thorough)

    def _screen(self, points: list[sp.Expr]) -> list[sp.Expr]:
        """Decide in doubles the points at which the comparison clearly holds, and return those to look at again."""
        plain = [x for x in points if x.is_Rational and exact(float(x), "x", infinite=True) == x]
        try:
            with self._limit():
                left, right = (evaluate.doubles(side, np.array(plain, dtype=float)) for side in self.sides)
        except (PrecisionError, NoClosedForm):
            return points
        with np.errstate(all="ignore"):
            size = np.maximum(abs(left), abs(right))
            margins = self.comparison.gap_of(left, right) / size
        for x, margin, large in zip(plain, margins, size > 1e-290):
            if large and abs(margin) <= 4 * self.tolerance:
                self._record(x, Observation(None, math.log(8 * self.tolerance), False, 0))
            elif large and margin > 0 and self.comparison.relation != "==":
                self._record(x, Observation(1, math.log(margin), False, 0))
        return [x for x in points if x not in self.seen]

    def _offsets(self, decades: Iterable[int], steps: tuple[float, ...]) -> list[sp.Expr]:
        """Round distances, from each finite end inward, or else from 0 to both sides."""
        low, high = self.over.low, self.over.high
        starts = [(end, side) for end, side in ((low, 1), (high, -1)) if end.is_finite]
        starts += [(sp.S.Zero, side) for side in (1, -1) if self.over.holds(sp.S.Zero) and 0 not in (low, high)]
        sizes = [self.unit * sp.Integer(10) ** k * exact(step, "step") for k in decades for step in steps]
        points = [end + side * size for size in sizes for end, side in starts]
        return [sp.ceiling(x) for x in points] if self.over.whole else points

    def _even(self, count: int) -> list[sp.Expr]:
        """Evenly spaced points over the range, or over its first 20 units."""
        low, high = self.over.low, self.over.high
        low = low if low.is_finite else sp.Min(high, 10 * self.unit) - 20 * self.unit
        high = high if high.is_finite else low + (count if self.over.whole else 20 * self.unit)
        points = [low + (high - low) * sp.Rational(k, count) for k in range(count + 1)]
        return [sp.ceiling(x) for x in points] if self.over.whole else points

    def coarse(self) -> None:
        """A first look, at round points of a typical size."""
        self.visit([*self._offsets((0, -1, 1), _ROUND), *self._even(2), *self.over.ends])

    def far(self) -> None:
        """Follow the sides outward, for as long as they can be evaluated: there their asymptotic forms decide."""
        decades = _FAR_FORMULA if self.is_formula else _FAR_ENGINE if self.tolerance <= NUMERICAL else (2,)
        missed = dict(self.missed)
        with self.within(0.2):
            for decade in decades:
                self.visit(self._offsets([decade], _ROUND if self.is_formula else (1,)))
                if len(self.missed) > len(missed):
                    break
        # The verdict says how far out it got, so the point at which this stopped is no gap in the search.
        self.missed = missed

    def fine(self) -> None:
        """A close grid; then the ties at more precision, and the places where the margin is least."""
        self.visit([*self._offsets(range(-3, 2), _FINE), *self._even(100), *self._offsets((-4, -6, -9), (1,))])
        if self.is_formula:
            self.visit([*self._offsets(range(2, 16), _FINE), *self._offsets((-12, -20, -50, -100, -300), (1,))])
        ties = [x for x, seen in self.seen.items() if seen.sign is None]
        count = 24 if self.is_formula else 3
        self.visit(ties[:: len(ties) // count + 1] + [x for x in self.over.ends if x in ties], thorough=True)
        if self.comparison.relation != "==":
            self._follow_dips()

    def _follow_dips(self) -> None:
        order = sorted((x for x, seen in self.seen.items() if seen.sign == 1 and x.is_Rational))
        margins = [self.seen[x].log_margin for x in order]
        dips = [i for i in range(1, len(order) - 1) if margins[i - 1] > margins[i] <= margins[i + 1]]
        for i in sorted(dips, key=margins.__getitem__)[: 6 if self.is_formula else 3]:
            low, best, high = order[i - 1 : i + 2]
            for _ in range(40 if self.is_formula else 7):
                step = sp.Integer(10) ** math.floor(log_size(constant_ball((high - low) / 5)) / math.log(10))
                step *= max(k for k in _ROUND if k == 1 or 5 * k * step <= high - low)
                points = [k * step for k in range(int(sp.floor(low / step)), int(sp.ceiling(high / step)) + 1)]
                self.visit(points)
                known = [x for x in (best, *points) if x in self.seen and self.seen[x].sign == 1]
                lowest = min(known, key=lambda x: self.seen[x].log_margin)
                if self.done or (self.over.whole and step <= 1):
                    break
                low, best, high = lowest - step, lowest, lowest + step

    def _with_proof(self, x: sp.Expr, seen: Observation, budget: Budget) -> Observation:
        """What proven enclosures show at `x`, if they can be had; otherwise what was `seen`."""
        if seen.sign == 0:
            return seen._replace(proven=self._is_tie(x))
        width = max(min(math.exp(seen.log_margin) / 4, 0.1), UNDERFLOW)
        with budget.attempt():
            left, right = (evaluate.proven_ball(side, x, width) for side in self.sides)
            with working_precision(bits_for(width) + 64):
                gap = self.comparison.gap_of(ball(real(left)), ball(real(right)))
            if gap > 0 or gap < 0:
                sign = 1 if gap > 0 else -1
                return seen._replace(sign=sign, proven=True, gap=seen.gap if sign == seen.sign else gap)
        return seen

    def enclosed(self, x: sp.Expr) -> bool:
        """Whether the comparison is shown to hold at `x` by proven enclosures."""
        if not self.budget.spent:
            self._record(x, self._with_proof(x, self.seen[x], self.budget))
        return self.seen[x].proven and not self.fails(self.seen[x])

    def witness(self) -> Witness:
        """The violation, at a rounder point if it holds there too, with the digits that show the order of the sides."""
        x = self.violation
        assert x is not None
        if self.is_formula and x.is_Rational and self.over.points is None and not self.over.whole:
            for rounded in (sp.Rational(str(x.evalf(digits))) for digits in range(1, 30)):
                if rounded == x or self.budget.spent:
                    break
                if self.over.holds(rounded):
                    self.decide(rounded)
                    if rounded in self.seen and self.fails(self.seen[rounded]):
                        x = rounded
                        break
        self.violation, seen = x, self.seen[x]
        digits = 3 - math.floor(max(seen.log_margin, -1e3) / math.log(10)) if seen.sign else 0
        wanted = mpmath.libmp.dps_to_prec(digits if 6 < digits <= _MOST_DIGITS else 6)
        with working_precision(max(seen.bits, 2 * wanted * self.is_formula)):
            left, right = self._values(x)
        excess = seen.gap if "<" not in self.comparison.relation else -seen.gap
        sides = _shown(left, wanted), _shown(right, wanted), _shown(excess, 13)
        return Witness(x, *sides, evidence="proved" if seen.proven else "confirmed")


def _shown(value: arb, bits: int) -> sp.Expr:
    if not value.is_finite() or value.contains(0):
        return sp.oo if value > 0 else -sp.oo if value < 0 else sp.S.Zero
    return to_float(value, min(bits, max(accuracy(value) - 2, 7)))
