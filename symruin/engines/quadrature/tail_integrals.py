"""Integrals from any point on, of a function that is held as panels.

T g(u) = ∫ᵤ^∞ e^(−ρ(t−u)) g(t) dt is the operator of Dickson and Hipp. Its n-th power has the further factor
(t − u)^(n−1)/(n − 1)! under the integral.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from symruin.core.doubles import EPS, TINY
from symruin.core.limits import MOST_PANELS_HALVED
from symruin.core.nodes import Array, Indices
from symruin.core.precision import UNDERFLOW
from symruin.engines.quadrature.panels import BLOCK, PanelRule, Panels, of_points

#: Values below this may have lost digits on their way.
SMALLEST = 1e-290

_gauss = cache(legendre.leggauss)


def _carried(tails: Array, distance: Array, rate: float) -> Array:
    """What the tail integrals at some points contribute to those a `distance` before them."""
    weights = [np.exp(-rate * distance) * distance**k / math.factorial(k) for k in range(len(tails))]
    return np.array([sum(weights[k] * tails[n - k] for k in range(n + 1)) for n in range(len(tails))])


def _accumulated(parts: Array, lows: Array, rate: float) -> Array:
    """Tail integrals from those over single panels. Doubling the reach keeps every factor in range."""
    reach = 1
    while reach < len(lows):
        parts[:, :-reach] += _carried(parts[:, reach:], lows[reach:] - lows[:-reach], rate)
        reach *= 2
    return parts


def _close_power_tail(parts: Array, bounds: Array, starts: Indices) -> None:
    """Sum a tail that falls as a power, whose octaves, from the panels `starts`, are then a geometric series.

    It is cut where the error of that series, and the rounding errors before it, are least.
    """
    sums, noise = (np.add.reduceat(row, starts)[:-1] for row in (parts, bounds[0]))
    ratios = np.nan_to_num(sums[1:] / sums[:-1])
    factors = np.where((ratios >= 0) & (ratios < 1), ratios / (1 - ratios), np.inf)
    errors = np.nan_to_num(4 * abs(sums[2:] * np.diff(factors)) + noise[2:] * factors[1:], nan=np.inf)
    best = int(np.argmin(errors + np.cumsum(noise)[2:]))
    cut, rest = starts[best + 3], sums[best + 2] * factors[best + 1]
    parts[cut:], bounds[:, cut:] = 0, 0
    parts[cut], bounds[:, cut] = rest, (errors[best], abs(rest))


class TailIntegrals:
    """The first `orders` powers of T, with ρ = `rate`, of a function on adjoining panels.

    The function is 0 beyond them, unless `octaves` are given: doubling points up to their end, at which it falls
    as a power, as it then goes on doing.
    """

    def __init__(self, panels: Panels, rate: float = 0.0, orders: int = 1, octaves: Array | None = None) -> None:
        sizes = abs(panels.series).max(axis=0) + panels.truncation + panels.noise
        count = np.flatnonzero(~(sizes < UNDERFLOW)).max(initial=0) + 1
        kept = panels.take(slice(count))
        self.rate, self.orders, self.series = rate, orders, kept.series
        self.ends = np.append(kept.lows, kept.highs[-1])
        parts = np.pad(self._within(slice(None), kept.lows), ((0, 0), (0, 1)))
        bounds = np.pad(np.array([kept.errors, abs(parts[0, :-1])]), ((0, 0), (0, 1)))
        if octaves is not None and count == len(sizes):
            _close_power_tail(parts[0], bounds, np.searchsorted(self.ends, octaves))
        #: From each end on: the integrals; and for the first order its absolute error, and the sum of its terms' sizes.
        self.tails = _accumulated(parts, self.ends, rate)
        self.errors, self.sizes = (_accumulated(row[None], self.ends, rate)[0] for row in bounds)

    def _within(self, panel: Indices | slice, start: Array) -> Array:
        """The integrals of the series from `start` to the end of its panel. Gauss's rule gives them to rounding."""
        rate, series, low, high = self.rate, self.series[:, panel], self.ends[:-1][panel], self.ends[1:][panel]
        length = np.minimum(high - start, (40 + 3 * self.orders) / rate if rate > 0 else np.inf)
        count = (len(series) + self.orders) // 2 + math.ceil(5 * math.sqrt(abs(rate) * length.max(initial=0)))
        found = np.zeros((self.orders, len(start)))
        for node, weight in zip(*_gauss(count)):
            distance = length * (1 + node) / 2
            height = chebyshev.chebval(2 * (start - low + distance) / (high - low) - 1, series, tensor=False)
            term = weight * length / 2 * height * np.exp(-rate * distance)
            for n in range(self.orders):
                found[n] += term
                term = term * distance / (n + 1)
        return found

    def __call__(self, x: Array) -> tuple[Array, Indices]:
        """A row of values for each order; and for each point, the index of the last of `ends` that is not above it."""
        x = x.clip(self.ends[0])
        found, panels = np.zeros((self.orders, len(x))), np.searchsorted(self.ends, x, side="right") - 1
        inside = np.flatnonzero(x < self.ends[-1])
        for block in np.split(inside, range(BLOCK, len(inside), BLOCK)):
            start, i = x[block], panels[block]
            later = _carried(self.tails[:, i + 1], self.ends[i + 1] - start, self.rate)
            found[:, block] = self._within(i, start) + later
        return found, panels


class PositiveTail:
    """The integral from x on, each value right to about `rtol`, of a function that is never negative.

    It is 0 beyond the `edges` if it is `bounded`. Otherwise it is taken to go on falling as it does in the last cells.
    """

    def __init__(self, function: Callable[[Array], Array], edges: Array, rtol: float, *, bounded: bool) -> None:
        rule = PanelRule(of_points(lambda x: (function(x), np.zeros_like(x))))
        first = rule.fitted(edges[:-1], edges[1:])
        before, last = first.integrals[-2:]
        ratio = 0.0 if bounded or not before > 0 else last / before
        self.left_out = last * ratio / (1 - ratio) if ratio < 1 else math.inf
        later = np.append(np.cumsum(first.integrals[:0:-1])[::-1], 0) + self.left_out
        # Near the end of a bounded support, rounding alone is this much of the function's greatest value.
        rounding = 64 * EPS * np.max(first.integrals / first.widths) if bounded else 0.0

        def allowed(part: Panels) -> Array:
            least = later[part.cells] + abs(part.heights).min(axis=0) * part.widths
            return rtol / 16 * least + rounding * part.widths + SMALLEST

        panels = rule.refined(first, allowed, narrowest=first.widths[0] / 2**50, most_at_once=MOST_PANELS_HALVED)
        self.table, self.rtol = TailIntegrals(panels), rtol

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """Values and absolute errors."""
        (values,), panels = self.table(x)
        return values, 4 * self.table.errors[panels] + self.rtol * values + 2 * self.left_out + TINY
