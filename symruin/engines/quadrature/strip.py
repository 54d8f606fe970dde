"""A strip about the real axis of log x in which an integrand is analytic, with bounds on it along each of its rows.

A row is a narrow sector of rays in x. Its middle is covered by boxes, and its two ends by the arithmetic of ends.
The bounds are crude, and are held as logarithms in doubles. They need only be right to within some nepers.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from symruin.core import limits
from symruin.core.nodes import Array
from symruin.core.precision import working_precision
from symruin.engines.quadrature.ends import HUGE, ROUNDING, End, NoProof
from symruin.engines.quadrature.integrands import BOUND_BITS, Integrand

#: The rows on each side of the axis that are aimed at, and the fewest that will do.
_ROWS, _FEWEST_ROWS = 8, 5
#: The first height that is tried for them. The strip then reaches well past the widest sector of inversion.
_HEIGHT = 0.3125
#: The nepers by which the integrand may grow across the strip.
_GROWTH = 14
#: Over a cell this wide, e^(−sx) can be bounded by its value at one end.
_CELL = 0.25


class Row(NamedTuple):
    """Bounds on log |g| over the cells of the middle, and g toward 0 and toward ∞."""

    cells: list[float]
    left: End
    right: End


@np.errstate(all="ignore")
def log_sum(logs: Array, axis: int = -1) -> Array:
    """log Σ e^logs."""
    top = logs.max(axis=axis, keepdims=True).clip(-HUGE, HUGE)
    return np.log(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis)


def end_cells(end: End, edges: Array) -> Array:
    """A bound on log |g| between each two of the `edges`."""
    return log_sum(np.array([term.on_cells(edges) for term in end.terms] or [np.full(len(edges) - 1, -HUGE)]), 0)


def is_tight(bound: float, value: float, peak: float) -> bool:
    """Whether a logarithm's bound is near enough its value. Far below the peak it may be looser."""
    return bound <= max(value + 3 + 0.25 * max(peak - value, 0), -1e6)


class Grid(NamedTuple):
    """Bounds on all rows, from the lowest up: over cells between the `edges`, and a `Decline` of each term beyond."""

    edges: Array
    cells: Array
    left: Array
    right: Array


