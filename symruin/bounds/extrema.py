"""Infima and suprema: over 0 ≤ z ≤ x, read off a proven shape or enclosed, never from a grid; and of several trees."""

import heapq
from functools import cache, lru_cache, reduce
from itertools import count
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb, ctx, fmpq

from symruin.ageing.shapes import Stretch, has_inner_atoms
from symruin.core import precision
from symruin.core.balls import compile_balls, constant_ball, is_proven, proven_with, value_at
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, TINY, estimate
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import best_ball, to_double, tolerance_of
from symruin.core.limits import MAX_EXTREMUM_ROUNDS, MAX_EXTREMUM_SPLITS, MAX_OPEN_CELLS, MAX_POINTS, within
from symruin.core.nodes import Applied, Array, Kernel, X, at, formula, is_closed, leaves, rewrite
from symruin.core.precision import NUMERICAL, Ball, ball, bits_for, real, to_fmpq, wanted_bits, working_precision
from symruin.core.special import branches
from symruin.engines.algebra.scalars import extreme
from symruin.equations.modelled import modelled
from symruin.laws.base import Law

#: Where a cell is cut in doubles, off round numbers.
_CUTS = np.array([0, 0.2513, 0.5021, 0.7507])

#: Lower and upper bounds, along the first axis.
Ends = Array


def running_extreme(tree: sp.Expr, shape: tuple[Stretch, ...], side: int) -> sp.Expr:
    """The supremum (side 1) or infimum (−1) over [0, x] of a continuous tree with these stretches."""
    best, cases = shape[0].first, []
    for part in shape:
        after = extreme([best, part.last], side) if part.trend == side else best
        if after == best:
            value = best
        else:
            value = tree if best == part.first else (sp.Max if side > 0 else sp.Min)(best, tree, evaluate=False)
        cases.append((value, part.high is sp.oo or sp.Lt(X, part.high, evaluate=False)))
        best = after
    cases.append((best, True))
    return branches(*(case for case, following in zip(cases, [*cases[1:], (None,)]) if case[0] != following[0]))


def _best(tree: sp.Expr, x: fmpq, bits: int) -> arb:
    return ball(real(best_ball(tree, x, bits)))


@lru_cache(maxsize=64)
def _for_cells(tree: sp.Expr) -> sp.Expr:
    """An equal tree whose balls hold all its values on a cell, or else one that has no value.

    A kernel that takes only points would be read at the cell's ends, and a peak between them would be missed.
    """

    def rule(node: sp.Expr) -> sp.Expr | None:
        opens = isinstance(node, Applied) and node.has(X) and not node.args[0].analytic
        return node.args[0].formula(node.args[1], None) if opens and node.args[0].closed else None

    def takes_cells(node: sp.Basic) -> bool:
        if isinstance(node, Applied):
            return bool(node.args[0].analytic)
        return not isinstance(node, sp.Function) or bool(leaves(node)) or is_proven(node)

    body = modelled(rewrite(tree, rule))
    parts = (node for node in sp.preorder_traversal(body) if node.has(X))
    return body if all(map(takes_cells, parts)) and not body.has(sp.Derivative) else sp.nan


def _on_cell(tree: sp.Expr, low: fmpq | float, high: fmpq | float) -> arb:
    """A ball that holds the tree's values from `low` to `high`, which may be indeterminate."""
    try:
        return value_at(_for_cells(tree), arb(low).union(arb(high)))
    except PrecisionError:
        return arb.nan()


def _as_double(value: arb) -> tuple[float, float]:
    """The middle of a ball, and its error."""
    return float(value), float(value.rad()) + 2 * EPS * abs(float(value))


def _at_points(tree: sp.Expr, z: Array) -> Ends:
    points, where = np.unique(z, return_inverse=True)
    values, errors = estimate(tree, points)
    if len(points) and points[0] == 0 and errors[0] == np.inf:  # a power of 0 has no error bound in doubles
        with working_precision(128):
            values[0], errors[0] = _as_double(value_at(tree, fmpq(0)))
    return np.array([values - errors, values + errors])[:, where.reshape(z.shape)]


