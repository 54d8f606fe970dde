"""Quadrature in doubles: a Chebyshev series on each panel, and panels halved until their series converge.

`Panels.errors` alone estimates an error, and `PanelRule.refined` alone decides which panels are halved.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from symruin.core.doubles import EPS
from symruin.core.errors import PrecisionError
from symruin.core.limits import MOST_PANELS
from symruin.core.nodes import Array, Indices, Mask
from symruin.core.precision import UNDERFLOW
from symruin.engines.chebyshev import basis

#: So many panels are worked on at once.
BLOCK = 1 << 15
#: In a panel this narrow for its place, doubles can hardly tell the nodes apart.
_NARROWEST = 1e-11
DEGREE, _INSET = 14, 5e-7

#: Values and their absolute errors, given the cell of each panel and a column of points for each.
CellIntegrand = Callable[[Indices, Array], tuple[Array, Array]]


class Panels(NamedTuple):
    """A function as a Chebyshev series on each of some intervals. Each field has a column for each."""

    #: Which of the first intervals each is a part of.
    cells: Indices
    lows: Array
    highs: Array
    series: Array
    #: The greatest error of the values to which each series is fitted.
    noise: Array

    @property
    def widths(self) -> Array:
        return self.highs - self.lows

    @property
    def heights(self) -> Array:
        """The values at the nodes, from the low end up."""
        return basis(len(self.series) - 1, _INSET).to_heights @ self.series

    @property
    def truncation(self) -> Array:
        """How far each series may be from the function, for want of terms."""
        return abs(self.series[-2:]).sum(axis=0)

    @property
    def integrals(self) -> Array:
        return basis(len(self.series) - 1, _INSET).means @ self.series * self.widths

    @property
    def errors(self) -> Array:
        """The absolute error of each integral."""
        return (self.truncation + self.noise) * self.widths

    def take(self, which: Indices | slice) -> "Panels":
        return Panels(self.cells[which], self.lows[which], self.highs[which], self.series[:, which], self.noise[which])

    def times(self, weight: Callable[[Array], Array]) -> "Panels":
        """The function times a smooth weight, with no new values of the function."""
        rule = basis(len(self.series) - 1, _INSET)
        weights = weight(self.lows + self.widths * rule.nodes[:, None])
        noise = (self.truncation + self.noise) * abs(weights).max(axis=0)
        return self._replace(series=rule.to_series @ (self.heights * weights), noise=noise)


def of_points(function: Callable[[Array], tuple[Array, Array]]) -> CellIntegrand:
    """The integrand that is the same in every cell, from a function of a flat array."""

    def integrand(_: Indices, points: Array) -> tuple[Array, Array]:
        values, errors = function(points.ravel())
        return values.reshape(points.shape), errors.reshape(points.shape)

    return integrand


def _joined(parts: list[Panels]) -> Panels:
    return parts[0] if len(parts) == 1 else Panels(*(np.concatenate(field, axis=-1) for field in zip(*parts)))


def _blocks(count: int) -> list[slice]:
    return [slice(start, start + BLOCK) for start in range(0, max(count, 1), BLOCK)]


class PanelRule(NamedTuple):
    """How an integrand is sampled.

    A panel's ends are sampled a share `inset` inside it, so that a jump in it shows and one at its end does not.
    """

    integrand: CellIntegrand
    degree: int = DEGREE
    inset: float = _INSET

    def fitted(self, lows: Array, highs: Array, cells: Indices | None = None) -> Panels:
        """One panel on each interval, however well it fits."""
        nodes, _, to_series, _ = basis(self.degree, self.inset)
        cells, parts = np.arange(len(lows)) if cells is None else cells, []
        for block in _blocks(len(lows)):
            low, high = lows[block], highs[block]
            values, errors = self.integrand(cells[block], low + (high - low) * nodes[:, None])
            if not (finite := np.isfinite(values)).all():
                # One node may fall on an integrable pole. The notch that this leaves is halved away as a jump is.
                lone = ~finite & (finite.sum(axis=0) == self.degree)
                values, errors = np.where(lone, 0, values), np.where(lone, 0, errors)
            parts.append(Panels(cells[block], low, high, to_series @ values, errors.max(axis=0)))
        return _joined(parts)

    def refined(
        self,
        panels: Panels,
        allowed: Callable[[Panels], Array | float],
        *,
        narrowest: float = 0.0,
        widest: float = math.inf,
        most_at_once: float = math.inf,
    ) -> Panels:
        """The panels, halved until the truncation error of each integral is `allowed` or is lost in its noise.

        Halving also ends, and leaves the errors large, at the `narrowest` width or with over `most_at_once` panels
        to be halved. Panels that were in rising order stay so.
        """

        def is_rough(part: Panels) -> Mask:
            truncation, widths = part.truncation, part.widths
            # The nodes are rounded too, which moves each value by its slope.
            noise = part.noise + 2 * EPS * abs(part.series[1] * part.highs) / widths
            rough = (truncation * widths > allowed(part)) & (truncation > 4 * noise + UNDERFLOW)
            if widest < math.inf:
                rough |= (widths > widest) & (abs(part.series).max(axis=0) >= UNDERFLOW)
            return rough & (widths > np.maximum(_NARROWEST * abs(part.highs), narrowest))

        done: list[Panels] = []
        count = len(panels.lows)
        while True:
            flags = np.concatenate([is_rough(panels.take(block)) for block in _blocks(len(panels.lows))])
            if not 0 < len(rough := np.flatnonzero(flags)) <= most_at_once:
                break
            if (count := count + len(rough)) > MOST_PANELS:
                raise PrecisionError("The penalty or the law is too rough to integrate; use a smoother one.")
            done.append(panels.take(np.flatnonzero(~flags)))
            cells, lows, highs = panels.cells[rough], panels.lows[rough], panels.highs[rough]
            middles = lows + (highs - lows) / 2
            panels = self.fitted(np.append(lows, middles), np.append(middles, highs), np.append(cells, cells))
        panels = _joined([*done, panels])
        return panels.take(np.argsort(panels.lows)) if done else panels


def stieltjes_integrals(
    function: CellIntegrand, integrator: Callable[[Array], tuple[Array, Array]], edges: Array, count: int, rtol: float
) -> tuple[Array, Array]:
    """∫ function(row, t) d integrator(t) over the `edges` for each row below `count`, and its absolute error.

    Both are monotone. The integrator rises by about 1 in all, and need have no bounded derivative.
    """
    rule = PanelRule(of_points(integrator), inset=0)
    base = rule.refined(rule.fitted(edges[:-1], edges[1:]), lambda _: rtol)
    edges, size = np.append(base.lows, edges[-1]), len(base.lows)
    rises, slopes = np.diff(integrator(edges)[0]), chebyshev.chebder(base.series) * 2 / base.widths

    def over(rows: Indices) -> Array:
        # Each panel's rise is known exactly, so its series weighs only the change of the function across it.
        at_edges = function(rows, np.repeat(edges[:, None], len(rows), axis=1))[0].T
        starts, rough_sums = at_edges[:, :-1].ravel(), at_edges[:, :-1] @ rises

        def change(cells: Indices, t: Array) -> tuple[Array, Array]:
            k, (values, errors) = cells % size, function(rows[cells // size], t)
            slope = chebyshev.chebval(2 * (t - base.lows[k]) / base.widths[k] - 1, slopes[:, k], tensor=False)
            return (values - starts[cells]) * slope, errors * abs(slope)

        rule = PanelRule(change, inset=0)
        first = rule.fitted(np.tile(base.lows, len(rows)), np.tile(base.highs, len(rows)))
        sizes = abs(rough_sums + first.integrals.reshape(-1, size).sum(axis=1))
        found = rule.refined(first, lambda part: rtol * sizes[part.cells // size], most_at_once=64 * len(rows))
        values, errors = (np.bincount(found.cells // size, part) for part in (found.integrals, found.errors))
        return np.array([rough_sums + values, errors + 2 * abs(np.diff(at_edges)) @ (base.truncation + base.noise)])

    blocks = np.array_split(np.arange(count), min(1 + count * size // 4096, count))
    values, errors = np.concatenate([over(rows) for rows in blocks], axis=1)
    return values, errors
