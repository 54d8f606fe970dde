"""Bounds off the real axis on transforms over a finite range: of a density, and of many atoms.

Such a transform is entire. It grows exponentially to the left, so each bound is for a half-plane Re z ≥ left.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq

from symruin.core import limits
from symruin.core.balls import compile_balls, constant_ball, value_at
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, TINY, estimate
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array, Indices, S, X, at
from symruin.core.precision import Ball, ball, log_size, refine, working_precision
from symruin.core.trail import note_estimate
from symruin.engines.atoms import AtomTable
from symruin.engines.laplace.edge_arithmetic import Analytic, Asymptote, Extent, TooLoose, Unbounded
from symruin.engines.quadrature.panels import PanelRule, Panels
from symruin.engines.quadrature.trapezoid import integrate

#: Cells are at first 2^-6 of the range. Beside a singular end they shrink to 2^-30 of the body's scale.
_FIRST_DEPTH, _END_DEPTH = 6, 30
#: Added to the logarithm of a bound, for the rounding of doubles.
_ROUNDING = 1e-9


def left_edge(extent: Extent, *known: arb) -> float:
    """A bound below the real parts in `extent`, given any that are `known`."""
    if extent.angle < math.pi / 2:
        known = (*known, extent.least * arb(extent.angle).cos())
    left = min(max(float(edge.lower()) for edge in (extent.left, *known)), 1e300)
    if left == -math.inf:
        raise Unbounded("it has a delay, which is a kink or an atom of the function")
    return left - 4 * EPS * abs(left)


def _disc(middle: complex, radius: float) -> acb:
    return acb(arb(middle.real, radius), arb(middle.imag, radius))


def _bound(logarithm: float) -> arb:
    if not logarithm < math.inf:
        raise TooLoose
    return arb(logarithm + _ROUNDING * (1 + abs(logarithm))).exp().upper() if logarithm > -math.inf else arb(0)


class _Cell(NamedTuple):
    """The points from `near` to `far` away from the left end (`side` 0) or the right, in shares of the range."""

    side: int
    near: Fraction
    far: Fraction
    #: The logarithms of bounds on the body and its first two derivatives, and of its size at the middle.
    sizes: tuple[float, float, float]
    middle: float
    tight: bool


class _Variation(NamedTuple):
    """A function g on a row of cells: the logarithms of bounds on ∫|g|, on ∫|g′| and on |g| in each."""

    masses: Array
    changes: Array
    heights: Array

    def transform_size(self, weights: Array, least: arb) -> float:
        """log of a bound on |∫ e^(−zx) g| for |z| ≥ least, where log |e^(−zx)| is at most `weights` on the cells.

        A run of cells is integrated by parts, and those outside it count with their mass. The best run is taken.
        """
        masses = self.masses + weights
        whole = float(np.logaddexp.reduce(masses))
        if not (least > 0 and math.isfinite(whole)):
            return whole
        changes, heights = (part + weights - float(least.log().lower()) for part in (self.changes, self.heights))

        def onward(masses: Array, changes: Array, heights: Array) -> Array:
            """For each cell, the least bound for all up to it, with a run that goes on through it."""
            opened = np.logaddexp(np.r_[-np.inf, np.logaddexp.accumulate(masses)[:-1]], heights)
            return np.logaddexp(opened, np.logaddexp.accumulate(changes[::-1])[::-1])

        # The run holds the cell that gains most, so that its two ends can be chosen apart.
        pivot = 2 + int(np.argmax((np.exp(masses - whole) - np.exp(changes - whole))[2:-1]))
        halves = (slice(pivot), slice(None, pivot - 1, -1))
        return min(whole, float(np.logaddexp(*(onward(masses[i], changes[i], heights[i]).min() for i in halves))))


class PieceBounds(Analytic):
    """∫ e^(−zx) body(x) dx over (0, width), for a body that is analytic inside and integrable.

    The body and two derivatives are enclosed on cells, which gives the bounds. Values come from `formula`, a tree in
    `S`, if there is one. Otherwise they come from panels in doubles, or where those are too rough, from `values`.
    """

    def __init__(self, body: sp.Expr, width: sp.Expr, scale: sp.Expr, formula: sp.Expr | None, values: sp.Expr) -> None:
        self.width, self.length, self.scale = width, to_double(width), to_double(scale)
        self.formula, self.values = formula, values
        #: The body as seen from each end.
        self.bodies = body, at(body, width - X)
        self._panels: dict[int, Panels] = {}

    def domain(self) -> None:
        return None

    @cached_property
    def _derivatives(self) -> list[list[sp.Expr]]:
        trees = [[body, slope := body.diff(X), slope.diff(X)] for body in self.bodies]
        if trees[0][2].has(sp.Derivative):
            raise Unbounded("the derivative of its density is not known")
        return trees

    def _cell(self, side: int, near: Fraction, far: Fraction) -> _Cell:
        width = ball(constant_ball(self.width))
        centre, half = (width * fmpq(*(share / 2).as_integer_ratio()) for share in (far + near, far - near))
        trees = self._derivatives[side]
        value, slope = (abs(value_at(tree, centre)) for tree in trees[:2])
        size, steepness, curvature = (log_size(value_at(tree, centre + arb(0, half.upper()))) for tree in trees)
        step = log_size(half)
        steepness = min(steepness, np.logaddexp(log_size(slope), curvature + step))
        size = min(size, np.logaddexp(log_size(value), steepness + step))
        tight = curvature + 2 * step <= log_size(slope * half / 4 + value / 200) < math.inf
        return _Cell(side, near, far, (size, steepness, curvature), log_size(value), tight)

    @cached_property
    def _cells(self) -> list[_Cell]:
        """From left to right. The heaviest loose ones are halved, unless they are slight beside one further right."""
        extra = max(math.ceil(math.log2(self.length / self.scale)), 0)
        graded = {Fraction(1, 2**k) for k in range(_FIRST_DEPTH, extra + 2)}
        edges = sorted({Fraction(k, 2**_FIRST_DEPTH) for k in range(2 ** (_FIRST_DEPTH - 1) + 1)} | graded)

        def halves(cell: _Cell) -> list[_Cell]:
            middle = (cell.near + cell.far) / 2
            pair = [self._cell(cell.side, cell.near, middle), self._cell(cell.side, middle, cell.far)]
            return pair[::-1] if cell.side else pair

        with working_precision(128):
            left, right = ([self._cell(side, *ends) for ends in pairwise(edges)] for side in (0, 1))
            cells = left + right[::-1]
            for _ in range(limits.MOST_CELL_ROUNDS):
                later = np.maximum.accumulate([cell.middle for cell in reversed(cells)])[::-1]
                loose = [
                    (cell.sizes[0] + math.log(share), i)
                    for i, cell in enumerate(cells)
                    if not cell.tight
                    and (share := cell.far - cell.near) > 2.0 ** -(_END_DEPTH + extra)
                    and not max(cell.sizes[0], cell.sizes[1] + math.log(share * self.length)) < later[i] - 7
                ]
                if not (chosen := {i for _, i in sorted(loose)[-limits.MOST_CELLS_HALVED :]}):
                    break
                cells = [part for i, cell in enumerate(cells) for part in (halves(cell) if i in chosen else [cell])]
        if any(cell.sizes[0] == math.inf for cell in cells[1:-1]):
            raise Unbounded("its density could not be bounded inside its range")
        return cells

    @cached_property
    def _places(self) -> Array:
        """Two rows: the ends of the cells, rounded outward."""
        shares = np.array([(1 - c.far, 1 - c.near) if c.side else (c.near, c.far) for c in self._cells], dtype=float)
        return shares.T * self.length * np.array([[1 - 4 * EPS], [1 + 4 * EPS]])

    @cached_property
    def _end_masses(self) -> dict[int, arb]:
        """By its side, the integral over each end cell on which the body or a derivative has no bound."""
        found = {}
        with working_precision(40):
            for cell in (self._cells[0], self._cells[-1]):
                if max(cell.sizes) == math.inf:
                    width = constant_ball(self.width) * fmpq(*cell.far.as_integer_ratio())
                    if cell.sizes[0] < math.inf:
                        found[cell.side] = arb(0, _bound(cell.sizes[0]) * width)
                        continue
                    try:
                        found[cell.side] = integrate(compile_balls(self.bodies[cell.side]), width, width).real
                    except PrecisionError:
                        raise Unbounded("its density could not be integrated up to an end of its range") from None
        return found

    @cached_property
    def _variations(self) -> tuple[_Variation, _Variation, _Variation]:
        """Of the body, of its derivative, and of x² times the body."""
        size, steepness, curvature = np.array([cell.sizes for cell in self._cells]).T
        lengths = np.log([float(cell.far - cell.near) * self.length for cell in self._cells])
        masses, far = size + lengths, np.log(self._places[1])
        for side, mass in self._end_masses.items():
            masses[-side] = log_size(mass)
        changes = np.logaddexp(math.log(2) + far + masses, 2 * far + steepness + lengths)
        return (
            _Variation(masses, steepness + lengths, size),
            _Variation(steepness + lengths, curvature + lengths, steepness),
            _Variation(masses + 2 * far, changes, size + 2 * far),
        )

    @np.errstate(all="ignore")
    def _size(self, which: int, left: float, least: arb) -> float:
        if max(self._cells[0].sizes[0], self._cells[-1].sizes[0]) == math.inf:
            note_estimate("the mass beside a singular end of a density is found by quadrature")
        return self._variations[which].transform_size(-left * self._places[int(left < 0)], least)

    @np.errstate(all="ignore")
    def _twice_by_parts(self, left: float, least: arb) -> float:
        """log of a bound on |G|, where the cells at the two ends count with their mass, as a slope may be infinite."""
        if not least > 0:
            return math.inf
        weights, (body, slope, _) = -left * self._places[int(left < 0)], self._variations
        inner = _Variation(*(part[1:-1] for part in slope)).transform_size(weights[1:-1], least)
        parts = np.r_[inner, (body.heights + weights)[[1, -2]]] - float(least.log().lower())
        return float(np.logaddexp.reduce(np.r_[parts, (body.masses + weights)[[0, -1]]]))

    def asymptote(self, extent: Extent) -> Asymptote:
        """From z·G(z) = body(0) − body(width) e^(−z·width) + ∫ e^(−zx) body′(x) dx, if the last has a bound."""
        left = left_edge(extent)
        plain = _bound(min(self._size(0, left, extent.least), self._twice_by_parts(left, extent.least)))
        if extent.least > 0 and (slopes := self._size(1, left, extent.least)) < math.inf:
            start, end = (value_at(body, fmpq(0)) for body in self.bodies)
            rest = abs(end) * (-left * arb(constant_ball(self.width))).exp() + _bound(slopes)
            if abs(start) + rest < 2 * plain * extent.least:
                return Asymptote(fmpq(-1), acb(start), rest)
        return Asymptote(fmpq(0), acb(0), plain)

    def _fitted(self, level: int) -> Panels:
        """The body on panels no wider than 2^-level of the range. Each is measured from the end that is its cell."""
        if level not in self._panels:

            def integrand(sides: Indices, points: Array) -> tuple[Array, Array]:
                found = np.zeros((2, *points.shape))
                for side in np.unique(sides):
                    own = points[:, sides == side]
                    found[:, :, sides == side] = np.reshape(estimate(self.bodies[side], own.ravel()), (2, *own.shape))
                return found[0], found[1]

            regular = [cell for cell in self._cells if cell.near or cell.side not in self._end_masses]
            sides, lows, highs = np.array([cell[:3] for cell in regular], dtype=float).T
            rule = PanelRule(integrand)
            with np.errstate(all="ignore"):
                first = rule.fitted(lows * self.length, highs * self.length, sides.astype(int))
                allowed, widest = 1e-15 * abs(first.integrals).sum(), self.length / 2**level
                self._panels[level] = rule.refined(first, lambda _: allowed, widest=widest, most_at_once=2**level * 64)
        return self._panels[level]

    @np.errstate(all="ignore")
    def _in_doubles(self, centre: acb) -> tuple[acb, acb] | None:
        z = complex(centre)
        if not (turns := abs(z) * self.length) < limits.MOST_PANEL_RADIANS:
            return None
        panels = self._fitted(max(math.ceil(math.log2(turns / 4 + 1)), _FIRST_DEPTH))

        def place(y: Array) -> Array:
            return np.where(panels.cells, self.length - y, y)

        damped = panels.times(lambda y: np.exp(-z * place(y)))
        noise = (16 + 4 * turns) * EPS + 2 * float(centre.rad()) * self.length
        value, slope = (
            _disc(part.integrals.sum(), part.errors.sum() + noise * abs(part.integrals).sum() + TINY)
            for part in (damped, damped.times(lambda y: -place(y)))
        )
        for side, mass in self._end_masses.items():
            x = arb(self._places[0, -side]).union(arb(self._places[1, -side]))
            term = mass * (-centre * x).exp()
            value, slope = value + term, slope - x * term
        return value, slope

    @cached_property
    def _exact(self) -> list[Callable[[Ball], Ball]]:
        tree = self.values if self.formula is None else self.formula
        return [compile_balls(tree), compile_balls(tree.diff(S))]

    def jet(self, centre: acb, radius: arb, extent: Extent) -> tuple[acb, acb, arb]:
        curvature = _bound(self._size(2, left_edge(extent, centre.real - radius), extent.least))
        # A point is held to the accuracy of the shortest segments.
        step = radius.max(abs(centre).min(arb(1 / self.length)) * limits.SHORTEST_EDGE_SEGMENT)

        def enough(pair: tuple[acb, acb]) -> bool:
            return bool(pair[0].rad() + pair[1].rad() * step <= curvature * step * step / 4)

        if self.formula is None or centre.contains(0):
            note_estimate("a transform with no formula is found by quadrature")
            if radius * self.length > 4 and enough(pair := self._crude(centre)):
                return *pair, curvature
            if (found := self._in_doubles(centre)) and (enough(found) or step == 0):
                return *found, curvature

        def exactly() -> tuple[acb, acb]:
            return acb(self._exact[0](centre)), acb(self._exact[1](centre))

        ceiling = ctx.prec if self.formula is None else 8 * ctx.prec
        return *refine(exactly, start=ctx.prec, ceiling=ceiling, enough=enough), curvature

    def _crude(self, centre: acb) -> tuple[acb, acb]:
        """Discs around 0. By Cauchy's estimate, the slope is bounded from the sizes within 1/width."""
        reach = 1 / self.length
        size = _bound(self._size(0, float(centre.real) - reach, (centre.abs_lower() - reach).lower()))
        disc = acb(arb(0, size), arb(0, size))
        return disc, disc * self.length


