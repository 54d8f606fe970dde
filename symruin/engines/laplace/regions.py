"""Proofs that a transform is analytic and bounded in a sector, or in a strip high above the real axis.

They are the hypotheses of numerical inversion. A narrow peak or an oscillation of the function narrows the sector. A
kink or an atom leaves none, but after many of them a strip may show that the high frequencies no longer matter.
"""

import cmath
import contextlib
import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from flint import acb, arb

from symruin.core import limits
from symruin.core.precision import log_size
from symruin.engines.laplace.edge_arithmetic import Enclosed, Extent, Far, Segment, TooLoose, Unbounded

#: Gives a bound on |F| from an enclosure of s, and has taken F's steps in the arithmetic of edges.
Size = Callable[[Enclosed], arb]
#: The widest angle that is tried. Nearer to π/2 the edge takes more segments than the sum saves terms.
WIDEST = 1.25
_ANY = arb.pos_inf()


class NotShown(Exception):
    """The function may be singular, or too large, in this region."""


class Stretch(NamedTuple):
    """A part of an edge, from `near` to `far` away from its start, and the logarithm of the bound on it."""

    near: float
    far: float
    log_size: float


class Sector(NamedTuple):
    """F is analytic, and at most `size` in modulus, for |arg(s − vertex)| ≤ π/2 + angle."""

    vertex: arb
    angle: float
    size: arb
    #: The bounds along the edge, with distances in units of `unit`.
    stretches: Sequence[Stretch]
    unit: arb

    def bound(self, x: arb) -> arb:
        """A bound on the modulus of the inverse at x, from the integral along the edge."""
        return (self.size * (self.vertex * x).exp() / (arb.pi() * x * arb(self.angle).sin())).upper()

    def highest_frequency(self, x: arb, allowed: arb) -> float:
        """ωx, for the height ω above which the edge adds less than allowed · e^(vertex·x) to the inverse at x."""
        scale = float(x * self.unit)
        rate, room = scale * math.sin(self.angle), log_size(allowed * x)
        ends = (min(far, (size - room) / rate) for near, far, size in self.stretches if size - room > near * rate)
        return max(ends, default=0) * scale * math.cos(self.angle)


def _walk(size: Size, start: acb, end: acb, first: float, cap: arb = _ANY) -> tuple[list[float], list[Stretch]]:
    """How far each noted direction turns from `start` to `end`, and bounds below `cap` on the way.

    The segments are shares of the way. The first is about `first`, and they grow as the enclosures allow.
    """
    whole, noted, stretches = end - start, list[list[float]](), list[Stretch]()

    def enclose(near: float, far: float) -> arb:
        half, directions = (arb(far) - near) / 2, list[float]()
        found = size(Segment(start + whole * (near + half), whole * half, arb(0), directions))
        if not found <= cap:
            raise TooLoose
        noted.append(directions)
        return found

    near, growth, failed = 0.0, 0.5, False
    try:
        enclose(0, 0)
        while near < 1:
            far = min(near + growth * (near + first), 1)
            if len(stretches) > limits.MOST_EDGE_SEGMENTS or growth < limits.SHORTEST_EDGE_SEGMENT:
                raise NotShown
            try:
                stretches.append(Stretch(near, far, log_size(enclose(near, far))))
                near, growth, failed = far, min(1.3 * growth, 3), False
            except TooLoose:
                if failed:
                    enclose(far, far)  # A point that fails is a fault of the region, not of the segment's length.
                    noted.pop()
                growth, failed = growth / 2.2, True
        enclose(1, 1)
    except TooLoose:
        raise NotShown from None
    turns = [sum(math.remainder(b - a, math.tau) for a, b in pairwise(column)) for column in zip(*noted, strict=True)]
    return turns, stretches


def _balanced(*signed: tuple[int, list[float]]) -> bool:
    """Whether the turns along these paths, forward (1) or backward (−1), add up to nothing."""
    columns = zip(*([sign * turn for turn in turns] for sign, turns in signed), strict=True)
    return all(abs(sum(column)) < 1 for column in columns)


def _far_radius(passes: Callable[[arb], bool], start: arb) -> arb:
    """About the least radius, from `start` on, beyond which the far enclosure `passes`."""
    radius = start
    for k in range(limits.MOST_FAR_TRIALS):
        with contextlib.suppress(TooLoose):
            if passes(radius):
                return radius
        radius *= 2 ** max(3, k - 12)
    raise NotShown