class Strip:
    """g(origin + t + iθ), for |θ| up to `count` rows of this `height`. Raises `NoProof` if there is no such strip."""

    def __init__(self, integrand: Integrand, origin: float) -> None:
        self.integrand, self.origin, self.height = integrand, origin, _HEIGHT
        self.grid = lru_cache(maxsize=64)(self._grid)
        self.reaches = lru_cache(maxsize=64)(self._reaches)
        self._peak, self._edges = -math.inf, list[float]()
        with working_precision(BOUND_BITS):
            self.starts = self._start(-1), self._start(1)
            while len(rows := self._rows()) < _FEWEST_ROWS:
                self.height *= (len(rows) + 0.75) / _ROWS if rows else 0.4
                if self.height < limits.NARROWEST_ROW:
                    raise NoProof
        self.rows, self.count = rows, len(rows)
        #: The angles between the rows.
        self.angles: Array = np.arange(-self.count, self.count + 1).astype(float) * self.height

    def _sample(self, t: float) -> float:
        value = self.integrand.log_bound(acb(arb(t) + self.origin))
        if value < math.inf:
            self._peak = max(self._peak, value)
        return value

    def _start(self, side: int) -> float:
        """A t from which the arithmetic of ends gives close bounds, and beyond which no term has a peak."""
        start = 1.0
        self._sample(0)
        while start < limits.FARTHEST_END:
            try:
                end = self.integrand.end(side, acb(self.origin), start)
                bound = end_cells(end, np.array([start, start]))[0]
                falling = (term.decline(start) for term in end.terms if term.rank()[0] < 0)
                close = is_tight(bound, max(self._sample(side * start), self._sample(side * (start + 0.1))), self._peak)
                if start > 64 or (close and all(top <= 0 and total <= 0 for _, top, total in falling)):
                    # Off the axis the lesser terms weigh a little more.
                    return start + 0.5
            except NoProof:
                pass
            start = float(math.ceil(1.4 * start))
        raise NoProof

    def _bound(self, low: float, high: float, band: arb) -> float:
        return self.integrand.log_bound(acb(arb(low).union(arb(high)) + self.origin, band))

    def _partition(self, band: arb) -> tuple[list[float], list[float]]:
        """Cells on which the bounds in the first row are close, and those bounds."""
        first, last = -self.starts[0], self.starts[1]
        pending = list(pairwise(np.linspace(first, last, math.ceil(last - first) + 1).tolist()))[::-1]
        edges, bounds = [first], []
        while pending:
            low, high = pending.pop()
            bound, middle, narrow = self._bound(low, high, band), (low + high) / 2, high - low < self.height
            if bound < math.inf and (is_tight(bound, self._sample(middle), self._peak) or narrow):
                edges.append(high)
                bounds.append(bound)
            elif narrow:
                edges.append(high)
                bounds.append(self._covered(low, high, band, HUGE))
            elif len(edges) > limits.MOST_ROW_CELLS:
                raise NoProof
            else:
                pending += [(middle, high), (low, middle)]
        return edges, bounds

    def _covered(self, low: float, high: float, band: arb, cap: float) -> float:
        if (bound := self._bound(low, high, band)) <= cap:
            return bound
        if high - low < self.height / 6:
            raise NoProof
        if band.rad() * 2 > high - low:
            return max(self._covered(low, high, end.union(band.mid()), cap) for end in (band.lower(), band.upper()))
        middle = (low + high) / 2
        return max(self._covered(low, middle, band, cap), self._covered(middle, high, band, cap))

    def _rows(self) -> list[Row]:
        """From the axis up, as far as the integrand is analytic, integrable at 0, and of at most exponential growth."""
        rows: list[Row] = []
        try:
            for k in range(_ROWS):
                band = arb(k * self.height * (1 - ROUNDING)).union(arb((k + 1) * self.height * (1 + ROUNDING)))
                offset = acb(self.origin, band)
                left, right = (self.integrand.end(side, offset, t) for side, t in zip((-1, 1), self.starts))
                if _rises(left, (0, 0)) or _rises(right, (1, 0)):
                    break
                if rows:
                    cells = [self._covered(*cell, band, self._peak + _GROWTH) for cell in pairwise(self._edges)]
                else:
                    self._edges, cells = self._partition(band)
                    if max(cells) > self._peak + _GROWTH / 2:
                        break
                rows.append(Row(cells, left, right))
        except NoProof:
            pass
        return rows

    def _reaches(self, depth: float) -> list[float]:
        """How far toward each end a term that falls faster than any power of x is within `depth` of the peak.

        The bound beyond the cells is only a power of x, so they should reach that far.
        """

        def reach(end: End) -> float:
            edges = end.start + 2 * 1.2 ** np.arange(28) - 2
            steep = [term.on_cells(edges) for term in end.terms if term.rank()[0] < 0]
            high = np.flatnonzero(np.max(steep, axis=0) > self._peak - depth) if steep else ()
            return edges[max(high, default=-1) + 1]

        with working_precision(BOUND_BITS):
            return [reach(end) for end in self.rows[0][1:]]

    def _grid(self, first: float, last: float) -> Grid:
        """With cells for t from −`first` to `last`."""
        near, far = (
            np.linspace(start, stop, math.ceil((stop - start) / _CELL) + 1)
            for start, stop in zip(self.starts, (first, last))
        )
        middle = np.union1d(self._edges, np.arange(self._edges[0], self._edges[-1], _CELL))
        owners = np.searchsorted(self._edges, middle[:-1], side="right") - 1
        with working_precision(BOUND_BITS):
            cells = np.array(
                [
                    np.r_[end_cells(row.left, near)[::-1], np.array(row.cells)[owners], end_cells(row.right, far)]
                    for row in self.rows
                ]
            )
            left, right = (
                _declines([row.left for row in self.rows], first),
                _declines([row.right for row in self.rows], last),
            )
        cells = cells.clip(-HUGE)
        # The integrand is real on the axis, so the rows below it mirror those above.
        both = (np.concatenate([part[::-1], part]) for part in (cells + ROUNDING * abs(cells), left, right))
        return Grid(np.r_[-near[:0:-1], middle, far[1:]], *both)


