"""A derivative from differences of values: on both sides of the point, so that a jump or a kink shows."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import sympy as sp
from flint import arb, fmpq, fmpq_poly

from symruin.core import limits
from symruin.core.caching import cached_property
from symruin.core.errors import InvalidParameter, NotApplicable, PrecisionError
from symruin.core.evaluate import best_ball, tolerance
from symruin.core.nodes import Kernel
from symruin.core.precision import NUMERICAL, Ball, accuracy, ball, real, wanted_bits, working_precision
from symruin.core.trail import recording

#: The power of the step by which a one-sided rule errs: where values have any precision, and where they have little.
_FINE, _COARSE = 3, 6
#: Keeps a step from being a multiple of a lattice's span, on which a staircase would look smooth.
_ODD = fmpq(1000, 1024) + fmpq(1, 1 << 14)

#: The value at an offset from the point, to so many bits if they can be had; None outside the function's domain.
Sample = Callable[[fmpq, int], Ball | None]


class Direction(ABC):
    """A function of x, and what it is differentiated in. A subclass is a frozen dataclass."""

    @abstractmethod
    def moved(self, x: fmpq, offset: fmpq) -> tuple[sp.Expr, sp.Expr]:
        """The tree and the point that give the value at an offset. Outside the domain it raises `InvalidParameter`."""

    @abstractmethod
    def unit(self, x: fmpq) -> float:
        """An offset over which the function may change altogether."""

    @property
    @abstractmethod
    def typical(self) -> sp.Expr:
        """The tree with no offset."""


@cache
def _weights(first: int, last: int, order: int) -> dict[int, fmpq]:
    """Those that give a derivative at 0 of the polynomial through the whole numbers from `first` to `last`."""
    nodes = range(first, last + 1)
    lagrange = (math.prod((fmpq_poly([-j, 1]) / (i - j) for j in nodes if j != i), start=fmpq_poly(1)) for i in nodes)
    return {i: poly[order] * math.factorial(order) for i, poly in zip(nodes, lagrange)}


class _Quotient(NamedTuple):
    """A difference quotient, whose radius is from the errors of the values, and the error of its rule."""

    value: Ball
    truncation: arb

    @property
    def ball(self) -> Ball:
        return self.value if self.truncation == 0 else self.value + arb(0, self.truncation)


def _gap(a: Ball, b: Ball) -> arb:
    return (3 * abs(ball(a - b).mid())).upper()


def _quotient(values: dict[int, Ball], step: fmpq, order: int) -> tuple[_Quotient, bool]:
    """The tightest quotient that covers the rule of each side; and whether the sides plainly differ."""

    def rule(first: int, last: int) -> Ball:
        return sum((values[i] * weight for i, weight in _weights(first, last, order).items()), fmpq(0)) / step**order

    ranges = [sorted((0, end)) for end in (min(values), max(values)) if end]
    sides = [_Quotient(rule(a, b), _gap(rule(a, b), rule(a + (a < 0), b - (b > 0)))) for a, b in ranges]
    if len(sides) == 1:
        return sides[0], False
    left, right = sides
    central, apart = rule(min(values), max(values)), _gap(left.value, right.value)
    smooth = _Quotient(central, _gap(central, left.value).max(_gap(central, right.value)))
    # Where a higher derivative jumps, the central rule is poor, and yet the sides agree.
    joined = _Quotient((left.value + right.value) / 2, apart + left.truncation + right.truncation)
    errors = sorted(float(ball(side.ball).rad() / apart) for side in sides) if apart > 0 else [1.0, 1.0]
    kink = errors[1] < 2**-12 or errors[0] < 2**-40
    return (joined if ball(joined.ball).rad() < ball(smooth.ball).rad() else smooth), kink


def _at_step(sample: Sample, step: fmpq, order: int, power: int, bits: int) -> tuple[_Quotient, bool]:
    values, count = {0: sample(fmpq(0), bits)}, order + power - 1
    for side in (-1, 1):
        if sample(side * count * step, bits) is not None:
            values |= {side * i: sample(side * i * step, bits) for i in range(1, count + 1)}
    if len(values) == 1 or any(value is None for value in values.values()):
        raise NotApplicable("There is no derivative here, as the curve has no values on either side.")
    with working_precision(bits + 64):
        return _quotient(values, step, order)


def _tighter(best: Ball, other: Ball) -> Ball:
    return other if not ball(best).is_finite() or ball(other).rad() < ball(best).rad() else best


def _from_few_digits(sample: Sample, unit: fmpq, order: int, bits: int) -> Ball:
    """Where values have only so many bits: a long rule, and a search for the step that balances its two errors."""
    best, tried = arb.nan(), set[int]()
    halvings = max(bits // (_COARSE + order) + 1, 5)
    while halvings not in tried and halvings > 3 and len(tried) < limits.DIFFERENCE_STEPS:
        tried.add(halvings)
        found, _ = _at_step(sample, unit / 2**halvings, order, _COARSE, bits)
        if accuracy(best := _tighter(best, found.ball)) >= wanted_bits():
            break
        halvings += 1 if found.truncation > ball(found.value).rad() else -1
    return best


def differenced(sample: Sample, unit: fmpq, order: int, *, coarse: bool) -> Ball | None:
    """The derivative at the offset 0, with an estimated error; None at a jump or a kink.

    `coarse` says that many digits of the values are costly, so a few of the derivative are sought without them.
    """
    if coarse and wanted_bits() > limits.COARSE_BITS:
        with contextlib.suppress(PrecisionError):
            return _from_many_digits(sample, unit, order)
    if coarse:
        return _from_few_digits(sample, unit, order, min(wanted_bits() + 7 * order + 2, limits.DOUBLE_BITS))
    return _from_many_digits(sample, unit, order)


def _from_many_digits(sample: Sample, unit: fmpq, order: int) -> Ball | None:
    """A short rule and a short step, with values of as many more bits as cancel."""
    bits, best, kinks = wanted_bits(), arb.nan(), 0
    halvings, more = bits // _FINE + 6, 8
    for _ in range(limits.DIFFERENCE_STEPS):
        asked = bits + order * halvings + more
        if 0 < (reached := accuracy(sample(fmpq(0), asked))) < asked:
            return _tighter(best, _from_few_digits(sample, unit, order, reached))
        found, kink = _at_step(sample, unit / 2**halvings, order, _FINE, asked)
        if accuracy(best := _tighter(best, found.ball)) >= bits or not ball(found.ball).is_finite():
            break
        # A kink that is only nearby is left behind by a shorter step.
        kinks = kinks + 1 if kink else 0
        missing = bits - accuracy(found.ball)
        if found.truncation > ball(found.value).rad():
            halvings += missing // (_FINE - 1) + 3
        else:
            more += missing + 8
    return None if kinks > 1 and accuracy(best) < bits else best


class Differences(Kernel):
    """`Differences(direction, order)(x)`."""

    direction: Direction
    order: int
    name = "derivative"
    method = "differences: the derivative is found from values on both sides"
    grounds = "its error is estimated from how far the rules of the two sides agree"

    @cached_property
    def tolerance(self) -> float:
        return max(tolerance(self.direction.typical), NUMERICAL)

    def _sampler(self, x: fmpq) -> Sample:
        """Values are kept for the latest x. One that fell short is not asked for again."""
        if vars(self).get("_latest", (None,))[0] != x:
            self._latest = x, dict[fmpq, tuple[int, Ball]]()
        kept = self._latest[1]

        def sample(offset: fmpq, bits: int) -> Ball | None:
            asked, value = kept.get(offset, (0, fmpq(0)))
            if asked < bits and not 0 < accuracy(value) < asked:
                try:
                    tree, point = self.direction.moved(x, offset)
                except (InvalidParameter, NotApplicable):
                    if offset:
                        return None
                    raise
                with recording():
                    value = real(best_ball(tree, point, bits))
                kept[offset] = bits, value
            return value

        return sample

    def ball(self, x: fmpq) -> Ball:
        unit = _ODD * fmpq(2) ** math.floor(math.log2(self.direction.unit(x)))
        found = differenced(self._sampler(x), unit, self.order, coarse=self.tolerance > NUMERICAL)
        if found is None:
            raise PrecisionError(f"There is no derivative at {float(x):.6g}: the curve has a jump or a kink there.")
        if self.tolerance > NUMERICAL and accuracy(found) < wanted_bits() <= limits.COARSE_BITS:
            # A higher precision would only set the costliest engines to work on each value.
            digits = max(int((accuracy(found) - 3) * math.log10(2)), 0)
            raise PrecisionError(
                f"Differences of values from a lattice confirm only {digits} digits of the derivative at "
                f"{float(x):.6g}, which may be at or near a kink; ask evalf() for fewer digits."
            )
        return found
