"""Any law as `PiecewiseExponential`, from its survival function alone.

The depth −log P(X > x) is made piecewise linear on an adaptive grid. The middle knot of each cell is then moved so that
the area is the one that Simpson's rule gives, which makes means and tilts far more accurate than single values.
"""

import math
from functools import lru_cache

import numpy as np

from symruin.core import limits
from symruin.core.doubles import estimate
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import certain_ball, doubles, to_double, tolerance
from symruin.core.exact import exact
from symruin.core.nodes import Array, at
from symruin.core.precision import ball, bits_for, to_fmpq
from symruin.engines.measure import Measure
from symruin.engines.variates.piecewise import PiecewiseExponential, log_average

# The most by which the depth may bend within a cell, as a share of 1 + depth.
_BEND = 4e-6
# Where draws are rarer than this depth, the bend may grow in proportion to their rarity.
_SELDOM = 10.0
# A cell this narrow, for its place, holds a jump.
_NARROW = 1e-13
# The depth at which doubles end, and that of a share too small to be drawn.
_DEEPEST, _NEGLIGIBLE = 680.0, 38.0
# The table ends this many typical values out, at the latest.
_FARTHEST = 1e60


@lru_cache(maxsize=8)
def tabulated(law: Measure, tilt: float = 0.0) -> PiecewiseExponential:
    """The measure e^(tilt·x) P(X ∈ dx), with no mass beyond the last knot."""
    knots, depths = _DepthTable(law, tilt, power=0, reach=0).build()
    width, fall = np.diff(knots, prepend=knots[0], append=knots[-1]), np.diff(depths, prepend=0, append=np.inf)
    with np.errstate(divide="ignore"):
        log_mass = np.log(-np.expm1(-fall)) - np.append(0, depths)
    return PiecewiseExponential(np.append(knots[0], knots), width, np.where(width > 0, fall, 0), log_mass).tilted(tilt)


@lru_cache(maxsize=8)
def tabulated_tail(law: Measure, tilt: float = 0.0, reach: float = 0.0) -> PiecewiseExponential:
    """The measure e^(tilt·x) P(X > x) dx. Its own tail keeps its relative accuracy up to `reach`."""
    knots, depths = _DepthTable(law, tilt, power=1, reach=reach).build()
    width, fall = np.diff(knots, append=knots[-1]), np.diff(depths, append=depths[-1])
    # A power tail with an index near 1 has mass beyond any table, which is put on the last knot.
    if (slack := to_double(law.tail_index) - 1) == 0:
        beyond = to_double(at(law.stop_loss, exact(float(knots[-1]), "x")))
    else:
        beyond = knots[-1] * math.exp(-depths[-1]) / slack
    with np.errstate(divide="ignore"):
        log_mass = np.log(np.append(width[:-1], beyond)) + log_average(fall) - np.append(depths[:-1], 0)
    return PiecewiseExponential(knots, width, fall, log_mass).tilted(tilt)