def _rises(end: End, order: tuple[float, float]) -> bool:
    """Whether a term may grow as the exponential of something of more than this order."""
    leads = (term.exponent[0] for term in end.terms if term.exponent)
    return any(lead.order > max(order, (0, 1)) and not lead.c.real < 0 for lead in leads)


def _declines(ends: list[End], start: float) -> Array:
    """By end, term and field. An end with fewer terms is filled up with ones that are as good as 0."""
    found = np.full((len(ends), max(1, *(len(end.terms) for end in ends)), 3), -HUGE)
    for row, end in zip(found, ends):
        for k, term in enumerate(end.terms):
            row[k] = term.decline(start)
    return found


class Damping(NamedTuple):
    """Of a set of points s: Re(sx) ≥ rates · e^(log_unit)·|x| on each row, and |s| ≤ e^(log_unit)."""

    rates: Array
    log_unit: float


class Tail(NamedTuple):
    """Beyond the cells, each term on each row is at most e^(level − slope · the distance)."""

    level: Array
    slope: Array


class Majorant(NamedTuple):
    """Bounds on log |x^k e^(−sx) g| along each row. Where an end does not fall, its level is infinite."""

    edges: Array
    cells: Array
    left: Tail
    right: Tail

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, strip: Strip, grid: Grid, damping: Damping, k: float = 0) -> "Majorant":
        edges, rates = grid.edges, damping.rates[:, None]
        sizes = np.exp(edges + strip.origin + damping.log_unit)
        drops = np.where(rates >= 0, rates * sizes[:-1].clip(0, HUGE), rates * sizes[1:])
        cells = grid.cells - drops + k * ((edges[1:] if k > 0 else edges[:-1]) + strip.origin)

        def tail(declines: Array, t: float, drop: Array | float, rise: Array | float) -> Tail:
            level, top, total = declines.transpose(2, 0, 1)
            total = total - drop + k * t
            level = np.where((top <= drop) & (total < 0), level + total + rise + k * strip.origin, np.inf)
            return Tail(level, np.where(total < 0, -total / abs(t), 1))

        last = np.where(rates >= 0, rates * min(sizes[-1], HUGE), rates * sizes[-1])
        left = tail(grid.left, edges[0], 0, -rates.clip(max=0) * sizes[0])
        return cls(edges, cells, left, tail(grid.right, edges[-1], last, 0))

    def plus(self, other: "Majorant", log_factor: float) -> "Majorant":
        """Bounds on the sum of this and a multiple of another on the same grid."""
        left, right = (
            Tail(np.hstack([a.level, b.level + log_factor]), np.hstack([a.slope, b.slope]))
            for a, b in ((self.left, other.left), (self.right, other.right))
        )
        return Majorant(self.edges, np.maximum(self.cells, other.cells + log_factor) + math.log(2), left, right)

    def masses(self) -> Array:
        """The logarithm of a bound on the integral along any line of each row."""
        ends = (tail.level - np.log(tail.slope) for tail in (self.left, self.right))
        return log_sum(np.hstack([self.cells + np.log(np.diff(self.edges)), *ends]))

    def span(self, row: int, step: float, allowed: float) -> tuple[float, float]:
        """The t outside which the terms of a trapezoid sum on this row add up to less than e^allowed on each side."""
        with np.errstate(over="ignore"):
            shares = np.exp(self.cells[row] - allowed) * (np.diff(self.edges) + step)

        def reach(tail: Tail, shares: Array, edges: Array, side: int) -> float:
            slope = tail.slope[row]
            excess = tail.level[row] + np.log((1 / slope + step) * 2 * len(slope)) - allowed
            if excess.max() > 0:
                return edges[0] + side * (excess / slope).max()
            return edges[np.searchsorted(np.cumsum(shares), 0.5)]

        return reach(self.left, shares, self.edges, -1), reach(self.right, shares[::-1], self.edges[::-1], 1)
