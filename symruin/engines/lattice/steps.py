"""Functions that change only at the points of a lattice, and their quantiles."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import sympy as sp
from flint import fmpq

from symruin.core import limits
from symruin.core.balls import compile_balls, proven_with
from symruin.core.caching import cached_property
from symruin.core.doubles import EPS, estimate
from symruin.core.errors import PrecisionError
from symruin.core.evaluate import best_ball, to_double, tolerance_of
from symruin.core.nodes import Applied, Array, Indices, Kernel, Mask, X, at, formula, is_closed, leaves
from symruin.core.precision import Ball, accuracy, ball, real, to_fmpq, working_precision
from symruin.core.special import branches
from symruin.core.trail import note_estimate, proof_width
from symruin.engines.search import first_whole


def cells_of(x: Array, step: fmpq) -> tuple[Array, Mask]:
    """floor(x/step) for doubles that stand for the decimals they print as, and where nothing is left over."""
    nearest = np.rint(x / float(step))
    short = max(int(step.p), int(step.q)) < 10**15 and 10**15 % int(step.q) == 0
    # One correctly rounded division gives the double of a lattice point, if that has at most 15 digits.
    point = nearest * int(step.p) / int(step.q) if short else nearest * float(step)
    digits = int(step.p) * 10 ** next(n for n in range(16) if 10**n % int(step.q) == 0) // int(step.q) if short else 0
    cells, hit = nearest - (x < point), x == point
    too_close = (abs(x - point) <= 8 * EPS * abs(x)) & ((nearest * digits >= 1e15) if short else x != 0)
    for i in np.flatnonzero(too_close):
        ratio = to_fmpq(float(x[i])) / step
        cells[i], hit[i] = int(ratio.floor()), ratio.q == 1
    return cells, hit


def beside_jump(x: fmpq, span: fmpq) -> fmpq:
    """`x` as a double, which rounding has not carried across a jump at a multiple of `span`."""
    double = float(x)
    while crossed := int((x / span).floor() - (to_fmpq(double) / span).floor()):
        double = math.nextafter(double, crossed * math.inf)
    return to_fmpq(double)


def _at_whole_numbers(tree: sp.Expr, cells: Array) -> tuple[Array, Array]:
    """As `estimate`, but a kernel is given the very numbers, with no trial on either side of them."""
    if isinstance(tree, Applied) and tree.args[1] == X:
        with np.errstate(all="ignore"):
            return tree.args[0].doubles(cells)
    return estimate(tree, cells)


def _distinct(cells: Array) -> tuple[Array, Indices | slice]:
    """The cells to evaluate, and where each given one is among them. A fine grid has many points in every cell."""
    first = cells.min()
    if not cells.max() - first < len(cells) / 2:
        return cells, slice(None)
    offsets = (cells - first).astype(np.intp)
    used = np.bincount(offsets) > 0
    return first + np.flatnonzero(used), (np.cumsum(used) - 1)[offsets]


class Stepwise(Kernel):
    """`Stepwise(tree, step, spikes)(x)`: `tree` at floor(x/step); with `spikes`, 0 off the lattice."""

    tree: sp.Expr
    step: sp.Rational
    spikes: bool
    name = "steps"
    proven = proven_with("tree")
    tolerance = tolerance_of("tree")

    @cached_property
    def closed(self) -> bool:
        return is_closed(self.tree)

    @cached_property
    def method(self) -> str:
        return "; ".join(sorted({k.method for k in leaves(self.tree) if isinstance(k, Kernel) and k.method}))

    def ball(self, x: fmpq) -> Ball:
        ratio = x / to_fmpq(self.step)
        return fmpq(0) if self.spikes and ratio.q != 1 else real(compile_balls(self.tree)(fmpq(ratio.floor())))

    def between(self, low: fmpq, high: fmpq) -> Ball | None:
        first, last = (int((x / to_fmpq(self.step)).floor()) for x in (low, high))
        if last > first + 1 or (self.spikes and last > first and (low / to_fmpq(self.step)).q == 1):
            return super().between(low, high)
        edge = to_fmpq(self.step) * last
        return ball(self.value(low)).union(ball(self.value(high))).union(ball(self.value(max(edge, low))))

    def enclose(self, x: fmpq, width: float) -> Ball:
        return self.ball(x)

    def doubles(self, x: Array) -> tuple[Array, Array]:
        cells, hit = cells_of(x, to_fmpq(self.step))
        values, errors = np.zeros_like(x), np.zeros_like(x)
        chosen = hit if self.spikes else slice(None)
        if len(cells := cells[chosen]):
            distinct, where = _distinct(cells)
            values[chosen], errors[chosen] = (part[where] for part in _at_whole_numbers(self.tree, distinct))
        return values, errors

    def formula(self, argument: sp.Expr, end: sp.Expr | None) -> sp.Expr | None:
        position = argument / self.step
        if self.closed:
            body = at(formula(self.tree), position if self.spikes else sp.floor(position))
            return branches((body, not self.spikes or sp.Eq(position, sp.floor(position))), (0, True))
        if end is None or not end.is_number or end > limits.MOST_WRITTEN_STEPS * self.step:
            return None
        values = [formula(at(self.tree, k)) for k in reversed(range(sp.floor(end / self.step) + 1))][::-1]
        if self.spikes:
            pairs = [(value, sp.Eq(argument, k * self.step)) for k, value in enumerate(values) if value != 0]
            return branches(*pairs, (0, True))
        return branches(*((value, argument < (k + 1) * self.step) for k, value in enumerate(values)))

    def derivative(self, argument: sp.Expr) -> sp.Expr:
        return sp.S.Zero


def stepwise(tree: sp.Expr, step: sp.Expr = sp.S.One, *, spikes: bool = False) -> sp.Expr:
    """`Stepwise` as a tree, for any positive step."""
    return Stepwise(tree, step, spikes)(X) if step.is_Rational else Stepwise(tree, sp.S.One, spikes)(X / step)


def _too_near(level: fmpq) -> PrecisionError:
    return PrecisionError(f"The level {float(level):.6g} is too near a jump to be placed; move it a little.")


class StepQuantile(Kernel):
    """`StepQuantile(cdf, sf, centre, stride, last)(p)`: the least whole k ≤ `last` with cdf(k) ≥ p, for trees in k.

    The search leaves `centre` in strides that double from `stride`, since values far from it may be costly.
    """

    cdf: sp.Expr
    sf: sp.Expr
    centre: sp.Expr
    stride: sp.Expr
    last: sp.Expr
    monotone = True
    name = "quantile"
    method = "a search among the lattice points"
    proven = proven_with("sf")

    def _order(self, k: int, level: fmpq, bits: int) -> int:
        """1 if cdf(k) ≥ `level`, −1 if it is less, and 0 if the two agree to `bits`."""
        if not 0 <= k < self.last:
            return -1 if k < 0 else 1
        tree, goal, side = (self.cdf, level, 1) if 2 * level < 1 else (self.sf, 1 - level, -1)
        for wanted in (min(bits, limits.DOUBLE_BITS), bits):
            value = real(best_ball(tree, fmpq(k), wanted, lambda v: not v.contains(goal)))
            with working_precision(wanted + 64):
                if (gap := side * (value - goal)) >= 0 or gap < 0:
                    return 1 if gap >= 0 else -1
        if accuracy(value) < bits:
            raise _too_near(level)
        return 0

    def _tie_bits(self, level: fmpq) -> int:
        return limits.QUANTILE_TIE_BITS + int(level.q).bit_length() if self.proven else 64

    def _first(self, holds: Callable[[Array], Mask], count: int) -> Array:
        stride = np.ceil(to_double(self.stride))
        start = np.ceil(to_double(self.centre)) + stride
        return first_whole(holds, np.full(count, -1.0), start, stride, float(self.last))

    def _in_balls(self, level: fmpq, k: int) -> int:
        """The quantile by balls alone, from the guess `k`.

        A tie counts as equality only at a jump that is far larger than the tie is close. In a valley between two
        modes, the cdf creeps past the level, and more bits are needed.
        """
        bits = self._tie_bits(level)
        for _ in range(limits.QUANTILE_TIE_ROUNDS if self.proven else 1):
            order = cache(partial(self._order, level=level, bits=bits))
            if not order(k - 1) < 0 <= order(k):
                k = int(self._first(np.vectorize(lambda j, order=order: order(int(j)) >= 0, otypes=[bool]), 1)[0])
            if order(k) > 0 or self._order(k - 1, level, bits // 2) < 0:
                return k
            bits *= 4
        raise _too_near(level)

    def _search(self, levels: Array, exact: fmpq | None = None) -> Array:
        """The quantiles at `levels`, or at the one `exact` level that they stand for."""
        tied: dict[int, fmpq] = {}

        def holds(k: Array) -> Mask:
            gaps, gap_errors = np.zeros_like(k), np.zeros_like(k)
            for tree, chosen, side in ((self.cdf, levels < 0.5, 1), (self.sf, levels >= 0.5, -1)):
                if chosen.any():
                    values, errors = _at_whole_numbers(tree, k[chosen])
                    goal = levels[chosen] if side > 0 else 1 - levels[chosen]
                    gaps[chosen], gap_errors[chosen] = side * (values - goal), errors + 2 * EPS * levels[chosen]
            reached = gaps > 0
            for i in np.flatnonzero(~(abs(gaps) > gap_errors)):
                level = exact or to_fmpq(float(levels[i]))
                if not (order := self._order(int(k[i]), level, self._tie_bits(level))):
                    tied[int(i)] = level
                reached[i] = order >= 0
            if k[~reached & (k < float(self.last))].max(initial=0) > 2**52:
                raise PrecisionError("The quantile lies beyond 2^52 lattice steps; choose a lower level.")
            return reached

        found = self._first(holds, len(levels))
        for i, level in tied.items():
            found[i] = self._in_balls(level, int(found[i]))
        return found

    def value(self, x: Ball) -> Ball:
        """A level that is only known as a ball may be the very height of a jump, as e^(−3) is for Poisson(3)."""
        found, bits = super().value(x), limits.QUANTILE_TIE_BITS
        if isinstance(x, fmpq) or accuracy(x) < bits or found.is_exact() or proof_width.get():
            return found
        low = x.lower().fmpq()
        if self._order(int(k := self.ball(low)) - 1, low, bits // 2) == 0:
            return found
        note_estimate("the level is taken to equal the height of a jump, with which it agrees to hundreds of bits")
        return k

    def ball(self, level: fmpq) -> Ball:
        k = int(self._search(np.array([float(level)]), level)[0])
        if proof_width.get() or is_closed(self.sf):
            return fmpq(self._in_balls(level, k))
        note_estimate("the lattice point is chosen in doubles, whose rounding errors are estimated")
        return fmpq(k)

    def doubles(self, x: Array) -> tuple[Array, Array]:
        return self._search(x), np.zeros_like(x)