class AtomBounds(Analytic):
    """Σ mass · value^k · e^(−z·value) over a table of atoms, in doubles with a bound on their rounding."""

    def __init__(self, table: AtomTable, k: int) -> None:
        self.values, self.weights = table.values, table.masses * table.values**k
        self.rounding = table.rounding + (len(table.values) + 2 * k + 16) * EPS

    def domain(self) -> None:
        return None

    @np.errstate(all="ignore")
    def _size(self, factors: Array, left: float) -> arb:
        top = max(-left * self.values[-1], -left * self.values[0])
        total = (self.weights * factors + TINY) @ (np.exp(-left * self.values - top) + TINY)
        return _bound(float(np.log(total * (1 + self.rounding)) + top + 8 * EPS * abs(left) * self.values[-1]))

    def asymptote(self, extent: Extent) -> Asymptote:
        """Only an atom at 0 keeps its phase."""
        still = self.weights[0] if self.values[0] == 0 else 0.0
        rest = self._size(np.sign(self.values), left_edge(extent)) + still * self.rounding
        return Asymptote(fmpq(0), acb(still), rest)

    @np.errstate(all="ignore")
    def jet(self, centre: acb, radius: arb, extent: Extent) -> tuple[acb, acb, arb]:
        left = left_edge(extent, centre.real - radius)
        z, values = complex(centre), self.values
        terms = self.weights * np.exp(-z * values)
        errors = abs(terms) * (np.expm1((4 * EPS * abs(z) + 2 * float(centre.rad())) * values) + self.rounding) + TINY
        if not np.isfinite(errors @ values):
            raise TooLoose
        return _disc(terms.sum(), errors.sum()), _disc(-terms @ values, errors @ values), self._size(values**2, left)