class _DepthTable:
    """Knots and depths that serve for the weight x^`power` e^(`tilt`·x)."""

    def __init__(self, law: Measure, tilt: float, power: int, reach: float) -> None:
        self.law, self.tilt, self.power, self.reach = law, tilt, power, reach
        self.low, self.high = map(to_double, law.support)
        self.scale = to_double(law.scale)
        self.light = law.mgf_end != 0
        self.rtol = max(tolerance(law.sf), 1e-8)
        #: The order of E e^(tilt·(X − low)), if that is below 1. An error in the cdf must be small beside it.
        self.floor = 1.0

    def depth(self, x: Array) -> Array:
        depths = np.where(x < self.high, 0.0, _DEEPEST)
        inside = np.flatnonzero((x >= self.low) & (x < self.high))
        tail = doubles(self.law.sf, x[inside], self.rtol)
        depths[inside] = -np.log(tail.clip(math.exp(-_DEEPEST), 1))
        if self.floor < 1e-3:
            # A tilt toward 0 magnifies small values of the cdf, which the tail has lost.
            early = inside[tail > 0.999]
            head, errors = estimate(self.law.cdf, x[early])
            rough = ~(errors <= self.rtol * np.maximum(head, self.floor))
            head[rough] = [self.head(point) for point in x[early][rough].tolist()]
            depths[early] = -np.log1p(-head.clip(0))
        return depths

    def head(self, x: float) -> float:
        """P(X ≤ x), which need have no right digit if it is far below `floor`."""
        small = self.rtol * self.floor
        return float(certain_ball(self.law.cdf, to_fmpq(x), bits_for(self.rtol), lambda b: ball(b).rad() < small))

    def log_weight(self, x: Array | float, depth: Array) -> Array:
        """About the logarithm of the weighted mass near x."""
        return max(self.tilt, 0) * x + self.power * np.log1p(x / self.scale) - depth

    def end(self) -> float:
        """A point beyond which nothing matters."""
        if self.high < math.inf:
            return self.high * (1 + _NARROW / 4)
        x, top = self.low + max(self.scale, self.reach), -math.inf if self.reach else 0.0
        while x < _FARTHEST * max(self.scale, self.reach):
            depth = self.depth(np.array([x]))[0]
            weight = float(self.log_weight(x, depth))
            top = max(top, weight)
            if depth >= _DEEPEST or weight < top - _NEGLIGIBLE:
                break
            x *= 1.4 if self.light else 4
        return x

    def first_knots(self) -> Array:
        end = self.end()
        # Uneven steps cannot fall in with a lattice, where a staircase would look straight.
        steps = np.exp(np.arange(-20, math.log((end - self.low) / self.scale), 0.37))
        # Jumps that are not listed are found by halving.
        atoms = self.law.atoms
        listed = atoms.arrays(end)[0] if atoms.most(end) <= limits.MOST_TABLE_KNOTS / 4 else np.empty(0)
        jumps = np.outer(listed[listed > 0], [1 - _NARROW / 4, 1 + _NARROW / 4]).ravel()
        knots = np.concatenate([[0, self.low * (1 - _NARROW / 4), end], self.low + self.scale * steps, jumps])
        return np.unique(knots[knots <= end])

    def first_depths(self, knots: Array) -> Array:
        """The depths at the knots, from which `floor` is found too."""
        weights = np.exp(min(self.tilt, 0) * (knots - self.low).clip(0))
        while True:
            depths, before = np.maximum.accumulate(self.depth(knots)), self.floor
            self.floor = max((-np.expm1(-depths) * weights).max(), 1e-6 * before)
            if self.floor > 1e-3 * before or self.floor < 1e-280:
                return depths

    def build(self) -> tuple[Array, Array]:
        knots = self.first_knots()
        depths = self.first_depths(knots)
        kept = [(knots, depths)]
        a, b, at_a, at_b = knots[:-1], knots[1:], depths[:-1], depths[1:]
        while len(a):
            wide = (b - a > _NARROW * b) & (at_b - at_a > 1e-12 * self.floor) & (b > 1e-290)
            a, b, at_a, at_b = (column[wide] for column in (a, b, at_a, at_b))
            allowed = _BEND * (self.floor + at_a)
            if not self.reach:
                allowed *= np.exp((-_SELDOM - self.log_weight(b, at_a)).clip(0, _NEGLIGIBLE))
            # Halving would take hundreds of rounds to resolve a density that is infinite at 0.
            steep = (a == 0) & (at_b - at_a > allowed)
            middle = (a + b) / np.where(steep, 256, 2)
            at_middle = self.depth(middle).clip(at_a, at_b)
            bend = at_middle - (at_a + at_b) / 2
            split = (abs(bend) > allowed) | steep
            kept.append((middle, np.where(split, at_middle, (at_middle + bend / 3).clip(at_a, at_b))))
            a, b, at_a, at_b = (
                np.concatenate([first[split], second[split]])
                for first, second in ((a, middle), (middle, b), (at_a, at_middle), (at_middle, at_b))
            )
            if sum(len(x) for x, _ in kept) > limits.MOST_TABLE_KNOTS:
                raise PrecisionError(
                    f"The tail of {self.law!r} is too rough to tabulate for simulation; "
                    "give it as a Discrete or Empirical law."
                )
        knots, depths = map(np.concatenate, zip(*kept))
        order = np.argsort(knots)
        return self.continued(knots[order], np.maximum.accumulate(depths[order]))

    def continued(self, knots: Array, depths: Array) -> tuple[Array, Array]:
        """The table stops where doubles do. A light tail goes on at its last hazard, as a strong tilt reaches there."""
        count = np.searchsorted(depths, _DEEPEST) + 1
        knots, depths = knots[:count], depths[:count]
        if self.high < math.inf or not self.light or depths[-1] < _DEEPEST:
            return knots, depths
        before, last = np.searchsorted(depths, [0.9 * _DEEPEST, 0.99 * _DEEPEST]) - 1
        if before == last:
            before -= 1
        hazard, further = (depths[last] - depths[before]) / (knots[last] - knots[before]), 1e9
        if not hazard > self.tilt:
            return knots, depths
        knots = np.append(knots[: last + 1], knots[last] + further / hazard)
        return knots, np.append(depths[: last + 1], depths[last] + further)
