"""Arithmetic that encloses an analytic function of s along the edge of a region, and in all of the region's far part.

Each operation that could be singular, such as a quotient or a logarithm, shows that its argument keeps away from the
singularity on the edge, and notes the argument's direction. If that direction makes no turn around a closed edge, the
argument principle shows that it keeps away inside as well. `regions.py` walks the edges and counts the turns.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple, Self

from flint import acb, arb, fmpq

from symruin.core.precision import Ball, ball

#: An argument may come this near to a singularity, as a share of its distance. Its direction then varies by under 55°.
_NEAREST = 0.8
#: Covers the rounding of an angle in doubles.
_ROUNDING = 1e-12
_ZERO, _ONE, _NOTHING = acb(0), acb(1), arb(0)


class TooLoose(Exception):
    """The enclosure is too wide to go on with. A shorter segment, or a part that is farther out, may do."""


class Unbounded(Exception):
    """No enclosure of this kind can be had. The text says why."""


class Extent(NamedTuple):
    """Where a complex number z may be: |z| ≥ `least`, |arg z| ≤ `angle`, and Re z ≥ `left`, which may be −∞."""

    least: arb
    angle: float
    left: arb


class Asymptote(NamedTuple):
    """f(z) = z^power · (middle + e), where |e| ≤ rest."""

    power: fmpq
    middle: acb
    rest: arb


class Analytic(ABC):
    """A function that is analytic in a sector about the positive axis, is real on that axis, and can bound itself.

    Its methods are called at the working precision, and raise `TooLoose` or `Unbounded` where they cannot answer.
    """

    #: Whether the function's values can be had wherever its bounds can.
    has_values = True

    @abstractmethod
    def domain(self) -> tuple[Ball, float] | None:
        """(v, a) such that it is analytic for |arg(z − v)| < a ≤ π; None if it is entire. An `Extent` is of z − v."""

    @abstractmethod
    def jet(self, centre: acb, radius: arb, extent: Extent) -> tuple[acb, acb, arb]:
        """The value and the slope at `centre`, and a bound on |f″| in the part of `extent` within `radius` of it.

        The value need not be known better than to that bound times radius², nor the slope than to it times radius.
        """

    @abstractmethod
    def asymptote(self, extent: Extent) -> Asymptote:
        """Its form in z − v throughout `extent`. Any bound will do, with a middle of 0."""


class Enclosed(ABC):
    """What the two kinds of enclosure share. Constants are plain rationals or balls."""

    __slots__ = ("_reciprocal", "middle", "rest")
    middle: acb
    rest: arb
    _reciprocal: Self

    @abstractmethod
    def __add__(self, other: Ball) -> Self: ...
    @abstractmethod
    def __mul__(self, other: Ball) -> Self: ...
    @abstractmethod
    def _inverted(self) -> Self: ...
    @abstractmethod
    def exp(self) -> Self: ...
    @abstractmethod
    def log(self) -> Self: ...
    @abstractmethod
    def through(self, function: Analytic) -> Self: ...

    @abstractmethod
    def size(self) -> arb:
        """A bound on its modulus."""

    def __radd__(self, other: Ball) -> Self:
        return self + other

    def __rmul__(self, other: Ball) -> Self:
        return self * other

    def __sub__(self, other: Ball) -> Self:
        return self + other * -1

    def __rsub__(self, other: Ball) -> Self:
        return self * -1 + other

    def __truediv__(self, other: Ball) -> Self:
        return self * (1 / other)

    def __rtruediv__(self, other: Ball) -> Self:
        if not hasattr(self, "_reciprocal"):
            self._reciprocal = self._inverted()
        return self._reciprocal if isinstance(other, int) and other == 1 else self._reciprocal * other

    def __pow__(self, exponent: Ball) -> Self:
        if not (isinstance(exponent, fmpq) and exponent.q == 1):
            return self._raised(exponent)
        return self._whole_power(int(exponent)) if exponent >= 0 else (1 / self)._whole_power(-int(exponent))

    def _raised(self, exponent: Ball) -> Self:
        return (self.log() * exponent).exp()

    def _whole_power(self, n: int) -> Self:
        if n < 2:
            return self if n else self * 0 + 1
        half = self._whole_power(n // 2)
        return half * half * self if n % 2 else half * half


def _share(spread: arb, middle: acb) -> arb:
    """spread/|middle|, given that it is small enough for the value to keep away from 0."""
    if not (share := (spread + middle.rad()) / middle.abs_lower()) < _NEAREST:
        raise TooLoose
    return share


def _log_remainder(share: arb) -> arb:
    """A bound on |log(1 + w) − w| for |w| ≤ share."""
    return share * share / (2 * (1 - share))


class Segment(Enclosed):
    """middle + slope·τ + e with |e| ≤ rest, as τ runs from −1 to 1 along a straight segment."""

    __slots__ = ("directions", "slope")

    def __init__(self, middle: acb, slope: acb, rest: arb, directions: list[float]) -> None:
        self.middle, self.slope, self.rest = middle, slope, rest
        #: Shared by all values on one segment: the direction of each argument that must not vanish.
        self.directions = directions

    def _spread(self) -> arb:
        return self.slope.abs_upper() + self.rest

    def size(self) -> arb:
        return (self.middle.abs_upper() + self._spread()).upper()

    def __add__(self, other: Ball) -> "Segment":
        if isinstance(other, Segment):
            return Segment(
                self.middle + other.middle, self.slope + other.slope, self.rest + other.rest, self.directions
            )
        return Segment(self.middle + other, self.slope, self.rest, self.directions)

    def __mul__(self, other: Ball) -> "Segment":
        if not isinstance(other, Segment):
            return Segment(self.middle * other, self.slope * other, self.rest * abs(other), self.directions)
        rest = self._spread() * other._spread()
        rest += self.rest * other.middle.abs_upper() + other.rest * self.middle.abs_upper()
        slope = self.middle * other.slope + other.middle * self.slope
        return Segment(self.middle * other.middle, slope, rest, self.directions)

    def _mapped(self, value: acb, slope: acb, remainder: arb) -> "Segment":
        """A function of this, from its value and slope at the middle and a bound on the rest of its Taylor series."""
        return Segment(value, slope * self.slope, slope.abs_upper() * self.rest + remainder, self.directions)

    def _extent(self) -> Extent:
        """A segment that points away from 0 fills a far smaller angle than the disc around it does."""
        left = (self.middle.real - abs(self.slope.real) - self.rest).lower()
        turned, modulus = self.slope / self.middle, self.middle.abs_lower()
        rest = (self.rest + self.middle.rad()) / modulus
        nearest = 1 - abs(turned.real) - rest
        if not nearest > 0:
            return Extent(_NOTHING, math.pi, left)
        angle = abs(float(self.middle.mid().arg())) + math.atan(float((abs(turned.imag) + rest) / nearest.lower()))
        return Extent((modulus * nearest).lower(), angle + _ROUNDING, left)

    def _apart_from_zero(self, angle: float = math.inf) -> arb:
        share = _share(self._spread(), self.middle)
        if angle < math.inf and not self._extent().angle < angle:
            raise TooLoose
        self.directions.append(float(self.middle.mid().arg()))
        return share

    def _inverted(self) -> "Segment":
        share, value = self._apart_from_zero(), 1 / self.middle
        return self._mapped(value, -value * value, value.abs_upper() * share * share / (1 - share))

    def _local_log(self, share: arb) -> "Segment":
        return self._mapped(self.middle.log(), 1 / self.middle, _log_remainder(share))

    def log(self) -> "Segment":
        return self._local_log(self._apart_from_zero(math.pi))

    def exp(self) -> "Segment":
        if not (spread := self._spread()) < 1:
            return Segment(
                _ZERO, _ZERO, (self.middle.real + abs(self.slope.real) + self.rest).upper().exp(), self.directions
            )
        value = self.middle.exp()
        return self._mapped(value, value, value.abs_upper() * spread * spread * 0.72)  # e − 2 < 0.72

    def _whole_power(self, n: int) -> "Segment":
        # Repeated squares would count a turn of the phase as growth.
        if n > 8 and self._spread() * 2 < (modulus := self.middle.abs_lower()):
            turned = self * (1 / self.middle.mid())
            return (
                turned._local_log((self._spread() + self.middle.rad()) / modulus) * n
            ).exp() * self.middle.mid() ** n
        return super()._whole_power(n)

    def through(self, function: Analytic) -> "Segment":
        moved = self
        if domain := function.domain():
            moved = self - domain[0]
            moved._apart_from_zero(domain[1])
        extent, spread = moved._extent(), self._spread()
        value, slope, curvature = function.jet(self.middle, spread, extent)
        found = self._mapped(value, slope, curvature * spread * spread / 2)
        if found.rest * 2 < value.abs_lower() or not extent.least > 0:
            return found
        form = function.asymptote(extent)
        crude = (form.middle.abs_upper() + form.rest) * (extent.least if form.power < 0 else moved.size()) ** form.power
        return found if found.size() < crude else Segment(_ZERO, _ZERO, crude, self.directions)


class Far(Enclosed):
    """w^power · (middle + e) with |e| ≤ rest, for all w = s − vertex in `extent`."""

    __slots__ = ("extent", "line", "power")

    def __init__(self, form: tuple[fmpq, acb, arb], extent: Extent, line: tuple[Ball, Ball] | None = None) -> None:
        (self.power, self.middle, self.rest), self.extent = form, extent
        #: (a, b), if it is exactly a·w + b.
        self.line = line

    @classmethod
    def variable(cls, vertex: arb, extent: Extent) -> "Far":
        """s itself."""
        return cls((fmpq(1), _ONE, abs(vertex) / extent.least), extent, (fmpq(1), vertex))

    def _factor(self) -> arb:
        return self.middle.abs_upper() + self.rest

    def size(self) -> arb:
        if self.power > 0 and self._factor() != 0:
            raise Unbounded("it grows far out")
        return (self._factor() * self.extent.least**self.power).upper()

    def _within(self, bound: arb, power: fmpq = fmpq(0)) -> "Far":  # noqa: B008
        return Far((power, _ZERO, bound), self.extent)

    def __add__(self, other: Ball) -> "Far":
        if not isinstance(other, Far):
            if other == 0:
                return self
            other = Far((fmpq(0), acb(other), _NOTHING), self.extent, (fmpq(0), other))
        line = self.line and other.line and (self.line[0] + other.line[0], self.line[1] + other.line[1])
        if self.power == other.power:
            return Far((self.power, self.middle + other.middle, self.rest + other.rest), self.extent, line)
        low, high = (self, other) if self.power < other.power else (other, self)
        rest = high.rest + low._factor() * self.extent.least ** (low.power - high.power)
        return Far((high.power, high.middle, rest), self.extent, line)

    def __mul__(self, other: Ball) -> "Far":
        if not isinstance(other, Far):
            line = self.line and (self.line[0] * other, self.line[1] * other)
            return Far((self.power, self.middle * other, self.rest * abs(other)), self.extent, line)
        rest = self.rest * other._factor() + other.rest * self.middle.abs_upper()
        return Far((self.power + other.power, self.middle * other.middle, rest), self.extent)

    def _inverted(self) -> "Far":
        share, value = _share(self.rest, self.middle), 1 / self.middle
        return Far((-self.power, value, value.abs_upper() * share / (1 - share)), self.extent)

    def _left(self) -> arb:
        """A bound below its real part."""
        if self.line and (slope := acb(self.line[0])).imag == 0 and slope.real > 0 and self.extent.left.is_finite():
            return (slope.real * self.extent.left + acb(self.line[1]).real).lower()
        return arb.neg_inf()

    def _extent(self, limit: float) -> Extent:
        """Where a value lies that does not fall far out, given that its angle is below `limit`."""
        share = _share(self.rest, self.middle)
        angle = abs(float(self.power)) * self.extent.angle + abs(float(self.middle.mid().arg()))
        if angle >= limit and self.power != 0:
            raise Unbounded("it meets a branch cut far out")
        if not (angle := angle + math.asin(float(share)) + _ROUNDING) < limit:
            raise TooLoose
        least = self.middle.abs_lower() * (1 - share) * self.extent.least**self.power if self.power >= 0 else _NOTHING
        return Extent(least.lower(), angle, self._left())

    def _as_segment(self) -> Segment:
        """A value that does not grow, as a disc."""
        return Segment(self.middle, _ZERO, self.rest, []) if self.power == 0 else Segment(_ZERO, _ZERO, self.size(), [])

    def _of_segment(self, disc: Segment) -> "Far":
        return Far((fmpq(0), disc.middle, disc.rest), self.extent)

    def exp(self) -> "Far":
        if self.power <= 0:
            return self._of_segment(self._as_segment().exp())
        falling = self * -1
        if (left := falling._left()).is_finite():
            return self._within((-left).exp())
        try:
            extent = falling._extent(math.pi / 2)
        except Unbounded:
            raise Unbounded("it has a delay, which is a kink or an atom of the function") from None
        return self._within((-extent.least * arb(extent.angle).cos()).upper().exp())

    def log(self) -> "Far":
        if self.power == 0:
            return self._of_segment(self._as_segment().log())
        # |log |w|| ≤ |log R| + 8 (|w|/R)^(1/8), for |w| ≥ R.
        angle, least, eighth = self._extent(math.pi).angle, self.extent.least, fmpq(1, 8)
        bound = abs(self.power) * (abs(least.log()) + 8) + abs(abs(self.middle).log()) + 2 + angle
        return self._within(bound / least**eighth, eighth)

    def _raised(self, exponent: Ball) -> "Far":
        if self.power == 0:
            return super()._raised(exponent)
        if isinstance(exponent, acb):
            raise Unbounded("it has a complex power of s")
        self._extent(math.pi)
        value, power = self.middle**exponent, self.power * exponent
        rest = value.abs_upper() * ((1 - _share(self.rest, self.middle)) ** -abs(ball(exponent)) - 1)
        if isinstance(power, fmpq):
            return Far((power, value, rest), self.extent)
        above = power.upper().fmpq()
        return self._within((value.abs_upper() + rest) * self.extent.least ** (power - above), above)

    def through(self, function: Analytic) -> "Far":
        if self.power <= 0:
            return self._of_segment(self._as_segment().through(function))
        vertex, angle = function.domain() or (0, math.inf)
        moved = self - vertex
        power, middle, rest = function.asymptote(moved._extent(angle))
        factor = Far((fmpq(0), middle, rest), self.extent)
        return moved**power * factor if power else factor