def sector(size: Size, vertex: arb, angle: float, unit: arb, cap: arb, *, real: bool, right_known: bool) -> Sector:
    """Show that F is below `cap` in a sector. `unit` is a distance from the vertex over which F changes little.

    If F is `real`, so is each of its parts on the real axis. If its `right_known`, F is known to be analytic right of
    the vertex, and its parts may have poles there that cancel. Otherwise that is shown too.
    """

    def far_size(radius: arb) -> arb:
        return size(Far.variable(vertex, Extent(radius, math.pi / 2 + 1.001 * angle + 1e-9, arb.neg_inf())))

    radius = _far_radius(lambda radius: bool(far_size(radius) <= cap), unit)
    # The chords between these corners lie in the far part.
    length, origin = 1.5 * radius, acb(vertex)
    edge, top, right = (origin + length * acb(way) for way in (cmath.rect(1, math.pi / 2 + 1.0005 * angle), 1j, 1))
    first = float(unit / length)
    along, stretches = _walk(size, origin, edge, first, cap)
    outer = [(1, along), (1, _walk(size, edge, top, 2)[0])]
    whole = [*outer, (1, _walk(size, top, right, 2)[0])] if real or not right_known else None
    if not (real and whole and _balanced(*whole)):
        if real and not right_known:
            raise NotShown
        inner = _walk(size, origin, top if right_known else right, first)[0]
        if not _balanced(*(outer if right_known else whole or ()), (-1, inner)):
            raise NotShown
    scaled = [Stretch(near / first, far / first, bound) for near, far, bound in stretches]
    scaled.append(Stretch(1 / first, math.inf, log_size(far_size(radius))))
    return Sector(vertex, angle, arb(max(stretch.log_size for stretch in scaled) + 0.01).exp(), scaled, unit)


def widest_sector(
    size: Size,
    vertex: arb,
    unit: arb,
    cap: arb,
    *,
    real: bool,
    right_known: bool,
    narrowest: float = limits.NARROWEST_SECTOR,
) -> Sector:
    """`sector`, at the first angle that is shown when they are halved in turn. Raises `Unbounded` if none is."""
    angle, reason = WIDEST, ""
    while angle >= narrowest:
        try:
            return sector(size, vertex, angle, unit, cap, real=real, right_known=right_known)
        except (NotShown, Unbounded) as error:
            angle, reason = angle / 2, str(error)
    raise Unbounded(reason or "it is singular or large just left of the line, as for a very narrow peak")


def quiet_height(size: Size, line: arb, width: arb, allowed: arb, highest: arb) -> arb:
    """A height above which F is analytic in the strip of this `width` left of the `line`, and small on its left side.

    Small means that |F| times the height is below `allowed`. Raises `Unbounded` if no height up to `highest` is shown.
    """

    def passes(radius: arb) -> bool:
        extent = Extent(radius, math.pi / 2 + float(width / radius) + 1e-9, -width)
        return bool(size(Far.variable(line, extent)) * radius <= allowed)

    def clear(low: arb, high: arb) -> bool:
        corners = [acb(line - width, low), acb(line - width, high), acb(line, high), acb(line, low)]
        sides = zip(corners, [*corners[1:], corners[0]], [allowed / high, _ANY, _ANY, _ANY])
        try:
            return _balanced(*((1, _walk(size, start, end, 2, cap)[0]) for start, end, cap in sides))
        except NotShown:
            return False

    with contextlib.suppress(NotShown):
        height = _far_radius(passes, 2 * width)
        while height > 2 * width and clear(height / 2, height):
            height /= 2
        if height <= highest:
            return height
    raise Unbounded("its kinks or peaks still show at very high frequencies")


def clear_right_of(size: Size, line: arb, unit: arb) -> None:
    """Show that F is analytic and bounded right of a vertical `line`, or raise `NotShown`."""

    def is_bounded(radius: arb) -> bool:
        return bool(size(Far.variable(line, Extent(radius, math.pi / 2 + 1e-9, arb(0)))).is_finite())

    # The chords between these corners lie in the far part.
    length, origin = 1.5 * _far_radius(is_bounded, unit), acb(line)
    top, right, bottom = (origin + length * way for way in (acb(0, 1), 1, acb(0, -1)))
    first = float(unit / length)
    sides = (1, origin, top, first), (1, top, right, 1), (1, right, bottom, 1), (-1, origin, bottom, first)
    if not _balanced(*((sign, _walk(size, start, end, share)[0]) for sign, start, end, share in sides)):
        raise NotShown