def _between(pair: Ends) -> Ends:
    """The bounds of a monotone function between neighbouring points."""
    return np.array([np.minimum(pair[0, :, :-1], pair[0, :, 1:]), np.maximum(pair[1, :, :-1], pair[1, :, 1:])])


def _over_cells(tree: sp.Expr, z: Array, *, monotone: bool) -> Ends:
    """The bounds of a tree between neighbouring points."""
    if monotone:
        return _between(_at_points(tree, z))
    cells, where = np.unique(z[:, :-1] + 1j * z[:, 1:], return_inverse=True)
    with working_precision(64):
        found = [_on_cell(tree, cell.real, cell.imag) for cell in cells.tolist()]
        ends = np.array([(float(value.lower()), float(value.upper())) for value in found]).T
    return (ends + np.array([[-1], [1]]) * (2 * EPS * abs(ends) + TINY))[:, where.reshape(len(z), -1)]


class _Node(NamedTuple):
    """What the search knows at a point z: P(X > z), w(z), u(z) = E[w(X) | X > z], and U(z)."""

    survival: arb
    weight: arb
    mean: arb
    level: arb


class Extremum(Kernel):
    """`Extremum(law, weight, mean, partner, side)(x)`: the sup (side 1) or inf (−1) over z ≤ x of u(z) v(x − z).

    u(z) = E[w(X) | X > z] is `mean`, for the rising w = `weight`, and v = `partner` rises too.
    With no partner and w(X) = X it is that of the mean residual life u(z) − z.

    Either is U(z) + V(x − z) with U and V rising, after a logarithm in the first case. So the ends of a cell bound
    it there, and an enclosure of its slope does so to second order. Cells are split until the two sides meet.
    """

    law: Law
    weight: sp.Expr
    mean: sp.Expr
    partner: sp.Expr | None
    side: int
    name = "extremum"
    method = "an extremum enclosed by branch and bound"
    _bits = 0
    proven = proven_with("mean", "law.measure.sf", "_second")
    tolerance = tolerance_of("mean", "law.measure.sf", least=NUMERICAL)

    @cached_property
    def _second(self) -> sp.Expr:
        return X if self.partner is None else sp.log(self.partner)

    @cached_property
    def _second_slope(self) -> sp.Expr:
        return self._second.diff(X)

    def ball(self, x: fmpq) -> Ball:
        bits = wanted_bits() + 2
        with working_precision(bits + 64):
            if bits + 12 > self._bits or len(self._nodes) > 50 * MAX_EXTREMUM_SPLITS:
                end = constant_ball(self.law.measure.support[1])
                self._end = end if isinstance(end, fmpq) or self.law.measure.support[1] is sp.oo else end.lower().fmpq()
                self._nodes: dict[fmpq, _Node] = {}
                self._slopes: dict[tuple[fmpq, fmpq], arb] = {}
                self._bits = bits + 12
            found = self._search(x, bits)
            return found - x if self.partner is None else found.exp()

    def _node(self, z: fmpq) -> _Node:
        if z not in self._nodes:
            weight = value_at(self.weight, z)
            survival, mean = arb(0), weight
            if z < self._end:
                survival, mean = (_best(tree, z, self._bits) for tree in (self.law.measure.sf, self.mean))
            self._nodes[z] = _Node(survival, weight, mean, mean if self.partner is None else mean.log())
        return self._nodes[z]

    def _slope(self, low: fmpq, high: fmpq) -> arb:
        """U′ on a cell, away from atoms: the hazard times u − w, or times that over u."""
        if (low, high) not in self._slopes:
            survival, weight, mean, _ = (a.union(b) for a, b in zip(self._node(low), self._node(high)))
            law = self.law.measure
            if law.density_falls is True:
                height = value_at(law.pdf, low).union(value_at(law.pdf, high))
            else:
                height = _on_cell(law.pdf, low, high)
            gap = mean - weight if self.partner is None else 1 - weight / mean
            self._slopes[low, high] = height / survival * gap
        return self._slopes[low, high]

    def _search(self, x: fmpq, bits: int) -> arb:
        """The extremum of U(z) + V(x − z). With `side` turned around it is always a least value."""
        side, top, continuous = self.side, x if x < self._end else self._end, not has_inner_atoms(self.law)

        @cache
        def parts(z: fmpq) -> tuple[arb, arb]:
            return self._node(z).level, value_at(self._second, x - z)

        def floor(low: fmpq, high: fmpq) -> tuple[arb, arb]:
            """A lower bound on the cell, and the least of the values at its ends."""
            (u0, v0), (u1, v1) = parts(low), parts(high)
            left, right = -side * (u0 + v0), -side * (u1 + v1)
            bound = (u0 + v1 if side < 0 else -u1 - v0).lower()
            slope = self._slope(low, high) - _on_cell(self._second_slope, x - high, x - low)
            if slope.is_finite():
                # An atom only adds to the slope, so its lower end holds across atoms too.
                bound = bound.max(((left if side < 0 else right) + slope.lower().min(0) * (high - low)).lower())
                if continuous:
                    bound = bound.max(((right if side < 0 else left) - slope.upper().max(0) * (high - low)).lower())
            return bound, left.upper().min(right.upper())

        width = fmpq(2) ** int((arb(top).log() / arb.const_log2()).upper().ceil().unique_fmpz()) if top else top
        least, best = floor(fmpq(0), top)
        order = count()
        cells = [(least, next(order), fmpq(0), width)]
        for _ in range(MAX_EXTREMUM_SPLITS):
            least = cells[0][0]
            size = 1 if self.partner is not None else abs(best + side * x)
            if not best - least > size * arb(2) ** -bits or not least.is_finite():
                break
            _, _, start, width = heapq.heappop(cells)
            for low in (start, start + width / 2):
                if low < top:
                    bound, value = floor(low, min(low + width / 2, top))
                    best = best.min(value)
                    heapq.heappush(cells, (bound, next(order), low, width / 2))
        return -side * least.union(best)

    def _slopes_in_doubles(self, z: Array, rest: Array, mean: Ends) -> Ends:
        """U′(z) − V′(x − z) between neighbours of each row of points `z`, for which `rest` is x − z."""
        law = self.law.measure
        survival, weight = (_between(_at_points(tree, z)) for tree in (law.sf, self.weight))
        height = _over_cells(law.pdf, z, monotone=law.density_falls is True or law.pdf == 0)
        gap = mean - weight[::-1] if self.partner is None else 1 - weight[::-1] / mean
        rise = height.clip(0) / survival[::-1].clip(0) * gap.clip(0) * np.reshape([1 - 8 * EPS, 1 + 8 * EPS], (2, 1, 1))
        # V′ is monotone where 1/V′ is linear, as for the built-in weights.
        return rise - _over_cells(self._second_slope, rest, monotone=not (1 / self._second_slope).diff(X).has(X))[::-1]

    def _search_in_doubles(self, x: Array) -> Ends:
        """`_search` for many points at once. Where doubles do not serve, the two sides stay apart."""
        side, end, continuous = self.side, to_double(self.law.measure.support[1]), not has_inner_atoms(self.law)
        least, best = np.full((2, len(x)), np.inf)
        owner, low, high = np.arange(len(x)), np.zeros_like(x), np.minimum(x, end)
        for _ in range(MAX_EXTREMUM_ROUNDS):
            z = np.column_stack([low[:, None] + (high - low)[:, None] * _CUTS, high])
            rest, mean = x[owner, None] - z, _at_points(self.mean, z)
            mean[:, z >= end] = _at_points(self.weight, z[z >= end])
            level, second = mean if self.partner is None else np.log(mean), _at_points(self._second, rest)
            slope, width = self._slopes_in_doubles(z, rest, _between(mean)), np.diff(z)
            # From here on the signs are turned, so that the least value is sought; `near` is the end that atoms spare.
            level, second = ((-side * pair)[::-side] for pair in (level, second))
            near, far = (np.s_[..., :-1], np.s_[..., 1:])[::-side]
            floors, ceilings = level + second
            bound = np.fmax(level[0][near] + second[0][far], floors[near] + np.minimum(slope[0], 0) * width)
            if continuous:
                bound = np.fmax(bound, floors[far] - np.maximum(slope[1], 0) * width)
            np.fmin.at(best, owner, np.fmin.reduce(ceilings, axis=1))
            room = self.tolerance / 16 * (np.ones_like(x) if self.partner is not None else abs(best + side * x))
            # A cell is of no use to split if its ends are not known closely, or are one of too many.
            useful = (ceilings - floors < room[owner, None]).all(axis=1) & (np.bincount(owner)[owner] < MAX_OPEN_CELLS)
            bound[np.isnan(bound)] = -np.inf
            split = (bound < (best - room)[owner, None]) & useful[:, None]
            np.minimum.at(least, owner, np.where(split, np.inf, bound).min(axis=1))
            owner, low, high = owner[np.nonzero(split)[0]], z[:, :-1][split], z[:, 1:][split]
            if not len(owner):
                break
        least[owner] = -np.inf
        return -side * np.array([least, best])

    def doubles(self, x: Array) -> tuple[Array, Array]:
        points, where = np.unique(x, return_inverse=True)
        with np.errstate(all="ignore"):
            bound, best = np.hstack([*map(self._search_in_doubles, np.array_split(points, len(points) // 512 + 1))])
            gap = abs(bound - best) + 16 * EPS * abs(best)
            values = best - points if self.partner is None else np.exp(best)
            errors = gap if self.partner is None else values * (np.expm1(gap) + 16 * EPS)
        with working_precision(bits_for(self.tolerance) + precision.GUARD):
            for i in np.flatnonzero(~(errors <= abs(values) * self.tolerance / 8)):
                values[i], errors[i] = _as_double(self.ball(to_fmpq(float(points[i]))))
        return values[where], errors[where]


class StepExtremum(Kernel):
    """`StepExtremum(tree, side)(n)`: the greatest (side 1) or least (−1) of a tree at 0, 1, …, n."""

    tree: sp.Expr
    side: int
    name = "extremum"
    _bits = 0
    proven = proven_with("tree")

    def ball(self, n: fmpq) -> Ball:
        within("the number of terms of the extremum", int(n.floor()), MAX_POINTS)
        if self._bits < ctx.prec:
            self._bits, self._running = ctx.prec, list[arb]()
        while len(self._running) <= n:
            with working_precision(self._bits):
                value = _best(self.tree, fmpq(len(self._running)), wanted_bits() + 4)
                before = self._running[-1] if self._running else value
                self._running.append(before.max(value) if self.side > 0 else before.min(value))
        return self._running[int(n.floor())]


class Envelope(Kernel):
    """`Envelope(trees, side)(x)`: the least (side 1) or greatest (−1) of some trees, that is, the tightest bound."""

    trees: tuple[sp.Expr, ...]
    side: int
    name = "tightest"
    proven = proven_with("trees")
    tolerance = tolerance_of("trees")

    @cached_property
    def closed(self) -> bool:
        return all(map(is_closed, self.trees))

    def _tightest(self, values: list[Ball]) -> Ball:
        return reduce(arb.min if self.side > 0 else arb.max, (ball(real(value)) for value in values))

    def ball(self, x: fmpq) -> Ball:
        # Most of the trees are seen at a glance not to be the tightest, and the dear ones are then left there.
        rough = [_best(tree, x, 8) for tree in self.trees]
        best = self._tightest(rough)
        close = [tree for tree, value in zip(self.trees, rough) if not self.side * (value - best) > 0]
        return self._tightest([best_ball(tree, x, wanted_bits()) for tree in close])

    def enclose(self, x: fmpq, width: float) -> Ball:
        return self._tightest([compile_balls(tree)(x) for tree in self.trees])

    def doubles(self, x: Array) -> tuple[Array, Array]:
        values, errors = np.array([estimate(tree, x) for tree in self.trees]).swapaxes(0, 1)
        for i, j in zip(*np.nonzero(~np.isfinite(errors))):
            values[i, j], error = _as_double(_best(self.trees[i], to_fmpq(float(x[j])), 8))
            errors[i, j] = error + TINY
        values = self.side * values
        best = values.min(axis=0)
        rivals = ~(values - errors > (values + errors).min(axis=0))
        return self.side * best, np.where(rivals, errors, 0).max(axis=0)

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr | None:
        if not self.closed:
            return None
        bodies = (at(formula(tree), argument) for tree in self.trees)
        return (sp.Min if self.side > 0 else sp.Max)(*bodies, evaluate=False)
